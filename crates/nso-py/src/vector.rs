//! A Python callable with several values, and its Jacobian.

use nso_solvers::{Failure, Matrix, VectorFunction};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::convert::{Vector, in_python, value_error};

/// `nso_solvers._arrays.Rows`.
#[derive(FromPyObject)]
struct Rows<'py> {
    width: usize,
    entries: PyReadonlyArray1<'py, f64>,
    starts: PyReadonlyArray1<'py, usize>,
    columns: Option<PyReadonlyArray1<'py, usize>>,
}

impl Rows<'_> {
    fn append_to(&self, matrix: &mut Matrix) -> PyResult<()> {
        let (all, columns) = (
            self.entries.as_slice()?,
            self.columns
                .as_ref()
                .map(|all| all.as_slice())
                .transpose()?,
        );
        let push = |ends: &[usize]| {
            let entries = &all[ends[0]..ends[1]];
            let Some(columns) = columns else {
                return matrix.push_dense(entries);
            };
            matrix.push_sparse(
                columns[ends[0]..ends[1]]
                    .iter()
                    .copied()
                    .zip(entries.iter().copied()),
            )
        };
        self.starts
            .as_slice()?
            .windows(2)
            .try_for_each(push)
            .map_err(value_error)
    }
}

/// A `Rows` as a matrix of its own.
pub fn matrix(given: &Bound<PyAny>) -> PyResult<Matrix> {
    let rows: Rows = given.extract()?;
    let mut matrix = Matrix::new(rows.width);
    rows.append_to(&mut matrix)?;
    Ok(matrix)
}

/// `nso_solvers._vector.VectorFunction`, whose methods check the shapes of their answers.
#[derive(FromPyObject)]
pub struct Callables {
    pub values: Py<PyAny>,
    jacobian: Py<PyAny>,
    has_jacobian: bool,
}

impl VectorFunction for Callables {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let returned: Vector = call(&self.values, x)?;
        values.copy_from_slice(&returned.0);
        Ok(())
    }

    fn has_jacobian(&self) -> bool {
        self.has_jacobian
    }

    fn jacobian(&mut self, x: &[f64], jacobian: &mut Matrix) -> Result<(), Failure> {
        in_python(|py| {
            let given = self
                .jacobian
                .bind(py)
                .call1((PyArray1::from_slice(py, x),))?;
            given.extract::<Rows>()?.append_to(jacobian)
        })
    }
}

pub fn call<R>(callable: &Py<PyAny>, x: &[f64]) -> Result<R, Failure>
where
    R: for<'a, 'py> FromPyObject<'a, 'py, Error = PyErr>,
{
    in_python(|py| {
        callable
            .bind(py)
            .call1((PyArray1::from_slice(py, x),))?
            .extract()
    })
}
