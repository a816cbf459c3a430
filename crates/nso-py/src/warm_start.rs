//! What a run on a sum has learned, as Python holds it.

use numpy::{PyArray1, ToPyArray};
use pyo3::prelude::*;

use crate::convert::{Vector, value_error};

#[pyclass(frozen, module = "nso_solvers._core")]
pub struct WarmStart(pub nso_solvers::WarmStart);

#[pymethods]
impl WarmStart {
    #[new]
    fn new(numbers: Vector) -> PyResult<Self> {
        nso_solvers::WarmStart::from_numbers(&numbers.0)
            .map(Self)
            .map_err(value_error)
    }

    /// The same without the cuts for whose term and flat solution `keep` is false.
    fn keeping(&self, keep: &Bound<PyAny>) -> PyResult<Self> {
        let (mut learned, mut raised) = (self.0.clone(), None);
        learned.retain(|term, solution| {
            let call = || {
                keep.call1((term, solution.to_pyarray(keep.py())))?
                    .is_truthy()
            };
            raised.is_none() && call().map_err(|error| raised = Some(error)) == Ok(true)
        });
        raised.map_or(Ok(Self(learned)), Err)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyArray1<f64>>,) {
        (PyArray1::from_vec(py, self.0.to_numbers()),)
    }
}
