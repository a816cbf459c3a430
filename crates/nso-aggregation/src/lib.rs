#![doc = include_str!("../README.md")]

mod bundle;
mod certificate;
mod step;
mod table;
mod three_term;

pub use bundle::{Bundle, TrialCut};
pub use certificate::Certificate;
pub use nso_qp::{QpStatus, SimplexQp, SlotKind};
pub use step::ProximalStep;
pub use table::{Cut, CutTable, Locality, Merge, Role};
pub use three_term::{three_term, two_term};
