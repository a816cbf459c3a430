//! What a run has proved from the cuts of a convex function, and what has cast doubt on them.

use crate::{Accuracy, Status};

/// Inexact values count as noise of this share of their error. A gain of a twentieth of that error is then negligible.
const AS_NOISE: f64 = 0.0125;
/// Without the caller's word, cuts that contradict the values by this share of the size of f are no mere inexactness.
const GROSS: f64 = 0.1;
/// A contradiction within this share of 1 + |f| may be the rounding of terms that cancel.
const ROUNDING: f64 = 1e-10;

const CONTRADICTED: &str = "Some cuts lie above the function, which contradicts convexity: either it is \
    not convex, or its terms are inexact. The value may then be too low, and is no bound.";
const UNDECLARED: &str = "The terms are inexact: some of their values lie below their own cuts. The value \
    may be too low, and is no bound unless each term gives its gap.";
const DECLARED: &str =
    "The terms are inexact, and their gaps limit the accuracy. The value includes the gaps.";

#[derive(Clone, Copy, Debug)]
pub(crate) struct Convexity {
    lower_bound: f64,
    /// The terms' gaps at the best point.
    pub gap: f64,
    /// How far the cuts lie above the value at the method's centre.
    pub lift: f64,
    /// The most that they ever have, beyond the gaps, as a share of 1 + |f|.
    contradiction: f64,
}

impl Convexity {
    pub const UNTESTED: Self = Self {
        lower_bound: f64::NEG_INFINITY,
        gap: 0.0,
        lift: 0.0,
        contradiction: 0.0,
    };

    pub fn note_lower_bound(&mut self, bound: f64) {
        self.lower_bound = self.lower_bound.max(bound);
    }

    /// The cuts lie above the value `f`, and its gap, by this `excess`.
    pub fn note_contradiction(&mut self, excess: f64, f: f64) {
        self.contradiction = self.contradiction.max(excess / (1.0 + f.abs()));
    }

    /// The standard deviation of a noise that would hide as much.
    pub fn as_noise(&self) -> f64 {
        AS_NOISE * self.gap.max(self.lift)
    }

    /// The error that values near `f` are known to have.
    pub fn inexactness(&self, f: f64) -> f64 {
        self.gap.max(self.excess(f))
    }

    /// Whether that keeps a run from its tolerance.
    pub fn is_inexact(&self, accuracy: &Accuracy) -> bool {
        (self.gap > 0.0 || self.contradiction > ROUNDING)
            && accuracy
                .with_noise_alone(self.inexactness(accuracy.f))
                .is_noisy()
    }

    pub fn lower_bound(&self, accuracy: &Accuracy) -> f64 {
        match self.is_contradicted(accuracy) {
            true => f64::NEG_INFINITY,
            false => self.lower_bound.min(accuracy.f),
        }
    }

    /// What becomes of a conclusion with this `status`, if the values are inexact.
    pub fn amend(
        &self,
        status: Status,
        is_promised: bool,
        accuracy: &Accuracy,
    ) -> Option<(Status, &'static str)> {
        let (excess, is_success) = (self.excess(accuracy.f), status.is_success());
        let status = if is_success {
            Status::NoiseLimited
        } else {
            status
        };
        if self.is_contradicted(accuracy) && (is_promised || excess > GROSS * accuracy.size()) {
            Some((Status::Stalled, CONTRADICTED))
        } else if !self.is_inexact(accuracy) {
            None
        } else if excess > self.gap || self.is_contradicted(accuracy) {
            Some((status, UNDECLARED))
        } else {
            Some((status, DECLARED))
        }
    }

    fn excess(&self, f: f64) -> f64 {
        self.contradiction * (1.0 + f.abs())
    }

    /// By more than the tolerance of a subproblem's solver would explain.
    fn is_contradicted(&self, accuracy: &Accuracy) -> bool {
        self.contradiction > ROUNDING
            && self.excess(accuracy.f) > accuracy.with_noise_alone(0.0).allowed_gain()
    }
}
