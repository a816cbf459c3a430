//! An objective whose parts are kept apart, each as a group of cuts.
//!
//! Every group has a *key*, its cut at the centre, and the keys add up to the objective's cut there.
//! So the model is that one cut, plus for each group the most by which another of its cuts exceeds
//! the key:
//!
//! ```text
//! f + ξᵀd + Σ_groups max(0, max_j (aⱼᵀd − bⱼ))
//! ```
//!
//! Each aⱼᵀd − bⱼ is a *hinge*. To the subproblem, a group is a constraint with the price one.

mod residuals;
mod terms;

pub(crate) use residuals::Residuals;
pub(crate) use terms::Terms;

use nso_driver::{Multipliers, Parts, Real};
use nso_kernels::Row;

use crate::storage::GroupStorage;

/// aᵀd − b. The hinges of one group come in a row.
#[derive(Clone, Copy)]
pub(crate) struct Hinge<'a, T> {
    pub group: usize,
    /// a, as the sum of two multiples of rows.
    pub slope: [(f64, Row<'a, T>); 2],
    /// b.
    pub limit: f64,
}

pub(crate) enum Groups<T> {
    Residuals(Residuals),
    Terms(Terms<T>),
}

impl<T: Real> Groups<T> {
    pub fn new(parts: &Parts<T>, storage: &GroupStorage) -> Self {
        match parts.loss() {
            Some(loss) => Self::Residuals(Residuals::new(loss, parts.values().len())),
            None => Self::Terms(Terms::new(parts, storage.cuts)),
        }
    }

    /// Drops every cut, for a new `centre`.
    pub fn start_afresh(&mut self, centre: &Parts<T>) {
        if let Self::Terms(terms) = self {
            terms.start_afresh(centre);
        }
    }

    /// Keeps of each term only its key.
    pub fn forget_cuts(&mut self) {
        if let Self::Terms(terms) = self {
            terms.forget_cuts();
        }
    }

    /// Shows each hinge at this `centre` to `visit`.
    pub fn hinges<'a>(&'a self, centre: &'a Parts<T>, visit: impl FnMut(Hinge<'a, T>)) {
        match self {
            Self::Residuals(residuals) => residuals.hinges(centre).for_each(visit),
            Self::Terms(terms) => terms.hinges().for_each(visit),
        }
    }

    /// Takes the `weights` of the hinges in a solution of the subproblem.
    pub fn weigh(&mut self, centre: &Parts<T>, weights: &[f64]) {
        match self {
            Self::Residuals(residuals) => residuals.weigh(centre, weights),
            Self::Terms(terms) => terms.weigh(weights),
        }
    }

    /// Adds what the kept weights tell the caller to the multipliers of the `constraints`.
    pub fn report(&self, constraints: Multipliers) -> Multipliers {
        match self {
            Self::Residuals(residuals) => constraints.with_residuals(residuals.kept.clone()),
            Self::Terms(terms) => constraints.with_solutions(terms.solutions()),
        }
    }

    /// By how much the groups rise above their keys along a `step`.
    pub fn rise(&self, centre: &Parts<T>, step: &[f64]) -> f64 {
        let (mut total, mut group, mut highest) = (0.0, 0, 0.0_f64);
        self.hinges(centre, |hinge| {
            if std::mem::replace(&mut group, hinge.group) != hinge.group {
                total += std::mem::take(&mut highest);
            }
            let [first, second] = hinge.slope.map(|(factor, row)| factor * row.dot(step));
            highest = highest.max(first + second - hinge.limit);
        });
        total + highest
    }
}
