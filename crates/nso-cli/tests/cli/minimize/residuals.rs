//! Programs that print residuals.

use super::{awk, desk_with, minimize};
use crate::number;

/// Three measurements of x₁, and one of x₂².
const RESIDUALS: &str = "1 - $1, 2 - $1, 9 - $1, 4 - $2 * $2";

#[test]
fn each_loss_is_minimized_in_few_calls() {
    for (loss, least, active) in [
        ("l1", 8.0, 1),
        ("quantile --quantile 0.9", 1.5, 2),
        ("max-abs", 4.0, 0),
    ] {
        let desk = desk_with(&format!("{}; echo done", awk(RESIDUALS)));
        let result = desk.json(&minimize(&format!("--residuals {loss} --workers 2")));
        assert!((number(&result["f"]) - least).abs() < 1e-7, "{result}");
        assert_eq!(
            (&result["status"], &result["active_residuals"][0]),
            (&"converged".into(), &active.into())
        );
        assert_eq!(result["residual_multipliers"].as_array().unwrap().len(), 4);
        assert_eq!(result["evaluations"], desk.read("calls").lines().count());
        assert!(number(&result["evaluations"]) <= 50.0, "{result}");
    }
}

#[test]
fn bad_input_is_named_and_the_best_point_is_saved() {
    let desk = desk_with(&format!(
        "{}; [ $call -lt 20 ] || echo 1",
        awk("$1 * $1 - 200, $2 - 7")
    ));
    for (options, cause) in [
        ("cubes", "the losses are l1, max-abs, max, quantile"),
        (
            "quantile --quantile 1",
            "--quantile is 1, but it must be above 0 and below 1",
        ),
        (
            "l1 --quantile 0.5",
            "--quantile is given, but the loss is l1",
        ),
        (
            "l1",
            "the number of residuals is 3, but it must be 2, as at the start",
        ),
    ] {
        desk.assert_refuses(&minimize(&format!("--residuals {options}")), cause);
    }
    assert!(number(&desk.saved("nso-best.json")["f"]) < 197.0);
}

#[test]
fn a_gap_among_the_residuals_is_an_error_and_a_log_after_them_is_none() {
    for lines in [
        "1 2 NA 4 5 6",
        "1 2 None 4",
        "1 2 '#N/A'",
        "'1 2' '3 NA'",
        "1 'too hot' '' 3",
    ] {
        let desk = desk_with(&format!("printf '%s\\n' {lines}"));
        desk.assert_refuses(&minimize("--residuals l1"), "there seem to be more of them");
    }
    let desk = desk_with("printf '%s\\n' 1 2 None '3 cells are too hot' 'step 4 0.5' ---");
    assert_eq!(
        desk.json(&minimize("--residuals l1 --max-evals 1"))["f"],
        3.0
    );
}

/// The third call gives up after one residual, which is lower than the least loss.
fn diverging(ending: &str) -> String {
    format!(
        "if [ $call = 3 ]; then echo 0; {ending}; else {}; fi",
        awk(RESIDUALS)
    )
}

#[test]
fn a_trial_point_with_too_few_residuals_has_failed_also_after_resuming() {
    for (ending, first_limit) in [("echo solver diverged", 3), ("true", 2)] {
        let desk = desk_with(&diverging(ending));
        let options = "--residuals l1 --checkpoint run.nso --output best";
        desk.json(&minimize(&format!("{options} --max-evals {first_limit}")));
        assert!(number(&desk.saved("best")["f"]) >= 8.0);
        let result = desk.json(&minimize(options));
        assert!((number(&result["f"]) - 8.0).abs() < 1e-7, "{result}");
        assert_eq!(result["evaluations"], desk.read("calls").lines().count());
    }
}

#[test]
fn a_point_with_too_many_residuals_is_not_saved() {
    let desk = desk_with(&diverging("echo 0 0 0 0"));
    desk.assert_refuses(&minimize("--residuals l1"), "the number of residuals is 5");
    assert!(number(&desk.saved("nso-best.json")["f"]) >= 8.0);
}

/// The first release wrote it, with a 15th answer of one residual. It must never be written again.
#[test]
fn an_old_checkpoint_that_holds_such_a_point_resumes() {
    let desk = desk_with(&awk(RESIDUALS));
    std::fs::write(
        desk.0.path().join("run.nso"),
        include_bytes!("short-answer.nso"),
    )
    .unwrap();
    let result = desk.json(&minimize("--residuals l1 --checkpoint run.nso"));
    assert!((number(&result["f"]) - 8.0).abs() < 1e-7, "{result}");
    assert!(!desk.read("calls").starts_with("3.0 1.0\n"));
}
