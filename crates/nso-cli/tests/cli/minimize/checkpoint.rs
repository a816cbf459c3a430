//! A run that is killed, and run again.

use std::process::Stdio;
use std::time::Duration;

use super::{HANG, SUBGRADIENT, VALUE, awk, desk_with, minimize, nomad, wait_until};
use crate::{Desk, json, send};

const KILLS: usize = 20;

fn calls(desk: &Desk) -> usize {
    desk.read("calls").lines().count()
}

/// The call that each kill follows, and its delay, are scattered.
fn assert_survives_kills(script: &str, start: &str, options: &str, workers: usize) {
    let command = minimize(&format!("{options} --workers {workers} --output best"));
    let whole = desk_with(script);
    whole.write("start", start);
    let expected = whole.json(&command);

    let command = command.replace("--json", "--json --checkpoint run.nso");
    let desk = desk_with(&format!("sleep 0.01; {script}"));
    desk.write("start", start);
    let mut random = nso_kernels::SplitMix64::new(workers as u64);
    for _ in 0..KILLS {
        let (before, more) = (calls(&desk), 1 + random.bits() as usize % 3);
        let mut child = desk.nso(&command).stdout(Stdio::null()).spawn().unwrap();
        wait_until("more calls", || calls(&desk) >= before + more);
        std::thread::sleep(Duration::from_micros(random.bits() % 15_000));
        child.kill().unwrap();
        assert_eq!(child.wait().unwrap().code(), None, "the run was too short");
    }
    for _ in 0..2 {
        let result = desk.json(&command);
        for field in ["x", "f", "status", "evaluations", "iterations"] {
            assert_eq!(result[field], expected[field], "{field}");
        }
    }
    assert!(calls(&desk) <= calls(&whole) + KILLS * workers);
    assert_eq!(desk.read("best"), whole.read("best"));
}

/// Steps of 1/√k never end by themselves, so the limit sets the length of the run.
#[test]
fn killed_with_subgradients() {
    let options = "--method subgradient --paper --max-evals 150";
    assert_survives_kills(&format!("{VALUE}; {SUBGRADIENT}"), "3 1", options, 1);
}

#[test]
fn killed_with_constraints_and_workers() {
    let sum = "for (i = 1; i <= NF; i++) s += i * sqrt(($i - i / 3) ^ 2)";
    let script = format!(
        r#"awk '{{ {sum}; printf "%.17g ", s }}' "$1"; {}"#,
        awk("$1 ^ 2 + $9 ^ 2 - 1")
    );
    assert_survives_kills(
        &script,
        &"2 ".repeat(12),
        "--outputs OBJ,PB --max-evals 250",
        2,
    );
}

#[test]
fn a_finished_run_makes_no_call_and_a_higher_limit_continues_it() {
    let (whole, desk) = (
        desk_with(&nomad::on_a_disc()),
        desk_with(&nomad::on_a_disc()),
    );
    let run = |desk: &Desk, limit: u8| {
        let options = format!("--outputs OBJ,PB,PB --checkpoint run.nso --max-evals {limit}");
        desk.json(&minimize(&options))["x"].clone()
    };
    assert_eq!(run(&desk, 7), run(&desk, 7));
    assert_eq!(run(&desk, 20), run(&whole, 20));
    assert_eq!(desk.read("calls"), whole.read("calls"));
}

#[test]
fn a_file_in_use_is_refused_and_a_cancelled_call_is_made_again() {
    let desk = desk_with(&format!("if [ $call = 5 ]; then {HANG}; else {VALUE}; fi"));
    let command = minimize("--checkpoint run.nso --max-evals 30");
    let child = desk.nso(&command).stdout(Stdio::piped()).spawn().unwrap();
    wait_until("the fifth call", || !desk.read("sleepers").is_empty());
    desk.assert_refuses(&command, "another process is using it");
    send("TERM", &child);
    assert_eq!(json(child.wait_with_output().unwrap())["status"], "stopped");
    assert_eq!(
        desk.json(&command)["x"],
        desk_with(VALUE).json(&command)["x"]
    );
}

#[test]
fn another_program_is_refused_before_it_is_called() {
    let desk = desk_with(VALUE);
    let command = minimize("--checkpoint run.nso --max-evals 3");
    desk.json(&command);
    desk.assert_refuses(
        &format!("{command} fine"),
        r#""sh f" there, "sh f fine" here"#,
    );
    desk.assert_refuses(&minimize("--checkpoint start"), "a file of another kind");
    desk.assert_refuses(&minimize("--checkpoint a --output a"), "a file of its own");
    assert_eq!((calls(&desk), desk.read("start")), (3, "3 1".into()));
}
