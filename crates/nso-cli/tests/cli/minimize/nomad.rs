//! Programs written for NOMAD, and what else they print.

use super::{VALUE, awk, desk_with, minimize};
use crate::number;

/// −x₁ − x₂ on the unit disc and with x₁ ≤ 0.6, where its minimum is −1.4 at (0.6, 0.8).
pub fn on_a_disc() -> String {
    awk("-$1 - $2, $1 * $1 + $2 * $2 - 1, $1 - 0.6")
}

#[test]
fn outputs_name_the_constraints_and_each_point_costs_one_call() {
    for workers in [1, 2] {
        let desk = desk_with(&on_a_disc());
        let options = format!("--outputs OBJ,PB,EB --workers {workers} --max-evals 300");
        let result = desk.json(&minimize(&options));
        assert!((number(&result["f"]) + 1.4).abs() < 1e-5, "{result}");
        assert!(number(&result["violation"]) < 1e-8, "{result}");
        assert_eq!(result["evaluations"], desk.read("calls").lines().count());
        assert!(number(&result["evaluations"]) <= 300.0);
    }
}

#[test]
fn outputs_come_in_any_order() {
    let desk = desk_with(&format!("echo ok; {}; {VALUE}; echo 1", awk("$1 - 0.5")));
    let mut command = desk.nso("minimize --start start --json --max-evals 300 --outputs");
    let output = command
        .args(["- cstr OBJ CNT_EVAL", "--", "sh", "f"])
        .output();
    let result = crate::json(output.unwrap());
    assert!((number(&result["f"]) - 0.5).abs() < 1e-3, "{result}");
}

#[test]
fn constraints_that_pass_for_a_subgradient_are_named_at_once() {
    for script in [on_a_disc(), format!("{VALUE}; {}", awk("$1 - 5, $2 - 5"))] {
        let desk = desk_with(&script);
        let output = desk.nso(&minimize("--max-evals 8")).output().unwrap();
        let warning = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(
            warning.contains("contradict") && warning.contains("--outputs"),
            "{output:?}"
        );
        let message = desk.json(&minimize("--max-evals 300"))["message"].to_string();
        assert!(message.contains("--outputs") && !message.contains("check_subgradient"));
    }
}

#[test]
fn true_slopes_raise_no_alarm_even_with_six_digits() {
    let value = "awk '{ print 1000 + sqrt(($1 - 1) ^ 2) + 2 * sqrt(($2 + 2) ^ 2) }' \"$1\"";
    let desk = desk_with(&format!("{value}; {}", super::SUBGRADIENT));
    let output = desk.nso(&minimize("--max-evals 40")).output().unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
}

#[test]
fn numbers_that_are_not_accounted_for_lead_to_outputs() {
    let desk = desk_with("echo -1 7");
    desk.assert_refuses(&minimize(""), "--outputs");
    desk.assert_refuses(&minimize("--outputs OBJ"), "2 outputs, but --outputs has 1");
    desk.assert_refuses(&minimize("--outputs OBJ,PB,PB"), "--outputs has 3");
    desk.assert_refuses(&minimize("--outputs PB,PB"), "OBJ 0 times");
    desk.assert_refuses(&minimize("--outputs OBJ,LB"), "\"LB\"");
    let output = desk.nso(&minimize("--values-only --max-evals 1")).output();
    assert!(String::from_utf8_lossy(&output.unwrap().stderr).contains("--outputs"));
}

#[test]
fn the_answer_is_found_among_logs_and_warnings() {
    let warning = r#"awk '$1 > 0.5 { print "3 cells are too hot" }' "$1""#;
    for (script, options) in [
        (format!("{VALUE}; {warning}"), ""),
        (format!("echo step 1; {VALUE}; echo"), "--last-line"),
        (
            format!("echo f=9; printf f=; {VALUE}; echo 2"),
            "--answer-after f= --values-only",
        ),
    ] {
        let result = desk_with(&script).json(&minimize(&format!("--max-evals 200 {options}")));
        assert!(number(&result["f"]) < 1e-3, "{result}");
        assert_eq!(result["failed_evaluations"], 0);
    }
    let desk = desk_with(&format!("echo step 1; {VALUE}"));
    desk.assert_refuses(&minimize(""), "--last-line or --answer-after");
    desk.assert_refuses(&minimize("--answer-after cost"), "did not print \"cost\"");
}

#[test]
fn bounds_may_be_open_listed_or_in_a_file() {
    let desk = desk_with(VALUE);
    desk.write("upper.csv", "upper\r\n0.5\r\ninf\r\n");
    for bounds in ["--bounds -:0.5,2:-", "--lower (-,2) --upper upper.csv"] {
        let result = desk.json(&minimize(&format!("{bounds} --max-evals 1")));
        assert_eq!(result["x"], serde_json::json!([0.5, 2.0]));
    }
    desk.assert_refuses(&minimize("--lower *1 --upper 0"), "no number lies");
    desk.assert_refuses(&minimize("--upper absent.csv"), "is no file");
}

#[test]
fn the_point_is_in_plain_decimals_that_keep_every_bit() {
    let desk = desk_with("echo 1");
    desk.write("start", "8.2e-5 -1e21\t0.30000000000000004");
    desk.json(&minimize("--max-evals 1"));
    let written = "0.000082 -1000000000000000000000.0 0.30000000000000004\n";
    assert_eq!(desk.read("calls"), written);
}

#[test]
fn calls_for_a_constraint_alone_count_against_the_limit() {
    // Only the constraint has noise, so it is probed apart from the objective.
    let script = format!(
        r#"{}; awk '{{ print 100 + $1 ^ 2 + $2 ^ 2 }}' "$1" | awk '{{ print $1 - 101 }}'"#,
        awk("$1 + $2")
    );
    let desk = desk_with(&script);
    let result = desk.json(&minimize("--outputs OBJ,PB --max-evals 30"));
    assert_eq!(result["evaluations"], 30);
    assert_eq!(desk.read("calls").lines().count(), 30);
}
