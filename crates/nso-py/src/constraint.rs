//! SciPy's lower ≤ c(x) ≤ upper, for a vector c, as one function that must not exceed 0.

use nso_solvers::{Failure, Objective};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{self, in_python};

#[derive(FromPyObject)]
pub struct Constraint {
    name: String,
    fun: Py<PyAny>,
    jac: Option<Py<PyAny>>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Constraint {
    /// The largest excess over a limit. `bounds` keep difference steps inside the box.
    pub fn excess<'a>(&'a self, bounds: Option<&'a (Vec<f64>, Vec<f64>)>) -> impl Objective + 'a {
        move |x: &[f64], subgradient: &mut [f64]| -> Result<f64, Failure> {
            in_python(|py| {
                let values = self.values(py, x)?;
                if !values.iter().all(|value| value.is_finite()) {
                    return Ok(f64::NAN);
                }
                let (excess, row, sign) = self.worst(&values);
                match &self.jac {
                    Some(jac) => self.jacobian_row(jac.bind(py), x, row, subgradient)?,
                    None => self.differences(py, x, bounds, (row, values[row]), subgradient)?,
                }
                subgradient.iter_mut().for_each(|entry| *entry *= sign);
                Ok(excess)
            })
        }
    }

    fn values(&self, py: Python, x: &[f64]) -> PyResult<Vec<f64>> {
        let returned = self.fun.bind(py).call1((PyArray1::from_slice(py, x),))?;
        let mut values = vec![0.0; self.lower.len()];
        convert::array(&returned, &self.name, &[values.len()], &mut values)?;
        Ok(values)
    }

    /// The largest excess, its component, and whether it grows (1) or falls (−1) with that one.
    fn worst(&self, values: &[f64]) -> (f64, usize, f64) {
        let sides = values.iter().enumerate().flat_map(|(row, value)| {
            [
                (value - self.upper[row], row, 1.0),
                (self.lower[row] - value, row, -1.0),
            ]
        });
        sides
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or((f64::NAN, 0, 1.0))
    }

    fn jacobian_row(
        &self,
        jac: &Bound<PyAny>,
        x: &[f64],
        row: usize,
        out: &mut [f64],
    ) -> PyResult<()> {
        let returned = jac.call1((PyArray1::from_slice(jac.py(), x),))?;
        let (rows, n) = (self.lower.len(), x.len());
        let mut jacobian = vec![0.0; rows * n];
        convert::array(
            &returned,
            &format!("the Jacobian of {}", self.name),
            &[rows, n],
            &mut jacobian,
        )?;
        out.copy_from_slice(&jacobian[row * n..][..n]);
        Ok(())
    }

    /// One-sided differences of one component, as SciPy takes them for a constraint without `jac`.
    fn differences(
        &self,
        py: Python,
        x: &[f64],
        bounds: Option<&(Vec<f64>, Vec<f64>)>,
        (row, value): (usize, f64),
        out: &mut [f64],
    ) -> PyResult<()> {
        let mut probe = x.to_vec();
        for (i, slope) in out.iter_mut().enumerate() {
            let (low, high) = bounds.map_or((f64::MIN, f64::MAX), |(low, high)| (low[i], high[i]));
            let step = f64::EPSILON.sqrt() * x[i].abs().max(1.0);
            let (up, down) = (step.min(high - x[i]), step.min(x[i] - low));
            probe[i] = (x[i] + if up >= down { up } else { -down }).clamp(low, high);
            *slope = match probe[i] - x[i] {
                0.0 => 0.0,
                moved => (self.values(py, &probe)?[row] - value) / moved,
            };
            probe[i] = x[i];
        }
        Ok(())
    }
}
