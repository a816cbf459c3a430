//! A run of the engine on cutting planes: it minimizes f, and becomes feasible where it has to.

mod bounding;
mod domain;
mod feasibility;
mod steering;
mod violation;

use nso_driver::{
    Ending, Flow, Halt, Iteration, Multipliers, Point, Real, Sampler, Stationarity, Status,
    WarmStart,
};

use crate::planes::CuttingPlanes;
use crate::subproblem::Goal;
use crate::{Control, Engine, Model, Proximal};
use bounding::Bounding;
pub use domain::enter_domain;
pub use steering::Vitals;

/// A price grows tenfold at each centre. One that twelve decades have not made high enough belongs
/// to a side that these steps cannot meet.
const MOST_CENTRES_IN_VIOLATION: usize = 12;
/// From a centre that is nearly optimal the pieces that matter are close, so the first step is this
/// share of the usual one.
const NEARBY: f64 = 1e-3;

/// The state of a [`Proximal`] run, for methods that solve subproblems with it, or add stages to it.
pub struct ProximalLoop<T> {
    method: Proximal,
    engine: Engine<CuttingPlanes<T>, Control>,
    aim: Aim,
    bounding: Bounding,
    restorations: usize,
    /// Whether all rows are linear, and a projection has shown that they can be met.
    has_feasible_rows: bool,
    /// The value of the best point, when the run last went back to it.
    revisited: f64,
    /// The problem's own values at a point, while the engine sees the violation there.
    shadow: Point<T>,
}

#[derive(Clone, Copy)]
enum Aim {
    /// The engine's own steps. Linear rows hold throughout.
    Minimizing,
    /// Newton's steps onto the constraints, which keep a `certificate` if they end near by.
    Projecting {
        certificate: Option<Stationarity>,
        steps_left: usize,
    },
    /// Where those fail, the engine minimizes the largest violation, which was `start` at first.
    LeastViolation { start: f64 },
}

impl<T: Real> ProximalLoop<T> {
    pub(crate) fn new(
        method: &Proximal,
        sampler: &mut dyn Sampler<T>,
        start: Point<T>,
    ) -> Flow<Self> {
        let evaluator = sampler.evaluator();
        let shadow = match evaluator.setup().has_constraints() {
            true => start.clone(),
            false => Point::new(0),
        };
        let mut model = CuttingPlanes::new(method, &evaluator, start)?;
        model.finds_terms_inexact();
        let mut control = first_rules(method, &model);
        if let Some(learned) = sampler.evaluator().take_warm_start(model.centre())?
            && let Some(t) = model.inherit(&learned, &sampler.accuracy())
        {
            control.restart(model.merit(), t);
        }
        let mut run = Self {
            method: *method,
            engine: Engine::new(model, control),
            aim: Aim::Minimizing,
            bounding: Bounding::default(),
            restorations: 0,
            has_feasible_rows: false,
            revisited: f64::INFINITY,
            shadow,
        };
        run.begin_minimizing();
        Ok(run)
    }

