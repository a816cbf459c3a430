//! The numbers of a formula. `num-dual` has the rules of differentiation; this adds the choices at
//! kinks, a plain number on the left of an operator, and the values that `f64` would give.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use num_dual::{Dual64, DualNum};

/// A value with its slope in one variable. At a kink the slope is that of an active piece.
#[derive(Clone, Copy, Debug)]
pub struct Dual(pub(crate) Dual64);

/// The largest piece, or the first of several. A NaN wins, so that a failure is never hidden.
pub fn max(pieces: impl IntoIterator<Item = Dual>) -> Dual {
    let lowest = Dual::constant(f64::NEG_INFINITY);
    pieces.into_iter().fold(lowest, Dual::max)
}

macro_rules! smooth {
    ($($function:ident),+) => {$(
        #[doc = concat!("As [`f64::", stringify!($function), "`].")]
        #[inline]
        pub fn $function(self) -> Self {
            Self(self.0.$function())
        }
    )+};
}

impl Dual {
    /// A number that does not depend on the variables.
    #[inline]
    pub fn constant(value: f64) -> Self {
        Self(Dual64::from_re(value))
    }

    /// The value alone, as for a branch.
    #[inline]
    pub fn value(self) -> f64 {
        self.0.re
    }

    smooth!(
        exp, exp_m1, ln, ln_1p, sin, cos, tan, asin, acos, atan, sinh, cosh, tanh
    );

    /// The square.
    #[inline]
    pub fn sq(self) -> Self {
        self * self
    }

    /// A whole power.
    #[inline]
    pub fn powi(self, power: i32) -> Self {
        let raised = Self(self.0.powi(power));
        match power {
            1.. => raised.with_value(self.value().powi(power - 1) * self.value()),
            _ => raised,
        }
    }

    /// Any power. At 0 its slope is taken as 0, unless the power is 1.
    #[inline]
    pub fn powf(self, power: f64) -> Self {
        let value = self.value().powf(power);
        match self.value() == 0.0 && power != 1.0 {
            true => Self::constant(value),
            false => Self(self.0.powf(power)).with_value(value),
        }
    }

    /// The square root. At 0 its slope is taken as 0, which is a subgradient of a norm.
    #[inline]
    pub fn sqrt(self) -> Self {
        match self.value() == 0.0 {
            true => Self::constant(0.0),
            false => Self(self.0.sqrt()),
        }
    }

    /// √(self² + other²).
    #[inline]
    pub fn hypot(self, other: Self) -> Self {
        (self.sq() + other.sq()).sqrt()
    }

    /// The absolute value. At 0 it is `self`.
    #[inline]
    pub fn abs(self) -> Self {
        if self.value() < 0.0 { -self } else { self }
    }

    /// The larger one, or `self` at a tie. A NaN wins.
    #[inline]
    pub fn max(self, other: Self) -> Self {
        let wins = other.value() > self.value() || other.value().is_nan();
        if wins { other } else { self }
    }

    /// The smaller one, or `self` at a tie. A NaN wins.
    #[inline]
    pub fn min(self, other: Self) -> Self {
        -(-self).max(-other)
    }

    /// max(0, self).
    #[inline]
    pub fn positive_part(self) -> Self {
        Self::constant(0.0).max(self)
    }

    /// `num-dual` rounds quotients and powers more often than it must.
    #[inline]
    fn with_value(self, value: f64) -> Self {
        Self(Dual64::new(value, self.0.eps))
    }
}

impl From<f64> for Dual {
    #[inline]
    fn from(value: f64) -> Self {
        Self::constant(value)
    }
}

/// Implements an operator for every mix of `Dual` and `f64`.
macro_rules! operator {
    ($name:ident, $method:ident, $assigning:ident, $assign:ident) => {
        impl<B: Into<Dual>> $name<B> for Dual {
            type Output = Self;
            #[inline]
            fn $method(self, b: B) -> Self {
                let b = b.into();
                Self(self.0.$method(b.0)).with_value(self.value().$method(b.value()))
            }
        }
        impl $name<Dual> for f64 {
            type Output = Dual;
            #[inline]
            fn $method(self, b: Dual) -> Dual {
                Dual::constant(self).$method(b)
            }
        }
        impl<B: Into<Dual>> $assigning<B> for Dual {
            #[inline]
            fn $assign(&mut self, b: B) {
                *self = (*self).$method(b);
            }
        }
    };
}

operator!(Add, add, AddAssign, add_assign);
operator!(Sub, sub, SubAssign, sub_assign);
operator!(Mul, mul, MulAssign, mul_assign);
operator!(Div, div, DivAssign, div_assign);

impl Neg for Dual {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Sum for Dual {
    #[inline]
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::constant(0.0), Add::add)
    }
}
