//! Python callables as the terms of a sum.

use std::collections::BTreeMap;

use nso_solvers::{Failure, Objective, Parts, TermStore, linear_residuals, weighted};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{self, Vector, in_python, value_error};
use crate::residuals::{Given, Residuals};
use crate::vector::matrix;

/// `nso_solvers._fits.Term`.
#[derive(FromPyObject)]
pub struct Term {
    number: usize,
    loss: String,
    weight: f64,
    fit: Option<Given>,
    matrix: Option<Py<PyAny>>,
    offsets: Option<Vector>,
}

impl Term {
    /// Its number, and the term itself.
    pub fn into_fit(self, py: Python) -> PyResult<(usize, impl Objective + Send + use<>)> {
        let loss = (self.loss.parse())
            .map_err(|cause| value_error(format!("term {}: {cause}", self.number)))?;
        let fit: Box<dyn Objective + Send> = match (self.fit, self.matrix, self.offsets) {
            (Some(given), ..) => Box::new(Residuals::new(py, given)?),
            (_, Some(a), Some(b)) => Box::new(linear_residuals(matrix(a.bind(py))?, b.0, loss)),
            _ => return Err(value_error("a term has no residuals")),
        };
        Ok((self.number, weighted(self.weight, fit)))
    }
}

pub struct Sum {
    /// From x and the terms to spare, to an iterator over (term, value, subgradient, solution or
    /// None) in any order.
    round: Py<PyAny>,
    parts: Parts,
}

impl Sum {
    pub fn new(round: Py<PyAny>, terms: usize) -> Self {
        let parts = Parts::of_terms(terms);
        Self { round, parts }
    }
}

/// The value, subgradient and solution of each term that came before its turn.
type Waiting = BTreeMap<usize, (f64, Vec<f64>, Vec<f64>)>;

/// The order of the sum must not depend on the workers.
fn push_in_order(waiting: &mut Waiting, parts: &mut Parts) {
    while let Some((value, subgradient, solution)) = waiting.remove(&parts.values().len()) {
        parts.push_term(value, &subgradient, &solution);
    }
}

impl Objective for Sum {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<f64, Failure> {
        self.evaluate_terms(x, subgradient, &())
    }

    fn evaluate_terms(
        &mut self,
        x: &[f64],
        subgradient: &mut [f64],
        store: &dyn TermStore,
    ) -> Result<f64, Failure> {
        self.parts.begin(x.len());
        let mut waiting = Waiting::new();
        for term in 0..self.parts.terms() {
            if let Some((value, solution)) = store.recall(term, subgradient) {
                waiting.insert(term, (value, subgradient.to_vec(), solution));
            }
        }
        let known: Vec<_> = waiting.keys().copied().collect();
        push_in_order(&mut waiting, &mut self.parts);
        in_python(|py| {
            let answers = self
                .round
                .bind(py)
                .call1((PyArray1::from_slice(py, x), known))?;
            for answer in answers.try_iter()? {
                let (term, value, slope, solution): (
                    usize,
                    Bound<PyAny>,
                    Bound<PyAny>,
                    Option<Vector>,
                ) = answer?.extract()?;
                let number = self.parts.term_number(term);
                let value = convert::value(&value, &format!("the value of term {number}"))?;
                // Beyond its domain a term may have no subgradient to give.
                if value.is_finite() {
                    let name = format!("the subgradient of term {number}");
                    convert::array(&slope, &name, &[x.len()], subgradient)?;
                }
                let solution = solution.map_or(Vec::new(), |given| given.0);
                store.keep(term, value, subgradient, &solution);
                waiting.insert(term, (value, subgradient.to_vec(), solution));
                push_in_order(&mut waiting, &mut self.parts);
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
