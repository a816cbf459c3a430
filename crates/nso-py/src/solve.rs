//! A run that calls the objective itself.

use std::mem::take;

use nso_solvers::{Task, dc_pair};
use pyo3::prelude::*;

use crate::function::{Calls, Function};
use crate::outcome::{Findings, Outcome};
use crate::plan::Plan;
use crate::signals;

/// Minimizes the first function, less the second if there is one.
#[pyfunction]
#[pyo3(signature = (plan, first, second=None))]
pub fn solve<'py>(
    py: Python<'py>,
    mut plan: Plan,
    first: &Function,
    second: Option<&Function>,
) -> PyResult<Outcome<'py>> {
    let (findings, x0) = (Findings::default(), take(&mut plan.x0.0));
    let ended = py.detach(|| -> PyResult<_> {
        let solver = plan.solver(&findings)?;
        let task = match second {
            Some(second) => Task::new(dc_pair(Calls(first, None), Calls(second, None)), x0),
            None => Task::new(Calls(first, Some(&findings.subgradients)), x0),
        };
        let task = plan.open(&findings)?(task);
        Ok(task.stop_when(signals::poll(&findings)).solve(&solver))
    })?;
    findings.outcome(py, ended, second.is_some())
}
