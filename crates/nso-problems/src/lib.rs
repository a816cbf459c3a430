#![doc = include_str!("../README.md")]

mod catalog;
mod chained;
mod dc;
mod dual;
mod error;
mod function;
mod hilbert;
mod max_quadratics;
mod norms;
mod objective;
mod problem;
mod scalable;
mod small;
mod starts;
mod test29;

pub use catalog::Set;
pub use error::ProblemError;
pub use problem::{Optimum, Problem};
