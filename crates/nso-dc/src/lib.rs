#![doc = include_str!("../README.md")]

mod aggsub;
mod auto;
mod dca;
mod pbdc;
mod sample;
mod subproblem;

pub use aggsub::AggSub;
pub use auto::DcAuto;
pub use dca::Dca;
pub use pbdc::Pbdc;
