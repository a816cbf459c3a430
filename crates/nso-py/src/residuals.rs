//! A Python callable that returns residuals, as an objective.

use nso_solvers::{Failure, Objective, Parts, Provides, VectorFunction};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{Vector, in_python, value_error};
use crate::vector::{Callables, call, matrix};

/// `nso_solvers._residuals.Fit`.
#[derive(FromPyObject)]
pub struct Given {
    function: Callables,
    /// A callable that gives the pattern of the Jacobian, without the rows known to be masked.
    sparsity: Option<Py<PyAny>>,
    loss: String,

    /// A callable from a list of points to their numbered residuals, and the most to give it.
    batch: Option<(Py<PyAny>, usize)>,
}

pub struct Residuals {
    given: Given,
    parts: Vec<Parts>,
}

impl Residuals {
    pub fn new(py: Python, given: Given) -> PyResult<Self> {
        let loss = given.loss.parse().map_err(value_error)?;
        let mut parts = Parts::of_residuals(loss);
        if let Some(sparsity) = &given.sparsity {
            parts.set_sparsity(&matrix(&sparsity.bind(py).call0()?)?);
        }
        let parts = vec![parts];
        Ok(Self { given, parts })
    }
}

/// Returns their loss.
fn enter(parts: &mut Parts, n: usize, Vector(residuals): Vector) -> f64 {
    parts.begin(n);
    *parts.residuals_mut() = residuals;
    parts.value()
}

impl Objective for Residuals {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<f64, Failure> {
        let (f, function) = (self.value(x)?, &mut self.given.function);
        if f.is_finite() && function.has_jacobian() {
            function.jacobian(x, self.parts[0].jacobian_mut())?;
            self.parts[0].subgradient(subgradient)?;
        }
        Ok(f)
    }

    fn provides(&self) -> Provides {
        let mut provides = Provides::values_only();
        provides.subgradient = self.given.function.has_jacobian();
        provides.batch = self.given.batch.as_ref().map_or(1, |(_, size)| *size);
        provides
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        let residuals = call(&self.given.function.values, x)?;
        // The first call may have shown a mask.
        if let Some(sparsity) = self.given.sparsity.take() {
            let pattern = in_python(|py| matrix(&sparsity.bind(py).call0()?))?;
            (self.parts.iter_mut()).for_each(|parts| parts.set_sparsity(&pattern));
        }
        Ok(enter(&mut self.parts[0], x.len(), residuals))
    }

    fn values(&mut self, points: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        self.parts_reporting(points, values, &|_, _, _| {})
    }

    fn parts_reporting(
        &mut self,
        points: &[f64],
        values: &mut [f64],
        finished: &(dyn Fn(usize, f64, &Parts) + Sync),
    ) -> Result<(), Failure> {
        let (batch, _) = self.given.batch.as_ref().ok_or("there are no workers")?;
        let n = (points.len() / values.len().max(1)).max(1);
        (self.parts).resize(self.parts.len().max(values.len()), self.parts[0].clone());
        in_python(|py| {
            let points = points.chunks(n).map(|x| PyArray1::from_slice(py, x));
            for arrived in batch
                .bind(py)
                .call1((points.collect::<Vec<_>>(),))?
                .try_iter()?
            {
                let (index, residuals): (usize, Vector) = arrived?.extract()?;
                values[index] = enter(&mut self.parts[index], n, residuals);
                finished(index, values[index], &self.parts[index]);
            }
            Ok(())
        })
    }

    fn parts(&mut self) -> &mut [Parts] {
        &mut self.parts
    }
}
