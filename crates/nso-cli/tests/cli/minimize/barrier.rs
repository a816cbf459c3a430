//! Programs whose objective has no meaning where an `EB` is violated.

use super::{awk, desk_with, minimize};
use crate::{Desk, number};

/// 1 + x₁ + |x₂| where x₁ ≥ 1, with the minimum 2, and a `dummy` elsewhere.
fn desk_from(start: &str, dummy: &str) -> Desk {
    let value = format!(r#"($1 < 1 ? "{dummy}" : 1 + $1 + sqrt($2 * $2))"#);
    let desk = desk_with(&awk(&format!("{value}, 1 - $1")));
    desk.write("start", start);
    desk
}

#[test]
fn the_objective_beyond_a_barrier_is_not_used() {
    for start in ["3 1", "-2 1"] {
        let [zero, text] = ["0", "NA"].map(|dummy| {
            let desk = desk_from(start, dummy);
            let result = desk.json(&minimize("--outputs OBJ,EB"));
            assert!((2.0..2.00001).contains(&number(&result["f"])), "{result}");
            assert_eq!(desk.saved("nso-best.json")["x"], result["x"]);
            assert_eq!(result["evaluations"], desk.read("calls").lines().count());
            assert_eq!(
                (
                    number(&result["violation"]),
                    number(&result["failed_evaluations"])
                ),
                (0.0, 0.0)
            );
            desk.read("calls")
        });
        assert_eq!(zero, text);
    }
}

#[test]
fn the_search_for_a_start_inside_keeps_the_limit_and_resumes() {
    let (whole, desk) = (desk_from("-2 1", "0"), desk_from("-2 1", "0"));
    let run = |desk: &Desk, limit: u8| {
        desk.json(&minimize(&format!(
            "--outputs OBJ,EB --checkpoint run.nso --max-evals {limit}"
        )))
    };
    let outside = run(&desk, 2);
    assert!(outside["f"].is_null() && outside["status"] == "max-evaluations");
    assert_eq!(
        (number(&outside["evaluations"]), desk.read("nso-best.json")),
        (2.0, String::new())
    );
    let expected = run(&whole, 40);
    for result in [run(&desk, 40), run(&desk, 40)] {
        assert_eq!(
            (&result["x"], number(&result["evaluations"])),
            (&expected["x"], 40.0)
        );
    }
    assert_eq!(desk.read("calls"), whole.read("calls"));
    desk.assert_refuses(
        &minimize("--outputs OBJ,PB --checkpoint run.nso"),
        "places of EB",
    );
}

#[test]
fn without_a_point_inside_there_is_no_answer() {
    let desk = desk_with(&awk("0, 1 + $1 * $1 + $2 * $2"));
    let result = desk.json(&minimize("--outputs OBJ,EB --tol 1e-3"));
    assert!(
        result["f"].is_null() && result["status"] == "infeasible",
        "{result}"
    );
    assert!(
        (number(&result["violation"]) - 1.0).abs() < 0.01,
        "{result}"
    );
}

/// The first release wrote it, in five calls. It must never be written again.
#[test]
fn a_checkpoint_from_when_eb_was_read_as_pb_goes_on_so_with_a_warning() {
    let desk = desk_with(&awk("$1 + $2 * $2, 4 - $1"));
    std::fs::write(
        desk.0.path().join("run.nso"),
        include_bytes!("no-barrier.nso"),
    )
    .unwrap();
    let options = minimize("--outputs OBJ,EB --checkpoint run.nso --tol 1e-4");
    let output = desk.nso(&options).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("read EB as PB"));
    assert!((number(&crate::json(output)["f"]) - 4.0).abs() < 1e-2);
    assert!(!desk.read("calls").starts_with("3.0 1.0\n"));
}
