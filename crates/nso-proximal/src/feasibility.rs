//! What the engine does about a centre that is infeasible.
//!
//! Steps that lower a penalty function approach the constraints only as fast as they converge, and
//! may come to rest outside them. So a run has three stages, and all work on the one model.

use nso_driver::{
    Flow, Halt, Iteration, Multipliers, Point, Real, Sampler, StallWatch, Stationarity,
};
use nso_kernels::{SplitMix64, distance};

use crate::planes::CuttingPlanes;
use crate::violation::{Violation, side_values};
use crate::{Control, Engine, Model, Proximal};

/// A price grows tenfold at each centre. One that twelve decades have not made high enough belongs
/// to a side that these steps cannot meet.
const MOST_CENTRES_IN_VIOLATION: usize = 12;
/// The search for the least violation hands back once it has lowered that by this factor.
const HOPEFUL: f64 = 0.01;
/// The relative distance from which that search is made a second time.
const NUDGE: f64 = 0.1;
/// A run ends after it has come to rest outside the constraints this often.
const MOST_RESTORATIONS: usize = 20;

/// The state of a [`Proximal`] run, for methods that solve subproblems with it.
pub struct ProximalLoop<T> {
    method: Proximal,
    engine: Engine<CuttingPlanes<T>, Control>,
    stage: Stage,
    restorations: usize,
    /// The value of the best point, when the run last went back to it.
    revisited: f64,
    /// The problem's own values at a point, while the engine sees the violation there.
    shadow: Point<T>,
}

#[derive(Clone, Copy)]
enum Stage {
    /// The engine's own steps. Linear rows hold throughout.
    Minimizing,
    /// Newton's steps onto the constraints, which keep a `certificate` if they end near by.
    Projecting {
        certificate: Option<Stationarity>,
        steps_left: usize,
    },
    /// Where those fail, the engine minimizes the largest violation, which was `start` at first.
    LeastViolation { start: f64, has_nudged: bool },
}

impl<T: Real> ProximalLoop<T> {
    pub(crate) fn new(
        method: &Proximal,
        sampler: &mut dyn Sampler<T>,
        start: Point<T>,
    ) -> Flow<Self> {
        let evaluator = sampler.evaluator();
        let has_rows = evaluator.setup().has_constraints();
        let shadow = if has_rows {
            start.clone()
        } else {
            Point::new(0)
        };
        let control = method.control(&start);
        let model = CuttingPlanes::new(method, &evaluator, start)?;
        let mut run = Self {
            method: *method,
            engine: Engine::new(model, control),
            stage: Stage::Minimizing,
            restorations: 0,
            revisited: f64::INFINITY,
            shadow,
        };
        run.begin_minimizing();
        Ok(run)
    }

    /// Goes on with f(x) + `slope`ᵀx in place of f, which the sampler must give from now on.
    /// Every cut stays valid. A run that has concluded may be stepped again.
    pub fn tilt(&mut self, slope: &[T]) {
        self.restorations = 0;
        if !matches!(self.stage, Stage::LeastViolation { .. }) {
            let Engine { model, rules, .. } = &mut self.engine;
            model.tilt(slope);
            rules.restart(model.merit(), rules.t());
        }
    }

    /// Goes on from another `centre`, which is nearly optimal, with no cuts.
    pub fn restart(&mut self, sampler: &mut dyn Sampler<T>, centre: &Point<T>) -> Flow<()> {
        self.engine.model.centre.assign(centre);
        self.start_afresh(sampler)?;
        // The pieces that matter are close, so the first step is a thousandth of the usual one.
        let Engine { model, rules, .. } = &mut self.engine;
        rules.restart(model.merit(), 1e-3 * rules.t());
        Ok(())
    }

    /// Linear rows are met first, and then hold for good.
    fn begin_minimizing(&mut self) {
        let sides = &mut self.engine.model.subproblem.sides;
        (self.stage, sides.heeded) = (Stage::Minimizing, 0..sides.rows);
        if (sides.values.len()..2 * sides.rows).any(|side| sides.is_violated(side)) {
            sides.heeded.start = sides.nonlinear_rows;
            self.begin_projecting(None);
        }
    }

