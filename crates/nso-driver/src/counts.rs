//! What a run has called, and how often.

use std::time::Duration;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    /// Calls of f₁ and f₂. A call of f counts for both.
    pub components: [u64; 2],
    pub subgradients: u64,
    pub hessians: u64,
    /// Calls of the constraint function that was called most, and of the Jacobians.
    pub constraints: u64,
    pub jacobians: u64,
    pub iterations: u64,
    pub oracle_time: Duration,
}

impl Counts {
    pub fn evaluations(&self) -> u64 {
        self.components[0].max(self.components[1])
    }
}
