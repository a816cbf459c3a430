//! Any subgradient method, from values only.

use nso_driver::{
    Flow, Halt, Invalid, Iteration, Multipliers, Point, Profile, Real, Sampler, Setup, Solver,
    Stationarity, WarmStart,
};

use crate::Differences;
use crate::residuals::ResidualDifferences;
use crate::watched::Watched;

/// Runs a method on [`Differences`]: of the objective, and of each constraint that has no Jacobian.
///
/// The method keeps its name and the constraints that it honours. It ends `converged` only if its
/// certificate still passes with the errors of the differences added.
#[derive(Clone, Debug, Default)]
pub struct ByDifferences<S> {
    solver: S,
    keeps_subgradients: bool,
    differences_residuals: bool,
}

impl<S> ByDifferences<S> {
    /// Wraps `solver`, and ignores the objective's own subgradients.
    pub fn new(solver: S) -> Self {
        Self {
            solver,
            keeps_subgradients: false,
            differences_residuals: false,
        }
    }

    /// Wraps `solver`, and differences only what the problem does not provide.
    pub fn where_needed(solver: S) -> Self {
        Self {
            keeps_subgradients: true,
            ..Self::new(solver)
        }
    }

    /// Of a fit, differences the smooth residuals and not their kinked loss. That takes n evaluations,
    /// and gives each point a Jacobian.
    pub fn of_residuals(self) -> Self {
        Self {
            differences_residuals: true,
            ..self
        }
    }

    fn differences_objective(&self, setup: &Setup) -> bool {
        !(self.keeps_subgradients && setup.provides.subgradient)
    }
}

impl<T: Real, S: Solver<T>> Solver<T> for ByDifferences<S> {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        let profile = self.solver.profile(setup)?.differencing_constraints();
        Ok(match self.differences_objective(setup) {
            true => profile.values_only(),
            false => profile,
        })
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<T>,
        mut start: Point<T>,
    ) -> Flow<Box<dyn Iteration<T>>> {
        let setup = sampler.evaluator().setup();
        let mut differences = match self.differences_objective(&setup) {
            true => match start
                .parts()
                .filter(|_| self.differences_residuals && setup.has_fits)
            {
                Some(parts) => {
                    let bytes = ResidualDifferences::memory(setup.n, parts);
                    let evaluator = sampler.evaluator();
                    evaluator.claim_memory(evaluator.method(), bytes)?;
                    Differences::of_residuals(setup.n, parts.differenced().len())
                }
                None => Differences::new(setup.n),
            },
            false if setup.has_jacobians => {
                return Ok(Box::new(Watched::new(self.solver.start(sampler, start)?)));
            }
            false => Differences::of_constraints(setup.n),
        };
        if !differences.over(sampler).subgradient(&mut start)? {
            return Err(Halt::stalled(
                "The differences at the start point overflow.",
            ));
        }
        let started = self.solver.start(&mut differences.over(sampler), start);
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
        let multipliers = || self.method.multipliers();
        flow.map_err(|halt| (self.differences).judge_with(halt, sampler.accuracy(), multipliers))
    }

    fn centre(&self) -> Option<&Point<T>> {
        self.method.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        let claimed = self.method.stationarity()?;
        Some(self.differences.widen_with(claimed, self.multipliers()))
    }

    fn warm_start(&self) -> Option<WarmStart> {
        self.method.warm_start()
    }

    fn multipliers(&self) -> Option<Multipliers> {
        self.method.multipliers()
    }
}
