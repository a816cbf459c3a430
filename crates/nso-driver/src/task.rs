//! A problem with its limits, ready for a solver.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use ndarray::{ArrayBase, Data, Ix1};
use nso_kernels::{Matrix, Real};
use nso_oracle::{Objective, Parts, VectorFunction, single_value};

use crate::constraints::{Boxed, FeasibleSet, Function, Functions};
use crate::limits::Limits;
use crate::{Bounds, Checkpoint, Invalid, Progress, Setup, WarmStart};

/// A vector as callers have it: an `ndarray` array or view, a `Vec`, a slice or an array.
pub trait IntoVector<T> {
    /// The entries in order.
    fn into_vector(self) -> Vec<T>;
}

macro_rules! into_vector {
    ($([$($generics:tt)*] $source:ty),+) => {$(
        impl<T: Real, $($generics)*> IntoVector<T> for $source {
            fn into_vector(self) -> Vec<T> {
                self.to_vec()
            }
        }
    )+};
}

into_vector!(
    [] &[T],
    [] &Vec<T>,
    [const N: usize] [T; N],
    [const N: usize] &[T; N],
    [S: Data<Elem = T>] ArrayBase<S, Ix1, T>,
    [S: Data<Elem = T>] &ArrayBase<S, Ix1, T>
);

impl<T: Real> IntoVector<T> for Vec<T> {
    fn into_vector(self) -> Vec<T> {
        self
    }
}

pub(crate) type Observer<'a, T> = Box<dyn FnMut(&Progress<T>) -> ControlFlow<()> + 'a>;

/// An objective and a start point, with optional constraints, limits and observers.
///
/// The setters check nothing; [`solve`](Self::solve) does, before the first evaluation.
#[must_use]
pub struct Task<'a, T: Real = f64> {
    pub(crate) objective: Box<dyn Objective<T> + 'a>,
    pub(crate) start: Vec<T>,
    pub(crate) feasible: FeasibleSet<T>,
    pub(crate) functions: Functions<T, Vec<Boxed<'a, T>>>,
    pub(crate) limits: Limits,
    pub(crate) observers: Vec<Observer<'a, T>>,
}

impl<'a, T: Real> Task<'a, T> {
    /// Minimize `objective` from `start`.
    pub fn new(objective: impl Objective<T> + 'a, start: impl IntoVector<T>) -> Self {
        let start = start.into_vector();
        Self {
            objective: Box::new(objective),
            feasible: FeasibleSet::everywhere(start.len()),
            functions: Functions::none(),
            start,
            limits: Limits::defaults::<T>(),
            observers: Vec::new(),
        }
    }

    /// Requires `lower` ≤ x ≤ `upper`; use infinity for no bound. No function is ever called
    /// outside them, and a start outside them is moved in.
    pub fn bounds(mut self, lower: impl IntoVector<T>, upper: impl IntoVector<T>) -> Self {
        let (lower, upper) = (lower.into_vector(), upper.into_vector());
        self.feasible.bounds = Some(Bounds { lower, upper });
        self
    }

    /// Adds the constraint `lower` ≤ `row`ᵀx ≤ `upper`. Equal limits make an equality.
    pub fn linear_constraint(mut self, row: impl IntoVector<T>, lower: f64, upper: f64) -> Self {
        (self.feasible.linear).add_row(&row.into_vector(), [lower, upper]);
        self
    }

    /// Adds the constraints `lower` ≤ `matrix`·x ≤ `upper`, with one pair of limits for each row.
    /// Memory and time follow the nonzeros.
    pub fn linear_constraints(
        mut self,
        matrix: &Matrix<T>,
        lower: impl IntoVector<f64>,
        upper: impl IntoVector<f64>,
    ) -> Self {
        (self.feasible.linear).add_block(matrix, &lower.into_vector(), &upper.into_vector());
        self
    }

    /// Adds the constraint c(x) ≤ 0. It may have kinks, and is differenced if it has values only.
    pub fn constraint(self, c: impl Objective<T> + 'a) -> Self {
        self.constraints(single_value(c), [f64::NEG_INFINITY], [0.0])
    }

    /// Adds the constraints `lower` ≤ c(x) ≤ `upper`, with one pair of limits for each value of c.
    /// Equal limits make an equality.
    pub fn constraints(
        mut self,
        c: impl VectorFunction<T> + 'a,
        lower: impl IntoVector<f64>,
        upper: impl IntoVector<f64>,
    ) -> Self {
        let (k, limits) = (
            self.functions.list.len(),
            [lower.into_vector(), upper.into_vector()],
        );
        let rows = (self.feasible.nonlinear).add(k, [&limits[0], &limits[1]], c.has_jacobian());
        self.functions.list.push(Box::new(Function {
            rows,
            calls: 0,
            is_current: false,
            user: c,
        }));
        self
    }

    /// Calls the objective at most this often. Default: no limit.
    pub fn max_evaluations(mut self, count: u64) -> Self {
        self.limits.max_evaluations = count;
        self
    }

    /// Makes at most this many iterations. Default: 100,000 + 100n.
    pub fn max_iterations(mut self, count: u64) -> Self {
        self.limits.max_iterations = Some(count);
        self
    }

    /// Begins no evaluation after this time, except that of the start. Default: no limit.
    pub fn max_time(mut self, time: Duration) -> Self {
        self.limits.max_time = time;
        self
    }

