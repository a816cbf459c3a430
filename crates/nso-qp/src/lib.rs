#![doc = include_str!("../README.md")]

mod interior;
mod simplex;

pub use interior::{InteriorPoint, InteriorStatus, Program, Weight};
pub use simplex::{QpStatus, SimplexQp, SlotKind};
