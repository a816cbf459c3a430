//! Norms of x, which several sets use.

use crate::function::{largest_magnitude, sign};

/// maxᵢ |xᵢ|.
pub(crate) fn max_norm(x: &[f64], subgradient: &mut [f64]) -> f64 {
    let (index, entry) = largest_magnitude(x);
    subgradient.fill(0.0);
    subgradient[index] = sign(entry);
    entry.abs()
}

/// maxᵢ xᵢ².
pub(crate) fn max_square(x: &[f64], subgradient: &mut [f64]) -> f64 {
    let (index, entry) = largest_magnitude(x);
    subgradient.fill(0.0);
    subgradient[index] = 2.0 * entry;
    entry * entry
}

/// Σᵢ |xᵢ|.
pub(crate) fn one_norm(x: &[f64], subgradient: &mut [f64]) -> f64 {
    separable(x, subgradient, |x| (x.abs(), sign(x)))
}

/// Σᵢ xᵢ².
pub(crate) fn sum_of_squares(x: &[f64], subgradient: &mut [f64]) -> f64 {
    separable(x, subgradient, |x| (x * x, 2.0 * x))
}

/// Σᵢ φ(xᵢ), for a `term` that returns φ and its slope.
pub(crate) fn separable(
    x: &[f64],
    subgradient: &mut [f64],
    term: impl Fn(f64) -> (f64, f64),
) -> f64 {
    let values = x.iter().zip(subgradient).map(|(&x, g)| {
        let (value, slope) = term(x);
        *g = slope;
        value
    });
    values.sum()
}
