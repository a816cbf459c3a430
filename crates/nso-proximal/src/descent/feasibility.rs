//! What the engine does about a centre that is infeasible.
//!
//! Steps that lower a penalty function approach the constraints only as fast as they converge, and
//! may come to rest outside them. So Newton's steps project the centre, and where those fail, the
//! engine minimizes the violation.

use nso_driver::{Evaluator, Flow, Halt, Iteration, Real, Sampler, Stationarity, Status};
use nso_kernels::distance;

use super::violation::Violation;
use super::{Aim, ProximalLoop, enter_domain, first_rules};
use crate::subproblem::{Goal, side_values};
use crate::{Engine, Model};

/// The search for the least violation hands back once it has lowered that by this factor.
const HOPEFUL: f64 = 0.01;
/// A run ends after it has come to rest outside the constraints this often.
const MOST_RESTORATIONS: usize = 20;
/// A least violation within so many tolerances may be the error of the search, and proves nothing.
const NEARLY: f64 = 1e3;
const UNMET: &str = "The steps could not bring the constraints within their tolerance.";
const LOCAL: &str =
    "The search was local: unless the constraints are convex, they may be met elsewhere.";

impl<T: Real> ProximalLoop<T> {
    /// Projects a centre that has come to rest outside the constraints.
    pub(super) fn restore(&mut self, certificate: Option<Stationarity>) -> Flow<()> {
        self.restorations += 1;
        if self.restorations > MOST_RESTORATIONS {
            return Err(Halt::stalled(UNMET));
        }
        self.begin_projecting(certificate);
        Ok(())
    }

    pub(super) fn begin_projecting(&mut self, certificate: Option<Stationarity>) {
        let steps_left = self.engine.model.most_newton_steps();
        self.aim = Aim::Projecting {
            certificate,
            steps_left,
        };
    }

    /// Takes one of Newton's steps. Returns a conclusion if the `certificate` holds at a feasible centre.
    pub(super) fn project(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        mut certificate: Option<Stationarity>,
        steps_left: usize,
    ) -> Flow<Option<Halt>> {
        let Engine { model, rules, .. } = &mut self.engine;
        let step = (steps_left > 0).then(|| model.newton_step(sampler, rules.t()));
        let step = step.transpose()?.flatten();
        self.has_feasible_rows |=
            model.sides().nonlinear_rows == 0 && model.subproblem().has_step();
        if step.is_none() && model.trial().is_outside() {
            let mut outside = model.trial().clone();
            enter_domain(sampler, &mut outside)?;
            model.centre_mut().assign(&outside);
            return self.begin_anew(sampler).map(|()| None);
        }
        let Some(is_serious) = step else {
            return self.begin_least_violation(sampler).map(|()| None);
        };
        if is_serious {
            let (new, old) = (model.centre(), model.trial());
            let (apart, rise) = (distance(old.x(), new.x()), new.f() - old.f());
            certificate = certificate.map(|certificate| certificate.moved(apart, rise));
        }
        self.aim = Aim::Projecting {
            certificate,
            steps_left: steps_left - 1,
        };
        match model.sides().is_any_violated() {
            true => Ok(None),
            false => Ok(self.resume(sampler, certificate)),
        }
    }

    /// Goes on from a centre that projection has made feasible.
    fn resume(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        certificate: Option<Stationarity>,
    ) -> Option<Halt> {
        self.begin_minimizing();
        let (Engine { model, rules, .. }, accuracy) = (&mut self.engine, sampler.accuracy());
        if certificate.is_none() {
            *rules = first_rules(&self.method, model);
        }
        rules.restart(model.merit(), rules.t());
        // A projection that has cost more than next to nothing is worth one more descent.
        let is_final = |&certificate: &Stationarity| {
            accuracy.is_stationary(certificate)
                && (certificate.locality_error() <= accuracy.negligible() || self.restorations > 1)
        };
        Some(accuracy.conclude(certificate.filter(is_final)?))
    }
    fn begin_least_violation(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let model = &mut self.engine.model;
        model.heed(Goal::Feasibility, 0..0);
        model.forget_frame();
        self.shadow.assign(model.centre());
        Violation::new(sampler, &mut self.shadow, [0.0; 2]).show(model.centre_mut());
        self.aim = Aim::LeastViolation {
            start: model.centre().f(),
        };
        self.start_afresh(sampler)
    }
    pub(super) fn lower_violation(&mut self, sampler: &mut dyn Sampler<T>, start: f64) -> Flow<()> {
        let lowest = self.engine.model.centre().f();
        let mut violation = Violation::new(sampler, &mut self.shadow, [start, lowest]);
        let end = match self.engine.step(&mut violation) {
            Err(halt) if !halt.is_conclusion() => return Err(halt),
            flow => flow.err().and_then(|halt| halt.status()),
        };
        let model = &mut self.engine.model;
        if model.centre().f() <= HOPEFUL * start {
            model.evaluate_centre(sampler)?;
            self.begin_anew(sampler)
        } else if end.is_none() {
            Ok(())
        } else if sampler.evaluator().best_is_feasible() {
            // The constraints can be met, only not near here.
            self.begin_anew_at_best(sampler)
        } else if self.has_feasible_rows {
            Err(Halt::stalled(
                "The constraints can be met, but f was not finite where they were.",
            ))
        } else if end == Some(Status::Stalled) || self.is_nearly_feasible(&sampler.evaluator()) {
            Err(Halt::stalled(UNMET))
        } else if sampler.evaluator().setup().nonlinear_constraints > 0 {
            Err(Halt::infeasible().because(LOCAL))
        } else {
            Err(Halt::infeasible())
        }
    }

    fn is_nearly_feasible(&self, evaluator: &Evaluator<T>) -> bool {
        let model = &self.engine.model;
        side_values(evaluator, model.centre())
            .all(|(side, value)| value <= NEARLY * model.sides().tolerance[side / 2])
    }
}
