//! How the subproblem's metric learns, and changes its form.
//!
//! It learns from the Lagrangian, so it holds the curvature and the kinks of the constraints too.

use nso_aggregation::{Role, TrialCut};
use nso_driver::{Point, Real};
use nso_kernels::{axpy, copy, linear, norm_inf};

use super::constrained::Constrained;
use super::{Subproblem, transform};
use crate::MetricForm;

/// One equilibration lowers the dominant squares by this factor, and so gains two digits.
const TRIM: f64 = 0.01;
/// Pieces with variables of their own need no dense metric, and take more steps in one. It comes so many
/// times later, in case they are coupled after all: after twenty steps for each variable.
const NARROW_DELAY: usize = 80;

/// Terms that keep all their cuts are solved in about n rounds, and a dense metric would cost their master its factor in
/// each. It comes after so many steps for each variable, in case they are curved after all.
const POLYHEDRAL_DELAY: usize = 2;

/// What a step has met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StepShape {
    /// It is known to have crossed no kink.
    Smooth,
    Kinked,
}

/// How the slope has changed along the last step.
pub(super) struct SlopeChange {
    /// Written only where the two subgradients do not show it.
    pub plain: Vec<f64>,
    /// In a dense metric.
    pub image: Vec<f64>,
    pub shape: StepShape,
}

impl<T: Real> Subproblem<T> {
    pub fn learns_metric(&self) -> bool {
        self.form != MetricForm::Identity
    }

    /// Says whether a metric that is learned may turn dense from now on.
    pub fn allow_dense(&mut self, is_allowed: bool) {
        if self.learns_metric() {
            self.form = if is_allowed {
                MetricForm::Dense
            } else {
                MetricForm::Diagonal
            };
        }
    }

    pub fn is_dense(&self) -> bool {
        self.metric.is_dense()
    }

    pub fn can_be_dense(&self) -> bool {
        self.storage.steps_before_dense.is_some()
    }

    /// The share of the objective's slots whose cuts have weight. Narrow pieces are no crowd, since
    /// their cuts merge without loss.
    pub fn crowding(&self) -> f64 {
        let active = self
            .bundle
            .table()
            .active()
            .filter(|(_, cut, _)| cut.role() == Role::Objective);
        f64::from(!self.metric.sees_narrow_changes()) * active.count() as f64
            / self.storage.cuts as f64
    }

    /// Adds the objective's cut at the `trial` point, and notes how the slope has changed on the way.
    ///
    /// A step of smooth `shape` gives the dense metric a secant, from the centre's slope. At a kink
    /// the change counts from the aggregate, since it is then the normal of that kink.
    pub fn add_trial(
        &mut self,
        [centre, trial]: [&Point<T>; 2],
        shape: StepShape,
    ) -> Option<TrialCut> {
        let is_smooth = shape == StepShape::Smooth;
        if self.is_dense() {
            transform(&self.metric, trial.g(), Some(&mut self.change.image));
        }
        let (points, rise) = ([centre.x(), trial.x()], trial.f() - centre.f());
        let added = self.bundle.add_trial(
            points,
            (
                rise,
                self.frame.units().map(|_| self.frame.distance(points)),
            ),
            (trial.g(), &self.change.image),
        )?;
        self.change.shape = shape;
        let centre_image = self.bundle.centre_image().filter(|_| is_smooth);
        if self.is_held() || is_smooth && centre_image.is_none() {
            self.lagrangian_change([centre, trial], self.is_dense() && !is_smooth);
            if self.is_dense() {
                transform(
                    &self.metric,
                    &self.change.plain,
                    Some(&mut self.change.image),
                );
            }
        } else if self.is_dense() {
            axpy(
                -1.0,
                centre_image.unwrap_or(&self.aggregate_image),
                &mut self.change.image,
            );
        }
        Some(added)
    }

    /// Notes how the subgradient of the Lagrangian has changed, `from_aggregate` or
    /// else from the centre's.
    fn lagrangian_change(&mut self, [centre, trial]: [&Point<T>; 2], from_aggregate: bool) {
        let parts = centre
            .parts()
            .zip(trial.parts())
            .filter(|_| self.has_groups());
        let change = &mut self.change.plain;
        match parts {
            Some(ends) => {
                change.fill(0.0);
                (self.groups.iter())
                    .for_each(|group| group.add_slope_change(ends.into(), from_aggregate, change));
            }
            None if from_aggregate => copy(trial.g(), change),
            None => linear(1.0, trial.g(), -1.0, centre.g(), change),
        }
        for (slot, cut, weight) in self.bundle.table().active().filter(|_| from_aggregate) {
            if cut.role() == Role::Constraint || cut.role() == Role::Objective && parts.is_none() {
                axpy(-weight, self.bundle.slope(slot), change);
            }
        }
        let multipliers = (0..self.sides.nonlinear_rows).map(|i| (i, self.sides.row_multiplier(i)));
        for (i, multiplier) in multipliers.filter(|&(_, multiplier)| multiplier != 0.0) {
            trial.jacobian().row(i).add_to(multiplier, change);
            if !from_aggregate {
                centre.jacobian().row(i).add_to(-multiplier, change);
            }
        }
        // A variable that a bound holds would look like one on a kink.
        for (j, change) in change.iter_mut().enumerate() {
            if self.sides.holds(j) {
                *change = 0.0;
            }
        }
    }

