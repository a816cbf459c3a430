//! A planted fit whose values are noisy or rounded.

use nso_kernels::SplitMix64;

use super::planted::{Fit, Loss};
use crate::crossed::normal;

/// The standard deviation of the relative noise.
pub(crate) const NOISE: f64 = 1e-3;
const SIZES: [usize; 4] = [3, 5, 10, 20];

pub(crate) struct NoisyFit {
    pub fit: Fit,
    /// Whether values are printed with three digits, in place of having noise.
    pub is_rounded: bool,
    random: SplitMix64,
}

impl NoisyFit {
    /// Sixteen seeds in a row cross both losses, both kinds of error and all sizes.
    pub fn new(seed: u64) -> Self {
        let (mut random, k) = (SplitMix64::new(seed), seed as usize);
        let loss = [Loss::L1, Loss::Minimax][k % 2];
        Self {
            fit: Fit::new(&mut random, loss, SIZES[k / 4 % SIZES.len()], false),
            is_rounded: k / 2 % 2 == 1,
            random,
        }
    }

    pub fn value(&mut self, z: &[f64]) -> f64 {
        let exact = self.fit.value(z);
        if self.is_rounded {
            return format!("{exact:.2e}").parse().unwrap_or(exact);
        }
        exact * (1.0 + NOISE * normal(&mut self.random))
    }
}
