#![doc = include_str!("../README.md")]

mod interior;
mod master;
mod simplex;

pub use interior::{InteriorPoint, InteriorStatus, Program, Weight};
pub use master::{Master, Piece, Pieces};
pub use simplex::{QpStatus, SimplexQp, SlotKind};
