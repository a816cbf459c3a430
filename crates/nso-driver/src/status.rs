//! Why a run ended.

use std::fmt;

/// Why a run ended. Whatever the status, the report holds the best point evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The stationarity test of [`Accuracy`](crate::Accuracy) passed.
    Converged,
    /// A DC method found subgradients of f₁ and f₂ that cancel.
    Critical,
    /// The value reached the caller's target.
    TargetReached,
    /// The method stopped gaining, but could not show stationarity.
    Stalled,
    /// The value seems to fall without limit.
    Unbounded,
    /// No point that satisfies the constraints was found.
    Infeasible,
    /// The limit on evaluations was reached.
    MaxEvaluations,
    /// The limit on iterations was reached.
    MaxIterations,
    /// The limit on time was reached.
    MaxTime,
    /// The caller stopped the run.
    Stopped,
    /// The point is as good as noisy or coarse values can show. The report has their
    /// [noise](crate::Report::noise).
    NoiseLimited,
}

impl Status {
    /// Whether the run got what it was asked for: `converged`, `critical`, `noise-limited` or
    /// `target-reached`.
    pub fn is_success(self) -> bool {
        matches!(
            self,
            Self::Converged | Self::Critical | Self::NoiseLimited | Self::TargetReached
        )
    }

    /// The name used on the command line and in files, such as `max-time`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::Critical => "critical",
            Self::TargetReached => "target-reached",
            Self::Stalled => "stalled",
            Self::Unbounded => "unbounded",
            Self::Infeasible => "infeasible",
            Self::MaxEvaluations => "max-evaluations",
            Self::MaxIterations => "max-iterations",
            Self::MaxTime => "max-time",
            Self::Stopped => "stopped",
            Self::NoiseLimited => "noise-limited",
        }
    }

    pub(crate) fn explanation(self) -> &'static str {
        match self {
            Self::Converged => {
                "The point is stationary within the tolerance. If the function is not convex, \
                 other starts may find lower values."
            }
            Self::Critical => {
                "Subgradients of the two components cancel here. A critical point need not be a \
                 minimum: other starts may find lower values."
            }
            Self::NoiseLimited => {
                "The point is as good as the noise or rounding in the values can show. For more, \
                 compute f more exactly, or print more digits."
            }
            Self::TargetReached => "The value reached the target. Lower the target to go on.",
            Self::Stalled => {
                "The method stopped gaining but could not show that the point is stationary; it \
                 may still be a good one. Try restarting from it, or another method."
            }
            Self::Unbounded => {
                "The value seems to fall without limit. Check its sign, or add bounds."
            }
            Self::Infeasible => {
                "No point that satisfies the constraints was found. Check that they agree with \
                 each other, or try another start."
            }
            Self::MaxEvaluations => {
                "The evaluations ran out. Raise the limit, or restart from this point."
            }
            Self::MaxIterations => {
                "The iterations ran out. Raise the limit, or restart from this point."
            }
            Self::MaxTime => "The time ran out. Raise the limit, or restart from this point.",
            Self::Stopped => "The run was stopped on request. Restart from this point to go on.",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.name())
    }
}
