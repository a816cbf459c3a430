//! The infallible form in which this crate writes its objectives.

use crate::chained::Term;

/// A function of a fixed number of variables. Callers have checked the lengths of the slices.
pub(crate) trait Function: Send {
    /// Returns the value at `x` and writes a subgradient.
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> f64;

    /// The value alone. `scratch` has the length of `x`.
    fn value(&mut self, x: &[f64], scratch: &mut [f64]) -> f64 {
        self.evaluate(x, scratch)
    }

    /// The term, if this is a sum over neighbours: then a change of one coordinate costs O(1).
    fn chained_term(&self) -> Option<&dyn Fn(f64, f64) -> Term> {
        None
    }
}

impl<F: FnMut(&[f64], &mut [f64]) -> f64 + Send> Function for F {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> f64 {
        self(x, subgradient)
    }
}

/// The slope of |r|, which is +1 at the kink as in the original codes.
#[inline]
pub(crate) fn sign(r: f64) -> f64 {
    if r < 0.0 { -1.0 } else { 1.0 }
}

/// The position and value of the first largest item. A NaN wins, so that it is never hidden.
pub(crate) fn largest(values: impl Iterator<Item = f64>) -> (usize, f64) {
    let mut best = (0, f64::NEG_INFINITY);
    for (index, value) in values.enumerate() {
        if value > best.1 || value.is_nan() {
            best = (index, value);
        }
    }
    best
}

/// The position and signed value of the first entry of largest magnitude.
pub(crate) fn largest_magnitude(values: &[f64]) -> (usize, f64) {
    let (index, _) = largest(values.iter().map(|value| value.abs()));
    (index, values[index])
}
