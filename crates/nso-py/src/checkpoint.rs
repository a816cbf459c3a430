//! An open checkpoint, which `nso_solvers._checkpoint` tells about the problem.

use std::path::PathBuf;

use pyo3::prelude::*;

use crate::convert::value_error;

#[pyclass(frozen, weakref, module = "nso_solvers._core")]
pub struct Checkpoint(pub nso_solvers::Checkpoint);

#[pymethods]
impl Checkpoint {
    #[new]
    fn new(py: Python, path: PathBuf, problem: &str) -> PyResult<Self> {
        let opened = py.detach(|| nso_solvers::Checkpoint::open(path, problem));
        opened.map(Self).map_err(value_error)
    }

    fn identify(&self, aspect: &str, value: &str) -> PyResult<()> {
        self.0.identify(aspect, value).map_err(value_error)
    }

    fn aspect(&self, aspect: &str) -> Option<String> {
        self.0.aspect(aspect)
    }

    fn close(&self) {
        self.0.close();
    }
}
