//! A loss that the library does not have, defined here.

use nso_solvers::{Loss, Ramp, Status, minimize_residuals, vector_values};

/// Residuals within ±1 cost nothing. Beyond that they cost their excess, and those above three times as much.
const DEAD_ZONE: Loss = Loss::Ramps(&[Ramp::new(-1.0, 0.0).at(-1.0), Ramp::new(0.0, 3.0).at(1.0)]);

/// r²/2 above zero, and 9r²/2 below: the 0.1 expectile.
const EXPECTILE: Loss = Loss::Ramps(&[
    Ramp::new(0.0, f64::INFINITY).smoothed(1.0),
    Ramp::new(f64::NEG_INFINITY, 0.0).smoothed(1.0 / 9.0),
]);

/// The constant that fits the `data` best, and its loss.
fn fit(data: &[f64], loss: Loss) -> [f64; 2] {
    let residuals = vector_values(|x: &[f64], r: &mut [f64]| {
        r.iter_mut().zip(data).for_each(|(r, y)| *r = y - x[0]);
    });
    let report = minimize_residuals(residuals, data.len(), loss, [0.0]).unwrap();
    assert!(
        report.status() == Status::Converged && report.evaluations() < 100,
        "{report}"
    );
    [report.x()[0], report.f()]
}

#[test]
fn a_dead_zone_is_minimized_on_its_kink() {
    // From 5 on the slope is 2 − 3, and from 9 on it is 3.
    let [x, f] = fit(&[0.0, 4.0, 10.0], DEAD_ZONE);
    assert!(
        (x - 9.0).abs() < 1e-7 && (f - 12.0).abs() < 1e-7,
        "{f} at {x}"
    );
}

#[test]
fn an_expectile_balances_its_two_sides() {
    // 9(x − 0) = 10 − x.
    let [x, f] = fit(&[0.0, 10.0], EXPECTILE);
    assert!(
        (x - 1.0).abs() < 1e-4 && (f - 45.0).abs() < 1e-6,
        "{f} at {x}"
    );
}

#[test]
fn a_ramp_that_is_not_convex_is_refused() {
    const CONCAVE: Loss = Loss::Ramps(&[Ramp::new(1.0, -1.0)]);
    let error = minimize_residuals(
        vector_values(|x: &[f64], r: &mut [f64]| r[0] = x[0]),
        1,
        CONCAVE,
        [1.0],
    );
    assert!(
        error
            .unwrap_err()
            .to_string()
            .contains("a ramp of the loss")
    );
}
