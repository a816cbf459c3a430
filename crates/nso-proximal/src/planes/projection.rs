//! Newton's steps onto the constraints, in which the objective counts for nothing.

use nso_driver::{Evaluator, Flow, Real, Sampler, StallWatch};

use super::{CuttingPlanes, poles};
use crate::Model;
use crate::subproblem::{Goal, side_values};

/// Against this share of the step size the objective counts for nothing.
const PROJECTING: f64 = 1e-30;

impl<T: Real> CuttingPlanes<T> {
    /// Newton's method needs a few steps, and each piece of a kinked side one more.
    pub fn most_newton_steps(&self) -> usize {
        10 + StallWatch::tie_allowance(self.centre.x().len())
    }

    /// Takes one step, if there is one. It is serious if it halves the violation.
    pub fn newton_step(&mut self, sampler: &mut dyn Sampler<T>, t: f64) -> Flow<Option<bool>> {
        if !self.project(sampler, t)? {
            return Ok(None);
        }
        let (evaluator, sides) = (sampler.evaluator(), self.sides());
        let in_tolerances = |point| {
            let values = side_values(&evaluator, point).map(|(side, value)| (side / 2, value));
            let heeded = values.filter(|(row, _)| sides.heeded.contains(row));
            heeded
                .map(|(row, value)| value / sides.tolerance[row])
                .fold(0.0, f64::max)
        };
        let is_serious = in_tolerances(&self.trial) <= (0.5 * in_tolerances(&self.centre)).max(1.0);
        Ok(self.update(sampler, is_serious)?.map(|_| is_serious))
    }

    /// Evaluates the nearest point, in the metric, that satisfies the model of the constraints.
    /// Returns whether there is one, and all is finite there.
    fn project(&mut self, sampler: &mut dyn Sampler<T>, t: f64) -> Flow<bool> {
        loop {
            if !self.propose_projection(&sampler.evaluator(), PROJECTING * t)? {
                return Ok(false);
            }
            let is_finite = self.measure_trial(sampler)?;
            if !self.finds_pole(&mut sampler.evaluator(), is_finite) {
                return Ok(is_finite && !self.has_jumped(&sampler.accuracy()));
            }
        }
    }

    /// Keeps as much of the clearance as the rows allow.
    fn propose_projection(&mut self, evaluator: &Evaluator<T>, t: f64) -> Flow<bool> {
        let subproblem = &mut self.subproblem;
        let (clearance, mut descent) = (subproblem.sides().clearance, f64::NAN);
        subproblem.sides_mut().make_hard();
        subproblem.serve(Goal::Feasibility);
        for share in poles::clearances(clearance) {
            subproblem.sides_mut().clearance = share;
            // Its multipliers are on another scale than those before and after.
            subproblem.release_constraints();
            descent = subproblem.solve(evaluator, &self.centre, t)?;
            if !descent.is_nan() {
                break;
            }
        }
        subproblem.serve(Goal::Objective);
        subproblem.propose(t, 0.0, (self.centre.x(), self.trial.x_mut()));
        subproblem.release_constraints();
        (subproblem.sides_mut().clearance, self.attempt.gain) = (clearance, 0.0);
        Ok(!descent.is_nan())
    }
}
