#![doc = include_str!("../README.md")]

mod descent;

pub use descent::{DescentLoop, DescentRules, Dgm, QuasiSecant, Secants};
