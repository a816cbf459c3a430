//! How the model keeps its frame, and measures in it.

use nso_driver::{Accuracy, Evaluator, Frame, Real, Sampler, Stationarity};

use super::{CuttingPlanes, Yardstick};
use crate::control::FIRST_STEP;
use crate::{Model, Proposal};

/// A first step changes f by at most this many times its value, to first order.
const FARTHEST_FIRST_STEP: f64 = 100.0;

/// A model that is f itself takes a t so many times larger, at which the proximal term costs less than any tolerance.
pub(super) const UNHELD: f64 = 1e12;

impl<T: Real> CuttingPlanes<T> {
    pub fn frame(&self) -> &Frame {
        self.subproblem.frame()
    }

    /// Forgets the slopes that the frame has seen, to go on with another function of the same variables.
    pub fn forget_frame(&mut self) {
        self.subproblem.frame_mut().forget();
    }

    /// Starts the frame again from the lengths that the driver guesses now.
    pub fn renew_frame(&mut self, evaluator: &Evaluator<T>) {
        let (has_all_pieces, frame) = (
            self.subproblem.has_all_pieces(),
            self.subproblem.frame_mut(),
        );
        evaluator.guess_lengths(frame);
        frame.forget();
        if has_all_pieces {
            // No column of a Jacobian is small by cancellation.
            frame.trust_at_once();
        }
    }

    pub fn judge_by(&mut self, yardstick: Yardstick) {
        self.yardstick = yardstick;
    }

    /// The step size of a first step: a share of the size of x, unless f would change by far more
    /// than all of its value on the way, as when the origin lies far off.
    pub fn first_step_size(&self) -> f64 {
        let (size, slope) = (
            self.subproblem.frame().norm(self.centre.x()),
            self.steepness(),
        );
        let plausible = match self.centre.f().abs() / slope {
            length if length > 0.0 => (FARTHEST_FIRST_STEP * length).max(T::EPS.sqrt() * size),
            _ => f64::INFINITY,
        };
        // Groups see the kinks on the way, and so can be trusted over all of the size of x.
        let share = if self.subproblem.has_groups() {
            1.0
        } else {
            FIRST_STEP
        };
        (share * size.max(1.0)).min(plausible) / slope * if self.is_exact() { UNHELD } else { 1.0 }
    }

    /// Whether the steepest slopes would change f by `factor` times its size over the size of x.
    pub fn is_steep(&self, accuracy: &Accuracy, factor: f64) -> bool {
        let frame = self.subproblem.frame();
        let steepness = frame.steepness().max(self.steepness());
        steepness * frame.norm(self.centre.x()).max(1.0) > factor * accuracy.size()
    }

    /// Shows the frame the slope at the trial point, and the driver how finely f resolves there.
    pub(super) fn observe_trial(&mut self, sampler: &mut dyn Sampler<T>, is_serious: bool) {
        if !self.subproblem.learns_metric() {
            return;
        }
        let is_spread = self.spread_slope(&sampler.evaluator(), false);
        let (frame, trial) = (self.subproblem.frame_mut(), &self.trial);
        let slope = if is_spread { &self.slopes } else { trial.g() };
        if is_serious {
            frame.move_to(trial.f());
        }
        let granularity = frame.observe(trial.x(), trial.f(), slope);
        if is_serious && sampler.has_plain_values() {
            sampler.evaluator().note_granularity(granularity);
        }
    }

    /// Tells it of a trial point whose value is not finite, or so high that the centre's is lost in it.
    pub(super) fn note_overflow(&mut self) {
        let frame = self.subproblem.frame_mut();
        let has_overflowed = !self.trial.is_outside()
            && T::EPS.sqrt() * (self.trial.f() - self.centre.f()) > frame.size();
        if has_overflowed && frame.distrust([self.centre.x(), self.trial.x()]) {
            self.next_review = 0;
        }
    }

