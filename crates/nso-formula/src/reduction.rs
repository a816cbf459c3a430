//! Functions from a group of numbers to one.

use nso_kernels::{dot, lane_sum};

/// Below this length a plain loop is faster than a kernel.
const SHORT: usize = 32;

/// A function from a group of numbers to one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reduction {
    /// `sum`.
    Sum,
    /// `max`. At a tie the first counts.
    Max,
    /// `norm`: the Euclidean one. At zero it has the slope of equal positive entries, to match
    /// [`Abs`](crate::Unary::Abs).
    Norm,
    /// `logsumexp`.
    LogSumExp,
}

#[inline]
pub fn sum(group: &[f64]) -> f64 {
    match group.len() < SHORT {
        true => group.iter().sum(),
        false => lane_sum(group, group, group, |a, _, _| a),
    }
}

/// NaN if any is.
fn largest(group: &[f64]) -> f64 {
    let has_nan = group.iter().fold(false, |has, a| has | a.is_nan());
    let larger = |most: f64, &a: &f64| if a > most { a } else { most };
    match has_nan {
        true => f64::NAN,
        false => group.iter().fold(f64::NEG_INFINITY, larger),
    }
}

impl Reduction {
    pub(crate) fn named(name: &str) -> Option<Self> {
        match name {
            "sum" => Some(Self::Sum),
            "max" => Some(Self::Max),
            "norm" => Some(Self::Norm),
            "logsumexp" => Some(Self::LogSumExp),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn value(self, group: &[f64]) -> f64 {
        match self {
            Self::Sum => sum(group),
            Self::Max => largest(group),
            Self::Norm if group.len() < SHORT => group.iter().map(|a| a * a).sum::<f64>().sqrt(),
            Self::Norm => dot(group, group).sqrt(),
            Self::LogSumExp => match largest(group) {
                top if !top.is_finite() => top,
                top => top + group.iter().map(|a| (a - top).exp()).sum::<f64>().ln(),
            },
        }
    }

    /// The `weight` times the slopes at `group`, where the value is `y`.
    #[inline]
    pub(crate) fn pull(self, group: &[f64], y: f64, weight: f64, out: &mut [f64]) {
        out.fill(if self == Self::Sum { weight } else { 0.0 });
        let mut entries = out.iter_mut().zip(group);
        match self {
            _ if weight == 0.0 => {}
            Self::Max => {
                (entries.find(|(_, a)| **a == y).into_iter()).for_each(|(to, _)| *to = weight)
            }
            Self::Norm if y != 0.0 => entries.for_each(|(to, a)| *to = weight * (a / y)),
            Self::LogSumExp => entries.for_each(|(to, a)| *to = weight * (a - y).exp()),
            Self::Norm => out.fill(weight / (group.len() as f64).sqrt()),
            Self::Sum => {}
        }
    }
}
