//! Fits a·exp(−kt) by least absolute deviations, with no derivative written by hand.

use nso_solvers::autodiff::{Dual, differentiated};
use nso_solvers::{Error, Report, minimize};

/// Readings of 5·exp(−0.7t), of which every seventh is far off.
fn readings() -> Vec<(f64, f64)> {
    let reading = |i: u8| {
        let t = f64::from(i) / 10.0;
        let fault = if i % 7 == 3 { 4.0 } else { 0.0 };
        (t, 5.0 * (-0.7 * t).exp() + fault)
    };
    (0..40).map(reading).collect()
}

fn fit(readings: &[(f64, f64)]) -> Result<Report, Error> {
    let loss = differentiated(|p: &[Dual]| {
        let residuals = readings.iter().map(|&(t, y)| p[0] * (-t * p[1]).exp() - y);
        residuals.map(Dual::abs).sum()
    });
    minimize(loss, [1.0, 1.0])
}

fn main() -> Result<(), Error> {
    let report = fit(&readings())?;
    println!(
        "{report}\na = {:.4}, k = {:.4}",
        report.x()[0],
        report.x()[1]
    );
    Ok(())
}

#[test]
fn the_fit_ignores_the_faulty_readings() {
    let x = fit(&readings()).unwrap().into_x();
    assert!(
        (x[0] - 5.0).abs() < 1e-4 && (x[1] - 0.7).abs() < 1e-4,
        "{x}"
    );
}
