//! Estimates against closed forms.

mod differences;
mod identity;
mod probes;

use nso_kernels::SplitMix64;

fn random_vector(n: usize, seed: u64) -> Vec<f64> {
    let mut random = SplitMix64::new(seed);
    (0..n).map(|_| random.symmetric()).collect()
}

/// One term of Chained LQ.
fn link(a: f64, b: f64) -> f64 {
    -a - b + (a * a + b * b - 1.0).max(0.0)
}

fn chain(x: &[f64]) -> f64 {
    x[0].abs() + x.windows(2).map(|w| link(w[0], w[1])).sum::<f64>()
}

#[track_caller]
fn assert_near<'a>(found: impl IntoIterator<Item = &'a f64>, expected: &[f64], relative: f64) {
    let found: Vec<f64> = found.into_iter().copied().collect();
    assert_eq!(found.len(), expected.len());
    for (a, b) in found.iter().zip(expected) {
        assert!(
            (a - b).abs() <= relative * b.abs(),
            "{found:?} is not {expected:?}"
        );
    }
}
