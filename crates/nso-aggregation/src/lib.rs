#![doc = include_str!("../README.md")]

mod bundle;
mod qp;
mod step;

pub use bundle::{Bundle, Cut, Role};
pub use qp::{QpStatus, SimplexQp, SlotKind};
pub use step::ProximalStep;
