//! What the engine does about a centre that is infeasible.
//!
//! Steps that lower a penalty function approach the constraints only as fast as they converge, and
//! may come to rest outside them. So Newton's steps project the centre, and where those fail, the
//! engine minimizes the violation.

use nso_driver::{Flow, Halt, Iteration, Real, Sampler, StallWatch, Stationarity};
use nso_kernels::{SplitMix64, distance};

use super::violation::{Violation, side_values};
use super::{ProximalLoop, Stage, first_rules};
use crate::{Engine, Model};

/// The search for the least violation hands back once it has lowered that by this factor.
const HOPEFUL: f64 = 0.01;
/// The relative distance from which that search is made a second time.
const NUDGE: f64 = 0.1;
/// A run ends after it has come to rest outside the constraints this often.
const MOST_RESTORATIONS: usize = 20;

impl<T: Real> ProximalLoop<T> {
    pub(super) fn count_restoration(&mut self) -> Flow<()> {
        self.restorations += 1;
        match self.restorations > MOST_RESTORATIONS {
            true => Err(Halt::stalled(
                "The steps could not bring the constraints within their tolerance.",
            )),
            false => Ok(()),
        }
    }
    pub(super) fn begin_projecting(&mut self, certificate: Option<Stationarity>) {
        // Newton's method needs a few steps, and each piece of a kinked side one more.
        let steps_left = 10 + StallWatch::tie_allowance(self.engine.model.centre.x().len());
        self.stage = Stage::Projecting {
            certificate,
            steps_left,
        };
    }

    /// One of Newton's steps. It is serious if it halves the violation.
    pub(super) fn project(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        mut certificate: Option<Stationarity>,
        steps_left: usize,
    ) -> Flow<()> {
        let Engine { model, rules, .. } = &mut self.engine;
        if steps_left == 0 || !model.project(sampler, rules.t())? {
            return self.begin_least_violation(sampler);
        }
        let (evaluator, sides) = (sampler.evaluator(), &model.subproblem.sides);
        let in_tolerances = |point| {
            let values = side_values(&evaluator, point).map(|(side, value)| (side / 2, value));
            let heeded = values.filter(|(row, _)| sides.heeded.contains(row));
            heeded
                .map(|(row, value)| value / sides.tolerance[row])
                .fold(0.0, f64::max)
        };
        let (centre, trial) = (&model.centre, &model.trial);
        let is_serious = in_tolerances(trial) <= (0.5 * in_tolerances(centre)).max(1.0);
        if is_serious {
            let (apart, rise) = (distance(centre.x(), trial.x()), trial.f() - centre.f());
            certificate = certificate.map(|certificate| certificate.moved(apart, rise));
        }
        model.update(sampler, is_serious)?;
        self.stage = Stage::Projecting {
            certificate,
            steps_left: steps_left - 1,
        };
        let sides = &model.subproblem.sides;
        match (2 * sides.heeded.start..2 * sides.heeded.end).any(|side| sides.is_violated(side)) {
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
            has_nudged: false,
        };
        self.start_afresh(sampler)
    }
    pub(super) fn lower_violation(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        start: f64,
        has_nudged: bool,
    ) -> Flow<()> {
        let lowest = self.engine.model.centre.f();
        let mut violation = Violation::new(sampler, &mut self.shadow, [start, lowest]);
        let has_ended = match self.engine.step(&mut violation) {
            Err(halt) if !halt.is_conclusion() => return Err(halt),
            flow => flow.is_err(),
        };
        let model = &mut self.engine.model;
        if model.centre.f() <= HOPEFUL * start {
            self.restart_at_centre(sampler)
        } else if !has_ended {
            Ok(())
        } else if !has_nudged {
            // The violation may be stationary at a maximum, as that of a circle is at its centre.
            let mut random = SplitMix64::new(1);
            for (j, (y, x)) in model
                .trial
                .x_mut()
                .iter_mut()
                .zip(model.centre.x())
                .enumerate()
            {
                let size = x.wide().abs().max(model.subproblem.frame.unit(j));
                *y = *x + T::of(NUDGE * size * random.symmetric());
            }
            if violation.evaluate(&mut model.trial)? {
                std::mem::swap(&mut model.centre, &mut model.trial);
            }
            self.stage = Stage::LeastViolation {
                start,
                has_nudged: true,
            };
            self.start_afresh(sampler)
        } else if sampler.evaluator().best_is_feasible() {
            // The constraints can be met, only not near here.
            self.restart_at_best(sampler)
        } else {
            Err(Halt::infeasible())
        }
    }
}
