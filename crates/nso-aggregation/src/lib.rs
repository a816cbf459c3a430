#![doc = include_str!("../README.md")]

mod bundle;
mod qp;
mod step;
mod three_term;

pub use bundle::{Bundle, Cut, Role};
pub use qp::{QpStatus, SimplexQp, SlotKind};
pub use step::ProximalStep;
pub use three_term::{three_term, two_term};
