//! The feasible set of `nso_solvers._constraints`, as the bounds and constraints of a task.

use nso_solvers::{BadRow, Failure, Matrix, Task, VectorFunction};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{Vector, in_python};

#[derive(FromPyObject)]
pub struct FeasibleSet {
    bounds: Option<(Vector, Vector)>,
    constraints: Vec<Constraint>,
}

#[derive(FromPyObject)]
enum Constraint {
    Linear {
        rows: Rows,
        lower: Vector,
        upper: Vector,
    },
    Nonlinear {
        values: Py<PyAny>,
        jacobian: Py<PyAny>,
        has_jacobian: bool,
        lower: Vector,
        upper: Vector,
    },
}

impl FeasibleSet {
    /// Adds everything to a task in `n` variables.
    pub fn apply<'a>(self, mut task: Task<'a>, n: usize) -> Result<Task<'a>, BadRow> {
        if let Some((lower, upper)) = self.bounds {
            task = task.bounds(lower.0, upper.0);
        }
        for constraint in self.constraints {
            task = match constraint {
                Constraint::Linear { rows, lower, upper } => {
                    let mut matrix = Matrix::new(n);
                    rows.append_to(&mut matrix)?;
                    let task = task.linear_constraints(&matrix, lower.0, upper.0);
                    task.constraints(Placeholder, [], [])
                }
                Constraint::Nonlinear {
                    values,
                    jacobian,
                    has_jacobian,
                    lower,
                    upper,
                } => {
                    let jacobian = has_jacobian.then_some(jacobian);
                    task.constraints(Callables { values, jacobian }, lower.0, upper.0)
                }
            };
        }
        Ok(task)
    }
}

/// `nso_solvers._arrays.Rows`.
#[derive(FromPyObject)]
struct Rows {
    entries: Vector,
    starts: Vector<usize>,
    columns: Option<Vector<usize>>,
}

impl Rows {
    fn append_to(&self, matrix: &mut Matrix) -> Result<(), BadRow> {
        self.starts.0.windows(2).try_for_each(|ends| {
            let entries = &self.entries.0[ends[0]..ends[1]];
            let Some(columns) = &self.columns else {
                return matrix.push_dense(entries);
            };
            let columns = columns.0[ends[0]..ends[1]].iter().copied();
            matrix.push_sparse(columns.zip(entries.iter().copied()))
        })
    }
}

/// The methods of a `Nonlinear`, which check the shapes of their answers.
struct Callables {
    values: Py<PyAny>,
    jacobian: Option<Py<PyAny>>,
}

impl VectorFunction for Callables {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let returned: Vector = call(&self.values, x)?;
        values.copy_from_slice(&returned.0);
        Ok(())
    }

    fn has_jacobian(&self) -> bool {
        self.jacobian.is_some()
    }

    fn jacobian(&mut self, x: &[f64], jacobian: &mut Matrix) -> Result<(), Failure> {
        let rows: Rows = call(self.jacobian.as_ref().ok_or("there is no Jacobian")?, x)?;
        Ok(rows.append_to(jacobian)?)
    }
}

fn call<R>(callable: &Py<PyAny>, x: &[f64]) -> Result<R, Failure>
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

/// A function without values. It takes the place of a linear constraint among the nonlinear ones,
/// so that the library's errors number those as the user does.
struct Placeholder;

impl VectorFunction for Placeholder {
    fn values(&mut self, _: &[f64], _: &mut [f64]) -> Result<(), Failure> {
        Ok(())
    }

    fn has_jacobian(&self) -> bool {
        true
    }

    fn jacobian(&mut self, _: &[f64], _: &mut Matrix) -> Result<(), Failure> {
        Ok(())
    }
}
