//! Any subgradient method, from values only.

use nso_driver::{
    Flow, Halt, Invalid, Iteration, Multipliers, Point, Profile, Real, Sampler, Setup, Solver,
    Stationarity,
};

use crate::Differences;

/// Runs a method on [`Differences`] instead of the objective's subgradients.
///
/// The method keeps its name and the constraints that it honours. It ends `converged` only if its
/// certificate still passes with the errors of the differences added.
#[derive(Clone, Debug, Default)]
pub struct ByDifferences<S>(S);

impl<S> ByDifferences<S> {
    /// Wraps `solver`.
    pub fn new(solver: S) -> Self {
        Self(solver)
    }
}

impl<T: Real, S: Solver<T>> Solver<T> for ByDifferences<S> {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Ok(self.0.profile(setup)?.values_only())
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<T>,
        mut start: Point<T>,
    ) -> Flow<Box<dyn Iteration<T>>> {
        let mut differences = Differences::new(start.x().len());
        if !differences.over(sampler).subgradient(&mut start)? {
            return Err(Halt::stalled(
                "The differences at the start point overflow.",
            ));
        }
        let started = self.0.start(&mut differences.over(sampler), start);
        let method = started.map_err(|halt| differences.judge(halt, sampler.accuracy()))?;
        Ok(Box::new(State {
            differences,
            method,
        }))
    }
}

struct State<T> {
    differences: Differences<T>,
    method: Box<dyn Iteration<T>>,
}

impl<T: Real> Iteration<T> for State<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let flow = self.method.step(&mut self.differences.over(sampler));
        flow.map_err(|halt| self.differences.judge(halt, sampler.accuracy()))
    }

    fn centre(&self) -> Option<&Point<T>> {
        self.method.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        Some(self.differences.widen(self.method.stationarity()?))
    }

    fn multipliers(&self) -> Option<Multipliers> {
        self.method.multipliers()
    }
}
