//! A run whose caller makes the evaluations.

use std::mem::take;
use std::sync::{Mutex, PoisonError};

use nso_solvers::{Answer, Answers, Error};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{Vector, value_error};
use crate::outcome::{Findings, Outcome};
use crate::plan::Plan;

/// An answer that `nso_solvers._ask_tell` has checked.
#[derive(FromPyObject)]
enum Told {
    Value(f64),
    Pair(f64, Vector),
    DcPair((f64, Vector), (f64, Vector)),
}

/// The method's thread calls the constraints, so the GIL is released whenever that thread works.
#[pyclass(module = "nso_solvers._core")]
pub struct AskTell {
    /// The mutex only makes the class `Sync`. `None` after `finish`.
    run: Mutex<Option<Result<nso_solvers::AskTell, Error>>>,
    is_dc: bool,
    findings: Findings,
}

#[pymethods]
impl AskTell {
    #[new]
    fn new(py: Python, mut plan: Plan, has_subgradients: bool, is_dc: bool) -> PyResult<Self> {
        let kind = match (is_dc, has_subgradients) {
            (true, _) => Answers::DcPairs,
            (false, true) => Answers::Subgradients,
            (false, false) => Answers::Values,
        };
        let (findings, x0) = (Findings::default(), take(&mut plan.x0.0));
        let (solver, configure) = (plan.solver(&findings)?, plan.setup(&findings));
        let run = py.detach(|| nso_solvers::AskTell::new(x0, kind, solver, configure));
        let run = Mutex::new(Some(run));
        Ok(Self {
            run,
            is_dc,
            findings,
        })
    }

    /// Empty once the run has ended, for whatever reason.
    fn ask<'py>(&mut self, py: Python<'py>) -> Vec<Bound<'py, PyArray1<f64>>> {
        let points = self.running().map_or(&[][..], |run| run.ask());
        points.iter().map(|x| PyArray1::from_slice(py, x)).collect()
    }

    fn tell(&mut self, py: Python, told: Vec<Told>) -> PyResult<()> {
        let subgradients = self.findings.subgradients.clone();
        let run = self.running().ok_or_else(finished)?;
        let answers = told.into_iter().zip(run.ask()).map(|(told, x)| match told {
            Told::Value(f) => Answer::value(f),
            Told::Pair(f, subgradient) => {
                subgradients.offer(x, f, &subgradient.0);
                Answer::with_subgradient(f, subgradient.0)
            }
            Told::DcPair((f1, g1), (f2, g2)) => Answer::dc_pair((f1, g1.0), (f2, g2.0)),
        });
        let answers: Vec<_> = answers.collect();
        py.detach(|| run.tell(&answers)).map_err(value_error)
    }

    fn is_done(&mut self) -> bool {
        self.running().is_none_or(|run| run.is_done())
    }

    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<Outcome<'py>> {
        let run = self.state().take().ok_or_else(finished)?;
        let ended = py.detach(|| run.and_then(nso_solvers::AskTell::finish));
        self.findings.outcome(py, ended, self.is_dc)
    }
}

impl AskTell {
    fn state(&mut self) -> &mut Option<Result<nso_solvers::AskTell, Error>> {
        self.run.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    fn running(&mut self) -> Option<&mut nso_solvers::AskTell> {
        self.state().as_mut()?.as_mut().ok()
    }
}

fn finished() -> PyErr {
    value_error("the run is done")
}