    /// Takes one step. If the run has come to rest at the point that will be reported, this returns its
    /// conclusion. [`step`](Iteration::step) then ends with that, unless it can [`sharpen`](Self::sharpen).
    pub fn descend(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Option<Halt>> {
        let rest = match self.aim {
            Aim::Minimizing => self.minimize(sampler)?,
            Aim::Projecting {
                certificate,
                steps_left,
            } => self.project(sampler, certificate, steps_left)?,
            Aim::LeastViolation { start } => {
                return self.lower_violation(sampler, start).map(|()| None);
            }
        };
        rest.map_or(Ok(None), |halt| self.conclude(sampler, halt))
    }

    /// Goes on from the conclusion `halt` if sharper samples may show more, and says whether it does.
    pub fn sharpen(&mut self, sampler: &mut dyn Sampler<T>, halt: &Halt) -> Flow<bool> {
        let ending = match halt.status() {
            Some(Status::Stalled) => Ending::Stall,
            _ => Ending::Success,
        };
        let model = &mut self.engine.model;
        let goes_on =
            model.subproblem().learns_metric() && sampler.sharpen(model.centre_mut(), ending)?;
        if goes_on {
            self.start_nearby(sampler)?;
        }
        Ok(goes_on)
    }

    /// Linear rows are met first, and then hold for good.
    fn begin_minimizing(&mut self) {
        let sides = self.engine.model.sides();
        let (linear, all) = (sides.nonlinear_rows..sides.rows, 0..sides.rows);
        if (2 * linear.start..2 * linear.end).any(|side| sides.is_violated(side)) {
            self.engine.model.heed(Goal::Objective, linear);
            self.begin_projecting(None);
        } else {
            self.engine.model.heed(Goal::Objective, all);
            self.aim = Aim::Minimizing;
        }
    }

    /// Returns the engine's conclusion, if it has one.
    fn minimize(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Option<Halt>> {
        self.engine
            .model
            .doubt_secants(sampler, self.engine.rules.t())?;
        if self
            .bounding
            .is_due(&self.engine.model, &sampler.accuracy())
            && let Some(proof) = self.raise_bound(sampler)?
        {
            return Ok(Some(proof));
        }
        match self.engine.step(sampler) {
            Err(halt) if halt.is_conclusion() => {
                return Ok(Some(self.raise_bound(sampler)?.unwrap_or(halt)));
            }
            Err(halt) => {
                self.engine.model.settle_solutions(&sampler.evaluator());
                return Err(halt);
            }
            Ok(()) => {}
        }
        let Engine { model, rules, .. } = &mut self.engine;
        if model.finds_terms_inexact() {
            // The steps may have collapsed on a jump.
            *rules = first_rules(&self.method, model);
        }
        if (self.engine.model).has_stayed_in_violation(MOST_CENTRES_IN_VIOLATION) {
            self.restore(None)?;
        }
        Ok(None)
    }

    /// Lets `halt` stand if the centre is feasible, and is the point that will be reported.
    fn conclude(&mut self, sampler: &mut dyn Sampler<T>, halt: Halt) -> Flow<Option<Halt>> {
        let (model, lowest) = (&self.engine.model, sampler.evaluator().best().1);
        if !sampler.evaluator().is_feasible(model.centre()) {
            return self.restore(halt.stationarity()).map(|()| None);
        } else if !sampler.has_plain_values() {
            return Ok(Some(halt));
        }
        // Under a penalty the centre may have climbed past a feasible point into a higher valley.
        let has_climbed =
            model.is_penalized() && lowest < model.centre().f() - sampler.accuracy().allowed_gain();
        if !has_climbed {
            sampler.evaluator().reconsider(model.centre())?;
            Ok(Some(halt))
        } else if std::mem::replace(&mut self.revisited, lowest) > lowest {
            self.begin_anew_at_best(sampler).map(|()| None)
        } else {
            Err(Halt::stalled(
                "The steps lead away from the lowest feasible point.",
            ))
        }
    }

    fn begin_anew_at_best(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.engine.model.move_to_best(sampler)?;
        self.begin_anew(sampler)
    }

    /// Minimizes f from a centre that has just been evaluated, with nothing learned.
    fn begin_anew(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let model = &mut self.engine.model;
        model.heed(Goal::Objective, 0..model.sides().rows);
        model.forget_frame();
        self.start_afresh(sampler)?;
        self.begin_minimizing();
        Ok(())
    }

    fn start_nearby(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.start_afresh(sampler)?;
        let Engine { model, rules, .. } = &mut self.engine;
        rules.restart(model.merit(), NEARBY * rules.t());
        Ok(())
    }

    fn start_afresh(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let Engine { model, rules, .. } = &mut self.engine;
        model.start_afresh(&sampler.evaluator())?;
        model.forget_metric(true);
        *rules = first_rules(&self.method, model);
        Ok(())
    }
}

/// The rules of a descent that begins at the model's centre.
pub(crate) fn first_rules<T: Real>(method: &Proximal, model: &CuttingPlanes<T>) -> Control {
    let mut rules = method.control(model.centre());
    let t = match model.subproblem().learns_metric() {
        true => model.first_step_size(),
        false => rules.t(),
    };
    if model.is_exact() || model.has_inexact_terms() {
        rules = rules.trusting_old_cuts();
    }
    rules.restart(model.merit(), t);
    rules
}

impl<T: Real> Iteration<T> for ProximalLoop<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        match self.descend(sampler)? {
            Some(halt) if !self.sharpen(sampler, &halt)? => Err(halt),
            _ => Ok(()),
        }
    }

    fn centre(&self) -> Option<&Point<T>> {
        self.engine.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        let is_minimizing = matches!(self.aim, Aim::Minimizing);
        self.engine.stationarity().filter(|_| is_minimizing)
    }

    fn warm_start(&self) -> Option<WarmStart> {
        self.engine.model.warm_start()
    }

    fn multipliers(&self) -> Option<Multipliers> {
        let is_infeasible = matches!(self.aim, Aim::LeastViolation { .. });
        self.engine.model.multipliers().filter(|_| !is_infeasible)
    }
}
