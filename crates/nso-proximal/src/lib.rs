#![doc = include_str!("../README.md")]

mod control;
mod descent;
mod engine;
mod groups;
mod ingredient;
mod long_steps;
mod method;
mod planes;
mod schedule;
mod storage;
mod subproblem;

pub use control::Control;
pub use descent::{ProximalLoop, Vitals, enter_domain};
pub use engine::{Engine, Lesson, Model, Proposal, Rules, Verdict};
pub use long_steps::LongSteps;
pub use method::{MetricForm, Proximal};
#[doc(hidden)]
pub use {ingredient::Ingredient, nso_line_search::SizeRule};
