//! A Python callable that returns residuals, as an objective.

use nso_solvers::{Failure, Loss, Objective, Parts, Provides, VectorFunction};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{Vector, in_python, value_error};
use crate::vector::{Callables, call};

/// `nso_solvers._residuals.Residuals`.
#[derive(FromPyObject)]
pub struct Given {
    function: Callables,
    loss: String,
    quantile: Option<f64>,
    /// A callable from a list of points to their numbered residuals, and the most to give it.
    batch: Option<(Py<PyAny>, usize)>,
}

pub struct Residuals {
    given: Given,
    parts: Vec<Parts>,
}

impl Residuals {
    pub fn new(given: Given) -> PyResult<Self> {
        let loss = match (given.loss.parse().map_err(value_error)?, given.quantile) {
            (loss, None) => loss,
            (Loss::Quantile(_), Some(tau)) => Loss::Quantile(tau),
            (loss, Some(_)) => {
                return Err(value_error(format!(
                    "quantile is given, but the loss is '{loss}'"
                )));
            }
        };
        let parts = vec![Parts::of_residuals(loss)];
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
        Ok(enter(
            &mut self.parts[0],
            x.len(),
            call(&self.given.function.values, x)?,
        ))
    }

    fn values(&mut self, points: &[f64], values: &mut [f64]) -> Result<(), Failure> {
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
            }
            Ok(())
        })
    }

    fn parts(&mut self) -> &mut [Parts] {
        &mut self.parts
    }
}
