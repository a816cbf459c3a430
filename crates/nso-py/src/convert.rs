//! Numbers and errors between Python and Rust.
//!
//! The usual forms of an answer are read directly. Anything else goes through
//! `nso_solvers._arrays`, which converts it at several times the cost, or says what is wrong.

use std::fmt::Display;

use nso_solvers::{Failure, TermFailure};
use numpy::{
    Element, PyArrayDyn, PyArrayMethods, PyReadonlyArray1, PyReadonlyArrayDyn, PyUntypedArray,
    PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyFloat, PyInt, PyList, PyTuple, PyType};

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
    let mut one = [0.0];
    match scalar(object).or_else(|| copy_vector(object, &mut one).map(|()| one[0])) {
        Some(value) => Ok(value),
        None => arrays(object)?
            .call_method1("value", (object, what))?
            .extract(),
    }
}

/// Copies an array of the given shape into `out`, row by row.
pub fn array(object: &Bound<PyAny>, what: &str, shape: &[usize], out: &mut [f64]) -> PyResult<()> {
    if shape.len() == 1 && copy_vector(object, out).is_some() {
        return Ok(());
    }
    let converted = arrays(object)?.call_method1("shaped", (object, what, shape.to_vec()))?;
    out.copy_from_slice(converted.extract::<PyReadonlyArrayDyn<f64>>()?.as_slice()?);
    Ok(())
}

/// The two halves of `(value, subgradient)`.
pub fn pair<'py>(
    object: &Bound<'py, PyAny>,
    name: &str,
) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyAny>)> {
    let is_sequence = object.is_instance_of::<PyTuple>() || object.is_instance_of::<PyList>();
    match is_sequence && object.len()? >= 2 {
        true => Ok((object.get_item(0)?, object.get_item(1)?)),
        false => arrays(object)?
            .call_method1("pair", (object, name))?
            .extract(),
    }
}

/// Other types may have a `__float__` too, but it drops the imaginary part of NumPy's complex.
fn scalar(object: &Bound<PyAny>) -> Option<f64> {
    static FLOATING: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    let is_real = object.is_instance_of::<PyFloat>()
        || object.is_instance_of::<PyInt>()
        || (object.is_instance(FLOATING.import(object.py(), "numpy", "floating").ok()?)).ok()?;
    is_real.then(|| object.extract().ok())?
}

/// `None` unless the object is a list or an array that plainly fits.
fn copy_vector(object: &Bound<PyAny>, out: &mut [f64]) -> Option<()> {
    if let Ok(list) = object.cast::<PyList>() {
        let mut entries = (list.len() == out.len()).then(|| out.iter_mut().zip(list))?;
        return entries.try_for_each(|(to, entry)| scalar(&entry).map(|entry| *to = entry));
    }
    // The numbers of a subclass may lie behind a mask.
    object
        .is_exact_instance_of::<PyUntypedArray>()
        .then_some(())?;
    copy_array(object, out, |entry: f64| entry)
        .or_else(|| copy_array::<f32>(object, out, f64::from))
        .or_else(|| copy_array(object, out, |entry: i64| entry as f64))
}

fn copy_array<T: Element + Copy>(
    object: &Bound<PyAny>,
    out: &mut [f64],
    widen: impl Fn(T) -> f64,
) -> Option<()> {
    let array = object.cast::<PyArrayDyn<T>>().ok()?.try_readonly().ok()?;
    let is_vector = array.shape().iter().all(|&n| n == 1 || n == out.len());
    let entries = array.as_slice().ok()?;
    (is_vector && entries.len() == out.len())
        .then(|| (out.iter_mut().zip(entries)).for_each(|(to, &entry)| *to = widen(entry)))
}

fn arrays<'py>(beside: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyModule>> {
    beside.py().import("nso_solvers._arrays")
}

pub fn value_error(cause: impl Display) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

/// The exception that a callable raised, as itself.
pub fn exception(failure: Failure) -> PyErr {
    let cause = (failure.downcast_ref()).map_or(&failure, TermFailure::cause);
    match cause.downcast_ref::<PyErr>() {
        Some(raised) => Python::attach(|py| raised.clone_ref(py)),
        None => value_error(&failure),
    }
}

/// Runs `call` with the GIL. A pending Ctrl-C is raised here, since compiled callables never look.
pub fn in_python<R>(call: impl FnOnce(Python) -> PyResult<R>) -> Result<R, Failure> {
    Python::attach(|py| py.check_signals().and_then(|()| call(py))).map_err(Failure::from)
}
