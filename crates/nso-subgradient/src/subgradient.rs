//! The subgradient method: x ← x − tξ/‖ξ‖.

use nso_aggregation::Certificate;
use nso_driver::{
    Flow, Invalid, Iteration, Point, Profile, Sampler, Setup, Solver, StallWatch, Stationarity,
};
use nso_kernels::{Real, norm};

use crate::first_step;

/// The subgradients that the stationarity test keeps: few, because memory is to stay O(n).
const CUTS: usize = 12;
/// How often a step is halved to find a point where f is finite.
const MOST_RETREATS: usize = 60;
/// The steps that an adaptive level is given, beyond those for tied pieces.
const PATIENCE: usize = 100;

/// The length t of step k = 1, 2, … of the [`Subgradient`] method.
///
/// The error bounds are for a convex f with Lipschitz constant L.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum StepLength {
    /// Polyak's step towards a level below the best value. The level comes closer when it proves
    /// out of reach. This rule needs no knowledge of f, and it ends the run by itself.
    Adaptive,
    /// This length. The error falls to Lt/2; with t = R/√N it is LR/√N after N steps from a start
    /// within R of a minimizer.
    Constant(f64),
    /// This length divided by √k.
    Diminishing(f64),
    /// This length divided by k.
    Harmonic(f64),
    /// Polyak's (f − f*)/‖ξ‖, for this optimal value f*.
    Polyak(f64),
}

/// `subgradient`: steps against the subgradient, with no line search and no metric.
///
/// An iteration is one evaluation and a few passes over x, but an error of ε can take 1/ε² of
/// them. With a [`StepLength`] other than the default, set a limit or a target.
#[derive(Clone, Copy, Debug)]
pub struct Subgradient {
    step_length: StepLength,
}

impl Default for Subgradient {
    fn default() -> Self {
        Self {
            step_length: StepLength::Adaptive,
        }
    }
}

impl Subgradient {
    /// The classical divergent series, t = 1/√k.
    pub fn paper() -> Self {
        Self {
            step_length: StepLength::Diminishing(1.0),
        }
    }

    /// The rule for the step length. Default: [`StepLength::Adaptive`].
    pub fn step_length(self, step_length: StepLength) -> Self {
        Self { step_length }
    }
}

impl<T: Real> Solver<T> for Subgradient {
    fn profile(&self, _: &Setup) -> Result<Profile, Invalid> {
        match self.step_length {
            StepLength::Adaptive => {}
            StepLength::Constant(t) | StepLength::Diminishing(t) | StepLength::Harmonic(t) => {
                Invalid::unless_positive("step_length", t)?
            }
            StepLength::Polyak(optimum) => Invalid::unless(
                optimum.is_finite(),
                "Polyak's optimal value",
                optimum,
                "finite",
            )?,
        }
        Ok(Profile::new("subgradient"))
    }

    fn start(&self, _: &mut dyn Sampler<T>, point: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        Ok(Box::new(State {
            rule: self.step_length,
            steps: 0.0,
            level: Level::new(&point),
            certificate: Certificate::new(&point, CUTS),
            trial: Point::new(point.x().len()),
            point,
        }))
    }
}

struct State<T> {
    rule: StepLength,
    steps: f64,
    level: Level,
    certificate: Certificate<T>,
    point: Point<T>,
    trial: Point<T>,
}

impl<T: Real> Iteration<T> for State<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.steps += 1.0;
        let size = norm(self.point.g());
        let mut t = self.length(size);
        for _ in 0..MOST_RETREATS {
            if !(t > 0.0 && size > 0.0) {
                break;
            }
            self.trial
                .move_to(self.point.x(), -t / size, self.point.g());
            if sampler.evaluate(&mut self.trial)? {
                std::mem::swap(&mut self.point, &mut self.trial);
                self.certificate.offer(sampler, &self.point, t * size)?;
                return self.adapt(sampler);
            }
            t /= 2.0;
        }
        Err(sampler.accuracy().conclude(self.certificate.stationarity()))
    }

    fn centre(&self) -> Option<&Point<T>> {
        Some(self.certificate.centre())
    }

    fn stationarity(&self) -> Option<Stationarity> {
        Some(self.certificate.stationarity())
    }
}

impl<T: Real> State<T> {
    /// t, where the subgradient has this norm.
    fn length(&self, size: f64) -> f64 {
        match self.rule {
            StepLength::Adaptive => (self.point.f() - self.level.reference + self.level.gap) / size,
            StepLength::Constant(t) => t,
            StepLength::Diminishing(t) => t / self.steps.sqrt(),
            StepLength::Harmonic(t) => t / self.steps,
            StepLength::Polyak(optimum) => (self.point.f() - optimum) / size,
        }
    }

    fn adapt(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        if self.rule != StepLength::Adaptive {
            return Ok(());
        }
        let best = self.certificate.centre();
        if self.level.is_given_up(best.f()) {
            self.point.assign(best);
            let accuracy = sampler.accuracy();
            if self.level.gap <= 0.1 * accuracy.negligible() {
                return Err(accuracy.conclude(self.certificate.stationarity()));
            }
        }
        Ok(())
    }
}

/// The value that adaptive steps aim at: `gap` below `reference`.
struct Level {
    reference: f64,
    gap: f64,
    /// Counts the steps since the level last moved. Half the gap is a gain that matters.
    stall: StallWatch,
    patience: usize,
}

impl Level {
    fn new<T: Real>(start: &Point<T>) -> Self {
        Self {
            reference: start.f(),
            gap: first_step(start.x()) * norm(start.g()),
            stall: StallWatch::new(start.f()),
            patience: PATIENCE + StallWatch::tie_allowance(start.x().len()),
        }
    }

    /// Moves the level after a step. Returns whether it was given up as out of reach.
    fn is_given_up(&mut self, best: f64) -> bool {
        let reached = self.stall.note(best, 0.5 * self.gap);
        if !reached && self.stall.idle_steps() < self.patience {
            return false;
        }
        self.gap *= if reached { 1.5 } else { 0.5 };
        self.reference = best;
        self.stall.reset();
        !reached
    }
}
