//! A Python callable as an objective.

use nso_solvers::{Failure, Mismatch, Objective, Provides};
use numpy::ndarray::ArrayViewMut2;
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::convert::{self, in_python};
use crate::subgradient::Subgradients;

/// The user's function, with whatever else is known about it.
#[pyclass(frozen, module = "nso_solvers._core")]
pub struct Function {
    name: String,
    value_name: String,
    subgradient_name: String,
    fun: Py<PyAny>,
    args: Py<PyTuple>,
    /// Whether `fun` returns `(value, subgradient)`.
    returns_pair: bool,
    jac: Option<Py<PyAny>>,
    hess: Option<Py<PyAny>>,
    /// A callable from a list of points to their numbered results, and the most to give it.
    batch: Option<(Py<PyAny>, usize)>,
}

#[pymethods]
impl Function {
    #[new]
    #[pyo3(signature = (name, fun, args, returns_pair, jac=None, hess=None, batch=None))]
    fn new(
        name: String,
        fun: Py<PyAny>,
        args: Py<PyTuple>,
        returns_pair: bool,
        jac: Option<Py<PyAny>>,
        hess: Option<Py<PyAny>>,
        batch: Option<(Py<PyAny>, usize)>,
    ) -> Self {
        Self {
            value_name: format!("the value of {name}"),
            subgradient_name: format!("the subgradient of {name}"),
            name,
            fun,
            args,
            returns_pair,
            jac,
            hess,
            batch,
        }
    }
}

impl Function {
    /// Each call gets an array of its own, which the callable may keep or change.
    fn call<'py>(&self, callable: &Bound<'py, PyAny>, x: &[f64]) -> PyResult<Bound<'py, PyAny>> {
        let py = callable.py();
        let (x, args) = (PyArray1::from_slice(py, x).into_any(), self.args.bind(py));
        if args.is_empty() {
            return callable.call1((x,));
        }
        let all: Vec<_> = [x].into_iter().chain(args).collect();
        callable.call1(PyTuple::new(py, all)?)
    }

    fn value_in(&self, returned: &Bound<PyAny>) -> PyResult<f64> {
        match self.returns_pair {
            true => convert::value(&convert::pair(returned, &self.name)?.0, &self.value_name),
            false => convert::value(returned, &self.value_name),
        }
    }
}

/// The `Objective` of a [`Function`], for use without the GIL, and who is to see its subgradients.
pub struct Calls<'a>(pub &'a Function, pub Option<&'a Subgradients>);

impl Objective for Calls<'_> {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<f64, Failure> {
        let function = self.0;
        in_python(|py| {
            let returned = function.call(function.fun.bind(py), x)?;
            let (value, slope) = match &function.jac {
                Some(jac) => (returned, function.call(jac.bind(py), x)?),
                None if function.returns_pair => convert::pair(&returned, &function.name)?,
                None => return function.value_in(&returned),
            };
            let value = convert::value(&value, &function.value_name)?;
            // Beyond its domain a function may have no subgradient to give.
            if value.is_finite() {
                convert::array(&slope, &function.subgradient_name, &[x.len()], subgradient)?;
                if let Some(subgradients) = self.1 {
                    subgradients.offer(x, value, subgradient);
                }
            }
            Ok(value)
        })
    }

    fn provides(&self) -> Provides {
        let mut provides = Provides::values_only();
        provides.subgradient = self.0.returns_pair || self.0.jac.is_some();
        provides.hessian = self.0.hess.is_some();
        provides.batch = self.0.batch.as_ref().map_or(1, |(_, size)| *size);
        provides
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        in_python(|py| self.0.value_in(&self.0.call(self.0.fun.bind(py), x)?))
    }

    fn values(&mut self, points: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        self.values_reporting(points, values, &|_, _| {})
    }

    fn values_reporting(
        &mut self,
        points: &[f64],
        values: &mut [f64],
        finished: &(dyn Fn(usize, f64) + Sync),
    ) -> Result<(), Failure> {
        let (batch, _) = self.0.batch.as_ref().ok_or("there are no workers")?;
        let n = points.len() / values.len().max(1);
        in_python(|py| {
            let points = points.chunks(n.max(1)).map(|x| PyArray1::from_slice(py, x));
            let results = batch.bind(py).call1((points.collect::<Vec<_>>(),))?;
            for arrived in results.try_iter()? {
                let (index, returned): (usize, Bound<PyAny>) = arrived?.extract()?;
                values[index] = self.0.value_in(&returned)?;
                finished(index, values[index]);
            }
            Ok(())
        })
    }

    fn hessian(&mut self, x: &[f64], mut hessian: ArrayViewMut2<f64>) -> Result<(), Failure> {
        let hess = self.0.hess.as_ref().ok_or("there is no Hessian")?;
        let mut entries = vec![0.0; hessian.len()];
        in_python(|py| {
            let returned = self.0.call(hess.bind(py), x)?;
            convert::array(&returned, "the Hessian", &[x.len(); 2], &mut entries)
        })?;
        hessian
            .iter_mut()
            .zip(entries)
            .for_each(|(to, entry)| *to = entry);
        Ok(())
    }
}

/// What is wrong with the subgradient at `x`, or `None`.
#[pyfunction]
pub fn check_subgradient(
    py: Python,
    function: &Function,
    x: PyReadonlyArray1<f64>,
) -> PyResult<Option<String>> {
    let x = x.to_vec()?;
    match py.detach(|| nso_solvers::check_subgradient(Calls(function, None), &x)) {
        Ok(()) => Ok(None),
        Err(Mismatch::Objective(failure)) => Err(convert::exception(failure)),
        Err(mismatch) => Ok(Some(mismatch.to_string())),
    }
}
