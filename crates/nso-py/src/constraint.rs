//! The feasible set of `nso_solvers._constraints`, as the bounds and constraints of a task.

use nso_solvers::{Failure, Matrix, Task, VectorFunction};
use pyo3::prelude::*;

use crate::convert::Vector;
use crate::vector::{Callables, matrix};

#[derive(FromPyObject)]
pub struct FeasibleSet {
    bounds: Option<(Vector, Vector)>,
    constraints: Vec<Constraint>,
}

#[derive(FromPyObject)]
enum Constraint {
    Linear {
        #[pyo3(attribute("rows"), from_py_with = matrix)]
        matrix: Matrix,
        lower: Vector,
        upper: Vector,
    },
    Nonlinear {
        function: Callables,
        lower: Vector,
        upper: Vector,
    },
}

impl FeasibleSet {
    pub fn apply<'a>(self, mut task: Task<'a>) -> Task<'a> {
        if let Some((lower, upper)) = self.bounds {
            task = task.bounds(lower.0, upper.0);
        }
        for constraint in self.constraints {
            task = match constraint {
                Constraint::Linear {
                    matrix,
                    lower,
                    upper,
                } => {
                    let task = task.linear_constraints(&matrix, lower.0, upper.0);
                    task.constraints(Placeholder, [], [])
                }
                Constraint::Nonlinear {
                    function,
                    lower,
                    upper,
                } => task.constraints(function, lower.0, upper.0),
            };
        }
        task
    }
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
