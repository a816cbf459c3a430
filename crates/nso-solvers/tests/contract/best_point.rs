//! Promise 2: the result is the best point evaluated, and the best feasible one under constraints.

use nso_solvers::{Error, ErrorKind, Report, Status};

use crate::entrant::{Entrant, has_concluded};
use crate::functions::{bowl, kinked, largest, valley};

pub fn the_result_is_the_lowest_point_evaluated(entrant: Entrant) {
    for function in [kinked(6), largest(5), valley(100.0, 1.0)] {
        for budget in [100, 333, 3000] {
            let mut spy = entrant.spy(&function);
            let report = spy.task().max_evaluations(budget).solve(&entrant.solver());
            spy.assert_agrees_with(&report.unwrap());
        }
    }
}

/// The report, unless the method refused as it may: by name, and before any evaluation.
fn unless_refused(entrant: Entrant, result: Result<Report, Error>, calls: u64) -> Option<Report> {
    let Err(error) = result else {
        return result.ok();
    };
    assert!(matches!(error.kind(), ErrorKind::Unsupported(_)), "{error}");
    assert!(
        error.to_string().starts_with(entrant.method.name()),
        "{error}"
    );
    assert_eq!(calls, 0);
    None
}

pub fn bounds_are_honoured_or_refused(entrant: Entrant) {
    // The bowl is separable, so the minimizer is the projection (1.5, −0.5, 1, 0.75).
    let (lower, upper) = ([1.5, -5.0, f64::NEG_INFINITY, 0.75], [9.0, 5.0, 1.0, 0.75]);
    let optimum = 0.25 + 3.0 + 4.0 * 0.25;
    let mut spy = entrant.spy(&bowl(4));
    let result = spy.task().bounds(lower, upper).solve(&entrant.solver());
    let Some(report) = unless_refused(entrant, result, spy.calls) else {
        return;
    };
    for (i, &(least, greatest)) in spy.range.iter().enumerate() {
        assert!(
            lower[i] <= least && greatest <= upper[i],
            "x[{i}] left its bounds"
        );
    }
    assert!(
        has_concluded(&report) && report.f() - optimum <= 1e-3,
        "{report}"
    );
    spy.assert_agrees_with(&report);
}

pub fn constraints_are_honoured_or_refused(entrant: Entrant) {
    // |x₀| ≤ 0.5 and x₁ ≥ 0.5 each keep one term of the bowl from zero.
    let narrow = |x: &[f64], g: &mut [f64]| {
        g.copy_from_slice(&[x[0].signum(), 0.0, 0.0]);
        x[0].abs() - 0.5
    };
    let mut spy = entrant.spy(&bowl(3));
    let task = spy
        .task()
        .constraint(narrow)
        .linear_constraint([0.0, 2.0, 0.0], 1.0, 8.0);
    let result = task.solve(&entrant.solver());
    let Some(report) = unless_refused(entrant, result, spy.calls) else {
        return;
    };
    assert!(
        report.x()[0] <= 0.5 + 1e-8 && report.x()[1] >= 0.5 - 1e-8,
        "{}",
        report.x()
    );
    assert!(
        has_concluded(&report) && report.f() - 2.25 <= 1e-3,
        "{report}"
    );

    let task = spy
        .task()
        .constraint(narrow)
        .linear_constraint([1.0, 0.0, 0.0], 2.0, 3.0);
    assert_eq!(
        task.solve(&entrant.solver()).unwrap().status(),
        Status::Infeasible
    );
}
