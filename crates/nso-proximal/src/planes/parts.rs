//! What the model does with its groups, if it keeps the parts of the objective apart.

use nso_driver::{Accuracy, Parts, Real, Sampler, Stationarity};
use nso_kernels::{lane_sum, linear, norm, scale};

use super::{CuttingPlanes, WORTH_CORRECTING};
use crate::Lesson;
use crate::groups::Step;

impl<T: Real> CuttingPlanes<T> {
    /// Whether a trial point gets slopes only once it becomes the centre. A model that learns no cuts needs no
    /// others, and by differences they cost n evaluations.
    pub(super) fn defers_slopes(&self, sampler: &mut dyn Sampler<T>) -> bool {
        self.subproblem.has_all_pieces()
            && !self.is_penalized()
            && !sampler.evaluator().setup().provides.subgradient
    }

    pub(super) fn start_groups_afresh(&mut self) {
        if let Some(parts) = self.centre.parts() {
            (self.subproblem.groups_mut().iter_mut()).for_each(|group| group.start_afresh(parts));
        }
    }

    /// With all pieces known, the frame has the length of each variable from the start. The metric begins from those, as
    /// Marquardt's method does from the columns of the Jacobian. The steepest descent stays as steep, and so t as it is.
    pub(super) fn fit_metric_to_lengths(&mut self) {
        let (frame, centre) = (self.subproblem.frame(), &self.centre);
        if !self.subproblem.has_all_pieces() || frame.units().is_some() {
            return;
        }
        for (j, (length, x)) in self.step.iter_mut().zip(centre.x()).enumerate() {
            let guess = frame.guess(j, x.wide());
            *length = (frame.length(j, x.wide())).map_or(guess, |length| length.min(guess));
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

    /// That of a value which the groups could hardly go below, however degenerate they are.
    pub(super) fn certificate_by_least(&self, accuracy: &Accuracy) -> Option<Stationarity> {
        let least = self
            .subproblem
            .groups()
            .iter()
            .map(|group| group.least())
            .reduce(|a, b| a + b)?;
        accuracy.certify_by_least(self.centre.f(), least)
    }

    /// Whether the model is f itself, wherever the centre is.
    pub fn is_exact(&self) -> bool {
        self.subproblem.has_groups()
            && self.sides().nonlinear_rows == 0
            && self.centre.parts().is_some_and(Parts::is_linear)
    }

    /// The aggregate of an exact model is a cut of f. At the end of its step, its error is only that of the solve.
    pub(super) fn certificate_from_last_step(&self, accuracy: &Accuracy) -> Option<Stationarity> {
        (self.attempt.has_led_here && self.attempt.gain > 0.0 && self.is_exact()).then(|| {
            let (p, before) = (
                self.subproblem.aggregate(),
                self.attempt.proposal.stationarity,
            );
            let rise = lane_sum(p, self.centre.x(), self.trial.x(), |p, new, old| {
                p * (new - old)
            });
            let error = (before.locality_error() - rise - self.attempt.gain).max(0.0);
            let gain = self.reach(self.centre.x(), accuracy) * self.frame().slope_norm(p);
            Stationarity::new(before.subgradient_norm(), error).in_frame(gain)
        })
    }

    /// Keeps what the last weights tell the caller. They leave this `flaw`.
    pub(super) fn keep_weights_of_groups(&mut self, flaw: Stationarity) {
        for group in self.subproblem.groups_mut() {
            group.keep_weights(flaw, norm(self.centre.x()));
        }
    }

    /// Whether a term has given a cut of its domain that will keep the next step from the trial point.
    pub(super) fn is_cut_off(&self) -> bool {
        let mut violations = self
            .trial
            .parts()
            .into_iter()
            .flat_map(|parts| parts.caveats().violations());
        self.subproblem.has_groups()
            && !self.attempt.proposal.descent.is_nan()
            && violations.any(|(_, normal)| !normal.entries().is_empty())
    }

    /// A model that has learned nothing of the way to the trial point would promise the same gain again.
    pub(super) fn lesson_without_cuts(&self, is_serious: bool) -> Lesson {
        let misfit = self.attempt.proposal.descent - self.attempt.gain;
        Lesson::new(is_serious, 0.0, misfit.max(0.0))
    }

    /// Shows the groups the trial point, which lies this far off.
    pub(super) fn update_groups(
        &mut self,
        is_serious: bool,
        length: f64,
        noise: f64,
    ) -> Option<Lesson> {
        let ends = [
            self.centre.parts()?,
            self.trial
                .parts()
                .filter(|_| self.subproblem.has_groups())?,
        ];
        if self.subproblem.has_all_pieces() {
            return Some(self.lesson_without_cuts(is_serious));
        }
        linear(1.0, self.trial.x(), -1.0, self.centre.x(), &mut self.step);
        let step = Step {
            vector: &self.step,
            length,
            is_serious,
            noise,
            drift: self.drift(),
        };
        let lessons =
            (self.subproblem.groups_mut().iter_mut()).map(|group| group.learn(ends, &step));
        lessons.reduce(|a, b| Lesson {
            locality: a.locality + b.locality,
            misfit: a.misfit + b.misfit,
            ..a
        })
    }

    /// A good step may leave a curved kink and so raise f. If it looks like that, corrects the groups and returns
    /// the descent that their model must then show.
    pub(super) fn correct_groups(&mut self) -> Option<f64> {
        let ends = [
            self.centre.parts()?,
            self.trial
                .parts()
                .filter(|_| self.subproblem.has_all_pieces())?,
        ];
        linear(1.0, self.trial.x(), -1.0, self.centre.x(), &mut self.step);
        let groups = self.subproblem.groups_mut().iter_mut();
        let rise = groups
            .filter_map(|group| group.correct(ends, &self.step))
            .reduce(|a, b| a + b)?;
        let least = WORTH_CORRECTING * self.attempt.proposal.descent;
        (rise + least <= self.attempt.proposal.descent).then_some(least)
    }
}
