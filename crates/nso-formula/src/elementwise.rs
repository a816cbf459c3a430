//! Functions of one or two numbers, each with its slopes.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, PI, SQRT_2};

/// A weight times a slope. A branch that is not taken may have any slope, even NaN.
#[inline(always)]
pub fn chain(weight: f64, slope: f64) -> f64 {
    if weight == 0.0 || slope == 0.0 {
        0.0
    } else {
        weight * slope
    }
}

/// A root has no finite slope at zero, so it gives that of a point one rounding error away.
#[inline(always)]
fn off_zero(a: f64) -> f64 {
    if a == 0.0 { f64::EPSILON } else { a }
}

#[inline(always)]
fn truth(holds: bool) -> f64 {
    f64::from(u8::from(holds))
}

/// The share of `a` in max(a, b). Halves at a tie make max(u, 0) + min(u, 0) come out right.
#[inline(always)]
fn share(a: f64, b: f64) -> f64 {
    if a == b { 0.5 } else { truth(a > b) }
}

fn logistic(a: f64) -> f64 {
    1.0 / (1.0 + (-a).exp())
}

fn log_add_exp(a: f64, b: f64) -> f64 {
    let gap = if a == b { 0.0 } else { (a - b).abs() };
    a.max(b) + (-gap).exp().ln_1p()
}

fn log_normal_density(a: f64) -> f64 {
    -0.5 * (a * a + (2.0 * PI).ln())
}

fn log_normal_cdf(a: f64) -> f64 {
    if a > 0.0 {
        (-0.5 * libm::erfc(a / SQRT_2)).ln_1p()
    } else if a > -35.0 {
        (0.5 * libm::erfc(-a / SQRT_2)).ln()
    } else {
        // The distribution function underflows; this is the continued fraction of Mills' ratio.
        let fraction = (1..=8).rev().fold(-a, |rest, k| f64::from(k) / rest - a);
        log_normal_density(a) - fraction.ln()
    }
}

fn digamma(a: f64) -> f64 {
    if a <= 0.0 {
        return digamma(1.0 - a + f64::MIN_POSITIVE) - PI / (PI * a).tan();
    }
    let shifts: f64 = (0..12).map(|k| 1.0 / (a + f64::from(k))).sum();
    let (far, series) = (a + 12.0, [132.0, -240.0, 252.0, -120.0, 12.0]);
    let tail = (series.iter()).fold(0.0, |rest, part| (1.0 / part + rest) / (far * far));
    far.ln() - 0.5 / far - tail - shifts
}

/// One row for each function: its documentation, name, value `y` and slope.
macro_rules! unary {
    (|$a:ident, $y:ident| $($(#[$doc:meta])* $kind:ident $name:literal: $value:expr, $slope:expr;)*) => {
        /// A function of one number.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Unary {
            $(#[doc = concat!("`", $name, "`.")] $(#[$doc])* $kind,)*
        }

        #[allow(unused_variables)]
        impl Unary {
            pub(crate) fn named(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$kind),)*
                    _ => None,
                }
            }

            pub(crate) fn values(self, a: &[f64], out: &mut [f64]) {
                match self {
                    $(Self::$kind => out.iter_mut().zip(a).for_each(|(out, &$a)| *out = $value),)*
                }
            }

            /// The `weights` times the slopes at `a`, where the values are `y`.
            pub(crate) fn pull(self, [a, y]: [&[f64]; 2], weights: &[f64], out: &mut [f64]) {
                let entries = out.iter_mut().zip(weights).zip(a.iter().zip(y));
                match self {
                    $(Self::$kind => {
                        entries.for_each(|((out, &weight), (&$a, &$y))| *out = chain(weight, $slope))
                    })*
                }
            }
        }
    };
}

