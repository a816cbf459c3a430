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
        ("huber", "the losses are l1, max-abs, max, quantile"),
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
