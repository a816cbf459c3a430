//! What the caller allows a run.

use std::sync::Arc;
use std::time::Duration;

use nso_kernels::Real;

use crate::constraints::expect_length;
use crate::{Checkpoint, Invalid, WarmStart};

/// The caller's limits and tolerances.
#[derive(Clone)]
pub(crate) struct Limits {
    pub max_evaluations: u64,
    pub max_iterations: Option<u64>,
    pub max_time: Duration,
    pub max_memory: usize,
    pub target: f64,
    pub tolerance: f64,
    pub feasibility_tolerance: f64,
    /// The length of each variable, if the caller knows it.
    pub x_scale: Option<Vec<f64>>,
    pub is_one_computation: bool,
    pub is_convex: bool,
    pub warm_start: Option<Arc<WarmStart>>,
    pub threads: Option<usize>,
    pub stop: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
    pub checkpoint: Option<Checkpoint>,
}

impl Limits {
    pub fn defaults<T: Real>() -> Self {
        Self {
            max_evaluations: u64::MAX,
            max_iterations: None,
            max_time: Duration::MAX,
            max_memory: 2_000_000_000,
            target: f64::NEG_INFINITY,
            tolerance: f64::max(1e-7, 100.0 * T::EPS),
            feasibility_tolerance: f64::max(1e-9, 100.0 * T::EPS),
            x_scale: None,
            is_one_computation: false,
            is_convex: false,
            warm_start: None,
            threads: None,
            stop: None,
            checkpoint: None,
        }
    }

    pub fn validate(&self, n: usize) -> Result<(), Invalid> {
        if let Some(lengths) = &self.x_scale {
            expect_length("the length of x_scale", lengths.len(), n)?;
            for (j, &length) in lengths.iter().enumerate() {
                Invalid::unless_positive(&format!("entry {j} of x_scale"), length)?;
            }
        }
        let evaluations = self.max_evaluations;
        Invalid::unless(
            evaluations > 0,
            "max_evaluations",
            evaluations,
            "at least 1",
        )?;
        Invalid::unless(self.threads != Some(0), "threads", 0, "at least 1")?;
        Invalid::unless(!self.target.is_nan(), "target", self.target, "a number")?;
        Invalid::unless_between("tolerance", self.tolerance, 0.0, 1.0)?;
        Invalid::unless_nonnegative("feasibility_tolerance", self.feasibility_tolerance)
    }
}
