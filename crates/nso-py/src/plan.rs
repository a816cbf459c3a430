//! Everything about a run but its objective.

use std::ops::ControlFlow;
use std::time::Duration;

use nso_solvers::{Method, Progress, Settings, Solver, Task};
use pyo3::prelude::*;

use crate::checkpoint::Checkpoint;
use crate::constraint::FeasibleSet;
use crate::convert::{Vector, value_error};
use crate::outcome::{Findings, progress_fields};
use crate::warm_start::WarmStart;

/// `nso_solvers._plan.Plan`.
#[derive(FromPyObject)]
pub struct Plan {
    pub x0: Vector,
    options: Options,
    feasible: FeasibleSet,
    checkpoint: Option<Py<Checkpoint>>,
    warm_start: Option<Py<WarmStart>>,
    observer: Option<Py<PyAny>>,
}

/// `nso_solvers._options.Options`.
#[derive(FromPyObject)]
struct Options {
    method: String,
    paper: bool,
    convex: bool,
    settings: Vec<(String, String)>,
    maxfev: Option<u64>,
    maxiter: Option<u64>,
    maxtime: Option<f64>,
    max_memory: Option<usize>,
    target: Option<f64>,
    tol: Option<f64>,
    feasibility_tol: Option<f64>,
    threads: Option<usize>,
    x_scale: Option<Vec<f64>>,
}

impl Plan {
    pub fn solver(&self, findings: &Findings) -> PyResult<impl Solver + Send + use<>> {
        let method: Method = self.options.method.parse().map_err(value_error)?;
        let preset = match self.options.paper {
            true => method.paper(),
            false => method.into(),
        };
        let settings = (self.options.settings.iter())
            .try_fold(Settings::new(preset), |all, (name, value)| {
                all.set(name, value)
            });
        Ok(findings.subgradients.watch(settings.map_err(value_error)?))
    }

    /// What sets a task up. That may run on another thread.
    pub fn setup<'a>(
        self,
        findings: &Findings,
    ) -> impl FnOnce(Task<'a>) -> Task<'a> + Send + use<'a> {
        let checkpoint = self.checkpoint.map(|open| open.get().0.clone());
        let learned = self.warm_start.map(|given| given.get().0.clone());
        let findings = findings.clone();
        move |task| {
            let task = self.feasible.apply(self.options.limit(task));
            let task = set(task, checkpoint, Task::checkpoint);
            let task = set(task, learned, Task::warm_start);
            set(task, self.observer, |task, observer| {
                let findings = findings.clone();
                task.observe(move |progress| notify(&observer, progress, &findings))
            })
        }
    }
}

impl Options {
    fn limit<'a>(&self, task: Task<'a>) -> Task<'a> {
        let time = self
            .maxtime
            .and_then(|s| Duration::try_from_secs_f64(s).ok());
        let task = if self.convex { task.convex() } else { task };
        let task = set(task, self.maxfev, Task::max_evaluations);
        let task = set(task, self.maxiter, Task::max_iterations);
        let task = set(task, time, Task::max_time);
        let task = set(task, self.max_memory, Task::max_memory);
        let task = set(task, self.target, Task::target);
        let task = set(task, self.tol, Task::tolerance);
        let task = set(task, self.feasibility_tol, Task::feasibility_tolerance);
        let task = set(task, self.x_scale.clone(), Task::x_scale);
        set(task, self.threads, Task::threads)
    }
}

fn set<'a, V>(
    task: Task<'a>,
    value: Option<V>,
    setter: impl FnMut(Task<'a>, V) -> Task<'a>,
) -> Task<'a> {
    value.into_iter().fold(task, setter)
}

fn notify(observer: &Py<PyAny>, progress: &Progress, findings: &Findings) -> ControlFlow<()> {
    let goes_on = Python::attach(|py| {
        let fields = progress_fields(py, progress)?;
        observer.bind(py).call1((fields,))?.extract()
    });
    match goes_on.map_err(|raised| findings.note_raised(raised)) {
        Ok(true) => ControlFlow::Continue(()),
        _ => ControlFlow::Break(()),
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

/// The names of a method's own settings.
#[pyfunction]
pub fn setting_names(method: &str) -> PyResult<Vec<&'static str>> {
    let method: Method = method.parse().map_err(value_error)?;
    Ok(Settings::new(method).names())
}
