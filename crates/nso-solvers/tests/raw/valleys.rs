//! Curved kinks, and the last digits at a smooth minimum.

use std::f64::consts::SQRT_2;

use nso_solvers::{Method, Task, values_only};

use crate::check;

/// −x₀ − x₁ plus a penalty on x₀² + x₁² − 1, with these weights inside the circle and outside.
fn penalized([inside, outside]: [f64; 2]) -> impl Fn(&[f64], &mut [f64]) -> f64 {
    move |x, g| {
        let excess = x[0] * x[0] + x[1] * x[1] - 1.0;
        let weight = if excess > 0.0 { outside } else { -inside };
        g.copy_from_slice(&[0, 1].map(|j| 2.0 * weight * x[j] - 1.0));
        weight * excess - x[0] - x[1]
    }
}

#[test]
fn an_exact_penalty_with_slopes() {
    for weights in [[1e6, 1e6], [0.0, 1e4], [0.0, 1e6]] {
        check(
            Task::new(penalized(weights), [1.0, 0.0]),
            (-SQRT_2, 1e-6),
            2000,
        );
    }
}

#[test]
fn an_exact_penalty() {
    for weights in [[0.0, 1e4], [0.0, 1e6]] {
        let f = values_only(|x: &[f64]| penalized(weights)(x, &mut [0.0; 2]));
        // The quotients of such a steep function may be too coarse for a certificate.
        let report = Task::new(f, [1.0, 0.0])
            .max_evaluations(10_000)
            .solve(&Method::Auto)
            .unwrap();
        assert!(report.f() <= 1e-6 - SQRT_2, "{report}");
    }
}

#[test]
fn a_smooth_minimizer_is_found_to_six_digits() {
    for [a, b, c] in [
        [1.0, 0.0, 1.0],
        [1.0, 1.0, 3.0],
        [2.0, -2.0, 1.0],
        [1.0, 0.5, 30.0],
    ] {
        for (start, lowest) in [([0.0, 0.0], 0.0), ([2.0, 0.0], 1.0), ([-1.0, 1.0], -1.0)] {
            let f = |x: &[f64], g: &mut [f64]| {
                let (u, v) = (x[0] - 1.0, x[1] - 2.5);
                g.copy_from_slice(&[2.0 * a * u + b * v, b * u + 2.0 * c * v]);
                lowest + a * u * u + b * u * v + c * v * v
            };
            let by_values = values_only(|x: &[f64]| f(x, &mut [0.0; 2]));
            for task in [Task::new(f, start), Task::new(by_values, start)] {
                let report = check(task, (lowest, 1e-9), 150);
                let x = report.x();
                assert!(
                    (x[0] - 1.0).abs().max((x[1] - 2.5).abs()) <= 1e-6,
                    "{x}: {report}"
                );
            }
        }
    }
}

#[test]
fn a_start_that_the_bounds_move_to_the_minimizer_is_a_success() {
    let task = Task::new(values_only(|x: &[f64]| (x[0] - 1.0).powi(2)), [10.0]);
    check(task.bounds([f64::NEG_INFINITY], [0.0]), (1.0, 0.0), 50);
}
