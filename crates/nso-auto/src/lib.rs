#![doc = include_str!("../README.md")]

#[cfg(test)]
mod ablation;
mod locality;
mod model;
mod recipe;
mod schedule;
mod search;
mod step_size;

use nso_bundle::ProximalBundle;
use nso_discrete_gradient::ByDifferences;
use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};

use recipe::Recipe;

/// The default method. It has no settings: what it needs, it learns from the objective.
///
/// Its iterates may change from one release to the next, as it improves.
#[derive(Clone, Debug, Default)]
pub struct Auto(Recipe);

impl Auto {
    fn solver<T: Real>(&self, setup: &Setup) -> Box<dyn Solver<T>> {
        let solver: Box<dyn Solver<T>> = match setup.has_constraints() {
            true => Box::new(ProximalBundle::default()),
            false => Box::new(self.0),
        };
        match setup.provides.subgradient {
            true => solver,
            false => Box::new(ByDifferences::new(solver)),
        }
    }
}

impl<T: Real> Solver<T> for Auto {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Ok(self.solver::<T>(setup).profile(setup)?.named("auto"))
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        self.solver(&sampler.evaluator().setup())
            .start(sampler, start)
    }
}
