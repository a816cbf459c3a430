//! Cuts that are believed everywhere: the lower bound that they give, and the values that contradict them.

use nso_aggregation::{Locality, Role};
use nso_driver::{Accuracy, Evaluator, Flow, Parts, Real};
use nso_kernels::linear;

use super::CuttingPlanes;
use super::framing::UNHELD;
use crate::subproblem::Enclosure;

/// A cut's error has the rounding of all values on the way from where it was taken, about this many times over.
const DRIFT: f64 = 100.0;

/// Where the cuts are taken to lie below f.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Belief {
    /// Near where they were taken.
    Local,
    /// Everywhere, as those of subproblems do that have shown themselves inexact.
    Inexact,
    /// Everywhere, on the caller's word.
    Convex,
}

impl<T: Real> CuttingPlanes<T> {
    fn believes_cuts(&self) -> bool {
        self.belief != Belief::Local
    }

    /// Fresh cuts could confirm nothing of such terms.
    pub fn has_inexact_terms(&self) -> bool {
        self.belief == Belief::Inexact
    }

    pub(super) fn believe_cuts(&mut self, belief: Belief) {
        self.belief = belief;
        *self.subproblem.locality_mut() = Locality::fixed(0.0, 0.0);
        (self.subproblem.groups_mut().iter_mut()).for_each(|group| group.believe_cuts());
    }

    /// Believes the cuts from now on if the terms have given a gap or have jumped. Returns whether that is news.
    pub fn finds_terms_inexact(&mut self) -> bool {
        let has_gap = |parts: &Parts<T>| parts.caveats().gap() > 0.0;
        let is_news = self.belief == Belief::Local
            && self.subproblem.has_groups()
            && ([&self.centre, &self.trial]
                .iter()
                .any(|point| point.parts().is_some_and(has_gap))
                || self
                    .subproblem
                    .groups()
                    .iter()
                    .any(|group| group.has_met_jump()));
        if is_news {
            self.believe_cuts(Belief::Inexact);
        }
        is_news
    }

    /// Whether the values of groups are lifted to their cuts.
    pub(super) fn lifts(&self) -> bool {
        self.believes_cuts() && self.subproblem.has_groups()
    }

    fn lift(&self) -> f64 {
        self.subproblem
            .groups()
            .iter()
            .map(|group| group.lift())
            .sum()
    }

    /// The value from which the model's errors count.
    pub fn lifted_value(&self) -> f64 {
        self.centre.f() + self.lift()
    }

    /// The rounding of a cut's error, for each unit of its distance.
    pub(super) fn drift(&self) -> f64 {
        DRIFT * T::EPS * self.frame().steepness()
    }

    /// By how much less the trial point's value is lifted than the centre's.
    pub(super) fn fall_of_lift(&mut self, evaluator: &mut Evaluator<T>) -> f64 {
        let Some((centre, trial)) = self
            .centre
            .parts()
            .zip(self.trial.parts())
            .filter(|_| self.lifts())
        else {
            return 0.0;
        };
        linear(1.0, self.trial.x(), -1.0, self.centre.x(), &mut self.step);
        let lift: f64 = (self.subproblem.groups().iter())
            .map(|group| group.lift_at([centre, trial], &self.step))
            .sum();
        let rounding = self.drift() * self.frame().distance([self.centre.x(), self.trial.x()]);
        evaluator.note_contradiction(lift - trial.caveats().gap() - rounding, self.trial.f());
        self.lift() - lift
    }

    /// Tells the driver how far believed cuts lie above the centre.
    pub(super) fn report_contradiction(&self, evaluator: &mut Evaluator<T>) {
        if self.believes_cuts() {
            let cuts =
                (self.subproblem.bundle().cuts()).filter(|(_, cut)| cut.role() == Role::Objective);
            let lift = match self.subproblem.has_groups() {
                true => self.lift(),
                false => cuts
                    .map(|(_, cut)| -cut.error() - self.drift() * cut.distance())
                    .fold(0.0, f64::max),
            };
            evaluator.note_lift(lift);
            let gap = self
                .centre
                .parts()
                .map_or(0.0, |parts| parts.caveats().gap());
            evaluator.note_contradiction(lift - gap, self.centre.f());
        }
    }

    /// Whether the last step suggests that the cuts may enclose the minimum: they and not t have held it, and it has
    /// gained about as they predicted; or they have predicted less than this `little`.
    pub fn may_enclose(&self, little: f64) -> bool {
        let (proposal, gain) = (self.attempt.proposal, self.attempt.gain);
        proposal.descent <= little || gain >= 0.99 * proposal.descent && proposal.share_of_t() < 0.5
    }

    /// How far f can fall from its lifted value, if it is convex and the feasible set allows a proof. The weights of
    /// one within this `negligible` amount are kept.
    pub fn enclose(
        &mut self,
        evaluator: &Evaluator<T>,
        (accuracy, negligible): (&Accuracy, f64),
    ) -> Flow<Option<Enclosure>> {
        if self.belief != Belief::Convex {
            return Ok(None);
        } else if let Some(proof) = self.certificate_from_last_step(accuracy) {
            return Ok(self.subproblem.enclose_by_last_solve(
                evaluator,
                &self.centre,
                proof.locality_error(),
            ));
        } else if !(self.subproblem.has_groups() || self.subproblem.can_be_dense()) {
            return Ok(self
                .subproblem
                .enclose_by_present_weights(evaluator, &self.centre));
        }
        let mut enclosure = self
            .subproblem
            .enclose(evaluator, &self.centre, self.unheld_t())?;
        // At the minimum a smaller t will do, and loses fewer digits.
        if enclosure.is_none()
            && self.subproblem.master_t().is_none()
            && self.may_enclose(negligible)
        {
            enclosure = self.subproblem.enclose(
                evaluator,
                &self.centre,
                self.unheld_t() / UNHELD.cbrt(),
            )?;
        }
        if let Some(Enclosure { fall, stationarity }) = enclosure {
            self.keep_weights_of_groups(stationarity);
            if fall <= negligible {
                self.multipliers
                    .copy_from_slice(&self.subproblem.sides().multiplier);
            }
        }
        Ok(enclosure)
    }

    /// For a run that is cut short: the solutions of the linear program come closest to meeting their coupling rows.
    pub fn settle_solutions(&mut self, evaluator: &Evaluator<T>) {
        let has_solutions = self
            .centre
            .parts()
            .is_some_and(|parts| !parts.solutions(0..parts.terms()).is_empty());
        if has_solutions
            && self.subproblem.has_groups()
            && !self.is_penalized()
            && let Ok(Some(enclosure)) =
                self.subproblem
                    .enclose(evaluator, &self.centre, self.unheld_t())
        {
            self.keep_weights_of_groups(enclosure.stationarity);
        }
    }

    fn unheld_t(&self) -> f64 {
        UNHELD * self.frame().norm(self.centre.x()).max(1.0) / self.frame().steepness()
    }
}
