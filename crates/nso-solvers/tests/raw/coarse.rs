//! Values with few digits, or with noise.

use std::f64::consts::SQRT_2;

use nso_kernels::{SplitMix64, dot};
use nso_solvers::{Family, Method, Status, Task, values_only};

use crate::{check, vee};

/// As awk and C's `%g` print it.
fn six_digits(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap()
}

#[test]
fn a_constraint_in_single_precision() {
    for start in [[0.1, 0.3], [2.0, 3.0]] {
        let disc = |x: &[f64]| f64::from((x[0] as f32).powi(2) + (x[1] as f32).powi(2) - 1.0);
        let task = Task::new(values_only(|x: &[f64]| -x[0] - x[1]), start);
        check(task.constraint(values_only(disc)), (-SQRT_2, 1e-4), 1000);
    }
}

#[test]
fn six_digits_of_a_large_value() {
    let task = Task::new(
        values_only(|x: &[f64]| six_digits(1000.0 + vee(x))),
        [0.0; 2],
    );
    let report = check(task, (1000.0, 0.0), 500);
    assert_eq!(report.status(), Status::NoiseLimited);
    // Rounding to 0.01 has a standard deviation of 0.01/√12.
    assert!((1e-3..1e-2).contains(&report.noise().unwrap()), "{report}");
}

#[test]
fn every_method_stops_on_six_digits() {
    for method in Method::ALL
        .iter()
        .filter(|method| method.family() != Family::Dc)
    {
        let task = Task::new(
            values_only(|x: &[f64]| six_digits(1000.0 + vee(x))),
            [0.0; 2],
        );
        let report = task.max_evaluations(20_000).solve(method).unwrap();
        assert_ne!(report.status(), Status::MaxEvaluations, "{report}");
        assert!(
            !report.status().is_success() || report.f() < 1000.5,
            "{report}"
        );
    }
}

#[test]
fn six_digits_of_a_value_that_falls_to_zero() {
    let task = Task::new(values_only(|x: &[f64]| six_digits(vee(x))), [0.0; 2]);
    check(task.bounds([-5.0; 2], [5.0; 2]), (0.0, 1e-6), 500);
}

/// The mean absolute error of a fit to 200 rows. They come in pairs with the same features and
/// opposite errors, or none, so the least is the mean size of those errors.
fn mean_absolute_error(seed: u64) -> (impl Fn(&[f64], &mut [f64]) -> f64, f64) {
    let mut random = SplitMix64::new(seed);
    let pair = |_| {
        (
            [1.0, random.symmetric(), random.symmetric()],
            random.symmetric().max(0.0),
        )
    };
    let pairs: Vec<_> = (0..100).map(pair).collect();
    let least = pairs.iter().map(|pair| pair.1).sum::<f64>() / 100.0;
    let f = move |x: &[f64], g: &mut [f64]| {
        g.fill(0.0);
        let mut sum = 0.0;
        for (row, error) in pairs.iter().flat_map(|&(row, e)| [(row, e), (row, -e)]) {
            let residual = dot(&row, x) - dot(&row, &[1.0, -2.0, 0.5]) - error;
            nso_kernels::axpy(residual.signum() / 200.0, &row, g);
            sum += residual.abs() / 200.0;
        }
        sum
    };
    (f, least)
}

#[test]
fn a_loss_with_four_decimals() {
    for seed in 1..=5 {
        let (f, least) = mean_absolute_error(seed);
        let rounded = values_only(|x: &[f64]| (1e4 * f(x, &mut [0.0; 3])).round() / 1e4);
        check(Task::new(rounded, [0.0; 3]), (least, 1e-4), 999);
    }
}

#[test]
fn a_loss_in_single_precision() {
    let (f, least) = mean_absolute_error(1);
    let single = |x: &[f64], g: &mut [f64]| {
        let x = [0, 1, 2].map(|j| f64::from(x[j] as f32));
        f64::from(f(&x, g) as f32)
    };
    check(Task::new(single, [0.0; 3]), (least, 1e-6), 200);
    check(
        Task::new(values_only(|x: &[f64]| single(x, &mut [0.0; 3])), [0.0; 3]),
        (least, 1e-6),
        2000,
    );
}

#[test]
fn random_noise_is_measured_with_and_without_slopes() {
    let (f, least) = mean_absolute_error(1);
    for has_slopes in [true, false] {
        let mut random = SplitMix64::new(7);
        let mut noisy =
            |x: &[f64], g: &mut [f64]| f(x, g) + 1e-3 * 3_f64.sqrt() * random.symmetric();
        let task = match has_slopes {
            true => Task::new(noisy, [0.0; 3]),
            false => Task::new(values_only(|x: &[f64]| noisy(x, &mut [0.0; 3])), [0.0; 3]),
        };
        let report = check(task, (least, 5e-3), 3000);
        assert_eq!(report.status(), Status::NoiseLimited);
        assert!((2e-4..5e-3).contains(&report.noise().unwrap()), "{report}");
        assert!(
            f(&report.x().to_vec(), &mut [0.0; 3]) < least + 5e-3,
            "{report}"
        );
    }
}

#[test]
fn a_coarse_objective_beside_an_exact_constraint() {
    // Each needs steps of its own, so they are probed apart.
    let single = values_only(|x: &[f64]| f64::from((x[0] + x[1]) as f32));
    let disc = values_only(|x: &[f64]| x[0].hypot(x[1]) - 1.0);
    check(
        Task::new(single, [0.1, 0.3]).constraint(disc),
        (-SQRT_2, 1e-4),
        2000,
    );
}
