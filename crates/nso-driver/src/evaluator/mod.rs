//! The objective as a method sees it: counted, limited and recorded.

mod audit;
mod constraints;
mod cuts;
mod sweep;

pub use sweep::Sweep;

use std::time::Instant;

use ndarray::ArrayViewMut2;
use nso_kernels::{Real, all_finite};
use nso_oracle::{Component, Objective, Parts};

use crate::constraints::{Functions, List};
use crate::ledger::{Call, Ledger};
use crate::{Bounds, Flow, Frame, Halt, LinearRows, Setup};

/// A method's only access to the objective and the constraints.
///
/// Every call is checked against the limits first, and every value of f competes for the best
/// point. A value that is not finite comes back as +∞.
pub struct Evaluator<'a, T> {
    pub(crate) objective: &'a mut dyn Objective<T>,
    pub(crate) functions: &'a mut Functions<T, dyn List<T> + 'a>,
    pub(crate) ledger: &'a mut Ledger<T>,
}

impl<T: Real> Evaluator<'_, T> {
    /// The shape of the problem.
    pub fn setup(&self) -> Setup {
        self.ledger.setup
    }

    /// The name of the method that the caller has chosen.
    pub fn method(&self) -> &'static str {
        self.ledger.method
    }

    /// The bounds, if any is finite.
    pub fn bounds(&self) -> Option<&Bounds<T>> {
        self.ledger.feasible.bounds.as_ref()
    }

    /// The linear constraints.
    pub fn linear_rows(&self) -> &LinearRows<T> {
        &self.ledger.feasible.linear
    }

    /// The caller's tolerance for violations, from which that of each row follows.
    pub fn feasibility_tolerance(&self) -> f64 {
        self.ledger.limits.feasibility_tolerance
    }

    /// Starts a new `frame` from the [suggested](Self::suggest_lengths) lengths, or else from the caller's
    /// `x_scale`, or else from the bounds.
    pub fn guess_lengths(&self, frame: &mut Frame) {
        let ledger = &self.ledger;
        if ledger.limits.x_scale.is_some() || !ledger.lengths.is_empty() || self.bounds().is_some()
        {
            frame.set_guesses((0..ledger.setup.n).map(|j| self.guessed_length(j)));
        }
    }

    /// That guess for variable `j`.
    pub fn guessed_length(&self, j: usize) -> f64 {
        let given = (self.ledger.lengths.get(j)).or(self
            .ledger
            .limits
            .x_scale
            .as_ref()
            .map(|lengths| &lengths[j]));
        let width = self
            .bounds()
            .map(|bounds| bounds.upper[j].wide() - bounds.lower[j].wide());
        given.copied().unwrap_or(
            width
                .filter(|&width| width > 0.0)
                .map_or(1.0, |width| width.min(1.0)),
        )
    }

    /// Replaces each guess by a `length` of its variable and itself, for all that starts from now on.
    pub fn suggest_lengths(&mut self, length: impl Fn(usize, f64) -> f64) {
        for j in 0..self.ledger.setup.n {
            let length = length(j, self.guessed_length(j));
            match self.ledger.lengths.get_mut(j) {
                Some(guess) => *guess = length,
                None => self.ledger.lengths.push(length),
            }
        }
    }

    /// Whether the objective is to be [called wherever a constraint is](crate::Task::in_one_computation).
    pub fn is_one_computation(&self) -> bool {
        self.ledger.limits.is_one_computation
    }

    /// Tells the driver the standard deviation of the error in values near the best one.
    pub fn note_noise(&mut self, noise: f64) {
        self.ledger.measured_noise = noise;
    }

    /// Tells it that this noise comes from rounded values. A reading on one of their plateaus finds none.
    pub fn pin_noise(&mut self) {
        self.ledger.pinned_noise = self.ledger.measured_noise;
    }

    /// Tells it by how much one rounding of each variable changes f there.
    pub fn note_granularity(&mut self, change: f64) {
        self.ledger.granularity = change;
    }

    /// Tells it that f has a pole at the edge of the feasible set, as 1/x has at the bound x ≥ 0.
    pub fn note_pole(&mut self) {
        self.ledger.has_pole = true;
    }

    /// Whether it has been told so.
    pub fn has_pole(&self) -> bool {
        self.ledger.has_pole
    }

    /// Whether any value has not been finite.
    pub fn has_met_failure(&self) -> bool {
        self.ledger.failures > 0
    }

    /// The best point so far and its value.
    pub fn best(&self) -> (&[T], f64) {
        (&self.ledger.best.x, self.ledger.best.f)
    }

    /// Its residuals or terms.
    pub fn best_parts(&self) -> &[T] {
        &self.ledger.best.parts
    }

    /// The [negligible](crate::Accuracy::negligible) change in the objective's own values.
    pub fn negligible(&self) -> f64 {
        self.ledger.accuracy().negligible()
    }

    /// The evaluations so far.
    pub fn evaluations(&self) -> u64 {
        self.ledger.counts.evaluations()
    }

    /// Halts if time is up or the caller asks. Call it during long work without evaluations.
    pub fn check(&self) -> Flow<()> {
        self.ledger.check(Instant::now())
    }

    /// Ends the run with an error if `method` needs more `bytes` than the caller allows. It is for
    /// a need that shows only during the run.
    pub fn claim_memory(&self, method: &'static str, bytes: f64) -> Flow<()> {
        (self.setup().admit_memory(method, bytes)).map_err(Halt::error)
    }

    /// f(x) alone, after moving `x` inside the bounds.
    pub fn probe(&mut self, x: &mut [T]) -> Flow<f64> {
        if !self.admit(x) {
            return Ok(f64::INFINITY);
        }
        let f = self.unrecorded_value(x)?;
        self.record(x, f)
    }

    /// The residuals or terms of the latest single evaluation, if the objective has any.
    pub fn latest_parts(&mut self) -> Option<&Parts<T>> {
        self.objective.parts().first()
    }

    /// Writes the objective's Hessian at `x`, and returns whether it is finite.
    pub fn hessian(&mut self, x: &[T], mut hessian: ArrayViewMut2<T>) -> Flow<bool> {
        hessian.fill(T::zero());
        self.ledger.call(Call::Hessian, || {
            self.objective.hessian(x, hessian.view_mut())
        })?;
        Ok(hessian.iter().all(|entry| entry.is_finite()))
    }

    /// The value and a subgradient of one DC component; +∞ if either is not finite.
    pub fn component(&mut self, which: Component, x: &[T], subgradient: &mut [T]) -> Flow<f64> {
        let user = || self.objective.component(which, x, subgradient);
        let value = self.ledger.call(Call::Component(which), user)?.wide();
        let finite = value.is_finite() && all_finite(subgradient);
        Ok(if finite { value } else { f64::INFINITY })
    }

    /// f(x) from the values of both components at `x`, entered for the best point.
    pub fn difference(&mut self, x: &[T], first: f64, second: f64) -> Flow<f64> {
        self.record(x, (T::of(first) - T::of(second)).wide())
    }

    /// Moves `x` inside the bounds, and says whether the objective may be called there.
    pub(crate) fn admit(&self, x: &mut [T]) -> bool {
        if let Some(bounds) = self.bounds() {
            bounds.project(x);
        }
        all_finite(x)
    }

    pub(crate) fn unrecorded_value(&mut self, x: &[T]) -> Flow<f64> {
        if self.ledger.setup.provides.value {
            return Ok(self
                .ledger
                .call(Call::Values(1), || self.objective.value(x))?
                .wide());
        }
        let mut discarded = std::mem::take(&mut self.ledger.discarded);
        let f = self.ledger.call(Call::Values(1), || {
            self.objective.evaluate(x, &mut discarded)
        });
        self.ledger.discarded = discarded;
        Ok(f?.wide())
    }

    pub(crate) fn record(&mut self, x: &[T], f: f64) -> Flow<f64> {
        self.record_of_batch(0, x, f)
    }

    /// Records point `k` of the latest call.
    pub(crate) fn record_of_batch(&mut self, k: usize, x: &[T], f: f64) -> Flow<f64> {
        let parts = self.objective.parts().get(k);
        if let Some(parts) = parts.filter(|_| !f.is_nan()) {
            let checked = self.ledger.shape.check(parts);
            checked.map_err(|invalid| Halt::error(invalid.into()))?;
        }
        if let Some(caveats) = parts
            .map(Parts::caveats)
            .filter(|all| all.violations().len() > 0)
        {
            self.ledger.record_outside(x, caveats);
            return Ok(f64::INFINITY);
        }
        // The caller gets a value that f cannot exceed, and the method that of the cuts.
        let (gap, values) = parts.map_or((0.0, &[][..]), |parts| {
            (parts.caveats().gap(), parts.differenced())
        });
        let recorded = self.ledger.record(self.functions, x, (f + gap, values));
        if self.ledger.best.f == f + gap {
            self.ledger.convexity.gap = gap;
        }
        recorded?;
        Ok(if f.is_finite() { f } else { f64::INFINITY })
    }
}
