#![doc = include_str!("../README.md")]

mod dual;
mod functions;

pub use dual::{Dual, max};
pub use functions::{differentiated, vector_differentiated};