    /// Teaches the metric the step of the last [`add_trial`](Self::add_trial), whose `ends` may have
    /// changed places since. t has been multiplied by `growth`.
    pub fn learn(&mut self, ends: [&Point<T>; 2], growth: f64) {
        if self.is_dense() {
            self.outdate_master();
            let change = match self.has_all_pieces() && self.change.shape == StepShape::Smooth {
                true => self
                    .metric
                    .stiffen(&self.aggregate_image, &self.change.image, growth),

                false => (self.metric).learn(
                    &self.aggregate_image,
                    &self.change.image,
                    growth,
                    self.change.shape == StepShape::Smooth,
                ),
            };
            if let Some([a, b]) = change.shear {
                self.bundle.shear_images(a, b);
            }
            if let Some(factors) = change.stretch {
                self.bundle.stretch_images(factors);
            }
        } else if self.learns_metric() {
            let points = ends.map(Point::x);
            let has_changed = if self.is_held() {
                self.step.fill(0.0);
                self.metric
                    .observe(points, [&self.step, &self.change.plain])
            } else {
                self.metric.observe(points, ends.map(Point::g))
            };
            if let Some(few) = self.storage.cuts_for_narrow_pieces {
                let limit = if self.metric.sees_narrow_changes() {
                    few
                } else {
                    usize::MAX
                };
                self.bundle.table_mut().limit_objective(limit);
            }
            if has_changed {
                self.share_diagonal();
            }
        }
    }

    /// Shortens the steps of the variables that dominate the inner products of the active cuts.
    ///
    /// Badly scaled variables make constraints look parallel, so that rounding spoils the step; and
    /// a variable that they hold still teaches the metric nothing. Returns `false`, and does
    /// nothing, if all variables are alike.
    pub(super) fn equilibrate(&mut self) -> bool {
        let [shares, _] = &mut self.scratch;
        self.bundle.column_shares(shares);
        let cap = TRIM * norm_inf(shares);
        if !(self.form != MetricForm::Identity
            && shares
                .iter()
                .any(|&share| share > 0.0 && share < TRIM * cap))
        {
            return false;
        }
        shares
            .iter_mut()
            .for_each(|share| *share = (cap / *share).min(1.0).sqrt());
        self.metric.stretch(shares);
        self.outdate_master();
        match self.is_dense() {
            true => self.bundle.stretch_images(&self.scratch[0]),
            false => self.share_diagonal(),
        }
        true
    }

    /// For how many steps a dense metric has been due, if it is.
    fn dense_is_due_for(&self) -> Option<usize> {
        let delay = if self.metric.sees_narrow_changes() {
            NARROW_DELAY
        } else {
            1
        };
        let due = (self.storage.steps_before_dense)
            .filter(|_| self.form == MetricForm::Dense && !self.is_dense())?;
        let wait = if self.looks_polyhedral() {
            POLYHEDRAL_DELAY * self.step.len()
        } else {
            0
        };
        self.metric
            .observations()
            .checked_sub((delay * due).max(wait))
    }

    /// Whether the metric has stayed diagonal for want of room for the bounds.
    pub fn forgoes_dense(&self) -> bool {
        self.dense_is_due_for().is_some_and(|steps| steps > 0)
    }

    pub(super) fn turn_dense_if_due(&mut self) {
        if self.dense_is_due_for().is_some()
            && (self.constrained.as_mut()).is_none_or(Constrained::admit_dense)
        {
            self.bundle.use_images(self.metric.turn_dense());
            self.outdate_master();
        }
    }

    /// Multiplies the steps of the variables by these `factors`, in a diagonal metric.
    pub fn stretch_metric(&mut self, factors: &[f64]) {
        self.metric.stretch(factors);
        self.share_diagonal();
    }

    /// Goes back to the diagonal metric of the frame's units.
    pub fn forget_metric(&mut self, may_turn_dense: bool) {
        self.allow_dense(may_turn_dense);
        self.metric.reset();
        if let Some(units) = self.frame.units() {
            self.metric.stretch(units);
        }
        self.share_diagonal();
        self.bundle.table_mut().locality_mut().forget();
    }

    fn outdate_master(&mut self) {
        self.master
            .iter_mut()
            .for_each(|master| master.solver.forget_metric());
    }

    /// For each variable: √(tH).
    pub fn step_lengths(&self, t: f64) -> Vec<f64> {
        let mut metric = self.metric.clone();
        metric.turn_diagonal();
        metric
            .diagonal()
            .iter()
            .map(|entry| (t * entry).sqrt())
            .collect()
    }

    /// Makes a diagonal metric give these step `lengths`, and returns the t for that.
    pub fn take_step_lengths(&mut self, lengths: &[f64]) -> f64 {
        let mut factors: Vec<f64> = (lengths.iter().zip(self.metric.diagonal()))
            .map(|(length, d)| length / d.sqrt())
            .collect();
        let mean =
            (factors.iter().map(|factor| factor.ln()).sum::<f64>() / factors.len() as f64).exp();
        if mean.is_normal() {
            nso_kernels::scale(mean.recip(), &mut factors);
            self.stretch_metric(&factors);
        }
        mean * mean
    }

    /// Tells the bundle, or the step that clips it, of a new diagonal metric.
    pub(super) fn share_diagonal(&mut self) {
        self.outdate_master();
        let clipping = self.constrained.as_mut().and_then(Constrained::clipping);
        match clipping {
            Some(step) => step.metric_mut().copy_from_slice(self.metric.diagonal()),
            None => self.bundle.set_metric(self.metric.diagonal()),
        }
    }
}