    fn minimize(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let flow = self.engine.step(sampler);
        let model = &self.engine.model;
        match flow {
            Err(halt) if halt.is_conclusion() => self.conclude(sampler, halt),
            Ok(()) if model.centres_in_violation > MOST_CENTRES_IN_VIOLATION => {
                self.count_restoration()?;
                self.begin_least_violation(sampler)
            }
            flow => flow,
        }
    }

    /// Ends the run if the centre is feasible, and is the point that will be reported.
    fn conclude(&mut self, sampler: &mut dyn Sampler<T>, halt: Halt) -> Flow<()> {
        let (model, lowest) = (&self.engine.model, sampler.evaluator().best().1);
        if !sampler.evaluator().is_feasible(&model.centre) {
            self.count_restoration()?;
            self.begin_projecting(halt.stationarity());
            return Ok(());
        }
        // Under a penalty the centre may have climbed past a feasible point into a higher valley.
        let has_climbed = model.is_penalized()
            && sampler.has_plain_values()
            && lowest < model.centre.f() - sampler.accuracy().allowed_gain();
        if !has_climbed {
            Err(halt)
        } else if std::mem::replace(&mut self.revisited, lowest) > lowest {
            self.restart_at_best(sampler)
        } else {
            Err(Halt::stalled(
                "The steps lead away from the lowest feasible point.",
            ))
        }
    }

    fn count_restoration(&mut self) -> Flow<()> {
        self.restorations += 1;
        match self.restorations > MOST_RESTORATIONS {
            true => Err(Halt::stalled(
                "The steps could not bring the constraints within their tolerance.",
            )),
            false => Ok(()),
        }
    }

    fn begin_projecting(&mut self, certificate: Option<Stationarity>) {
        // Newton's method needs a few steps, and each piece of a kinked side one more.
        let steps_left = 10 + StallWatch::tie_allowance(self.engine.model.centre.x().len());
        self.stage = Stage::Projecting {
            certificate,
            steps_left,
        };
    }

    /// One of Newton's steps. It is serious if it halves the violation.
    fn project(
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
            *rules = self.method.control(&model.centre);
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

    fn begin_least_violation(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let model = &mut self.engine.model;
        model.subproblem.sides.heeded = 0..0;
        self.shadow.assign(&model.centre);
        Violation::new(sampler, &mut self.shadow, [0.0; 2]).show(&mut model.centre);
        self.stage = Stage::LeastViolation {
            start: model.centre.f(),
            has_nudged: false,
        };
        self.start_afresh(sampler)
    }

    fn lower_violation(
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
            for (y, x) in model.trial.x_mut().iter_mut().zip(model.centre.x()) {
                *y = *x + T::of(NUDGE * x.wide().abs().max(1.0) * random.symmetric());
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

    fn restart_at_best(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let centre = self.engine.model.centre.x_mut();
        centre.copy_from_slice(sampler.evaluator().best().0);
        self.restart_at_centre(sampler)
    }

    /// Evaluates f at the centre, and minimizes it from there.
    fn restart_at_centre(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let model = &mut self.engine.model;
        model.centre.x_mut();
        if !sampler.evaluate(&mut model.centre)? {
            return Err(Halt::stalled(
                "A function is not finite at a point where it was before.",
            ));
        }
        model.subproblem.sides.heeded = 0..model.subproblem.sides.rows;
        self.start_afresh(sampler)?;
        self.begin_minimizing();
        Ok(())
    }

    fn start_afresh(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let Engine { model, rules, .. } = &mut self.engine;
        model.start_afresh(&sampler.evaluator())?;
        model.forget_metric(true);
        *rules = self.method.control(&model.centre);
        rules.restart(model.merit(), rules.t());
        Ok(())
    }
}

impl<T: Real> Iteration<T> for ProximalLoop<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        match self.stage {
            Stage::Minimizing => self.minimize(sampler),
            Stage::Projecting {
                certificate,
                steps_left,
            } => self.project(sampler, certificate, steps_left),
            Stage::LeastViolation { start, has_nudged } => {
                self.lower_violation(sampler, start, has_nudged)
            }
        }
    }

    fn centre(&self) -> Option<&Point<T>> {
        self.engine.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        let is_minimizing = matches!(self.stage, Stage::Minimizing);
        self.engine.stationarity().filter(|_| is_minimizing)
    }

    fn multipliers(&self) -> Option<Multipliers> {
        let is_infeasible = matches!(self.stage, Stage::LeastViolation { .. });
        self.engine.model.multipliers().filter(|_| !is_infeasible)
    }
}
