//! The problems against their original codes, closed forms and the definition of a subgradient.

mod catalog;
mod optima;
mod reference;
mod subgradients;

use nso_kernels::SplitMix64;
use nso_oracle::{Component, Objective};
use nso_problems::Problem;

fn problem(id: &str, n: usize) -> Problem {
    Problem::find(id, Some(n)).unwrap()
}

/// The value and subgradient of the whole objective, or of one component. The buffer starts as
/// NaN, to expose entries that are never written.
fn evaluate(objective: &mut dyn Objective, part: Option<Component>, x: &[f64]) -> (f64, Vec<f64>) {
    let mut g = vec![f64::NAN; x.len()];
    let f = match part {
        Some(which) => objective.component(which, x, &mut g),
        None => objective.evaluate(x, &mut g),
    };
    (f.unwrap(), g)
}

fn value(problem: &Problem, x: &[f64]) -> f64 {
    evaluate(&mut *problem.objective(), None, x).0
}

fn random_point(n: usize, radius: f64, random: &mut SplitMix64) -> Vec<f64> {
    (0..n).map(|_| radius * random.symmetric()).collect()
}

/// Compares relative to max(1, the largest expected entry).
#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64, what: &str) {
    assert_eq!(found.len(), expected.len(), "{what}");
    let size = expected
        .iter()
        .fold(1.0, |size, entry| entry.abs().max(size));
    for (i, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!(
            (a - b).abs() <= tolerance * size,
            "{what}, entry {i}: {a} for {b}"
        );
    }
}
