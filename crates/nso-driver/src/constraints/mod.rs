//! The feasible set, and what counts as lying in it.

mod bounds;
mod domain;
mod linear;
mod multipliers;
mod nonlinear;

pub use bounds::Bounds;
pub use domain::Domain;
pub use linear::LinearRows;
pub use multipliers::Multipliers;
pub use nonlinear::NonlinearRows;
pub(crate) use nonlinear::{Boxed, Function, Functions, List};

use nso_kernels::Real;

use crate::Invalid;

/// How far a point lies outside the constraints.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Violation {
    /// The largest excess over a limit, in the user's units.
    pub largest: f64,
    /// Whether each row is within its tolerance.
    pub is_tolerable: bool,
}

impl Violation {
    pub const UNKNOWN: Self = Self {
        largest: f64::INFINITY,
        is_tolerable: false,
    };

    /// Enters a row that exceeds a limit by `excess`, which is negative if it holds.
    fn add(&mut self, excess: f64, tolerance: impl FnOnce() -> f64) {
        if excess > 0.0 {
            self.largest = self.largest.max(excess);
            self.is_tolerable = self.is_tolerable && excess <= tolerance();
        }
    }
}

/// The violation that a row may keep. It is the caller's `tolerance`, but less in a row whose
/// `size` is below 1, which would otherwise hold everywhere; and it is no less than the rounding
/// of `terms`, the sum of the magnitudes that cancel in the row.
fn row_tolerance<T: Real>(tolerance: f64, size: f64, terms: f64) -> f64 {
    (tolerance * size.min(1.0)).max(8.0 * T::EPS * terms)
}

/// What the driver knows of the constraints. The user's functions are kept apart, in [`Functions`].
#[derive(Clone, Debug)]
pub(crate) struct FeasibleSet<T> {
    pub bounds: Option<Bounds<T>>,
    pub linear: LinearRows<T>,
    pub nonlinear: NonlinearRows<T>,
}

impl<T: Real> FeasibleSet<T> {
    pub fn everywhere(n: usize) -> Self {
        Self {
            bounds: None,
            linear: LinearRows::new(n),
            nonlinear: NonlinearRows::new(),
        }
    }

    /// Checks the data, and forgets bounds that are all infinite.
    pub fn validate(&mut self, n: usize, tolerance: f64) -> Result<(), Invalid> {
        self.bounds
            .iter()
            .try_for_each(|bounds| bounds.validate(n))?;
        self.bounds
            .take_if(|b| b.lower.iter().chain(&b.upper).all(|b| b.is_infinite()));
        self.linear.validate(tolerance)?;
        self.nonlinear.validate(tolerance)
    }

    /// At a point within the bounds, where the nonlinear rows have these `values`.
    pub fn violation(&self, x: &[T], values: &[f64]) -> Violation {
        let mut violation = Violation {
            largest: 0.0,
            is_tolerable: true,
        };
        for (i, row) in self.linear.matrix().rows().enumerate() {
            let excess = excess(row.dot(x), self.linear.limits(i));
            violation.add(excess, || self.linear.tolerance(i, x));
        }
        for (i, &value) in values.iter().enumerate() {
            let excess = excess(value, self.nonlinear.limits(i));
            violation.add(excess, || self.nonlinear.tolerance(i));
        }
        violation
    }
}

/// How far `value` lies beyond the nearer limit; infinite for NaN.
pub(crate) fn excess(value: f64, [lower, upper]: [f64; 2]) -> f64 {
    match value.is_nan() {
        true => f64::INFINITY,
        false => (lower - value).max(value - upper),
    }
}

pub(crate) fn expect_length(name: &str, length: usize, n: usize) -> Result<(), Invalid> {
    Invalid::unless(
        length == n,
        name,
        length,
        &format!("{n}, the length of the start point"),
    )
}

fn validate_range(name: &str, index: usize, lower: f64, upper: f64) -> Result<(), Invalid> {
    if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
        return Ok(());
    }
    let rule = "from a lower to an equal or higher limit, with a finite number in it";
    Err(Invalid::new(
        format!("{name} {index}"),
        format!("[{lower}, {upper}]"),
        rule,
    ))
}

/// The limits of a block of rows, as pairs.
fn paired(name: &str, lower: &[f64], upper: &[f64], rows: usize) -> Result<Vec<[f64; 2]>, Invalid> {
    for (side, limits) in [("lower", lower), ("upper", upper)] {
        let name = format!("the number of {side} limits of {name}");
        let rule = format!("{rows}, one for each row");
        Invalid::unless(limits.len() == rows, &name, limits.len(), &rule)?;
    }
    Ok(lower.iter().zip(upper).map(|(&l, &u)| [l, u]).collect())
}
