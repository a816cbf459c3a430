//! What the step to the trial point has met: a jump, a bend or a kink.

use nso_driver::{Accuracy, Point, Real};
use nso_kernels::{distance, lane_sum, norm};

use super::CuttingPlanes;
use super::bend::Bend;
use crate::subproblem::StepShape;

/// A convex function rises by less than its slopes predict. So many times more is a jump.
const SUDDEN: f64 = 100.0;
/// Slopes that differ by less than this share belong to one smooth piece.
const SAME_PIECE: f64 = 0.03;

impl<T: Real> CuttingPlanes<T> {
    /// The slope of f along the step to the trial point, at one of its ends.
    pub(super) fn slope_at(&self, end: &Point<T>) -> f64 {
        lane_sum(end.g(), self.trial.x(), self.centre.x(), |g, y, x| {
            g * (y - x)
        })
    }

    /// Whether f has risen far more than its slopes at both ends explain, and than noise could.
    pub(super) fn has_jumped(&self, accuracy: &Accuracy) -> bool {
        let rise = self.trial.f() - self.centre.f();
        // The smaller jumps of subproblems show that they are inexact.
        let least = match self.subproblem.looks_polyhedral() || self.lifts() {
            true => accuracy.size().max(30.0 * accuracy.allowed_gain()),
            false => 30.0 * accuracy.allowed_gain(),
        };
        if !(self.subproblem.learns_metric() && rise > least) {
            return false;
        }
        // The slope at the far end nearly always explains the rise alone, which spares a pass.
        let unexplained = rise / SUDDEN - self.slope_at(&self.trial).abs();
        unexplained > 0.0 && unexplained > self.slope_at(&self.centre).abs()
    }

    /// The steps that have missed although the model held the piece that they met.
    pub fn curved_misses(&self) -> usize {
        self.curved_misses.unwrap_or(0)
    }

    /// Counts them from zero. Until then none is counted, since that takes a pass over the cuts.
    pub fn count_curved_misses(&mut self) {
        self.curved_misses = Some(0);
    }

    pub(super) fn count_curved_miss(&mut self) {
        let has_missed = self.attempt.gain < 0.5 * self.attempt.proposal.descent;
        if let Some(count) = self.curved_misses
            && has_missed
            && self.holds_trial_piece()
        {
            self.curved_misses = Some(count + 1);
        }
    }

    /// Only a dense metric asks.
    pub(super) fn step_shape(&self) -> StepShape {
        let knows_kinks =
            self.subproblem.has_all_pieces() && !self.nonlinear.has_met_kink(self.sides());
        match self.subproblem.is_dense() && (knows_kinks || self.is_smooth_step()) {
            true => StepShape::Smooth,
            false => StepShape::Kinked,
        }
    }

    /// Whether an active cut has nearly the slope of the trial point.
    fn holds_trial_piece(&self) -> bool {
        let (bundle, slope) = (self.subproblem.bundle(), self.trial.g());
        let near = SAME_PIECE * norm(slope);
        (bundle.table().active()).any(|(slot, ..)| distance(bundle.slope(slot), slope) < near)
    }

    /// Whether the Lagrangian has bent smoothly on the way to the trial point.
    ///
    /// A step across many kinks looks nearly smooth too. So the more weight the cuts from elsewhere
    /// have, the closer to a quadratic it must come. That holds only where the step is free: along
    /// a constraint, the slope changes across it by more than any kink would explain.
    fn is_smooth_step(&self) -> bool {
        let slopes = [&self.centre, &self.trial].map(|end| self.slope_at(end));
        let objective = Bend::new(self.trial.f() - self.centre.f(), slopes, 0.0);
        let lagrangian = (self.nonlinear).with_constraints(self.subproblem.sides(), objective);
        let at_centre =
            (self.subproblem.bundle().table().active()).filter(|(_, cut, _)| cut.is_at_centre());
        lagrangian.is_smooth_within(match self.subproblem.is_held() {
            true => (self
                .subproblem
                .groups()
                .iter()
                .map(|group| group.weight_at_centre()))
            .fold(1.0, f64::min),
            false => at_centre.map(|(.., weight)| weight).sum(),
        })
    }
}
