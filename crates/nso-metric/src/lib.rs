#![doc = include_str!("../README.md")]

mod dense;
mod diagonal;
mod factor;
mod inverse_hessian;
mod learned;
mod limited_memory;
mod metric;

pub use dense::{DenseBfgs, SpaceDilation};
pub use diagonal::{Diagonal, SplitDiagonal};
pub use inverse_hessian::InverseHessian;
pub use learned::{Change, LearnedMetric};
pub use limited_memory::LimitedMemory;
pub use metric::{Direction, Metric, Secant, StepKind};
