//! `nso_solvers._core`: runs the solvers on Python callables.
//!
//! The Python half of the package reads SciPy's conventions and hands over plain arrays. This half
//! holds what happens at every evaluation. The GIL is held only while Python code runs.
#![cfg(feature = "python")]

mod ask_tell;
mod checkpoint;
mod constraint;
mod convert;
mod formula;
mod function;
mod outcome;
mod plan;
mod problem;
mod residuals;
mod signals;
mod solve;
mod subgradient;
mod sum;
mod vector;
mod warm_start;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::ask_tell::AskTell;
    #[pymodule_export]
    use crate::checkpoint::Checkpoint;
    #[pymodule_export]
    use crate::formula::{Formula, Graph, Split};
    #[pymodule_export]
    use crate::function::{Function, check_subgradient};
    #[pymodule_export]
    use crate::plan::{methods, setting_names};
    #[pymodule_export]
    use crate::problem::{Problem, problem_ids, problem_sets};
    #[pymodule_export]
    use crate::solve::{solve, solve_residuals, solve_split, solve_sum};
    #[pymodule_export]
    use crate::warm_start::WarmStart;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
