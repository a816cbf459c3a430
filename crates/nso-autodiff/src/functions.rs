//! Formulas as objectives and constraints.

use nso_oracle::{Failure, Matrix, Objective, Provides, VectorFunction};

use crate::Dual;

/// The objective of a formula, with its subgradient.
pub fn differentiated(formula: impl FnMut(&[Dual]) -> Dual) -> impl Objective {
    Formula::new(formula)
}

/// The function of a formula `(x, values)` that writes several values, with its Jacobian.
pub fn vector_differentiated(formula: impl FnMut(&[Dual], &mut [Dual])) -> impl VectorFunction {
    Formula::new(formula)
}

struct Formula<F> {
    formula: F,
    x: Vec<Dual>,
    values: Vec<Dual>,
    /// The Jacobian, row after row.
    rows: Vec<f64>,
}

impl<F> Formula<F> {
    fn new(formula: F) -> Self {
        Self {
            formula,
            x: Vec::new(),
            values: Vec::new(),
            rows: Vec::new(),
        }
    }

    fn move_to(&mut self, x: &[f64]) {
        self.x.clear();
        self.x.extend(x.iter().copied().map(Dual::constant));
    }

    /// Calls `pass` once for each variable, with the slopes taken in that one.
    fn for_each_variable(&mut self, x: &[f64], mut pass: impl FnMut(&mut Self, usize)) {
        self.move_to(x);
        for i in 0..x.len() {
            self.x[i].0.eps = 1.0;
            pass(self, i);
            self.x[i].0.eps = 0.0;
        }
    }
}

impl<F: FnMut(&[Dual]) -> Dual> Objective for Formula<F> {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<f64, Failure> {
        let mut f = f64::NAN;
        self.for_each_variable(x, |this, i| {
            let Dual(result) = (this.formula)(&this.x);
            (f, subgradient[i]) = (result.re, result.eps);
        });
        Ok(f)
    }

    fn provides(&self) -> Provides {
        Provides::subgradients().with_value()
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        self.move_to(x);
        Ok((self.formula)(&self.x).value())
    }
}

impl<F: FnMut(&[Dual], &mut [Dual])> VectorFunction for Formula<F> {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        self.move_to(x);
        self.values.resize(values.len(), Dual::constant(f64::NAN));
        (self.formula)(&self.x, &mut self.values);
        (values.iter_mut().zip(&self.values)).for_each(|(value, dual)| *value = dual.value());
        Ok(())
    }

    fn has_jacobian(&self) -> bool {
        true
    }

    fn jacobian(&mut self, x: &[f64], jacobian: &mut Matrix) -> Result<(), Failure> {
        let n = x.len();
        self.rows.resize(self.values.len() * n, 0.0);
        self.for_each_variable(x, |this, i| {
            (this.formula)(&this.x, &mut this.values);
            (this.rows.chunks_mut(n).zip(&this.values)).for_each(|(row, dual)| row[i] = dual.0.eps);
        });
        let mut rows = self.rows.chunks(n.max(1));
        Ok(rows.try_for_each(|row| jacobian.push_dense(row))?)
    }
}
