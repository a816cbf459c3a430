//! `result.jac`, from what the run has computed anyway.

use std::mem::take;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nso_driver::{Flow, Iteration, Point, Profile, Sampler, Setup, WarmStart};
use nso_solvers::{Invalid, Multipliers, Settings, Solver, Stationarity};

/// The subgradients that may describe a run's result. Clones share them.
#[derive(Clone, Default)]
pub struct Subgradients(Arc<Mutex<Kept>>);

#[derive(Default)]
struct Kept {
    lowest: Option<f64>,
    lowest_point: Vec<f64>,
    at_lowest: Vec<f64>,
    at_centre: Option<Vec<f64>>,
}

impl Subgradients {
    /// Notes what the user's function gave.
    pub fn offer(&self, x: &[f64], f: f64, subgradient: &[f64]) {
        let kept = &mut *self.kept();
        if f.is_finite() && kept.lowest.is_none_or(|lowest| f < lowest) {
            kept.lowest = Some(f);
            x.clone_into(&mut kept.lowest_point);
            subgradient.clone_into(&mut kept.at_lowest);
        }
    }

    /// The same method, which leaves the subgradient at its last centre here.
    pub fn watch(&self, solver: Settings) -> impl Solver + Send + use<> {
        Watched(solver, self.clone())
    }

    /// The function's own subgradient if the lowest point is the `best`, as it is without
    /// constraints. Otherwise the method's, which from values only is an estimate.
    pub fn near(&self, best: &[f64]) -> Option<Vec<f64>> {
        let kept = take(&mut *self.kept());
        (kept.lowest_point == best)
            .then_some(kept.at_lowest)
            .or(kept.at_centre)
    }

    fn kept(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Watched(Settings, Subgradients);

#[deny(clippy::missing_trait_methods)]
impl Solver for Watched {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Solver::<f64>::profile(&self.0, setup)
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<f64>,
        start: Point<f64>,
    ) -> Flow<Box<dyn Iteration<f64>>> {
        let iteration = self.0.start(sampler, start)?;
        Ok(Box::new(WatchedIteration(iteration, self.1.clone())))
    }
}

struct WatchedIteration(Box<dyn Iteration<f64>>, Subgradients);

// A method left to its default would hide that part of the real iteration.
#[deny(clippy::missing_trait_methods)]
impl Iteration<f64> for WatchedIteration {
    fn step(&mut self, sampler: &mut dyn Sampler<f64>) -> Flow<()> {
        self.0.step(sampler)
    }

    fn centre(&self) -> Option<&Point<f64>> {
        self.0.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.0.stationarity()
    }

    fn warm_start(&self) -> Option<WarmStart> {
        self.0.warm_start()
    }

    fn multipliers(&self) -> Option<Multipliers> {
        self.0.multipliers()
    }
}

impl Drop for WatchedIteration {
    fn drop(&mut self) {
        let centre = self.centre().filter(|centre| centre.has_subgradient());
        self.1.kept().at_centre = centre.map(|centre| centre.g().to_vec());
    }
}