    /// Shows it the slope at a new centre, and starts the metric from it.
    pub(super) fn observe_centre(&mut self, evaluator: &Evaluator<T>) {
        if self.subproblem.learns_metric() {
            let is_spread = self.spread_slope(evaluator, true);
            let (frame, centre) = (self.subproblem.frame_mut(), &self.centre);
            let slope = if is_spread { &self.slopes } else { centre.g() };
            frame.move_to(centre.f());
            frame.observe(centre.x(), centre.f(), slope);
            if !self.review_frame(true) {
                self.forget_metric(true);
            }
        }
    }

    /// Returns whether the frame has new units. It looks at growing intervals, unless it `must`.
    pub(super) fn review_frame(&mut self, must: bool) -> bool {
        let (is_learned, frame) = (self.subproblem.learns_metric(), self.subproblem.frame_mut());
        if !(is_learned && (must || frame.observations() >= self.next_review)) {
            return false;
        }
        // Most of what slopes can show, they show early.
        self.next_review = frame.observations() * 4 / 3 + 1;
        let is_new = frame.review(self.centre.x());
        if is_new {
            // The distances of the other cuts are in the old units.
            self.subproblem.keep_cuts(|cut| cut.distance() == 0.0);
            self.forget_metric(true);
        }
        is_new
    }

    pub(super) fn certificate_in_frame(
        &self,
        proposal: &Proposal,
        accuracy: &Accuracy,
    ) -> Stationarity {
        let is_lost = self.yardstick == Yardstick::Callers
            || self
                .walls
                .may_mislead(&self.subproblem, self.centre.x(), accuracy);
        if !self.subproblem.learns_metric() || is_lost {
            return proposal.stationarity;
        }
        let slope = self.subproblem.aggregate_in_frame(proposal);
        (proposal.stationarity).in_frame(self.reach(self.centre.x(), accuracy) * slope)
    }

    /// The distance in the frame over which stationarity at `x` is judged.
    pub fn reach(&self, x: &[T], accuracy: &Accuracy) -> f64 {
        let frame = self.subproblem.frame();
        let size = (frame.units()).map_or(accuracy.reach(), |_| frame.norm(x));
        let reach = accuracy.reach_in_frame(size, frame.steepness());
        // A reach short of the size of x leaves the rest to long steps. Only in a dense metric do those
        // follow a steep valley.
        match self.subproblem.can_be_dense() {
            true => reach,
            false => reach.max(size),
        }
    }

    /// Writes to `slopes` how steep the Lagrangian could be along each variable, at the centre or else the trial
    /// point, if no row or residual cancelled or hid another. Returns `false` if the subgradient says as much.
    fn spread_slope(&mut self, evaluator: &Evaluator<T>, is_at_centre: bool) -> bool {
        let (has_all_pieces, sides) = (self.subproblem.has_all_pieces(), self.subproblem.sides());
        let point = if is_at_centre {
            &self.centre
        } else {
            &self.trial
        };
        let multiplier = |i: usize| (self.multipliers[2 * i] - self.multipliers[2 * i + 1]).abs();
        let binding = || sides.heeded.clone().filter(|&i| multiplier(i) > 0.0);
        let slopes = &mut self.slopes;
        if let Some(parts) = point.parts().filter(|_| has_all_pieces) {
            slopes.fill(T::zero());
            (self.subproblem.groups().iter()).for_each(|group| group.add_steepness(parts, slopes));
        } else if binding().next().is_some() {
            slopes.copy_from_slice(point.g());
        } else {
            return false;
        }
        for i in binding() {
            let entries = sides
                .gradient(evaluator, point, i)
                .iter()
                .filter(|&(_, entry)| entry != 0.0);
            // Where tangents nearly contradict each other, their multipliers are huge and mean nothing.
            let ratios = entries
                .clone()
                .map(|(j, entry)| self.subproblem.frame().slope(j) / entry.abs());
            let multiplier = multiplier(i).min(ratios.fold(0.0, f64::max));
            for (j, entry) in entries {
                slopes[j] = slopes[j].abs().max(T::of(multiplier * entry.abs()));
            }
        }
        true
    }
}
