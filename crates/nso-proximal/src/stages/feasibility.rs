//! What the engine does about a centre that is infeasible.
//!
//! Steps that lower a penalty function approach the constraints only as fast as they converge, and
//! may come to rest outside them. So Newton's steps project the centre, and where those fail, the
//! engine minimizes the violation.

use nso_driver::{
    Evaluator, Flow, Halt, Iteration, Real, Sampler, StallWatch, Stationarity, Status,
};
use nso_kernels::distance;

use super::violation::{Violation, side_values};
use super::{ProximalLoop, Stage, first_rules};
use crate::planes::CuttingPlanes;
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
    pub(super) fn count_restoration(&mut self) -> Flow<()> {
        self.restorations += 1;
        match self.restorations > MOST_RESTORATIONS {
            true => Err(Halt::stalled(UNMET)),
            false => Ok(()),
        }
    }
    pub(super) fn begin_projecting(&mut self, certificate: Option<Stationarity>) {
        let steps_left = newton_steps(self.engine.model.centre.x().len());
        self.stage = Stage::Projecting {
            certificate,
            steps_left,
        };
    }

    pub(super) fn project(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        mut certificate: Option<Stationarity>,
        steps_left: usize,
    ) -> Flow<()> {
        let Engine { model, rules, .. } = &mut self.engine;
        let step = (steps_left > 0).then(|| model.newton_step(sampler, rules.t()));
        let step = step.transpose()?.flatten();
        self.has_feasible_rows |=
            model.subproblem.sides.nonlinear_rows == 0 && model.subproblem.has_step();
        let Some(is_serious) = step else {
            return self.begin_least_violation(sampler);
        };
        if is_serious {
            let (new, old) = (&model.centre, &model.trial);
            let (apart, rise) = (distance(old.x(), new.x()), new.f() - old.f());
            certificate = certificate.map(|certificate| certificate.moved(apart, rise));
        }
        self.stage = Stage::Projecting {
            certificate,
            steps_left: steps_left - 1,
        };
        match model.subproblem.sides.is_any_violated() {
            true => Ok(()),
            false => self.resume(sampler, certificate),
        }
    }

    /// Goes on from a centre that projection has made feasible.
    fn resume(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        certificate: Option<Stationarity>,
    ) -> Flow<()> {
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
        match certificate.filter(is_final) {
            Some(certificate) => self.conclude(sampler, accuracy.conclude(certificate)),
            None => Ok(()),
        }
    }
    pub(super) fn begin_least_violation(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let model = &mut self.engine.model;
        model.subproblem.sides.heeded = 0..0;
        model.subproblem.heed_groups(false);
        model.subproblem.frame.forget();
        self.shadow.assign(&model.centre);
        Violation::new(sampler, &mut self.shadow, [0.0; 2]).show(&mut model.centre);
        self.stage = Stage::LeastViolation {
            start: model.centre.f(),
        };
        self.start_afresh(sampler)
    }
    pub(super) fn lower_violation(&mut self, sampler: &mut dyn Sampler<T>, start: f64) -> Flow<()> {
        let lowest = self.engine.model.centre.f();
        let mut violation = Violation::new(sampler, &mut self.shadow, [start, lowest]);
        let end = match self.engine.step(&mut violation) {
            Err(halt) if !halt.is_conclusion() => return Err(halt),
            flow => flow.err().and_then(|halt| halt.status()),
        };
        let model = &mut self.engine.model;
        if model.centre.f() <= HOPEFUL * start {
            self.restart_at_centre(sampler)
        } else if end.is_none() {
            Ok(())
        } else if sampler.evaluator().best_is_feasible() {
            // The constraints can be met, only not near here.
            self.restart_at_best(sampler)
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
        side_values(evaluator, &model.centre)
            .all(|(side, value)| value <= NEARLY * model.subproblem.sides.tolerance[side / 2])
    }
}

/// Newton's method needs a few steps, and each piece of a kinked side one more.
pub(crate) fn newton_steps(n: usize) -> usize {
    10 + StallWatch::tie_allowance(n)
}

impl<T: Real> CuttingPlanes<T> {
    /// One of Newton's steps onto the constraints, if there is one. It is serious if it halves the violation.
    pub fn newton_step(&mut self, sampler: &mut dyn Sampler<T>, t: f64) -> Flow<Option<bool>> {
        if !self.project(sampler, t)? {
            return Ok(None);
        }
        let (evaluator, sides) = (sampler.evaluator(), &self.subproblem.sides);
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
}
