//! Metrics with a full n × n matrix.

mod bfgs;
mod dilation;
mod space;

pub use bfgs::DenseBfgs;
pub use dilation::SpaceDilation;
