//! Runs that call the objective themselves.

use std::mem::take;

use nso_solvers::{Objective, Task, dc_pair, with_fits};
use pyo3::prelude::*;

use crate::convert::Vector;
use crate::formula::Split;
use crate::function::{Calls, Function};
use crate::outcome::{Findings, Outcome};
use crate::plan::Plan;
use crate::residuals::{Given, Residuals};
use crate::signals;
use crate::sum::{Sum, Term};

/// Minimizes the first function, less the second if there is one.
#[pyfunction]
#[pyo3(signature = (plan, first, second=None))]
pub fn solve<'py>(
    py: Python<'py>,
    plan: Plan,
    first: &Function,
    second: Option<&Function>,
) -> PyResult<Outcome<'py>> {
    let findings = Findings::default();
    let objective: Box<dyn Objective + Send> = match second {
        Some(second) => Box::new(dc_pair(Calls(first, None), Calls(second, None))),
        None => Box::new(Calls(first, Some(&findings.subgradients))),
    };
    run(py, plan, (objective, second.is_some()), &findings)
}

/// Minimizes a loss of residuals.
#[pyfunction]
pub fn solve_residuals(py: Python<'_>, plan: Plan, residuals: Given) -> PyResult<Outcome<'_>> {
    run(
        py,
        plan,
        (Box::new(Residuals::new(py, residuals)?), false),
        &Findings::default(),
    )
}

/// Minimizes a recorded formula.
#[pyfunction]
pub fn solve_split<'py>(py: Python<'py>, plan: Plan, split: &Split) -> PyResult<Outcome<'py>> {
    let objective = split.0.clone().into_objective();
    run(py, plan, (objective, false), &Findings::default())
}

/// Minimizes the sum of the terms whose answers a `round` gives, and which may each have few `variables`, and of the `fits`.
#[pyfunction]
pub fn solve_sum(
    py: Python<'_>,
    plan: Plan,
    round: Py<PyAny>,
    variables: Vec<Option<Vector<usize>>>,
    fits: Vec<Term>,
) -> PyResult<Outcome<'_>> {
    let fits = fits.into_iter().map(|term| term.into_fit(py));
    let sum = with_fits(Sum::new(round, variables), fits.collect::<PyResult<_>>()?);
    run(py, plan, (Box::new(sum), false), &Findings::default())
}

fn run<'py>(
    py: Python<'py>,
    mut plan: Plan,
    (objective, is_dc): (Box<dyn Objective + Send + '_>, bool),
    findings: &Findings,
) -> PyResult<Outcome<'py>> {
    let x0 = take(&mut plan.x0.0);
    let ended = py.detach(|| -> PyResult<_> {
        let solver = plan.solver(findings)?;
        let task = plan.setup(findings)(Task::new(objective, x0));
        Ok(task.stop_when(signals::poll(findings)).solve(&solver))
    })?;
    findings.outcome(py, ended, is_dc)
}
