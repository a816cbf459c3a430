//! Bounds on the variables.

use nso_kernels::Real;

use super::{expect_length, validate_range};
use crate::Invalid;

/// lower ≤ x ≤ upper. A missing bound is infinite.
#[derive(Clone, Debug)]
pub struct Bounds<T> {
    pub(crate) lower: Vec<T>,
    pub(crate) upper: Vec<T>,
}

impl<T: Real> Bounds<T> {
    /// The lower bounds.
    pub fn lower(&self) -> &[T] {
        &self.lower
    }

    /// The upper bounds.
    pub fn upper(&self) -> &[T] {
        &self.upper
    }

    /// Moves `x` to the nearest point within the bounds.
    pub fn project(&self, x: &mut [T]) {
        for ((x, &lower), &upper) in x.iter_mut().zip(&self.lower).zip(&self.upper) {
            *x = x.max(lower).min(upper);
        }
    }

    pub(super) fn validate(&self, n: usize) -> Result<(), Invalid> {
        expect_length("the number of lower bounds", self.lower.len(), n)?;
        expect_length("the number of upper bounds", self.upper.len(), n)?;
        let ranges = self.lower.iter().zip(&self.upper);
        (ranges.enumerate()).try_for_each(|(i, (lower, upper))| {
            validate_range("the range of variable", i, lower.wide(), upper.wide())
        })
    }
}
