//! Problems as people bring them: in raw units, with coarse values, or undefined in places. All run
//! with the defaults, and nothing has slopes unless it says so.

mod coarse;
mod units;
mod valleys;
mod walls;

use nso_solvers::{Method, Report, Task};

/// Solves the task within so many evaluations. It must succeed, and end within `tolerance` of the
/// `optimum`.
#[track_caller]
fn check(task: Task, (optimum, tolerance): (f64, f64), evaluations: u64) -> Report {
    let report = task
        .max_evaluations(evaluations)
        .solve(&Method::Auto)
        .unwrap();
    let is_right = (report.f() - optimum).abs() <= tolerance;
    assert!(report.status().is_success() && is_right, "{report}");
    report
}

/// |x₀ − 1| + 2|x₁ + 2|.
fn vee(x: &[f64]) -> f64 {
    (x[0] - 1.0).abs() + 2.0 * (x[1] + 2.0).abs()
}
