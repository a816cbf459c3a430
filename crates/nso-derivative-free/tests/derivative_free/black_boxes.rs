use nso_derivative_free::QuasiSecant;
use nso_discrete_gradient::ByDifferences;
use nso_driver::{Report, Solver, Status, Task};
use nso_kernels::SplitMix64;
use nso_oracle::{parallel_values, values_only};

use crate::from_values;

/// Least, at 0, where x = (1, −2, 1).
fn kinked(x: &[f64]) -> f64 {
    (x[0] - 1.0).abs() + 2.0 * (x[1] + 2.0).abs() + 3.0 * (x[2] - x[0]).abs()
}

const START: [f64; 3] = [4.0, 3.0, -2.0];

fn solvers() -> impl Iterator<Item = Box<dyn Solver>> {
    let by_differences: Box<dyn Solver> = Box::new(ByDifferences::new(QuasiSecant::default()));
    from_values().into_iter().chain([by_differences])
}

fn solve(solver: &dyn Solver, f: impl FnMut(&[f64]) -> f64, start: &[f64]) -> Report {
    Task::new(values_only(f), start)
        .max_evaluations(100_000)
        .solve(solver)
        .unwrap()
}

#[test]
fn four_decimals_are_enough_to_get_close() {
    for solver in solvers() {
        let report = solve(&*solver, |x| (1e4 * kinked(x)).round() / 1e4, &START);
        assert!(report.f() < 3e-3, "{report}");
        assert_eq!(report.status(), Status::Stalled, "{report}");
    }
}

#[test]
fn random_noise_limits_only_the_last_digits() {
    for solver in solvers() {
        let mut random = SplitMix64::new(3);
        let report = solve(&*solver, |x| kinked(x) + 1e-7 * random.symmetric(), &START);
        assert!(report.f() < 1e-4, "{report}");
    }
}

#[test]
fn the_units_of_x_do_not_matter() {
    for solver in solvers() {
        for unit in [1e-6, 1e6] {
            let f = |x: &[f64]| kinked(&[x[0] / unit, x[1] / unit, x[2] / unit]);
            let report = solve(&*solver, f, &START.map(|x| x * unit));
            assert!(report.f() < 1e-3, "{unit}: {report}");
        }
    }
}

/// On the ridge x₀ = x₁ every forward difference is positive, although f falls along it.
#[test]
fn a_start_on_a_ridge_is_not_taken_for_a_minimum() {
    let ridge = |x: &[f64]| 10.0 * (x[0] - x[1]).abs() + (x[0] + x[1] - 6.0).abs();
    for solver in solvers() {
        let report = solve(&*solver, ridge, &[1.0, 1.0]);
        assert!(report.f() < 1e-5, "{report}");
    }
}

#[test]
fn workers_do_not_change_the_run() {
    for solver in solvers() {
        let serial = solve(&*solver, kinked, &START);
        let shared = Task::new(parallel_values(kinked, 2), START)
            .solve(&*solver)
            .unwrap();
        assert_eq!(shared.x(), serial.x());
        assert_eq!(shared.evaluations(), serial.evaluations());
    }
}
