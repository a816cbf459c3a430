//! `nso minimize`, on shell scripts.

mod barrier;
mod checkpoint;
mod nomad;
mod processes;
mod residuals;

use std::process::{Command, Stdio};
use std::time::Duration;

use crate::{Desk, number};

/// |x₁ − 1| + 2|x₂ + 2|, with the minimum 0 at (1, −2).
const VALUE: &str = r#"awk 'function abs(t) { return t < 0 ? -t : t }
    { printf "%.17g\n", abs($1 - 1) + 2 * abs($2 + 2) }' "$1""#;
const SUBGRADIENT: &str = r#"awk '{ print ($1 < 1 ? -1 : 1), ($2 < -2 ? -2 : 2) }' "$1""#;
const HANG: &str = "sleep 600 & echo $! >> sleepers; wait";

/// A script that prints these awk expressions of the point, with every digit.
fn awk(expressions: &str) -> String {
    format!(r#"awk -v OFMT=%.17g '{{ print {expressions} }}' "$1""#)
}

/// A desk with a start point and the script `f`, which logs its points in `calls`.
fn desk_with(script: &str) -> Desk {
    let desk = Desk::new();
    desk.write("start", "3 1");
    desk.write(
        "f",
        &format!("cat \"$1\" >> calls\ncall=$(wc -l < calls)\n{script}\n"),
    );
    desk
}

fn minimize(options: &str) -> String {
    format!("minimize --start start --json {options} -- sh f")
}

fn wait_until(what: &str, holds: impl Fn() -> bool) {
    let happened = (0..3000).any(|_| {
        holds() || {
            std::thread::sleep(Duration::from_millis(10));
            false
        }
    });
    assert!(happened, "{what}");
}

fn assert_nothing_is_left(desk: &Desk) {
    assert_eq!(desk.0.path().join("tmp").read_dir().unwrap().count(), 0);
    for pid in desk.read("sleepers").lines() {
        wait_until("a child lives on", || {
            let state = Command::new("ps")
                .args(["-o", "stat=", "-p", pid])
                .output()
                .unwrap();
            matches!(state.stdout.trim_ascii(), [] | [b'Z', ..])
        });
    }
}

#[test]
fn finds_the_minimum_and_counts_every_call() {
    let evaluations = |script: &str| {
        let desk = desk_with(script);
        let result = desk.json(&minimize("--max-evals 400"));
        assert!(number(&result["f"]) < 1e-3, "{result}");
        assert_eq!(result["evaluations"], desk.read("calls").lines().count());
        assert_eq!(desk.saved("nso-best.json")["x"], result["x"]);
        assert_nothing_is_left(&desk);
        number(&result["evaluations"])
    };
    assert!(evaluations(&format!("{VALUE}; {SUBGRADIENT}")) < evaluations(VALUE));
}

#[test]
fn workers_do_not_change_the_answer() {
    let run = |workers: u8| {
        let result =
            desk_with(VALUE).json(&minimize(&format!("--max-evals 40 --workers {workers}")));
        (result["x"].clone(), result["evaluations"].clone())
    };
    assert_eq!(run(1), run(2));
}

#[test]
fn the_program_is_never_called_outside_the_bounds() {
    let desk = desk_with(VALUE);
    let result = desk.json(&minimize("--bounds -4:0.5,-1: --max-evals 200"));
    assert!((number(&result["f"]) - 2.5).abs() < 1e-3, "{result}");
    for call in desk.read("calls").lines() {
        let x: Vec<f64> = call.split(' ').map(|x| x.parse().unwrap()).collect();
        assert!((-4.0..=0.5).contains(&x[0]) && x[1] >= -1.0, "{call}");
    }
}

#[test]
fn a_crash_garbage_or_a_time_out_is_only_a_failed_trial() {
    let faults = format!("3) echo -9; exit 1;; 6) echo oops;; 9) {HANG};; 12) kill -9 $$;;");
    let desk = desk_with(&format!("case $((call)) in {faults} *) {VALUE};; esac"));
    let result = desk.json(&minimize("--eval-timeout 2 --max-evals 400"));
    assert!((0.0..1e-3).contains(&number(&result["f"])), "{result}");
    assert_eq!(result["failed_evaluations"], 4);
    assert_nothing_is_left(&desk);
}

#[test]
fn a_fault_at_the_start_is_an_error_that_names_it() {
    for (script, options, cause) in [
        ("echo no licence >&2; exit 3", "", "no licence"),
        ("echo f = 1", "", "\"f\""),
        ("echo nan", "", "not a finite number"),
        ("echo 1,5", "", "\"1,5\""),
        ("echo 1 2", "", "a subgradient has 2"),
        ("", "", "printed nothing"),
        (HANG, "--eval-timeout 0.2", "--eval-timeout"),
        (VALUE, "--bounds 1:0", "no number lies"),
        (VALUE, "--bounds 0:1,0:1,0:1", "3 ranges"),
    ] {
        let desk = desk_with(script);
        desk.assert_refuses(&minimize(options), cause);
        assert_nothing_is_left(&desk);
    }
    desk_with("").assert_refuses(
        "minimize --start start -- ./absent",
        "cannot run `./absent`",
    );
}

#[test]
fn arguments_reach_the_program_as_text() {
    let desk = desk_with("");
    desk.write("f", "echo \"$1\" > argument; echo 1");
    desk.json(&(minimize("--max-evals 1") + " $HOME;*"));
    assert_eq!(desk.read("argument"), "$HOME;*\n");
}

#[test]
fn an_earlier_result_is_not_overwritten_unasked() {
    let desk = desk_with(VALUE);
    desk.write("nso-best.json", "earlier");
    assert_eq!(
        desk.json(&minimize("--max-evals 1"))["output"],
        "nso-best-2.json"
    );
    assert_eq!(desk.read("nso-best.json"), "earlier");
}

#[test]
fn the_time_limit_ends_a_call_in_progress() {
    let desk = desk_with(&format!("if [ $call = 1 ]; then {VALUE}; else {HANG}; fi"));
    assert_eq!(desk.json(&minimize("--max-time 0.5"))["status"], "max-time");
    assert_nothing_is_left(&desk);
}

#[test]
fn the_best_point_is_on_disk_during_the_run_and_a_signal_ends_it_cleanly() {
    for signal in ["INT", "TERM"] {
        let desk = desk_with(&format!(
            "if [ $call -lt 12 ]; then {VALUE}; else {HANG}; fi"
        ));
        let mut command = desk.nso(&minimize("--output best"));
        let child = command.stdout(Stdio::piped()).spawn().unwrap();
        wait_until("the twelfth call", || !desk.read("sleepers").is_empty());
        let saved = desk.saved("best");
        crate::send(signal, &child);
        let result = crate::json(child.wait_with_output().unwrap());
        assert!(number(&saved["f"]) < 8.0);
        assert_eq!(
            (&result["status"], &result["f"]),
            (&"stopped".into(), &saved["f"])
        );
        assert_nothing_is_left(&desk);
    }
}

#[test]
fn six_printed_digits_are_a_success_with_their_noise() {
    let desk = desk_with(&VALUE.replace(r#"printf "%.17g\n","#, "print 1000 +"));
    let result = desk.json(&minimize("--x-scale 2,2"));
    assert_eq!(result["status"], "noise-limited");
    assert_eq!(number(&result["f"]), 1000.0);
    assert!((1e-3..1e-2).contains(&number(&result["noise"])));
}
