//! What the caller learns during and after a run.

use std::fmt;
use std::time::Duration;

use ndarray::{Array1, ArrayView1};
use nso_kernels::{Real, distance};

use crate::counts::Counts;
use crate::ledger::Ledger;
use crate::{Iteration, Multipliers, Stationarity, Status, WarmStart};

/// The result of a run.
#[derive(Clone, Debug)]
pub struct Report<T = f64> {
    pub(crate) x: Array1<T>,
    pub(crate) f: T,
    pub(crate) violation: f64,
    pub(crate) method: &'static str,
    pub(crate) status: Status,
    pub(crate) message: String,
    pub(crate) stationarity: Option<Stationarity>,
    pub(crate) noise: f64,
    pub(crate) lower_bound: f64,
    pub(crate) warm_start: Option<WarmStart>,
    pub(crate) counts: Counts,
    pub(crate) multipliers: Option<Multipliers>,
    pub(crate) residuals: Vec<T>,
    pub(crate) active_residuals: Vec<usize>,
    pub(crate) elapsed: Duration,
}

impl<T: Real> Report<T> {
    /// The best point evaluated; under constraints the best feasible one, or else the least
    /// infeasible.
    pub fn x(&self) -> &Array1<T> {
        &self.x
    }

    /// The best point, by value.
    pub fn into_x(self) -> Array1<T> {
        self.x
    }

    /// The value at [`x`](Self::x).
    pub fn f(&self) -> T {
        self.f
    }

    /// A value that f is proved not to go below in the feasible set, given that it is
    /// [convex](crate::Task::convex); or else −∞.
    pub fn lower_bound(&self) -> f64 {
        self.lower_bound
    }

    /// What the method has learned of a sum, for [another run](crate::Task::warm_start).
    pub fn warm_start(&self) -> Option<&WarmStart> {
        self.warm_start.as_ref()
    }

    /// The largest constraint violation at [`x`](Self::x), in that constraint's own units.
    pub fn violation(&self) -> f64 {
        self.violation
    }

    /// The method's last estimate of the Lagrange multipliers, under bounds or constraints or of
    /// residuals. They belong to [`x`](Self::x) if the run converged.
    pub fn multipliers(&self) -> Option<&Multipliers> {
        self.multipliers.as_ref()
    }

    /// The residuals at [`x`](Self::x). Empty unless the objective is a fit.
    pub fn residuals(&self) -> &[T] {
        &self.residuals
    }

    /// The numbers of the residuals that sit on a kink of the loss: those at zero, or under a
    /// maximum those that reach it.
    pub fn active_residuals(&self) -> &[usize] {
        &self.active_residuals
    }

    /// For each term of a sum, the mean of its solutions under the weights of its cuts. Of a
    /// Lagrangian dual that has converged, they solve the convexified primal problem. Empty unless
    /// the method keeps the terms apart.
    pub fn solutions(&self) -> &[Vec<f64>] {
        self.multipliers.as_ref().map_or(&[], |all| &all.solutions)
    }

    /// The name of the method.
    pub fn method(&self) -> &'static str {
        self.method
    }

    /// Why the run ended.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The status in plain words, with what to try.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// How close [`x`](Self::x) is to stationary, if the method measures that.
    pub fn stationarity(&self) -> Option<Stationarity> {
        self.stationarity
    }

    /// The standard deviation of the error in a value near [`f`](Self::f), if the status is
    /// `noise-limited`.
    pub fn noise(&self) -> Option<f64> {
        (self.status == Status::NoiseLimited).then_some(self.noise)
    }

    /// Calls of the objective; for a DC pair, of the component called more often.
    pub fn evaluations(&self) -> u64 {
        self.counts.evaluations()
    }

    /// The evaluations that included a subgradient.
    pub fn subgradient_evaluations(&self) -> u64 {
        self.counts.subgradients
    }

    /// Calls of f₁ and of f₂. A call of the whole objective counts for both.
    pub fn component_evaluations(&self) -> [u64; 2] {
        self.counts.components
    }

    /// Calls of the objective's Hessian.
    pub fn hessian_evaluations(&self) -> u64 {
        self.counts.hessians
    }

    /// Calls of each constraint function, differences included; of the one called most, if they
    /// differ.
    pub fn constraint_evaluations(&self) -> u64 {
        self.counts.constraints
    }

    /// Calls of each constraint's Jacobian.
    pub fn jacobian_evaluations(&self) -> u64 {
        self.counts.jacobians
    }

    /// Completed iterations.
    pub fn iterations(&self) -> u64 {
        self.counts.iterations
    }

    /// The time of the whole run.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// The part of it spent in the objective and the constraints.
    pub fn oracle_time(&self) -> Duration {
        self.counts.oracle_time
    }
}

impl<T: Real> fmt::Display for Report<T> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self {
            status,
            f,
            method,
            message,
            ..
        } = self;
        let evaluations = self.evaluations();
        write!(
            out,
            "{status}: f = {f:?} after {evaluations} evaluations of {method}. {message}"
        )
    }
}

/// A run between two iterations.
pub struct Progress<'a, T = f64> {
    pub(crate) ledger: &'a Ledger<T>,
    pub(crate) iteration: Option<&'a dyn Iteration<T>>,
}

impl<'a, T: Real> Progress<'a, T> {
    /// The best point so far.
    pub fn x(&self) -> ArrayView1<'a, T> {
        ArrayView1::from(&self.ledger.best.x)
    }

    /// The value there.
    pub fn f(&self) -> T {
        T::of(self.ledger.best.f)
    }

    /// The [lower bound](Report::lower_bound) so far.
    pub fn lower_bound(&self) -> f64 {
        self.ledger.convexity.lower_bound(&self.ledger.accuracy())
    }

    /// The best estimate so far of a sum's [solutions](Report::solutions).
    pub fn solutions(&self) -> Vec<Vec<f64>> {
        let method = self.iteration.filter(|_| self.ledger.setup.terms > 0);
        (method.and_then(Iteration::multipliers)).map_or(Vec::new(), |all| all.solutions)
    }

    /// Whether that point satisfies the constraints.
    pub fn is_feasible(&self) -> bool {
        self.ledger.is_feasible()
    }

    /// Iterations so far.
    pub fn iterations(&self) -> u64 {
        self.ledger.counts.iterations
    }

    /// Evaluations so far.
    pub fn evaluations(&self) -> u64 {
        self.ledger.counts.evaluations()
    }

    /// The time since the run began.
    pub fn elapsed(&self) -> Duration {
        self.ledger.started.elapsed()
    }

    /// How close [`x`](Self::x) is to stationary, if the method has measured that yet.
    pub fn stationarity(&self) -> Option<Stationarity> {
        self.at_best_point(None)
    }

    /// Carries the method's certificate from its centre over to the point that is reported.
    pub(crate) fn at_best_point(&self, verdict: Option<Stationarity>) -> Option<Stationarity> {
        let Some(iteration) = self.iteration else {
            return verdict;
        };
        let stationarity = verdict.or(iteration.stationarity())?;
        let best = &self.ledger.best;
        Some(iteration.centre().map_or(stationarity, |centre| {
            stationarity.moved(distance(centre.x(), &best.x), best.f - centre.f())
        }))
    }
}
