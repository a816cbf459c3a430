//! What the model does differently for an objective whose parts are kept apart.

use nso_driver::{Accuracy, Real, Sampler, Stationarity};
use nso_kernels::{lane_sum, linear, norm, scale};

use super::{CuttingPlanes, WORTH_CORRECTING};
use crate::Lesson;
use crate::groups::Groups;

/// Among the solutions of a dual, a violation counts so many times its worth at the present prices.
const FEASIBILITY_FIRST: f64 = 1e3;

impl<T: Real> CuttingPlanes<T> {
    /// Whether the groups are residuals. The model then has every piece of f near the centre.
    pub fn is_fit(&self) -> bool {
        matches!(self.subproblem.groups(), Some(Groups::Residuals(_)))
    }

    /// Whether a trial point gets slopes only once it becomes the centre. A fit needs no others, and
    /// by differences they cost n evaluations.
    pub(super) fn defers_slopes(&self, sampler: &mut dyn Sampler<T>) -> bool {
        self.is_fit() && !self.is_penalized() && !sampler.evaluator().setup().provides.subgradient
    }

    pub(super) fn start_groups_afresh(&mut self) {
        if let Some((groups, parts)) = self.subproblem.groups_mut().zip(self.centre.parts()) {
            groups.start_afresh(parts);
        }
    }

    /// Starts the metric of a fit from the length of each variable, as Marquardt's method does from the
    /// columns of the Jacobian. The steepest descent stays as steep, and so t as it is.
    pub(super) fn fit_metric_to_residuals(&mut self) {
        let (frame, centre) = (self.subproblem.frame(), &self.centre);
        if !self.is_fit() || frame.units().is_some() {
            return;
        }
        for (j, (length, x)) in self.step.iter_mut().zip(centre.x()).enumerate() {
            let guess = frame.guess(j, x.wide());
            *length = frame
                .length(j, x.wide())
                .map_or(guess, |length| length.min(guess));
        }
        let square = lane_sum(centre.g(), &self.step, &self.step, |g, length, _| {
            (g * length).powi(2)
        });
        let factor = norm(centre.g()) / square.sqrt();
        if factor.is_normal() {
            scale(factor, &mut self.step);
            self.subproblem.stretch_metric(&self.step);
        }
    }

    /// No loss but `max` is ever negative. So one that is negligible certifies itself, however
    /// degenerate its residuals are.
    pub(super) fn certificate_of_exact_fit(&self, accuracy: &Accuracy) -> Option<Stationarity> {
        let loss = self.centre.parts()?.loss().filter(|_| self.is_fit())?;
        (self.centre.f() - loss.least() <= accuracy.negligible())
            .then(|| Stationarity::new(0.0, self.centre.f()))
    }

    /// Keeps what the weights of the last proposal tell the caller.
    pub(super) fn keep_weights_of_groups(&mut self) {
        match self
            .subproblem
            .groups_mut()
            .filter(|_| !self.attempt.proposal.descent.is_nan())
        {
            Some(Groups::Residuals(residuals)) => residuals.keep_multipliers(),
            // In a dual, p is the violation of the coupling rows and α the duality gap.
            Some(Groups::Terms(terms)) => {
                let reach = FEASIBILITY_FIRST * norm(self.centre.x()).max(1.0);
                terms.keep_solutions(self.attempt.proposal.stationarity, reach)
            }
            None => {}
        }
    }

    /// The model of a fit learns no cut from a trial point, and would promise the same gain again.
    pub(super) fn lesson_of_fit(&self, is_serious: bool) -> Lesson {
        let misfit = self.attempt.proposal.descent - self.attempt.gain;
        Lesson::new(is_serious, 0.0, misfit.max(0.0))
    }

    /// Gives the groups the cuts of the trial point, which lies this far off.
    pub(super) fn update_groups(
        &mut self,
        is_serious: bool,
        length: f64,
        noise: f64,
    ) -> Option<Lesson> {
        let parts = [self.centre.parts()?, self.trial.parts()?];
        let Groups::Terms(terms) = self.subproblem.groups_mut()? else {
            return Some(self.lesson_of_fit(is_serious));
        };
        linear(1.0, self.trial.x(), -1.0, self.centre.x(), &mut self.step);
        Some(terms.update(parts, (&self.step, length), is_serious, noise))
    }

    /// The second-order correction of a fit, whose good step may leave a curved kink and so raise
    /// f. If it looks like that, shifts the residuals and returns the descent that their model
    /// must then show.
    pub(super) fn shift_residuals(&mut self) -> Option<f64> {
        let parts = [self.centre.parts()?, self.trial.parts()?];
        let Groups::Residuals(residuals) = self.subproblem.groups_mut()? else {
            return None;
        };
        linear(1.0, self.trial.x(), -1.0, self.centre.x(), &mut self.step);
        let [of_lagrangian, of_keys] = residuals.shift(parts, &self.step);
        let least = WORTH_CORRECTING * self.attempt.proposal.descent;
        (of_lagrangian + least <= self.attempt.proposal.descent).then_some(of_keys + least)
    }

    pub(super) fn unshift_residuals(&mut self) {
        if let Some(Groups::Residuals(residuals)) = self.subproblem.groups_mut() {
            residuals.unshift();
        }
    }
}
