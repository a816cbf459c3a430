//! A [`Function`] as an [`Objective`], with the checks that the formulas leave out.

use nso_oracle::{Failure, Objective, Provides};

use crate::chained;
use crate::function::Function;

pub(crate) struct Checked {
    function: Box<dyn Function>,
    /// One n-vector, for a subgradient that nobody asked for.
    scratch: Vec<f64>,
}

impl Checked {
    pub(crate) fn new(function: Box<dyn Function>, n: usize) -> Self {
        Self {
            function,
            scratch: vec![0.0; n],
        }
    }
}

pub(crate) fn expect_length(name: &str, vector: &[f64], n: usize) -> Result<(), Failure> {
    let length = vector.len();
    if length != n {
        return Err(
            format!("{name} has {length} entries, but the problem has {n} variables").into(),
        );
    }
    Ok(())
}

impl Objective for Checked {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<f64, Failure> {
        expect_length("x", x, self.scratch.len())?;
        expect_length("the subgradient", subgradient, self.scratch.len())?;
        Ok(self.function.evaluate(x, subgradient))
    }

    fn provides(&self) -> Provides {
        let mut provides = Provides::subgradients().with_value();
        provides.coordinate_changes = self.function.chained_term().is_some();
        provides
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.scratch.len())
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        expect_length("x", x, self.scratch.len())?;
        Ok(self.function.value(x, &mut self.scratch))
    }

    fn value_after_change(
        &mut self,
        x: &[f64],
        value: f64,
        index: usize,
        new: f64,
    ) -> Result<f64, Failure> {
        expect_length("x", x, self.scratch.len())?;
        if index >= x.len() {
            return Err(format!("there is no index {index} among {} variables", x.len()).into());
        }
        if let Some(term) = self.function.chained_term() {
            return Ok(value + chained::change(term, x, index, new));
        }
        let mut changed = x.to_vec();
        changed[index] = new;
        self.value(&changed)
    }
}
