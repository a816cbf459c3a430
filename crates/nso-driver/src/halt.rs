//! How a method, or anything that it calls, ends the run.

use nso_oracle::Failure;

use crate::{ErrorKind, Stationarity, Status};

/// The result of anything that may end the run. Pass it up with `?`.
pub type Flow<R> = Result<R, Halt>;

/// The end of a run, on its way to the driver.
#[derive(Debug)]
pub struct Halt(pub(crate) Cause);

#[derive(Debug)]
pub(crate) enum Cause {
    Verdict {
        status: Status,
        stationarity: Option<Stationarity>,
        reason: Option<&'static str>,
    },
    Error(Box<ErrorKind>),
}

impl Halt {
    /// The method can gain no more. `reason` is a sentence for the report's message.
    pub fn stalled(reason: &'static str) -> Self {
        Self::new(Status::Stalled).because(reason)
    }

    /// The values can show no lower point, whatever these last numbers certify.
    pub fn noise_limited(stationarity: Stationarity) -> Self {
        Self::with(Status::NoiseLimited, Some(stationarity))
    }

    /// The method has shown that f has no lower bound.
    pub fn unbounded() -> Self {
        Self::new(Status::Unbounded)
    }

    /// The method has found no feasible point, and will not.
    pub fn infeasible() -> Self {
        Self::new(Status::Infeasible)
    }

    /// The objective has failed with its own error.
    pub fn failure(error: impl Into<Failure>) -> Self {
        // A checkpoint stands in for the user's functions, so its errors come the same way.
        Self::error(match error.into().downcast() {
            Ok(checkpoint) => ErrorKind::Checkpoint(*checkpoint),
            Err(failure) => ErrorKind::Objective(failure),
        })
    }

    /// The objective's own error, if that is the cause.
    pub fn into_failure(self) -> Option<Failure> {
        match self.0 {
            Cause::Error(kind) => match *kind {
                ErrorKind::Objective(failure) => Some(failure),
                _ => None,
            },
            Cause::Verdict { .. } => None,
        }
    }

    /// Sets the sentence that opens the report's message.
    pub fn because(mut self, sentence: &'static str) -> Self {
        if let Cause::Verdict { reason, .. } = &mut self.0 {
            *reason = Some(sentence);
        }
        self
    }

    /// Turns `converged` into `critical`, for a test made on the components of a DC function.
    pub fn as_critical(mut self) -> Self {
        if let Cause::Verdict {
            status: status @ Status::Converged,
            ..
        } = &mut self.0
        {
            *status = Status::Critical;
        }
        self
    }

    /// The status, unless this is an error.
    pub fn status(&self) -> Option<Status> {
        match self.0 {
            Cause::Verdict { status, .. } => Some(status),
            Cause::Error(_) => None,
        }
    }

    /// Whether the method itself has finished (`converged`, `critical`, `noise-limited` or
    /// `stalled`). An outer loop may carry on after such a halt, and must pass every other one up.
    pub fn is_conclusion(&self) -> bool {
        use Status::{Converged, Critical, NoiseLimited, Stalled};
        matches!(
            self.status(),
            Some(Converged | Critical | NoiseLimited | Stalled)
        )
    }

    /// The numbers behind the verdict, if it has any.
    pub fn stationarity(&self) -> Option<Stationarity> {
        match self.0 {
            Cause::Verdict { stationarity, .. } => stationarity,
            Cause::Error(_) => None,
        }
    }

    pub(crate) fn new(status: Status) -> Self {
        Self::with(status, None)
    }

    pub(crate) fn with(status: Status, stationarity: Option<Stationarity>) -> Self {
        Self(Cause::Verdict {
            status,
            stationarity,
            reason: None,
        })
    }

    pub(crate) fn error(kind: ErrorKind) -> Self {
        Self(Cause::Error(Box::new(kind)))
    }
}
