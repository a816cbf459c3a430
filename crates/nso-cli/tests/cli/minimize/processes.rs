//! Starting programs, ending them, and signals.

use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use super::{HANG, VALUE, assert_nothing_is_left, desk_with, minimize, wait_until};
use crate::{json, send};

#[test]
fn output_that_comes_after_the_program_has_ended_is_read() {
    // Like a `tee` on a busy machine.
    let desk = desk_with(&format!("{VALUE} | (read f; sleep 0.1; echo $f) &"));
    let result = desk.json(&minimize("--max-evals 4"));
    assert_eq!(result["failed_evaluations"], 0);
}

#[test]
fn a_child_that_keeps_the_output_open_and_files_beside_the_point_are_cleared() {
    let litter = r#"sleep 600 & echo $! >> sleepers; echo x > "$1.out""#;
    let desk = desk_with(&format!("{litter}; {VALUE}"));
    assert_eq!(
        desk.json(&minimize("--max-evals 4"))["failed_evaluations"],
        0
    );
    assert_nothing_is_left(&desk);
}

#[test]
fn a_script_runs_without_a_first_line_or_the_error_says_what_to_type() {
    let desk = desk_with("echo 7");
    let run = |name: &str| format!("minimize --start start --json --max-evals 1 -- {name}");
    desk.assert_refuses(&run("f"), "type ./f");
    desk.assert_refuses(&run("./f"), "chmod +x ./f");
    std::fs::set_permissions(desk.0.path().join("f"), PermissionsExt::from_mode(0o755)).unwrap();
    assert_eq!(desk.json(&run("./f"))["f"], 7.0);
    desk.write("f", "#!/bin/sh\r\necho 7\r\n");
    desk.assert_refuses(&run("./f"), "Windows line ending");
}

/// Answers at the start, and then hangs with this trap.
fn hanging(trap: &str) -> String {
    format!("if [ $call = 1 ]; then {VALUE}; else trap '{trap}' TERM; {HANG}; fi")
}

#[test]
fn a_program_is_asked_to_end_before_it_is_killed() {
    for (signal, trap) in [
        ("INT", "echo ran > trap"),
        ("QUIT", "echo ran > trap"),
        ("HUP", ""),
    ] {
        let desk = desk_with(&hanging(trap));
        let child = desk
            .nso(&minimize(""))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        wait_until("the second call", || !desk.read("sleepers").is_empty());
        send(signal, &child);
        assert_eq!(json(child.wait_with_output().unwrap())["status"], "stopped");
        assert_eq!(desk.read("trap").is_empty(), trap.is_empty(), "{signal}");
        assert_nothing_is_left(&desk);
    }
    let desk = desk_with(&hanging("echo ran > trap"));
    desk.json(&minimize("--eval-timeout 2 --max-evals 2"));
    assert_eq!(desk.read("trap"), "ran\n");
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let desk = desk_with(&format!("kill -HUP $PPID; {VALUE}"));
    let output = desk
        .nso_after("trap '' HUP", &minimize("--max-evals 5"))
        .output();
    assert_eq!(json(output.unwrap())["status"], "max-evaluations");
}
