#![doc = include_str!("../README.md")]

mod adapters;
mod check;
mod objective;
mod parallel;

pub use adapters::{dc_pair, values_only, with_arrays, with_coordinate_changes, with_hessian};
pub use check::{Mismatch, check_slope, check_subgradient};
pub use nso_kernels::Real;
pub use objective::{Component, Failure, Objective, Outcome, Provides};
pub use parallel::parallel_values;
