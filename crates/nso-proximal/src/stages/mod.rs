//! The stages of a run. All work on the one model, and hand its centre to each other.

mod cycles;
mod feasibility;
mod floor;
mod momentum;
mod valley;
mod violation;

use nso_driver::{
    Ending, Flow, Halt, Iteration, Multipliers, Point, Real, Sampler, Stationarity, Status,
};

use crate::planes::CuttingPlanes;
use crate::{Control, Engine, Model, Proximal};
use cycles::Cycles;
pub(crate) use feasibility::newton_steps;
pub(crate) use momentum::Momentum;
use valley::{Leap, Valley};

/// A price grows tenfold at each centre. One that twelve decades have not made high enough belongs
/// to a side that these steps cannot meet.
const MOST_CENTRES_IN_VIOLATION: usize = 12;

/// The state of a [`Proximal`] run, for methods that solve subproblems with it.
pub struct ProximalLoop<T> {
    method: Proximal,
    engine: Engine<CuttingPlanes<T>, Control>,
    stage: Stage,
    restorations: usize,
    /// Whether all rows are linear, and a projection has shown that they can be met.
    has_feasible_rows: bool,
    /// The value of the best point, when the run last went back to it.
    revisited: f64,
    /// The problem's own values at a point, while the engine sees the violation there.
    shadow: Point<T>,
    /// Only without rows, which a correction would violate.
    valley: Option<Valley<T>>,
    cycles: Option<Cycles>,
}

#[derive(Clone, Copy)]
enum Stage {
    /// The engine's own steps. Linear rows hold throughout.
    Minimizing,
    /// The same on the floor of a curved valley.
    OnTheFloor,
    /// Steps with momentum, which need not descend.
    Coasting,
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
        let has_rows = evaluator.setup().has_constraints();
        let shadow = if has_rows {
            start.clone()
        } else {
            Point::new(0)
        };
        let model = CuttingPlanes::new(method, &evaluator, start)?;
        let control = first_rules(method, &model);
        let n = model.centre.x().len();
        let may_meet_valley = model.subproblem.storage.wall_slots > 0
            && !has_rows
            && model.subproblem.groups().is_none()
            && n <= valley::LARGEST
            && sampler.has_plain_values();
        let mut run = Self {
            valley: may_meet_valley.then(|| Valley::new(&sampler.evaluator())),
            cycles: (model.subproblem.storage.may_coast).then(|| Cycles::new(&model)),
            method: *method,
            engine: Engine::new(model, control),
            stage: Stage::Minimizing,
            restorations: 0,
            has_feasible_rows: false,
            revisited: f64::INFINITY,
            shadow,
        };
        run.begin_minimizing();
        Ok(run)
    }

    /// For a run whose function may change at any step, which no cycle would survive.
    pub(crate) fn without_cycles(self) -> Self {
        let cycles = None;
        Self { cycles, ..self }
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
        self.start_nearby(sampler)
    }

    fn start_nearby(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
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
                self.engine.model.centres_in_violation = 0;
                self.begin_projecting(None);
                Ok(())
            }
            Ok(())
                if (self.cycles.as_mut())
                    .is_some_and(|cycles| cycles.is_due(model, &sampler.accuracy())) =>
            {
                self.begin_cycle(sampler)
            }
            Ok(()) => match &mut self.valley {
                Some(valley) => match valley.leap_if_crawling(sampler, &mut self.engine.model)? {
                    Leap::Curved => self.enter_valley(sampler),
                    _ => Ok(()),
                },
                None => Ok(()),
            },
            flow => flow,
        }
    }

    /// After steps whose values were not those of f.
    fn go_on_from_best(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let centre = &mut self.engine.model.centre;
        centre.x_mut().copy_from_slice(sampler.evaluator().best().0);
        self.stage = Stage::Minimizing;
        sampler.evaluate(centre)?;
        self.start_nearby(sampler)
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
            self.end(sampler, halt)
        } else if std::mem::replace(&mut self.revisited, lowest) > lowest {
            self.restart_at_best(sampler)
        } else {
            Err(Halt::stalled(
                "The steps lead away from the lowest feasible point.",
            ))
        }
    }

    /// Ends the run, unless sharper samples may show more.
    fn end(&mut self, sampler: &mut dyn Sampler<T>, halt: Halt) -> Flow<()> {
        let model = &mut self.engine.model;
        if sampler.has_plain_values() {
            sampler.evaluator().reconsider(&model.centre)?;
        }
        let ending = match halt.status() {
            Some(Status::Stalled) => Ending::Stall,
            _ => Ending::Success,
        };
        let leap = (self.valley.as_mut()).map_or(Ok(Leap::NoGain), |valley| {
            valley.leap_from_end(sampler, model)
        })?;
        if leap == Leap::Curved {
            self.enter_valley(sampler)
        } else if leap == Leap::Straight {
            self.go_on_from_best(sampler)
        } else if model.subproblem.learns_metric && sampler.sharpen(&mut model.centre, ending)? {
            self.start_nearby(sampler)
        } else if ending == Ending::Stall {
            self.after_stall(sampler, halt)
        } else {
            Err(halt)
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
        model.subproblem.heed_groups(true);
        model.subproblem.frame.forget();
        self.start_afresh(sampler)?;
        self.begin_minimizing();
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
    let mut rules = method.control(&model.centre);
    let t = match model.subproblem.learns_metric {
        true => model.first_step_size(),
        false => rules.t(),
    };
    rules.restart(model.merit(), t);
    rules
}

impl<T: Real> Iteration<T> for ProximalLoop<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        match self.stage {
            Stage::Minimizing => self.minimize(sampler),
            Stage::OnTheFloor => self.follow_floor(sampler),
            Stage::Coasting => self.coast(sampler),
            Stage::Projecting {
                certificate,
                steps_left,
            } => self.project(sampler, certificate, steps_left),
            Stage::LeastViolation { start } => self.lower_violation(sampler, start),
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
