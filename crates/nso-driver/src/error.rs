//! Runs that produce no status.

use std::fmt::{self, Display};

use nso_kernels::Real;
use nso_oracle::Failure;

use crate::Report;

/// An option or dimension that breaks its rule.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{name} is {value}, but it must be {rule}")]
pub struct Invalid {
    name: String,
    value: String,
    rule: String,
}

impl Invalid {
    /// `rule` completes the sentence "it must be …".
    pub fn new(name: impl Display, value: impl Display, rule: impl Display) -> Self {
        Self {
            name: name.to_string(),
            value: value.to_string(),
            rule: rule.to_string(),
        }
    }

    /// An error unless `holds`.
    pub fn unless(holds: bool, name: &str, value: impl Display, rule: &str) -> Result<(), Self> {
        if holds {
            Ok(())
        } else {
            Err(Self::new(name, value, rule))
        }
    }

    /// An error unless 0 < `value` < ∞.
    pub fn unless_positive(name: &str, value: f64) -> Result<(), Self> {
        Self::unless(
            value > 0.0 && value.is_finite(),
            name,
            value,
            "positive and finite",
        )
    }

    /// An error unless 0 ≤ `value` < ∞.
    pub fn unless_nonnegative(name: &str, value: f64) -> Result<(), Self> {
        Self::unless(
            value >= 0.0 && value.is_finite(),
            name,
            value,
            "finite and not negative",
        )
    }

    /// An error unless `low` < `value` < `high`.
    pub fn unless_between(name: &str, value: f64, low: f64, high: f64) -> Result<(), Self> {
        if low < value && value < high {
            return Ok(());
        }
        Err(Self::new(
            name,
            value,
            format_args!("above {low} and below {high}"),
        ))
    }

    /// The name of the option.
    pub fn name(&self) -> &str {
        &self.name
    }
}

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
    /// The objective or a constraint returned its own error; [`Error::constraint`] says which.
    #[error("the objective failed: {0}")]
    Objective(Failure),
    /// The checkpoint belongs to another problem, or cannot be read or written.
    #[error(transparent)]
    Checkpoint(crate::CheckpointError),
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

/// A failed run, with the best point that it had found.
#[derive(Debug)]
pub struct Error<T = f64> {
    kind: ErrorKind,
    constraint: Option<usize>,
    best: Option<Box<Report<T>>>,
}

impl<T: Real> Error<T> {
    pub(crate) fn new(kind: ErrorKind, best: Option<Report<T>>) -> Self {
        Self {
            kind,
            constraint: None,
            best: best.map(Box::new),
        }
    }

    pub(crate) fn blaming(self, constraint: Option<usize>) -> Self {
        Self { constraint, ..self }
    }

    /// The constraint function that failed, counted in the order given, if one did.
    pub fn constraint(&self) -> Option<usize> {
        self.constraint
    }

    /// What went wrong.
    pub fn kind(&self) -> &ErrorKind {
        &self.kind
    }

    /// The run up to the error, with status `stopped`, if any point had a finite value.
    pub fn best(&self) -> Option<&Report<T>> {
        self.best.as_deref()
    }

    /// The objective's own error, if that ended the run and has type `E`.
    pub fn objective_error<E: std::error::Error + 'static>(&self) -> Option<&E> {
        match &self.kind {
            ErrorKind::Objective(failure) => failure.downcast_ref(),
            _ => None,
        }
    }

    /// The cause and the best point, by value.
    pub fn into_parts(self) -> (ErrorKind, Option<Report<T>>) {
        (self.kind, self.best.map(|best| *best))
    }
}

impl<T: Real> From<Invalid> for Error<T> {
    fn from(invalid: Invalid) -> Self {
        Self::new(invalid.into(), None)
    }
}

impl<T> Display for Error<T> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        describe(&self.kind, self.constraint).fmt(out)
    }
}

impl<T: Real> std::error::Error for Error<T> {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match &self.kind {
            ErrorKind::Objective(failure) => Some(failure.as_ref()),
            _ => None,
        }
    }
}
