#![doc = include_str!("../README.md")]

mod accuracy;
mod ask_tell;
mod audit;
mod checkpoint;
mod constraints;
mod error;
mod evaluator;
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
pub use ask_tell::{Answer, Answers, AskTell};
pub use checkpoint::{Checkpoint, CheckpointError};
pub use constraints::{Bounds, LinearRows, Multipliers, NonlinearRows};
pub use error::{Error, ErrorKind, Invalid};
pub use evaluator::Evaluator;
pub use halt::{Flow, Halt};
pub use nso_kernels::Real;
pub use point::Point;
pub use report::{Progress, Report};
pub use run::Run;
pub use sampler::Sampler;
pub use solver::{Iteration, Profile, Setup, Solver};
pub use stall::StallWatch;
pub use status::Status;
pub use sweep::Sweep;
pub use task::{IntoVector, Task};
