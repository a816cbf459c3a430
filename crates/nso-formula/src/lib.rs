#![doc = include_str!("../README.md")]

mod convexity;
mod dense;
mod descent;
mod elementwise;
mod error;
mod expr;
mod formula;
mod fusion;
mod graph;
mod jacobian;
mod losses;
mod node;
mod operation;
mod partials;
mod reduction;
mod rewrite;
mod selection;
mod shape;
mod slots;
mod split;

pub use elementwise::{Binary, Unary};
pub use error::FormulaError;
pub use expr::{Expr, Operand};
pub use formula::Formula;
pub use graph::Graph;
pub use operation::Operation;
pub use reduction::Reduction;
pub use split::Split;
