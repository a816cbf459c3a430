//! Any method, with the default method's test of its success.

use nso_discrete_gradient::Differences;
use nso_driver::{
    Flow, Halt, Invalid, Iteration, Multipliers, Point, Profile, Real, Sampler, Setup, Solver,
    Stationarity, Status,
};
use nso_proximal::LongSteps;

const REFUTED: &str = "The method's own test passed, but a long step along the remaining slope \
    found a lower value. The variables may be badly scaled, which `auto` can bear.";

/// Runs a method by its own rules, and then tests its success by [`LongSteps`]. If those gain more
/// than a success may leave open, the run ends `stalled`.
///
/// A method's own test looks as far as the size of x. It cannot see a gentle valley that is far longer.
#[derive(Clone, Debug, Default)]
pub struct Confirmed<S>(S);

impl<S> Confirmed<S> {
    /// Wraps `solver`.
    pub fn new(solver: S) -> Self {
        Self(solver)
    }
}

impl<T: Real, S: Solver<T>> Solver<T> for Confirmed<S> {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        self.0.profile(setup)
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let mut test = Test {
            differences: (!start.has_subgradient()).then(|| Differences::new(start.x().len())),
            steps: LongSteps::new(&sampler.evaluator(), start.clone())?,
        };
        let method = (self.0.start(sampler, start)).map_err(|halt| test.judge(sampler, halt))?;
        Ok(Box::new(State { method, test }))
    }
}

struct State<T> {
    method: Box<dyn Iteration<T>>,
    test: Test<T>,
}

impl<T: Real> Iteration<T> for State<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        (self.method.step(sampler)).map_err(|halt| self.test.judge(sampler, halt))
    }

    fn centre(&self) -> Option<&Point<T>> {
        self.method.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.method.stationarity()
    }

    fn multipliers(&self) -> Option<Multipliers> {
        self.method.multipliers()
    }
}

struct Test<T> {
    steps: LongSteps<T>,
    /// For a method that works from values.
    differences: Option<Differences<T>>,
}

impl<T: Real> Test<T> {
    /// The halt that stands after the test.
    fn judge(&mut self, sampler: &mut dyn Sampler<T>, halt: Halt) -> Halt {
        if !matches!(
            halt.status(),
            Some(Status::Converged | Status::NoiseLimited)
        ) {
            return halt;
        }
        let is_refuted = match &mut self.differences {
            Some(differences) => self.steps.refute(&mut differences.over(sampler)),
            None => self.steps.refute(sampler),
        };
        match is_refuted {
            Ok(true) => Halt::stalled(REFUTED),
            Ok(false) => halt,
            Err(other) => other,
        }
    }
}
