//! Small problems are written once, as formulas, and differentiated automatically.

use std::array::from_fn;

pub(crate) use nso_autodiff::{Dual, max};
use nso_oracle::Objective;

use crate::function::Function;

/// The `N` variables of a formula.
pub(crate) type Point<const N: usize> = [Dual; N];

/// The linear form with the given coefficients.
pub(crate) fn dot(coefficients: &[f64], x: &[Dual]) -> Dual {
    coefficients.iter().zip(x).map(|(&c, &x)| c * x).sum()
}

pub(crate) fn differentiated<const N: usize>(
    formula: impl Fn(Point<N>) -> Dual + Send,
) -> impl Function {
    Formula(nso_autodiff::differentiated(move |x: &[Dual]| {
        formula(from_fn(|i| x[i]))
    }))
}

/// An objective that cannot fail.
struct Formula<O>(O);

impl<O: Objective + Send> Function for Formula<O> {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> f64 {
        self.0.evaluate(x, subgradient).unwrap_or(f64::NAN)
    }

    fn value(&mut self, x: &[f64], _: &mut [f64]) -> f64 {
        self.0.value(x).unwrap_or(f64::NAN)
    }
}
