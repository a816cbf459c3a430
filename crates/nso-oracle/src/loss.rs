//! How residuals become one number.

use std::fmt;
use std::str::FromStr;

use nso_kernels::Real;

/// The function of the residuals r that a fit minimizes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// `l1`: Σ|rᵢ|, which outliers hardly disturb.
    L1,
    /// `max-abs`: max|rᵢ|, the worst error.
    MaxAbs,
    /// `max`: max rᵢ.
    Max,
    /// `quantile`: Σ max(τrᵢ, (τ − 1)rᵢ), for τ between 0 and 1. With r = data − model, the share τ
    /// of the data ends up below the model.
    Quantile(f64),
}

impl Loss {
    /// One of each kind; the quantile is the median.
    const ALL: [Self; 4] = [Self::L1, Self::MaxAbs, Self::Max, Self::Quantile(0.5)];

    /// The name that [`str::parse`] reads.
    pub fn name(self) -> &'static str {
        match self {
            Self::L1 => "l1",
            Self::MaxAbs => "max-abs",
            Self::Max => "max",
            Self::Quantile(_) => "quantile",
        }
    }

    /// Whether only the largest share of a residual counts. Otherwise the shares are added up.
    pub fn is_maximum(self) -> bool {
        matches!(self, Self::MaxAbs | Self::Max)
    }

    /// The least value that it can have: zero, or −∞.
    pub fn least(self) -> f64 {
        match self {
            Self::Max => f64::NEG_INFINITY,
            _ => 0.0,
        }
    }

    /// The share of a residual `r` is the larger of two multiples of it. Returns the factor of that
    /// one, and then the other, which may be the same.
    pub fn slopes_at(self, r: f64) -> [f64; 2] {
        let [above, below] = match self {
            Self::L1 | Self::MaxAbs => [1.0, -1.0],
            Self::Max => [1.0, 1.0],
            Self::Quantile(tau) => [tau, tau - 1.0],
        };
        if r < 0.0 {
            [below, above]
        } else {
            [above, below]
        }
    }

    /// The share of a residual `r`.
    pub fn share(self, r: f64) -> f64 {
        self.slopes_at(r)[0] * r
    }

    /// The last of the `residuals` with the largest share.
    pub fn largest<T: Real>(self, residuals: &[T]) -> Option<usize> {
        let share = |&i: &usize| self.share(residuals[i].wide());
        (0..residuals.len()).max_by(|i, j| share(i).total_cmp(&share(j)))
    }
}

impl fmt::Display for Loss {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Quantile(tau) => write!(out, "quantile {tau}"),
            _ => out.write_str(self.name()),
        }
    }
}

/// Reads a loss's name. `quantile` gives the median, and `quantile:0.9` another τ.
impl FromStr for Loss {
    type Err = UnknownLoss;

    fn from_str(text: &str) -> Result<Self, UnknownLoss> {
        let wanted = text.to_lowercase().replace('_', "-");
        let found = match wanted.split_once(':') {
            Some(("quantile", tau)) => tau.trim().parse().ok().map(Self::Quantile),
            _ => Self::ALL.into_iter().find(|loss| loss.name() == wanted),
        };
        found.ok_or_else(|| UnknownLoss(text.to_owned()))
    }
}

/// A name that no [`Loss`] has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no loss {0:?}; the losses are {names}", names = Loss::ALL.map(Loss::name).join(", "))]
pub struct UnknownLoss(String);
