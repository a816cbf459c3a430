//! Python callables as the terms of a sum.

use std::collections::BTreeMap;

use nso_solvers::{Failure, Objective, Parts, Reply, TermStore, linear_residuals, weighted};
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
    /// From x and the terms to spare, to an iterator over [`Answer`]s in any order.
    round: Py<PyAny>,
    /// Of each term that has only a few.
    variables: Vec<Option<Vec<usize>>>,
    parts: Parts,
    /// The reply, slopes and solution of each term that came before its turn.
    waiting: BTreeMap<usize, (Reply, Vec<f64>, Vec<f64>)>,
}

/// The term, its value or violation, its slopes, its solution if it has one, and its gap; or `None` for that if it is outside.
type Answer<'py> = (
    usize,
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Option<Vector>,
    Option<f64>,
);

impl Sum {
    pub fn new(round: Py<PyAny>, variables: Vec<Option<Vector<usize>>>) -> Self {
        let variables: Vec<_> = variables.into_iter().map(|own| Some(own?.0)).collect();
        let mut parts = Parts::of_terms(variables.len());
        let widths = variables
            .iter()
            .map(|own| own.as_ref().map_or(usize::MAX, Vec::len));
        parts.set_term_width(widths.max().unwrap_or(0));
        Self {
            round,
            variables,
            parts,
            waiting: BTreeMap::new(),
        }
    }

    fn width(&self, term: usize, n: usize) -> usize {
        self.variables[term].as_ref().map_or(n, Vec::len)
    }

    /// The order of the sum must not depend on the workers.
    fn push_in_order(&mut self) -> PyResult<()> {
        while let Some((reply, slopes, solution)) = self.waiting.remove(&self.parts.values().len())
        {
            let variables = self.variables[self.parts.values().len()].as_deref();
            (self.parts.push_reply(reply, variables, &slopes, &solution)).map_err(value_error)?;
        }
        Ok(())
    }

    fn take(
        &mut self,
        (term, value, slope, solution, gap): Answer,
        n: usize,
        store: &dyn TermStore,
    ) -> PyResult<()> {
        let number = self.parts.term_number(term);
        let value = convert::value(&value, &format!("the value of term {number}"))?;
        let reply = match gap {
            None => Reply::Outside { violation: value },
            Some(0.0) => Reply::Value(value),
            Some(gap) => Reply::Cut { value, gap },
        };
        // Beyond its domain a term may have no subgradient to give.
        let mut slopes = vec![0.0; self.width(term, n)];
        if value.is_finite() {
            convert::array(
                &slope,
                &format!("the subgradient of term {number}"),
                &[slopes.len()],
                &mut slopes,
            )?;
        }
        (reply.validate(&slopes))
            .map_err(|cause| value_error(format!("term {number}: {cause}")))?;
        let solution = solution.map_or(Vec::new(), |given| given.0);
        store.keep_reply(term, reply, &slopes, &solution);
        self.waiting.insert(term, (reply, slopes, solution));
        self.push_in_order()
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
        self.waiting.clear();
        for term in 0..self.parts.terms() {
            let slopes = &mut subgradient[..self.width(term, x.len())];
            if let Some((reply, solution)) = store.recall_reply(term, slopes) {
                self.waiting
                    .insert(term, (reply, slopes.to_vec(), solution));
            }
        }
        let known: Vec<_> = self.waiting.keys().copied().collect();
        in_python(|py| {
            self.push_in_order()?;
            let answers = self
                .round
                .bind(py)
                .call1((PyArray1::from_slice(py, x), known))?;
            (answers.try_iter()?)
                .try_for_each(|answer| self.take(answer?.extract()?, x.len(), store))
        })?;
        self.parts.subgradient(subgradient)?;
        Ok(self.parts.value())
    }

    fn parts(&mut self) -> &mut [Parts] {
        std::slice::from_mut(&mut self.parts)
    }
}
