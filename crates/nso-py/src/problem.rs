//! The test problems.

use std::sync::{Mutex, PoisonError};

use nso_problems::Set;
use nso_solvers::{Component, Failure, Objective};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{self, value_error};

type Array<'py> = Bound<'py, PyArray1<f64>>;

/// The test problem `id`, with `n` variables or at its default size.
#[pyclass(frozen, module = "nso_solvers.problems")]
pub struct Problem {
    problem: nso_problems::Problem,
    objective: Mutex<Box<dyn Objective + Send>>,
}

#[pymethods]
impl Problem {
    #[new]
    #[pyo3(signature = (id, n=None))]
    fn new(id: &str, n: Option<i64>) -> PyResult<Self> {
        let size = |n| {
            usize::try_from(n)
                .map_err(|_| value_error(format!("n is {n}, but it must be positive")))
        };
        let problem =
            nso_problems::Problem::find(id, n.map(size).transpose()?).map_err(value_error)?;
        let objective = Mutex::new(problem.objective());
        Ok(Self { problem, objective })
    }

    /// The problem's name.
    #[getter]
    fn id(&self) -> &str {
        self.problem.id()
    }

    /// The number of variables.
    #[getter]
    fn n(&self) -> usize {
        self.problem.n()
    }

    /// The standard start.
    #[getter]
    fn x0<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_slice(py, self.problem.start())
    }

    /// A (low, high) pair for each variable, or None.
    #[getter]
    fn bounds(&self) -> Option<Vec<(f64, f64)>> {
        let (lower, upper) = self.problem.bounds()?;
        Some(lower.iter().copied().zip(upper.iter().copied()).collect())
    }

    /// The least value, exact or best known; None if there is none for this n.
    #[getter]
    fn optimum(&self) -> Option<f64> {
        self.problem.optimum().map(|optimum| optimum.value())
    }

    /// Whether the function is convex.
    #[getter]
    fn is_convex(&self) -> bool {
        self.problem.is_convex()
    }

    /// Whether the function is given as `f1` - `f2`.
    #[getter]
    fn is_dc(&self) -> bool {
        self.problem.is_dc()
    }

    /// The value and a subgradient at x, for `minimize` with `jac=True`.
    fn fun<'py>(&self, x: &Bound<'py, PyAny>) -> PyResult<(f64, Array<'py>)> {
        self.with_subgradient(x, |objective, x, g| objective.evaluate(x, g))
    }

    /// The value alone.
    fn value(&self, x: &Bound<PyAny>) -> PyResult<f64> {
        self.at(x, |objective, x| objective.value(x))
    }

    /// The value and a subgradient of the first component of a DC problem.
    fn f1<'py>(&self, x: &Bound<'py, PyAny>) -> PyResult<(f64, Array<'py>)> {
        self.component(Component::First, x)
    }

    /// The value and a subgradient of the component that is subtracted.
    fn f2<'py>(&self, x: &Bound<'py, PyAny>) -> PyResult<(f64, Array<'py>)> {
        self.component(Component::Second, x)
    }

    /// (f - optimum) / (1 + |optimum|), or None without an optimum.
    fn error(&self, f: f64) -> Option<f64> {
        self.problem.error(f)
    }

    /// The standard start with uniform noise of up to `radius` on each coordinate.
    fn perturbed_start<'py>(
        &self,
        py: Python<'py>,
        radius: f64,
        seed: u64,
    ) -> PyResult<Array<'py>> {
        let start = self
            .problem
            .perturbed_start(radius, seed)
            .map_err(value_error)?;
        Ok(PyArray1::from_vec(py, start))
    }

    fn __getnewargs__(&self) -> (&str, usize) {
        (self.id(), self.n())
    }

    fn __repr__(&self) -> String {
        format!("Problem('{}', n={})", self.id(), self.n())
    }
}

impl Problem {
    fn component<'py>(
        &self,
        which: Component,
        x: &Bound<'py, PyAny>,
    ) -> PyResult<(f64, Array<'py>)> {
        if !self.is_dc() {
            return Err(value_error(format!("{} is not a DC problem", self.id())));
        }
        self.with_subgradient(x, |objective, x, g| objective.component(which, x, g))
    }

    fn with_subgradient<'py>(
        &self,
        x: &Bound<'py, PyAny>,
        evaluate: impl FnOnce(&mut dyn Objective, &[f64], &mut [f64]) -> Result<f64, Failure> + Send,
    ) -> PyResult<(f64, Array<'py>)> {
        let mut subgradient = vec![0.0; self.n()];
        let value = self.at(x, |objective, x| evaluate(objective, x, &mut subgradient))?;
        Ok((value, PyArray1::from_vec(x.py(), subgradient)))
    }

    fn at(
        &self,
        x: &Bound<PyAny>,
        evaluate: impl FnOnce(&mut dyn Objective, &[f64]) -> Result<f64, Failure> + Send,
    ) -> PyResult<f64> {
        let mut point = vec![0.0; self.n()];
        convert::array(x, "x", &[self.n()], &mut point)?;
        let value = x.py().detach(|| {
            let mut objective = self
                .objective
                .lock()
                .unwrap_or_else(PoisonError::into_inner);
            evaluate(objective.as_mut(), &point)
        });
        value.map_err(value_error)
    }
}

/// The names of the problem sets.
#[pyfunction]
pub fn problem_sets() -> Vec<&'static str> {
    Set::ALL.iter().map(|set| set.name()).collect()
}

/// The ids of one set's problems.
#[pyfunction]
pub fn problem_ids(set: &str) -> PyResult<Vec<String>> {
    Ok(set.parse::<Set>().map_err(value_error)?.ids())
}
