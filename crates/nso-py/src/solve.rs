//! One run.

use std::ops::ControlFlow;
use std::time::Duration;

use nso_solvers::{Error, ErrorKind, Method, Progress, Report, Task, dc_pair};
use numpy::{PyArray1, PyReadonlyArray1, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::constraint::FeasibleSet;
use crate::convert::{exception, value_error};
use crate::function::{Calls, Function};
use crate::signals::Signals;
use crate::subgradient::Subgradients;

/// `nso_solvers._options.Options`.
#[derive(FromPyObject)]
pub struct Options {
    maxfev: Option<u64>,
    maxiter: Option<u64>,
    maxtime: Option<f64>,
    max_memory: Option<usize>,
    target: Option<f64>,
    tol: Option<f64>,
    feasibility_tol: Option<f64>,
    threads: Option<usize>,
}

impl Options {
    fn apply<'a>(&self, task: Task<'a>) -> Task<'a> {
        fn set<'a, V>(
            task: Task<'a>,
            value: Option<V>,
            setter: fn(Task<'a>, V) -> Task<'a>,
        ) -> Task<'a> {
            value.into_iter().fold(task, setter)
        }
        let time = self
            .maxtime
            .and_then(|s| Duration::try_from_secs_f64(s).ok());
        let task = set(task, self.maxfev, Task::max_evaluations);
        let task = set(task, self.maxiter, Task::max_iterations);
        let task = set(task, time, Task::max_time);
        let task = set(task, self.max_memory, Task::max_memory);
        let task = set(task, self.target, Task::target);
        let task = set(task, self.tol, Task::tolerance);
        let task = set(task, self.feasibility_tol, Task::feasibility_tolerance);
        set(task, self.threads, Task::threads)
    }
}

/// The names of the methods, each with its summary.
#[pyfunction]
pub fn methods() -> Vec<(&'static str, &'static str)> {
    Method::ALL
        .iter()
        .map(|method| (method.name(), method.summary()))
        .collect()
}

/// Minimizes the first function, less the second if there is one. Returns the result's fields if
/// any point was evaluated, and the exception that ended the run if one did.
#[pyfunction]
pub fn solve<'py>(
    functions: (Bound<'py, Function>, Option<Bound<'py, Function>>),
    x0: PyReadonlyArray1<f64>,
    method: &str,
    feasible: FeasibleSet,
    options: Options,
    callback: Option<Py<PyAny>>,
) -> PyResult<(Option<Bound<'py, PyDict>>, Option<PyErr>)> {
    let py = functions.0.py();
    let method: Method = method.parse().map_err(value_error)?;
    let (first, second) = (functions.0.get(), functions.1.as_ref().map(Bound::get));
    let x0 = x0.as_slice()?.to_vec();
    let (n, mut raised) = (x0.len(), None);
    let signals = Signals::new();

    let (report, failure) = py.detach(|| -> PyResult<_> {
        let subgradients = Subgradients::default();
        let task = options.apply(match second {
            Some(second) => Task::new(dc_pair(Calls(first, None), Calls(second, None)), x0),
            None => Task::new(Calls(first, Some(subgradients.clone())), x0),
        });
        let mut task = feasible
            .apply(task.stop_when(signals.poll()), n)
            .map_err(value_error)?;
        if let Some(callback) = &callback {
            task = task.observe(|progress| match goes_on(callback, progress) {
                Ok(true) => ControlFlow::Continue(()),
                stop => {
                    raised = stop.err();
                    ControlFlow::Break(())
                }
            });
        }
        let (report, failure) = match task
            .solve(&subgradients.watch(&method))
            .map_err(Error::into_parts)
        {
            Ok(report) => (Some(report), None),
            Err((kind, best)) => (best, Some(kind)),
        };
        let report = report.map(|report| (subgradients.near(&report.x().to_vec()), report));
        Ok((report, failure))
    })?;

    let raised = match failure {
        None => raised.or(signals.into_raised()),
        Some(ErrorKind::Objective(failure)) => Some(exception(failure)),
        Some(kind) => Some(value_error(kind)),
    };
    let fields =
        report.map(|(subgradient, report)| fields(py, &report, subgradient, second.is_some()));
    Ok((fields.transpose()?, raised))
}

fn goes_on(callback: &Py<PyAny>, progress: &Progress) -> PyResult<bool> {
    Python::attach(|py| {
        let fields = PyDict::new(py);
        fields.set_item("x", progress.x().to_pyarray(py))?;
        fields.set_item("fun", progress.f())?;
        fields.set_item("nit", progress.iterations())?;
        fields.set_item("nfev", progress.evaluations())?;
        callback.bind(py).call1((fields,))?.extract()
    })
}

fn fields<'py>(
    py: Python<'py>,
    report: &Report,
    subgradient: Option<Vec<f64>>,
    is_dc: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    let stationarity = report.stationarity();
    fields.set_item("message", report.message())?;
    fields.set_item("success", report.status().is_success())?;
    fields.set_item("status", report.status().name())?;
    fields.set_item("fun", report.f())?;
    fields.set_item("x", report.x().to_pyarray(py))?;
    fields.set_item("jac", subgradient.map(|g| PyArray1::from_vec(py, g)))?;
    fields.set_item("method", report.method())?;
    fields.set_item("nit", report.iterations())?;
    fields.set_item("nfev", report.evaluations())?;
    if is_dc {
        let [first, second] = report.component_evaluations();
        fields.set_item("nfev1", first)?;
        fields.set_item("nfev2", second)?;
    }
    fields.set_item("njev", report.subgradient_evaluations())?;
    fields.set_item("nhev", report.hessian_evaluations())?;
    fields.set_item("maxcv", report.violation())?;
    let multipliers = report.multipliers().map(|all| {
        let [bounds, linear, nonlinear] = [all.bounds(), all.linear(), all.nonlinear()];
        (
            bounds.to_pyarray(py),
            linear.to_pyarray(py),
            nonlinear.to_pyarray(py),
        )
    });
    fields.set_item("multipliers", multipliers)?;
    fields.set_item(
        "subgradient_norm",
        stationarity.map(|s| s.subgradient_norm()),
    )?;
    fields.set_item("locality_error", stationarity.map(|s| s.locality_error()))?;
    fields.set_item("seconds", report.elapsed().as_secs_f64())?;
    fields.set_item("oracle_seconds", report.oracle_time().as_secs_f64())?;
    Ok(fields)
}
