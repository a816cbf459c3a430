#![doc = include_str!("../README.md")]

mod method;
mod preset;
mod settings;

pub use method::{Family, Method, UnknownMethod};
pub use ndarray;
#[cfg(feature = "autodiff")]
pub use nso_autodiff as autodiff;
pub use nso_driver::{
    Answer, Answers, AskTell, Checkpoint, CheckpointError, Error, ErrorKind, IntoVector, Invalid,
    Multipliers, Progress, Real, Report, Run, Solver, Stationarity, Status, Task, WarmStart,
};
pub use nso_formula as formula;
pub use nso_oracle::{
    BadRow, Blend, Completion, Component, Failure, Loss, Matrix, Mismatch, Objective, Outcome,
    Parts, Provides, Ramp, Reply, TermFailure, TermStore, UnknownLoss, VectorFunction,
    check_subgradient, dc_pair, linear_residuals, on_variables, parallel_residuals,
    parallel_values, residuals, sum_of, values_only, vector_values, vector_with_jacobian, weighted,
    with_arrays, with_coordinate_changes, with_fits, with_hessian, with_reply, with_solution,
    with_sparsity,
};
pub use preset::Preset;
pub use settings::Settings;

/// Each method as a struct with its settings. Pass one to [`Task::solve`].
pub mod methods {
    pub use nso_auto::{Auto, Checked, Confirmed};
    pub use nso_bundle::{
        BundleNewton, DBundle, Lmbm, ProximalBundle, Smdb, SmdbArmijo, SmdbNonmonotone,
    };
    pub use nso_dc::{AggSub, DcAuto, Dca, Pbdc};
    pub use nso_derivative_free::{
        DdgBundle, DdgBundleModified, DescentRules, Dgm, Ldgbm, QuasiSecant,
    };
    pub use nso_discrete_gradient::ByDifferences;
    pub use nso_subgradient::{Bfgs, RAlgorithm, StepLength, Subgradient};
}

/// Minimizes `objective` from `start` with the default method, until that can gain no more.
///
/// For limits, constraints or another method, use a [`Task`].
pub fn minimize<T: Real>(
    objective: impl Objective<T>,
    start: impl IntoVector<T>,
) -> Result<Report<T>, Error<T>> {
    Task::new(objective, start).solve(&Method::Auto)
}

/// Minimizes `f1` − `f2`, where both are convex and give subgradients, with the default method.
pub fn minimize_dc<T: Real>(
    f1: impl Objective<T>,
    f2: impl Objective<T>,
    start: impl IntoVector<T>,
) -> Result<Report<T>, Error<T>> {
    minimize(dc_pair(f1, f2), start)
}

/// Minimizes the `loss` of the `count` smooth values of `function`, with the default method.
///
/// The report has the [residuals](Report::residuals), the [active](Report::active_residuals) ones and
/// their [multipliers](Multipliers::residuals). For limits or constraints, give [`residuals`] to a
/// [`Task`].
pub fn minimize_residuals<T: Real>(
    function: impl VectorFunction<T>,
    count: usize,
    loss: Loss,
    start: impl IntoVector<T>,
) -> Result<Report<T>, Error<T>> {
    minimize(residuals(function, count, loss), start)
}

/// Minimizes the sum of `terms` with the default method, on one thread a core.
///
/// The report has the mean of each term's [solutions](Report::solutions). For limits, constraints or
/// another number of threads, give [`sum_of`] to a [`Task`].
pub fn minimize_sum<T: Real>(
    terms: impl IntoIterator<Item = impl Objective<T> + Send>,
    start: impl IntoVector<T>,
) -> Result<Report<T>, Error<T>> {
    minimize(sum_of(terms, 0), start)
}

/// Runs the examples of the manual as tests.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/library.md")]
struct Manual;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/slow-objectives.md")]
struct SlowObjectives;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/fits.md")]
struct Fits;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/subproblems.md")]
struct Subproblems;

/// Runs the example of the project's front page as a test.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
struct FrontPage;
