//! The check of claims. A method's own test is graded with the slopes and the frame that led it to its
//! point, and so shares their errors. Before a success or `infeasible` stands, the check tries to refute it.

mod judge;
mod refutation;
mod slot;
mod survey;

use std::sync::Arc;

use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};

use judge::Judge;
pub(crate) use judge::Rigour;

/// Runs a method by its own rules, and checks its claims with fresh evaluations. If the check gains more than
/// a success may leave open, the method starts again from there.
#[derive(Clone, Debug, Default)]
pub struct Checked<S> {
    solver: Arc<S>,
    rigour: Rigour,
}

impl<S> Checked<S> {
    /// Wraps `solver`.
    pub fn new(solver: S) -> Self {
        Self::with_rigour(solver, Rigour::Claims)
    }

    pub(crate) fn with_rigour(solver: S, rigour: Rigour) -> Self {
        let solver = Arc::new(solver);
        Self { solver, rigour }
    }
}

impl<T: Real, S: Solver<T> + 'static> Solver<T> for Checked<S> {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        self.solver.profile(setup)
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let judge = Judge::new(&*self.solver, sampler, start)?;
        Ok(Box::new(judge.restarting(self.solver.clone(), self.rigour)))
    }
}

/// [`Checked`] for a solver that is only borrowed, and so cannot start again. A run whose claim is refuted
/// ends `stalled`.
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
        Ok(Box::new(Judge::new(&self.0, sampler, start)?))
    }
}
