#![doc = include_str!("../README.md")]

mod accuracy;
mod audit;
mod constraints;
mod error;
mod evaluator;
mod frame;
mod halt;
mod ledger;
mod point;
mod report;
mod run;
mod sampler;
mod solver;
mod stall;
mod status;
mod sweep;
mod task;

pub use accuracy::{Accuracy, Stationarity};
pub use constraints::{Bounds, LinearRows, Multipliers, NonlinearRows};
pub use error::{Error, ErrorKind, Invalid};
pub use evaluator::Evaluator;
pub use frame::Frame;
pub use halt::{Flow, Halt};
pub use nso_kernels::Real;
pub use point::Point;
pub use report::{Progress, Report};
pub use run::Run;
pub use sampler::{Ending, Sampler};
pub use solver::{Iteration, Profile, Setup, Solver};
pub use stall::StallWatch;
pub use status::Status;
pub use sweep::Sweep;
pub use task::{IntoVector, Task};
