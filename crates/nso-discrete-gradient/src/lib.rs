#![doc = include_str!("../README.md")]

mod alone;
mod by_differences;
mod differences;
mod discrete;
mod noise;
mod probes;
mod steps;

pub use alone::{difference_subgradient, discrete_gradient};
pub use by_differences::ByDifferences;
pub use differences::Differences;
pub use discrete::{Correction, DiscreteGradients};
