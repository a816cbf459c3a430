//! A run that has failed.

use std::fmt::{self, Display};

use nso_kernels::Real;

use crate::error_kind::describe;
use crate::{CheckpointError, ErrorKind, Invalid, Report};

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

impl<T: Real> From<CheckpointError> for Error<T> {
    fn from(error: CheckpointError) -> Self {
        Self::new(ErrorKind::Checkpoint(error), None)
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