    /// The bytes that a method may take for its matrices and cuts. `auto` chooses storage that
    /// fits, and a dense method that cannot is refused. Default: 2 GB.
    pub fn max_memory(mut self, bytes: usize) -> Self {
        self.limits.max_memory = bytes;
        self
    }

    /// Stops at the first feasible point with f ≤ `value`. Methods cannot see the target.
    pub fn target(mut self, value: f64) -> Self {
        self.limits.target = value;
        self
    }

    /// The relative accuracy wanted in f; see [`Accuracy`](crate::Accuracy). Default: 1e-7, or
    /// about 1e-5 in `f32`.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.limits.tolerance = tolerance;
        self
    }

    /// The [violation](crate::Report::violation) up to which a point counts as feasible. Default: 1e-9,
    /// or about 1e-5 in `f32`. A constraint whose terms are all below 1 is held to that share of
    /// them, and none is held closer than its rounding.
    pub fn feasibility_tolerance(mut self, tolerance: f64) -> Self {
        self.limits.feasibility_tolerance = tolerance;
        self
    }

    /// Says that the objective and the nonlinear constraints come from one computation, such as one run
    /// of a simulation. The objective is then called wherever a constraint is, so that its count and its
    /// limit cover all runs.
    pub fn in_one_computation(mut self) -> Self {
        self.limits.is_one_computation = true;
        self
    }

    /// Gives your word that f is convex, and so is each term of a sum. If it has subgradients and no constraint is
    /// nonlinear, `auto` then proves a [lower bound](crate::Report::lower_bound) where it can, and stops as soon as that leaves no gap.
    pub fn convex(mut self) -> Self {
        self.limits.is_convex = true;
        self
    }

    /// Starts from what [an earlier run](crate::Report::warm_start) has learned of a sum of the same shape. Its cuts
    /// must still lie below their terms.
    pub fn warm_start(mut self, learned: WarmStart) -> Self {
        self.limits.warm_start = Some(Arc::new(learned));
        self
    }

    /// The distance over which each variable matters. `auto` learns that, and takes these as its
    /// first guess. Default: 1, or the width of the bounds if that is less.
    pub fn x_scale(mut self, lengths: impl IntoVector<f64>) -> Self {
        self.limits.x_scale = Some(lengths.into_vector());
        self
    }

    /// Threads for the method's passes over long vectors. The result does not depend on their
    /// number. Default: one a core.
    pub fn threads(mut self, count: usize) -> Self {
        self.limits.threads = Some(count);
        self
    }

    /// Stops before the next evaluation once `flag` is set, by any thread or a signal handler.
    pub fn stop_flag(self, flag: Arc<AtomicBool>) -> Self {
        self.stop_when(move || flag.load(Ordering::Relaxed))
    }

    /// Stops once `is_asked` returns `true`. It is polled before each evaluation and during long
    /// work between them, so it should be cheap. It replaces a [`stop_flag`](Self::stop_flag).
    pub fn stop_when(mut self, is_asked: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        self.limits.stop = Some(Arc::new(is_asked));
        self
    }

    /// Keeps the evaluations in `checkpoint`, and begins by replaying those that it holds.
    /// Observers see the replayed iterations too, and the time limit counts from their end.
    pub fn checkpoint(mut self, checkpoint: Checkpoint) -> Self {
        self.limits.checkpoint = Some(checkpoint);
        self
    }

    /// Calls `observer` after each iteration. `ControlFlow::Break` stops the run.
    pub fn observe(mut self, observer: impl FnMut(&Progress<T>) -> ControlFlow<()> + 'a) -> Self {
        self.observers.push(Box::new(observer));
        self
    }

    pub(crate) fn validate(&mut self) -> Result<Setup, Invalid> {
        let n = self.start.len();
        let name = "the length of the start point";
        Invalid::unless(n > 0, name, n, "at least 1")?;
        if let Some(expected) = self.objective.dimension().filter(|&expected| expected != n) {
            return Err(Invalid::new(
                name,
                n,
                format!("{expected}, the objective's dimension"),
            ));
        }
        if let Some(i) = self.start.iter().position(|x| !x.is_finite()) {
            return Err(Invalid::new(
                format!("entry {i} of the start point"),
                self.start[i],
                "finite",
            ));
        }
        self.limits.validate(n)?;
        (self.feasible).validate(n, self.limits.feasibility_tolerance)?;
        self.functions.validate(n, self.feasible.nonlinear.len())?;
        let parts = self.objective.parts().first();
        parts.map(Parts::validate).transpose()?;
        let setup = Setup {
            n,
            is_convex: self.limits.is_convex,
            loss: parts.and_then(Parts::loss),
            terms: parts.map_or(0, |parts| parts.terms() + parts.fit_numbers().count()),
            term_width: parts.map_or(n, Parts::term_width).min(n),
            has_fits: parts.is_some_and(|parts| parts.fits().count() > 0),
            is_linear_fit: parts.is_some_and(Parts::is_linear),
            least: parts.map_or(f64::NEG_INFINITY, Parts::least),
            provides: self.objective.provides(),
            has_bounds: self.feasible.bounds.is_some(),
            linear_rows: self.feasible.linear.matrix().height(),
            nonlinear_constraints: self.feasible.nonlinear.len(),
            has_jacobians: self.functions.list.iter().all(|c| c.user.has_jacobian()),
            max_memory: self.limits.max_memory,
        };
        (self.limits.warm_start.iter()).try_for_each(|learned| learned.validate(&setup))?;
        Ok(setup)
    }
}
