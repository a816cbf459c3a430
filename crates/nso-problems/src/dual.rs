//! Forward-mode differentiation, so that a small problem is written once, as its formula.

use std::array::from_fn;
use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// A value with its gradient in `N` variables. At a kink the gradient is that of an active piece.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dual<const N: usize> {
    pub(crate) value: f64,
    pub(crate) gradient: [f64; N],
}

/// The `N` variables of a formula.
pub(crate) type Point<const N: usize> = [Dual<N>; N];

pub(crate) fn variables<const N: usize>(x: &[f64]) -> Point<N> {
    from_fn(|i| Dual {
        value: x[i],
        gradient: from_fn(|j| f64::from(i == j)),
    })
}

/// The largest piece. A NaN piece wins, so that a failed formula is never hidden.
pub(crate) fn max<const N: usize>(pieces: impl IntoIterator<Item = Dual<N>>) -> Dual<N> {
    let lowest = Dual::constant(f64::NEG_INFINITY);
    pieces.into_iter().fold(lowest, |best, piece| {
        if piece.value > best.value || piece.value.is_nan() {
            piece
        } else {
            best
        }
    })
}

/// The linear form with the given coefficients.
pub(crate) fn dot<const N: usize>(coefficients: &[f64], x: &[Dual<N>]) -> Dual<N> {
    coefficients.iter().zip(x).map(|(&c, &x)| c * x).sum()
}

impl<const N: usize> Dual<N> {
    pub(crate) fn constant(value: f64) -> Self {
        Self {
            value,
            gradient: [0.0; N],
        }
    }

    /// Applies a function of one variable, given its value and slope at `self.value`.
    fn chain(self, value: f64, slope: f64) -> Self {
        Self {
            value,
            gradient: self.gradient.map(|g| slope * g),
        }
    }

    /// Applies a function of two variables, given its value and both slopes.
    fn chain2(self, other: Self, value: f64, slopes: [f64; 2]) -> Self {
        let gradient = from_fn(|i| slopes[0] * self.gradient[i] + slopes[1] * other.gradient[i]);
        Self { value, gradient }
    }

    pub(crate) fn sq(self) -> Self {
        self.chain(self.value * self.value, 2.0 * self.value)
    }

    pub(crate) fn powi(self, power: i32) -> Self {
        let lower = self.value.powi(power - 1);
        self.chain(lower * self.value, f64::from(power) * lower)
    }

    pub(crate) fn powf(self, power: f64) -> Self {
        self.chain(self.value.powf(power), power * self.value.powf(power - 1.0))
    }

    /// Every root in these problems is a norm, which has the subgradient 0 at 0.
    pub(crate) fn sqrt(self) -> Self {
        let root = self.value.sqrt();
        self.chain(root, if root > 0.0 { 0.5 / root } else { 0.0 })
    }

    pub(crate) fn hypot(self, other: Self) -> Self {
        (self.sq() + other.sq()).sqrt()
    }

    pub(crate) fn exp(self) -> Self {
        let value = self.value.exp();
        self.chain(value, value)
    }

    pub(crate) fn sin(self) -> Self {
        self.chain(self.value.sin(), self.value.cos())
    }

    pub(crate) fn cos(self) -> Self {
        self.chain(self.value.cos(), -self.value.sin())
    }

    pub(crate) fn abs(self) -> Self {
        if self.value < 0.0 { -self } else { self }
    }

    /// max(0, self).
    pub(crate) fn positive_part(self) -> Self {
        max([Self::constant(0.0), self])
    }
}

/// Implements an operator for every mix of `Dual` and `f64` from its slopes in `a` and `b`.
macro_rules! operator {
    ($name:ident, $method:ident, $slopes:expr) => {
        impl<const N: usize> $name for Dual<N> {
            type Output = Self;
            fn $method(self, b: Self) -> Self {
                self.chain2(b, self.value.$method(b.value), $slopes(self.value, b.value))
            }
        }
        impl<const N: usize> $name<f64> for Dual<N> {
            type Output = Self;
            fn $method(self, b: f64) -> Self {
                self.chain(self.value.$method(b), $slopes(self.value, b)[0])
            }
        }
        impl<const N: usize> $name<Dual<N>> for f64 {
            type Output = Dual<N>;
            fn $method(self, b: Dual<N>) -> Dual<N> {
                b.chain(self.$method(b.value), $slopes(self, b.value)[1])
            }
        }
    };
}

operator!(Add, add, |_, _| [1.0, 1.0]);
operator!(Sub, sub, |_, _| [1.0, -1.0]);
operator!(Mul, mul, |a, b| [b, a]);
operator!(Div, div, |a: f64, b: f64| [1.0 / b, -a / b / b]);

impl<const N: usize> Neg for Dual<N> {
    type Output = Self;
    fn neg(self) -> Self {
        self.chain(-self.value, -1.0)
    }
}

impl<const N: usize> Sum for Dual<N> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::constant(0.0), Add::add)
    }
}
