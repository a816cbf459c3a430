#![doc = include_str!("../README.md")]

mod control;
mod engine;
mod feasibility;
mod interior;
mod method;
mod planes;
mod schedule;
mod storage;
mod subproblem;
mod violation;

pub use control::Control;
pub use engine::{Engine, Lesson, Model, Proposal, Rules, Verdict};
pub use feasibility::ProximalLoop;
pub use method::{MetricForm, Proximal};
