//! `nso solve` and `nso list`.

use crate::{Desk, number};

#[test]
fn reaches_the_closed_form_optimum_and_reports_every_promised_field() {
    let result = Desk::new().json("solve chained-lq -n 50 --json");
    let optimum = -49.0 * 2f64.sqrt();
    let error = (number(&result["f"]) - optimum) / (1.0 - optimum);
    assert!(error < 1e-4, "{result}");
    assert!((number(&result["error"]) - error).abs() < 1e-12);
    assert_eq!((&result["format"], &result["n"]), (&1.into(), &50.into()));
    assert_eq!(result["problem"], "chained-lq");
    assert_eq!(result["method"], "auto");
    assert!(number(&result["evaluations"]) > 1.0 && number(&result["iterations"]) > 0.0);
    assert!(number(&result["seconds"]) >= number(&result["oracle_seconds"]));
}

#[test]
fn each_limit_ends_the_run_with_its_status() {
    for (limit, status) in [
        ("--max-evals 3", "max-evaluations"),
        ("--max-time 0", "max-time"),
        ("--stop-at-error 0.1", "target-reached"),
    ] {
        let result = Desk::new().json(&format!("solve maxq -n 20 --json {limit}"));
        assert_eq!(result["status"], status);
    }
}

#[test]
fn every_listed_method_runs_with_and_without_subgradients() {
    let desk = Desk::new();
    for method in desk.json("list methods --json").as_array().unwrap() {
        let id = method["id"].as_str().unwrap();
        let mut runs = vec!["dc-16-3-2 -n 4"];
        if method["family"] != "dc" {
            runs.push("chained-lq -n 4 --values-only");
        }
        for run in runs {
            let result = desk.json(&format!("solve {run} --method {id} --max-evals 50 --json"));
            assert_eq!(result["method"], id);
            assert!(number(&result["evaluations"]) <= 50.0);
        }
    }
}

#[test]
fn lists_the_problems_of_a_set() {
    let problems = Desk::new().json("list problems --set scalable --json");
    assert_eq!(problems.as_array().unwrap().len(), 10);
    assert_eq!(problems[0]["id"], "maxq");
}

#[test]
fn a_run_goes_on_from_exactly_where_it_was_saved() {
    let desk = Desk::new();
    let first = desk.json("solve chained-lq -n 7 --perturb 0.3 --max-evals 9 --output x --json");
    let resumed = desk.json("solve chained-lq --start x --max-evals 1 --output y --json");
    assert_eq!(resumed["f"], first["f"]);
    assert_eq!(desk.read("x"), desk.read("y"));
}

#[test]
fn a_perturbed_start_stays_within_the_radius_and_follows_the_seed() {
    let desk = Desk::new();
    desk.write("start.csv", "\u{feff}x\r\n10\r\n10\r\n10\r\n");
    let start = |seed: u8| {
        let perturb = format!("--start start.csv --perturb 0.5 --seed {seed}");
        desk.json(&format!(
            "solve maxq {perturb} --max-evals 1 --output x --json"
        ));
        desk.saved("x")["x"]
            .as_array()
            .unwrap()
            .iter()
            .map(number)
            .collect::<Vec<_>>()
    };
    assert!(
        start(1)
            .iter()
            .all(|&x| x != 10.0 && (x - 10.0).abs() <= 0.5)
    );
    assert_eq!(start(1), start(1));
    assert_ne!(start(1), start(2));
}

#[test]
fn prints_a_readable_result_and_draws_the_run() {
    let desk = Desk::new();
    let output = desk
        .nso("solve maxq -n 10 --plot run.svg")
        .output()
        .unwrap();
    assert!(output.stdout.starts_with(b"maxq, n = 10, by auto\n") && output.stderr.is_empty());
    assert!(desk.read("run.svg").contains("maxq, n = 10"));
}

#[test]
fn mistakes_are_named() {
    let desk = Desk::new();
    desk.write("three", "1 2 3");
    desk.write("cut", "{\"format\": 1, \"x\": [1.0, 2");
    for (arguments, cause) in [
        ("solve chained-lg", "chained-lq"),
        ("solve maxq --method lmbn", "lmbm"),
        ("solve maxq -n 0", "n = 0"),
        (
            "solve maxq -n 4 --start three",
            "holds 3 numbers, but maxq has 4",
        ),
        ("solve maxq --start absent", "absent"),
        ("solve maxq --start cut", "not a whole solution file"),
        ("solve maxq --max-time -1", "--max-time"),
        ("solve maxq --perturb -1", "radius"),
        ("solve maxq --stop-at-error nan", "--stop-at-error"),
        (
            "solve maxq --output absent/x.json",
            "cannot write absent/x.json",
        ),
        ("solve maxq --plot run.png", "SVG"),
        ("list problems --set smal", "small"),
    ] {
        desk.assert_refuses(arguments, cause);
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_with_the_best_point() {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;

    let desk = Desk::new();
    let mut command = desk.nso("solve maxq -n 50000 --method subgradient -v --output x --json");
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut trace = BufReader::new(child.stderr.take().unwrap()).lines();
    trace
        .find(|line| line.as_ref().unwrap().contains("iteration"))
        .unwrap()
        .unwrap();
    crate::send("INT", &child);
    trace.for_each(drop);
    let result = crate::json(child.wait_with_output().unwrap());
    assert_eq!(result["status"], "stopped");
    assert_eq!(desk.saved("x")["f"], result["f"]);
}

#[test]
fn the_paper_a_setting_and_the_tolerance_each_change_the_run() {
    let desk = Desk::new();
    let solve = "solve chained-lq -n 6 --method proximal-bundle --json";
    let evaluations =
        |options: &str| number(&desk.json(&format!("{solve} {options}"))["evaluations"]);
    let plain = evaluations("");
    assert!(evaluations("--tol 1e-4") < plain);
    assert_ne!(evaluations("--paper"), plain);
    assert_ne!(evaluations("--set max_cuts=3"), plain);
    for (options, cause) in [
        ("--set cuts=3", "max_cuts, distance_weight"),
        ("--set max_cuts=many", "a whole number"),
        ("--set max_cuts=0", "max_cuts is 0"),
        ("--set max_cuts", "NAME=VALUE"),
        ("--tol 2", "below 1"),
    ] {
        desk.assert_refuses(&format!("{solve} {options}"), cause);
    }
}

#[test]
fn a_checkpoint_continues_a_run_of_the_same_problem_only() {
    let desk = Desk::new();
    let solve = "solve dc-16-3-2 --json --max-evals";
    desk.json(&format!("{solve} 10 --checkpoint run.nso"));
    let resumed = desk.json(&format!("{solve} 40 --checkpoint run.nso"));
    assert_eq!(resumed["f"], desk.json(&format!("{solve} 40"))["f"]);
    desk.assert_refuses("solve maxq --checkpoint run.nso", "\"dc-16-3-2\" there");
}

#[cfg(target_os = "linux")]
#[test]
fn a_size_beyond_the_memory_is_an_error_that_gives_the_need() {
    let desk = Desk::new();
    let mut command = desk.nso_after("ulimit -v 4000000", "solve chained-lq -n 100000000");
    let output = command.output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{stderr}");
    let needed = stderr.split(' ').take_while(|&word| word != "GB").last();
    // A start, a point, a trial point and their subgradients are 4 GB already.
    assert!(needed.unwrap().parse::<f64>().unwrap() > 4.0, "{stderr}");
}
