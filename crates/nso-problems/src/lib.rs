#![doc = include_str!("../README.md")]

mod applications;
mod catalog;
mod chained;
mod dc;
mod disguise;
mod error;
mod formula;
mod function;
mod hilbert;
mod matrix;
mod max_quadratics;
mod norms;
mod objective;
mod problem;
mod sampling;
mod scalable;
mod small;
mod starts;
mod test29;

pub use catalog::Set;
pub use error::ProblemError;
pub use problem::{Optimum, Problem};