unary! { |a, y|
    Negative "negative": -a, -1.0;
    /// At zero its slope is that of the right piece, so that a maximum is not taken for a minimum.
    Abs "absolute": a.abs(), if a < 0.0 { -1.0 } else { 1.0 };
    Square "square": a * a, 2.0 * a;
    Sqrt "sqrt": a.sqrt(), 0.5 / off_zero(a).sqrt();
    Cbrt "cbrt": a.cbrt(), off_zero(a).cbrt() / (3.0 * off_zero(a));
    Exp "exp": a.exp(), y;
    Expm1 "expm1": a.exp_m1(), a.exp();
    Log "log": a.ln(), 1.0 / a;
    Log1p "log1p": a.ln_1p(), 1.0 / (1.0 + a);
    Sin "sin": a.sin(), a.cos();
    Cos "cos": a.cos(), -a.sin();
    Tan "tan": a.tan(), 1.0 + y * y;
    Arcsin "arcsin": a.asin(), 1.0 / off_zero(1.0 - a * a).sqrt();
    Arccos "arccos": a.acos(), -1.0 / off_zero(1.0 - a * a).sqrt();
    Arctan "arctan": a.atan(), 1.0 / (1.0 + a * a);
    Sinh "sinh": a.sinh(), a.cosh();
    Cosh "cosh": a.cosh(), a.sinh();
    Tanh "tanh": a.tanh(), 1.0 - y * y;
    Arcsinh "arcsinh": libm::asinh(a), 1.0 / a.hypot(1.0);
    Arccosh "arccosh": libm::acosh(a), 1.0 / off_zero(a * a - 1.0).sqrt();
    Arctanh "arctanh": libm::atanh(a), 1.0 / (1.0 - a * a);
    Sign "sign": if a.abs() > 0.0 { a.signum() } else { a }, 0.0;
    Floor "floor": a.floor(), 0.0;
    Rint "rint": a.round_ties_even(), 0.0;
    /// The logistic function.
    Expit "expit": logistic(a), y * logistic(-a);
    Erf "erf": libm::erf(a), FRAC_2_SQRT_PI * (-a * a).exp();
    Erfc "erfc": libm::erfc(a), -FRAC_2_SQRT_PI * (-a * a).exp();
    /// The normal distribution function.
    Ndtr "ndtr": 0.5 * libm::erfc(-a * FRAC_1_SQRT_2), log_normal_density(a).exp();
    LogNdtr "log_ndtr": log_normal_cdf(a), (log_normal_density(a) - y).exp();
    Gamma "gamma": libm::tgamma(a), y * digamma(a);
    /// log|Γ|.
    Gammaln "gammaln": libm::lgamma(a), digamma(a);
}

/// As `unary`, with the slopes along `a` and along `b`.
macro_rules! binary {
    (|$a:ident, $b:ident, $y:ident|
     $($(#[$doc:meta])* $kind:ident $name:literal: $value:expr, $first:expr, $second:expr;)*) => {
        /// A function of two numbers a and b. A comparison gives 1 or 0.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Binary {
            $(#[doc = concat!("`", $name, "`.")] $(#[$doc])* $kind,)*
        }

        #[allow(unused_variables)]
        impl Binary {
            pub(crate) fn named(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$kind),)*
                    _ => None,
                }
            }

            #[inline]
            pub(crate) fn value(self, $a: f64, $b: f64) -> f64 {
                match self {
                    $(Self::$kind => $value,)*
                }
            }

            #[inline]
            pub(crate) fn slope(self, operand: usize, [$a, $b, $y]: [f64; 3]) -> f64 {
                match self {
                    $(Self::$kind if operand == 0 => $first, Self::$kind => $second,)*
                }
            }

            pub(crate) fn values(self, a: &[f64], b: &[f64], out: &mut [f64]) {
                let entries = out.iter_mut().zip(a.iter().zip(b));
                match self {
                    $(Self::$kind => entries.for_each(|(out, (&$a, &$b))| *out = $value),)*
                }
            }

            /// The `weights` times the slopes along one `operand`.
            pub(crate) fn pull(
                self,
                operand: usize,
                [a, b, y]: [&[f64]; 3],
                weights: &[f64],
                out: &mut [f64],
            ) {
                let entries = out.iter_mut().zip(weights).zip(a.iter().zip(b).zip(y));
                match self {
                    $(Self::$kind if operand == 0 => entries
                        .for_each(|((out, &w), ((&$a, &$b), &$y))| *out = chain(w, $first)),
                    Self::$kind => entries
                        .for_each(|((out, &w), ((&$a, &$b), &$y))| *out = chain(w, $second)),)*
                }
            }
        }
    };
}

binary! { |a, b, y|
    Add "add": a + b, 1.0, 1.0;
    Subtract "subtract": a - b, 1.0, -1.0;
    Multiply "multiply": a * b, b, a;
    Divide "divide": a / b, 1.0 / b, -y / b;
    Power "power": a.powf(b),
        chain(b, if b < 1.0 { off_zero(a) } else { a }.powf(b - 1.0)),
        chain(y, a.ln());
    Maximum "maximum": if a > b || a.is_nan() { a } else { b }, share(a, b), share(b, a);
    Minimum "minimum": if a < b || a.is_nan() { a } else { b }, share(b, a), share(a, b);
    Arctan2 "arctan2": a.atan2(b), chain(b, 1.0 / (a * a + b * b)), chain(-a, 1.0 / (a * a + b * b));
    LogAddExp "logaddexp": log_add_exp(a, b), logistic(a - b), logistic(b - a);
    /// a·log b, and 0 where a is.
    XLogY "xlogy": if a == 0.0 && !b.is_nan() { 0.0 } else { a * b.ln() },
        off_zero(b).ln(),
        chain(a, 1.0 / b);
    /// b²/2 up to |b| = a, and straight beyond.
    Huber "huber": if a < 0.0 { f64::INFINITY } else if b.abs() <= a { 0.5 * b * b } else { a * (b.abs() - 0.5 * a) },
        (b.abs() - a).max(0.0),
        b.max(-a).min(a);
    Less "less": truth(a < b), 0.0, 0.0;
    LessEqual "less_equal": truth(a <= b), 0.0, 0.0;
    Equal "equal": truth(a == b), 0.0, 0.0;
}
