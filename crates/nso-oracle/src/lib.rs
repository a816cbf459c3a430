#![doc = include_str!("../README.md")]

mod adapters;
mod check;
mod few_variables;
mod invalid;
mod loss;
mod mixed;
mod objective;
mod parallel;
mod parts;
mod ramp;
mod reply;
mod residuals;
mod shape;
mod sum;
mod vector;
mod watch;
mod workers;

pub use adapters::{dc_pair, values_only, with_arrays, with_coordinate_changes, with_hessian};
pub use check::{Mismatch, check_slope, check_subgradient};
pub use few_variables::on_variables;
pub use invalid::Invalid;
pub use loss::{Blend, Loss, UnknownLoss};
pub use mixed::{weighted, with_fits};
pub use nso_kernels::{BadRow, Matrix, Real};
pub use objective::{Component, Failure, Objective, Outcome, Provides};
pub use parallel::parallel_values;
pub use parts::Parts;
pub use ramp::Ramp;
pub use reply::{Caveats, Reply, with_reply};
pub use residuals::{linear_residuals, parallel_residuals, residuals, with_sparsity};
pub use shape::Shape;
pub use sum::{TermFailure, TermStore, sum_of, with_solution};
pub use vector::{Completion, VectorFunction, single_value, vector_values, vector_with_jacobian};
pub use watch::SlopeWatch;
