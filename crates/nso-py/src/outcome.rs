//! What Python learns during and after a run.

use std::sync::{Arc, OnceLock};

use nso_solvers::{Error, ErrorKind, Progress, Report, Stationarity};
use numpy::{PyArray1, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{exception, value_error};
use crate::subgradient::Subgradients;
use crate::warm_start::WarmStart;

/// The result's fields if any point was evaluated, and the exception that ended the run if one did.
pub type Outcome<'py> = (Option<Bound<'py, PyDict>>, Option<PyErr>);

/// What a run comes upon that its report has no room for. Clones share it.
#[derive(Clone, Default)]
pub struct Findings {
    pub subgradients: Subgradients,
    /// From a callback or a signal handler, which can only ask the run to stop.
    raised: Arc<OnceLock<PyErr>>,
}

impl Findings {
    pub fn note_raised(&self, raised: PyErr) {
        self.raised.get_or_init(|| raised);
    }

    pub fn has_raised(&self) -> bool {
        self.raised.get().is_some()
    }

    pub fn outcome<'py>(
        &self,
        py: Python<'py>,
        ended: Result<Report, Error>,
        is_dc: bool,
    ) -> PyResult<Outcome<'py>> {
        let (report, raised) = match ended.map_err(Error::into_parts) {
            Ok(report) => (Some(report), self.raised.get().map(|e| e.clone_ref(py))),
            Err((ErrorKind::Objective(failure), best)) => (best, Some(exception(failure))),
            Err((kind, best)) => (best, Some(value_error(kind))),
        };
        let fields = report.map(|report| {
            let subgradient = self.subgradients.near(&report.x().to_vec());
            report_fields(py, &report, subgradient, is_dc)
        });
        Ok((fields.transpose()?, raised))
    }
}

pub fn progress_fields<'py>(py: Python<'py>, progress: &Progress) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("x", progress.x().to_pyarray(py))?;
    fields.set_item("fun", progress.f())?;
    fields.set_item("lower_bound", progress.lower_bound())?;
    add_solutions(&fields, &progress.solutions())?;
    fields.set_item("feasible", progress.is_feasible())?;
    fields.set_item("nit", progress.iterations())?;
    fields.set_item("nfev", progress.evaluations())?;
    add_stationarity(&fields, progress.stationarity())?;
    fields.set_item("seconds", progress.elapsed().as_secs_f64())?;
    Ok(fields)
}

fn add_stationarity(fields: &Bound<PyDict>, numbers: Option<Stationarity>) -> PyResult<()> {
    fields.set_item("subgradient_norm", numbers.map(|s| s.subgradient_norm()))?;
    fields.set_item("locality_error", numbers.map(|s| s.locality_error()))
}

/// What a fit or a sum has to say about its parts.
fn add_parts(fields: &Bound<PyDict>, report: &Report) -> PyResult<()> {
    let (py, residuals) = (fields.py(), report.residuals());
    if !residuals.is_empty() {
        let mut active = vec![false; residuals.len()];
        (report.active_residuals().iter()).for_each(|&i| active[i] = true);
        let multipliers = report.multipliers().map(|all| all.residuals());
        let multipliers = multipliers.filter(|multipliers| !multipliers.is_empty());
        fields.set_item("residuals", residuals.to_pyarray(py))?;
        fields.set_item("active", active.to_pyarray(py))?;
        fields.set_item(
            "residual_multipliers",
            multipliers.map(|all| all.to_pyarray(py)),
        )?;
    }
    if let Some(learned) = report.warm_start() {
        fields.set_item("warm_start", WarmStart(learned.clone()))?;
    }
    add_solutions(fields, report.solutions())
}

fn add_solutions(fields: &Bound<PyDict>, solutions: &[Vec<f64>]) -> PyResult<()> {
    let means: Vec<_> = solutions
        .iter()
        .map(|mean| mean.to_pyarray(fields.py()))
        .collect();
    match means.is_empty() {
        true => Ok(()),
        false => fields.set_item("solutions", means),
    }
}

fn report_fields<'py>(
    py: Python<'py>,
    report: &Report,
    subgradient: Option<Vec<f64>>,
    is_dc: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("message", report.message())?;
    fields.set_item("success", report.status().is_success())?;
    fields.set_item("status", report.status().name())?;
    fields.set_item("fun", report.f())?;
    fields.set_item("lower_bound", report.lower_bound())?;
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
    fields.set_item("noise", report.noise())?;
    let multipliers = report.multipliers().map(|all| {
        let [bounds, linear, nonlinear] = [all.bounds(), all.linear(), all.nonlinear()];
        (
            bounds.to_pyarray(py),
            linear.to_pyarray(py),
            nonlinear.to_pyarray(py),
        )
    });
    fields.set_item("multipliers", multipliers)?;
    add_parts(&fields, report)?;
    add_stationarity(&fields, report.stationarity())?;
    fields.set_item("seconds", report.elapsed().as_secs_f64())?;
    fields.set_item("oracle_seconds", report.oracle_time().as_secs_f64())?;
    Ok(fields)
}
