#![doc = include_str!("../README.md")]

mod alone;
mod averaging;
mod axes;
mod by_differences;
mod chord;
mod differences;
mod discrete;
mod noise;
mod of_task;
mod output;
mod probes;
mod residuals;
mod retraction;
mod sampled;
mod scale;
mod sidestep;
mod sizes;
mod source;
mod steps;
mod watched;

pub use alone::{EstimateError, Estimator, Value};
pub use by_differences::ByDifferences;
pub use chord::Correction;
pub use differences::Differences;
pub use discrete::DiscreteGradients;
#[allow(deprecated)]
pub use of_task::{difference_subgradient, discrete_gradient};
pub use residuals::GroupedProbes;
