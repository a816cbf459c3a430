#![doc = include_str!("../README.md")]

mod qp;

pub use qp::{QpStatus, SimplexQp, SlotKind};
