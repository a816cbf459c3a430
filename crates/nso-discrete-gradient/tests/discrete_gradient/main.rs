//! Estimates against closed forms.

mod constraints;
mod differences;
mod identity;
mod probes;
mod stacking;

use nso_driver::{Flow, Halt, Invalid, Iteration, Point, Profile, Sampler, Setup, Solver};
use nso_kernels::SplitMix64;

/// A method that runs a closure on its sampler and start point, and ends.
struct Script<F>(F);

impl<F: Fn(&mut dyn Sampler<f64>, Point<f64>) -> Flow<()>> Solver for Script<F> {
    fn profile(&self, _: &Setup) -> Result<Profile, Invalid> {
        Ok(Profile::new("script").with_bounds().with_constraints())
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<f64>,
        start: Point<f64>,
    ) -> Flow<Box<dyn Iteration<f64>>> {
        self.0(sampler, start)?;
        Err(Halt::stalled("Done."))
    }
}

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
