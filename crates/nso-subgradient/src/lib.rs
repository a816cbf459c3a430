#![doc = include_str!("../README.md")]

mod bfgs;
mod r_algorithm;
mod referee;
mod subgradient;

pub use bfgs::Bfgs;
pub use r_algorithm::RAlgorithm;
pub use subgradient::{StepLength, Subgradient};

use nso_kernels::{Real, norm};

/// The length of a first step from `x`, when nothing is known about f.
fn first_step<T: Real>(x: &[T]) -> f64 {
    0.1 * norm(x).max(1.0)
}
