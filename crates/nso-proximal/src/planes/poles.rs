//! Poles at the edge of the feasible set, as 1/x, −log x and −√x have at the bound x ≥ 0.
//!
//! A step that lands on one fails, or brings a slope that makes every length look tiny. So once that has
//! happened, steps go only most of the way to each side, as those of an interior method do.

use nso_driver::{Evaluator, Real};

use super::CuttingPlanes;
use super::bend::Bend;
use crate::Ingredient;

/// The share of the way to a side that is left. One that binds is then met at a digit for each step.
const CLEARANCE: f64 = 0.1;
/// A step ends on a pole if the slope at its end is this many times what the rest of it shows.
const ABRUPT: f64 = 100.0;

/// The `first` clearance and ever smaller ones, for rows that leave less room.
pub(super) fn clearances(first: f64) -> impl Iterator<Item = f64> {
    let tenth =
        |&share: &f64| (share > 0.0).then_some(if share > 1e-8 { 0.1 * share } else { 0.0 });
    std::iter::successors(Some(first), tenth)
}

impl<T: Real> CuttingPlanes<T> {
    /// Whether the trial point, where all `is_finite` or not, is the first to lie on a pole. Steps then keep
    /// their clearance.
    pub(super) fn finds_pole(&mut self, evaluator: &mut Evaluator<T>, is_finite: bool) -> bool {
        let sides = self.subproblem.sides();
        let is_found = sides.clearance == 0.0
            && self.method.has(Ingredient::Poles)
            && !self.trial.is_outside()
            && sides.is_reached(evaluator, self.centre.x())
            && (!is_finite || self.ends_abruptly());
        if is_found {
            tracing::debug!("a pole at the edge of the feasible set");
            evaluator.note_pole();
            self.keep_clear_of_poles(evaluator);
        }
        is_found
    }

    pub(super) fn keep_clear_of_poles(&mut self, evaluator: &Evaluator<T>) {
        let has_pole = evaluator.has_pole() && self.method.has(Ingredient::Poles);
        self.subproblem.sides_mut().clearance = f64::from(has_pole) * CLEARANCE;
    }

    fn ends_abruptly(&self) -> bool {
        let (rise, at_centre) = (
            self.trial.f() - self.centre.f(),
            self.slope_at(&self.centre),
        );
        if rise.abs() > ABRUPT * ABRUPT * (self.centre.f().abs() + at_centre.abs()) {
            return true;
        } else if !self.trial.has_subgradient() {
            return false;
        }
        let bend = Bend::new(rise, [at_centre, self.slope_at(&self.trial)], 0.0);
        bend.behind > ABRUPT * bend.ahead.abs().max(at_centre.abs())
    }
}
