//! Why a run produces no status.

use nso_checkpoint::CheckpointError;
use nso_oracle::{Failure, Invalid};

/// What went wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option or dimension breaks its rule.
    #[error(transparent)]
    Invalid(#[from] Invalid),
    /// The method cannot take this kind of problem.
    #[error("{0}")]
    Unsupported(String),
    /// The method would need more than [`Task::max_memory`](crate::Task::max_memory) allows.
    #[error(
        "{method} needs {:.3} GB for {n} variables, but max_memory is {:.3} GB; {}",
        needed / 1e9, limit / 1e9, remedy(method)
    )]
    #[non_exhaustive]
    TooLarge {
        /// The method's name.
        method: &'static str,
        /// The number of variables.
        n: usize,
        /// The bytes needed.
        needed: f64,
        /// The bytes allowed.
        limit: f64,
    },
    /// The value or subgradient at the start point is NaN or infinite.
    #[error("{0}")]
    BadStart(String),
    /// The objective or a constraint returned its own error; [`Error::constraint`](crate::Error::constraint) says which.
    #[error("the objective failed: {0}")]
    Objective(Failure),
    /// The checkpoint belongs to another problem, or cannot be read or written.
    #[error(transparent)]
    Checkpoint(CheckpointError),
}

fn remedy(method: &str) -> &'static str {
    match method {
        "auto" => "raise the limit",
        _ => "use auto or lmbm, whose memory grows only with n, or raise the limit",
    }
}

/// The cause in words, with the `constraint` function to blame.
pub(crate) fn describe(kind: &ErrorKind, constraint: Option<usize>) -> String {
    match (kind, constraint) {
        (ErrorKind::Objective(failure), Some(k)) => {
            format!("nonlinear constraint {k} failed: {failure}")
        }
        _ => kind.to_string(),
    }
}
