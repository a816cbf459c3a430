//! Numbers and errors between Python and Rust.
//!
//! A `float` or a contiguous `float64` array is read directly. Anything else goes through
//! `nso_solvers._arrays`, which converts it or says what is wrong with it.

use std::fmt::Display;

use nso_solvers::Failure;
use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyFloat;

const ARRAYS: &str = "nso_solvers._arrays";

/// The entries of a contiguous array, copied so that they can be used without the GIL.
pub struct Vector<T = f64>(pub Vec<T>);

impl<'py, T: Element + Clone> FromPyObject<'_, 'py> for Vector<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self(
            object
                .extract::<PyReadonlyArray1<T>>()?
                .as_slice()?
                .to_vec(),
        ))
    }
}

/// `what` names the object in an error message.
pub fn value(object: &Bound<PyAny>, what: &str) -> PyResult<f64> {
    match object.cast::<PyFloat>() {
        Ok(float) => Ok(float.value()),
        Err(_) => object
            .py()
            .import(ARRAYS)?
            .call_method1("value", (object, what))?
            .extract(),
    }
}

/// Copies an array of the given shape into `out`, row by row.
pub fn array(object: &Bound<PyAny>, what: &str, shape: &[usize], out: &mut [f64]) -> PyResult<()> {
    if let Ok(array) = object.cast::<PyArray1<f64>>()
        && let Ok(array) = array.try_readonly()
        && let Ok(entries) = array.as_slice()
        && shape == [entries.len()]
    {
        out.copy_from_slice(entries);
        return Ok(());
    }
    let arrays = object.py().import(ARRAYS)?;
    let converted = arrays.call_method1("shaped", (object, what, shape.to_vec()))?;
    out.copy_from_slice(converted.extract::<PyReadonlyArrayDyn<f64>>()?.as_slice()?);
    Ok(())
}

/// The two halves of `(value, subgradient)`.
pub fn pair<'py>(
    object: &Bound<'py, PyAny>,
    name: &str,
) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyAny>)> {
    object.extract().or_else(|_: PyErr| {
        object
            .py()
            .import(ARRAYS)?
            .call_method1("pair", (object, name))?
            .extract()
    })
}

pub fn value_error(cause: impl Display) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

/// The exception that a callable raised, as itself.
pub fn exception(failure: Failure) -> PyErr {
    failure
        .downcast()
        .map_or_else(value_error, |raised| *raised)
}

/// Runs `call` with the GIL. A pending Ctrl-C is raised here, since compiled callables never look.
pub fn in_python<R>(call: impl FnOnce(Python) -> PyResult<R>) -> Result<R, Failure> {
    Python::attach(|py| py.check_signals().and_then(|()| call(py))).map_err(Failure::from)
}
