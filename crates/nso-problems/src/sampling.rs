//! Distributions for the seeded problems.

use nso_kernels::SplitMix64;

/// The order of the draws defines the seeded problems, and must never change.
pub(crate) struct Random(SplitMix64);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(SplitMix64::new(seed))
    }

    /// Uniform in `[-1, 1)`.
    pub(crate) fn symmetric(&mut self) -> f64 {
        self.0.symmetric()
    }

    /// Uniform in `[low, high)`.
    pub(crate) fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * 0.5 * (self.symmetric() + 1.0)
    }

    /// Uniform in `0..count`.
    pub(crate) fn below(&mut self, count: usize) -> usize {
        (self.between(0.0, count as f64) as usize).min(count - 1)
    }

    /// −1 or 1.
    pub(crate) fn sign(&mut self) -> f64 {
        1f64.copysign(self.symmetric())
    }

    /// Exponential with mean 1.
    pub(crate) fn exponential(&mut self) -> f64 {
        -(1.0 - self.between(0.0, 1.0)).ln()
    }

    /// Standard normal, by the Box–Muller transform.
    pub(crate) fn normal(&mut self) -> f64 {
        (2.0 * self.exponential()).sqrt() * (std::f64::consts::PI * self.symmetric()).cos()
    }

    /// `count` independent standard normals.
    pub(crate) fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.normal()).collect()
    }

    /// `count` factors whose logarithms are uniform over `decades` decades around 1.
    pub(crate) fn scales(&mut self, count: usize, decades: f64) -> Vec<f64> {
        (0..count)
            .map(|_| 10f64.powf(0.5 * decades * self.symmetric()))
            .collect()
    }

    /// A uniformly random order of `0..count`.
    pub(crate) fn permutation(&mut self, count: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..count).collect();
        for last in (1..count).rev() {
            order.swap(last, self.below(last + 1));
        }
        order
    }
}
