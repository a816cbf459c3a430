//! Python callables as the terms of a sum.

use nso_solvers::{Failure, Objective, Parts};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{self, Vector, in_python};

pub struct Sum {
    /// From x to an iterator over (value, subgradient, solution or None), term by term.
    round: Py<PyAny>,
    parts: Parts,
}

impl Sum {
    pub fn new(round: Py<PyAny>, terms: usize) -> Self {
        let parts = Parts::of_terms(terms);
        Self { round, parts }
    }
}

impl Objective for Sum {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<f64, Failure> {
        self.parts.begin(x.len());
        in_python(|py| {
            let answers = self.round.bind(py).call1((PyArray1::from_slice(py, x),))?;
            for (term, answer) in answers.try_iter()?.enumerate() {
                let (value, slope, solution): (Bound<PyAny>, Bound<PyAny>, Option<Vector>) =
                    answer?.extract()?;
                let value = convert::value(&value, &format!("the value of term {term}"))?;
                // Beyond its domain a term may have no subgradient to give.
                if value.is_finite() {
                    let name = format!("the subgradient of term {term}");
                    convert::array(&slope, &name, &[x.len()], subgradient)?;
                }
                (self.parts).push_term(
                    value,
                    subgradient,
                    solution.as_ref().map_or(&[], |given| &given.0),
                );
            }
            Ok(())
        })?;
        self.parts.subgradient(subgradient)?;
        Ok(self.parts.value())
    }

    fn parts(&mut self) -> &mut [Parts] {
        std::slice::from_mut(&mut self.parts)
    }
}
