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
    Multipliers, Progress, Real, Report, Run, Solver, Stationarity, Status, Task,
};
pub use nso_oracle::{
    BadRow, Completion, Component, Failure, Matrix, Mismatch, Objective, Outcome, Provides,
    VectorFunction, check_subgradient, dc_pair, parallel_values, values_only, vector_values,
    vector_with_jacobian, with_arrays, with_coordinate_changes, with_hessian,
};
pub use preset::Preset;
pub use settings::Settings;

/// Each method as a struct with its settings. Pass one to [`Task::solve`].
pub mod methods {
    pub use nso_auto::{Auto, Confirmed};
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

/// Runs the examples of the manual as tests.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/library.md")]
struct Manual;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/slow-objectives.md")]
struct SlowObjectives;

/// Runs the example of the project's front page as a test.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
struct FrontPage;
