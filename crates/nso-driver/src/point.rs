//! A point and what is known about f there.

use nso_kernels::{Matrix, Real, copy, linear};
use nso_oracle::Parts;

/// A point x with its value and subgradient, which a [`Sampler`](crate::Sampler) fills in.
/// Under nonlinear constraints it has their values and Jacobian too.
///
/// To accept a trial point, swap it with the current one.
#[derive(Clone, Debug)]
pub struct Point<T> {
    pub(crate) x: Vec<T>,
    pub(crate) g: Vec<T>,
    pub(crate) f: f64,
    pub(crate) subgradient: Knowledge,
    pub(crate) constraints: Vec<f64>,
    pub(crate) jacobian: Matrix<T>,
    pub(crate) has_jacobian: bool,
    pub(crate) parts: Option<Parts<T>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Knowledge {
    Missing,
    /// Written by the objective, and possibly NaN.
    Unchecked,
    Finite,
}

impl<T: Real> Point<T> {
    /// The origin in `n` variables, not yet evaluated.
    pub fn new(n: usize) -> Self {
        Self::at(vec![T::zero(); n])
    }

    /// The point `x`, not yet evaluated.
    pub fn at(x: Vec<T>) -> Self {
        let g = vec![T::zero(); x.len()];
        Self {
            constraints: Vec::new(),
            jacobian: Matrix::new(x.len()),
            has_jacobian: false,
            parts: None,
            x,
            g,
            f: f64::INFINITY,
            subgradient: Knowledge::Missing,
        }
    }

    /// The coordinates.
    pub fn x(&self) -> &[T] {
        &self.x
    }

    /// The value; +∞ if it is unknown or not finite, so that every descent test fails.
    pub fn f(&self) -> f64 {
        self.f
    }

    /// The subgradient. It has a meaning only if [`has_subgradient`](Self::has_subgradient).
    pub fn g(&self) -> &[T] {
        &self.g
    }

    /// Whether [`g`](Self::g) is known and finite.
    pub fn has_subgradient(&self) -> bool {
        self.subgradient == Knowledge::Finite
    }

    /// The value of each nonlinear row. They are known along with [`f`](Self::f).
    pub fn constraints(&self) -> &[f64] {
        &self.constraints
    }

    /// Their gradients. They have a meaning only if [`has_jacobian`](Self::has_jacobian).
    pub fn jacobian(&self) -> &Matrix<T> {
        &self.jacobian
    }

    /// Whether the [`jacobian`](Self::jacobian) is known and finite, as an empty one always is.
    pub fn has_jacobian(&self) -> bool {
        self.has_jacobian || self.constraints.is_empty()
    }

    /// For samplers: the Jacobian, to write the rows that are differenced.
    pub fn jacobian_mut(&mut self) -> &mut Matrix<T> {
        &mut self.jacobian
    }

    /// The residuals or terms behind [`f`](Self::f), if the objective has any. Their slopes are known
    /// along with [`g`](Self::g).
    pub fn parts(&self) -> Option<&Parts<T>> {
        self.parts.as_ref()
    }

    /// Whether a term has found it outside its domain, and has said why.
    pub fn is_outside(&self) -> bool {
        (self.parts()).is_some_and(|parts| parts.caveats().violations().len() > 0)
    }

    /// For samplers: lets `write` append the rows of the residuals' Jacobian, and takes the
    /// subgradient from them. Returns whether that is finite.
    pub fn complete_parts(&mut self, write: impl FnOnce(&mut Matrix<T>)) -> bool {
        let is_complete = self.parts.as_mut().is_some_and(|parts| {
            parts.write_differences(write);
            parts.subgradient(&mut self.g).is_ok()
        });
        is_complete && self.confirm_subgradient()
    }

    pub(crate) fn copy_parts(&mut self, parts: Option<&Parts<T>>) {
        match (&mut self.parts, parts) {
            (Some(own), Some(parts)) => own.clone_from(parts),
            (own, parts) => *own = parts.cloned(),
        }
    }

    /// The coordinates, to change. The value and subgradient become unknown.
    pub fn x_mut(&mut self) -> &mut [T] {
        self.forget();
        &mut self.x
    }

    /// Makes all but the coordinates unknown, so that a sampler evaluates them again.
    pub fn forget(&mut self) {
        self.set_value(f64::INFINITY);
        self.jacobian.clear();
        self.has_jacobian = false;
    }

    /// Moves to `origin` + t·`direction`.
    pub fn move_to(&mut self, origin: &[T], t: f64, direction: &[T]) {
        linear(1.0, origin, t, direction, self.x_mut());
    }

    /// Becomes a copy of `other` without allocating.
    pub fn assign(&mut self, other: &Self) {
        copy(&other.x, &mut self.x);
        copy(&other.g, &mut self.g);
        (self.f, self.subgradient) = (other.f, other.subgradient);
        self.constraints.clone_from(&other.constraints);
        self.jacobian.clone_from(&other.jacobian);
        self.has_jacobian = other.has_jacobian;
        self.parts.clone_from(&other.parts);
    }

    /// For samplers: x and the subgradient's buffer, both to write. What is known stays as it is.
    pub fn buffers(&mut self) -> (&mut [T], &mut [T]) {
        (&mut self.x, &mut self.g)
    }

    /// For samplers: sets the value, and returns whether it is finite. The subgradient becomes
    /// unknown.
    pub fn set_value(&mut self, f: f64) -> bool {
        self.f = if f.is_finite() { f } else { f64::INFINITY };
        self.subgradient = Knowledge::Missing;
        f.is_finite()
    }

    /// For samplers: declares the subgradient written, and returns whether it is finite.
    pub fn confirm_subgradient(&mut self) -> bool {
        let finite = self.f.is_finite() && nso_kernels::all_finite(&self.g);
        self.subgradient = if finite {
            Knowledge::Finite
        } else {
            Knowledge::Missing
        };
        finite
    }
}
