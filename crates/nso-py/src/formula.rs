//! The record behind `jac="numpy"`. `nso_solvers._numpy` keeps the shapes, and names the slots.

use std::ops::Range;
use std::sync::Arc;

use nso_solvers::formula::{self, FormulaError, Operation};
use nso_solvers::{Matrix, Objective, VectorFunction};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::PyFloat;

use crate::convert::{Vector, exception, value_error};
use crate::vector::matrix;

type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;
/// The fields of `nso_solvers._arrays.Rows`.
type Rows<'py> = (usize, Array<'py>, Array<'py, usize>, Array<'py, usize>);

fn raised(error: FormulaError) -> PyErr {
    match error {
        FormulaError::TooLarge(_) => PyMemoryError::new_err(error.to_string()),
        _ => value_error(error),
    }
}

/// Results lie side by side, so the first slot tells all.
fn first(slots: Result<Range<usize>, FormulaError>) -> PyResult<usize> {
    slots.map(|slots| slots.start).map_err(raised)
}

fn operation(name: &str, size: usize) -> PyResult<Operation> {
    Operation::named(name, size).ok_or_else(|| value_error(format!("there is no operation {name}")))
}

fn rows<'py>(py: Python<'py>, matrix: &Matrix) -> Rows<'py> {
    let (mut entries, mut starts, mut columns) = (Vec::new(), vec![0], Vec::new());
    for row in matrix.rows() {
        entries.extend_from_slice(row.entries());
        columns.extend(row.iter().map(|(column, _)| column));
        starts.push(entries.len());
    }
    let [starts, columns] = [starts, columns].map(|list| PyArray1::from_vec(py, list));
    (
        matrix.width(),
        PyArray1::from_vec(py, entries),
        starts,
        columns,
    )
}

/// A record that is being written, until it is finished.
#[pyclass(module = "nso_solvers._core")]
pub struct Graph(Option<formula::Graph>);

const FINISHED: &str =
    "a stand-in array was kept from an earlier call, so the function has a state";

impl Graph {
    fn open(&mut self) -> PyResult<&mut formula::Graph> {
        self.0.as_mut().ok_or_else(|| value_error(FINISHED))
    }
}

#[pymethods]
impl Graph {
    #[new]
    fn new(x: Vector, max_memory: Option<usize>) -> Self {
        let graph = formula::Graph::new(&x.0);
        Self(Some(
            max_memory
                .into_iter()
                .fold(graph, formula::Graph::max_memory),
        ))
    }

    fn constants(&mut self, values: PyReadonlyArray1<f64>) -> PyResult<usize> {
        first(self.open()?.constants(values.as_slice()?))
    }

    fn apply(
        &mut self,
        name: &str,
        size: usize,
        operands: Vec<PyReadonlyArray1<usize>>,
    ) -> PyResult<usize> {
        let operands = operands.iter().map(|slots| slots.as_slice());
        let operands = operands.collect::<Result<Vec<_>, _>>()?;
        first(self.open()?.apply(operation(name, size)?, &operands))
    }

    /// `apply` on single numbers, without the cost of arrays. An int is a slot, a float a constant.
    #[pyo3(signature = (name, a, b=None))]
    fn scalar(
        &mut self,
        name: &str,
        a: &Bound<PyAny>,
        b: Option<&Bound<PyAny>>,
    ) -> PyResult<usize> {
        let graph = self.open()?;
        let mut slot = |given: &Bound<PyAny>| match given.cast::<PyFloat>() {
            Ok(constant) => first(graph.constants(&[constant.value()])),
            Err(_) => given.extract(),
        };
        let (a, b) = (slot(a)?, b.map(slot).transpose()?);
        let operands = [&[a], b.as_slice()];
        first(graph.apply(operation(name, 1)?, &operands[..=usize::from(b.is_some())]))
    }

    fn transform(
        &mut self,
        rows: &Bound<PyAny>,
        slots: PyReadonlyArray1<usize>,
    ) -> PyResult<usize> {
        let linear = Operation::Linear(Arc::new(matrix(rows)?));
        first(self.open()?.apply(linear, &[slots.as_slice()?]))
    }

    fn look<'py>(&mut self, slots: PyReadonlyArray1<'py, usize>) -> PyResult<Array<'py>> {
        let values = self.open()?.look(slots.as_slice()?).map_err(raised)?;
        Ok(PyArray1::from_vec(slots.py(), values))
    }

    fn finish(&mut self, results: Vector<usize>) -> PyResult<Formula> {
        let graph = self.0.take().ok_or_else(|| value_error(FINISHED))?;
        graph.finish(&results.0).map(Formula).map_err(raised)
    }
}

/// A finished record.
#[pyclass(module = "nso_solvers._core")]
pub struct Formula(formula::Formula);

#[pymethods]
impl Formula {
    #[getter]
    fn is_fixed(&self) -> bool {
        self.0.is_fixed()
    }

    /// `None` if the record does not hold at `x`.
    fn values<'py>(&mut self, x: PyReadonlyArray1<'py, f64>) -> PyResult<Option<Array<'py>>> {
        let values = self.0.at(x.as_slice()?).map_err(raised)?.collect();
        Ok(self.0.holds().then(|| PyArray1::from_vec(x.py(), values)))
    }

    fn subgradient<'py>(&mut self, x: PyReadonlyArray1<'py, f64>) -> PyResult<Array<'py>> {
        let mut subgradient = vec![0.0; x.as_slice()?.len()];
        (self.0.evaluate(x.as_slice()?, &mut subgradient)).map_err(exception)?;
        Ok(PyArray1::from_vec(x.py(), subgradient))
    }

    fn jacobian<'py>(&mut self, x: PyReadonlyArray1<'py, f64>) -> PyResult<Rows<'py>> {
        let mut jacobian = Matrix::new(x.as_slice()?.len());
        (self.0.jacobian(x.as_slice()?, &mut jacobian)).map_err(exception)?;
        Ok(rows(x.py(), &jacobian))
    }

    fn agrees_with(&mut self, values: Vector) -> bool {
        self.0.agrees_with(&values.0)
    }

    fn as_linear<'py>(&self, py: Python<'py>) -> Option<(Rows<'py>, Array<'py>)> {
        let (matrix, offsets) = self.0.as_linear()?;
        Some((rows(py, &matrix), PyArray1::from_vec(py, offsets)))
    }

    fn split(&self) -> PyResult<Split> {
        self.0.split().map(Split).map_err(raised)
    }
}

/// A formula as losses and a rest.
#[pyclass(frozen, module = "nso_solvers._core")]
pub struct Split(pub formula::Split);

#[pymethods]
impl Split {
    #[getter]
    fn is_convex(&self) -> bool {
        self.0.is_convex()
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }
}
