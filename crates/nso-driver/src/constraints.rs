//! The feasible set.

use nso_kernels::{Real, dot, lane_sum, norm_inf};
use nso_oracle::Objective;

use crate::{Flow, Halt, Invalid};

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

    fn validate(&self, n: usize) -> Result<(), Invalid> {
        expect_length("the number of lower bounds", self.lower.len(), n)?;
        expect_length("the number of upper bounds", self.upper.len(), n)?;
        let ranges = self.lower.iter().zip(&self.upper);
        (ranges.enumerate()).try_for_each(|(i, (lower, upper))| {
            validate_range("the range of variable", i, lower.wide(), upper.wide())
        })
    }
}

/// lower ≤ aᵀx ≤ upper for each row a. Equal limits make an equality.
#[derive(Clone, Debug, Default)]
pub struct LinearRows<T> {
    pub(crate) rows: Vec<(Vec<T>, f64, f64)>,
}

impl<T: Real> LinearRows<T> {
    /// Each row with its lower and upper limit.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[T], f64, f64)> + Clone {
        self.rows
            .iter()
            .map(|(row, lower, upper)| (&row[..], *lower, *upper))
    }

    /// The largest violation, each relative to the size of its row's terms.
    fn violation(&self, x: &[T]) -> f64 {
        let relative = |(row, lower, upper): (&[T], f64, f64)| {
            let value = dot(row, x);
            let excess = (lower - value).max(value - upper);
            if excess <= 0.0 {
                return 0.0;
            }
            let size = norm_inf(row) + lane_sum(row, x, x, |a, x, _| (a * x).abs());
            if size > 0.0 { excess / size } else { excess }
        };
        self.iter().map(relative).fold(0.0, f64::max)
    }

    fn validate(&self, n: usize) -> Result<(), Invalid> {
        for (k, (row, lower, upper)) in self.iter().enumerate() {
            expect_length(
                &format!("the length of linear constraint {k}"),
                row.len(),
                n,
            )?;
            if let Some(i) = row.iter().position(|a| !a.is_finite()) {
                let name = format!("entry {i} of linear constraint {k}");
                return Err(Invalid::new(name, row[i], "finite"));
            }
            validate_range("the range of linear constraint", k, lower, upper)?;
        }
        Ok(())
    }
}

/// c(x) = maxᵢ cᵢ(x) ≤ 0, with the latest evaluation kept: the driver and the method both need it.
pub(crate) struct Nonlinear<'a, T> {
    pub functions: Vec<Box<dyn Objective<T> + 'a>>,
    pub evaluations: u64,
    x: Vec<T>,
    value: f64,
    subgradient: Vec<T>,
    candidate: Vec<T>,
}

/// Hides the lifetime of the constraint functions from the evaluator.
pub(crate) trait Maximum<T> {
    /// c(x), which is +∞ if any function or the subgradient is not finite, and the subgradient.
    fn evaluate(&mut self, x: &[T]) -> Flow<(f64, &[T])>;
}

impl<T: Real> Maximum<T> for Nonlinear<'_, T> {
    fn evaluate(&mut self, x: &[T]) -> Flow<(f64, &[T])> {
        if self.x != x && !self.functions.is_empty() {
            self.x.clear();
            self.candidate.resize(x.len(), T::nan());
            self.subgradient.resize(x.len(), T::nan());
            self.evaluations += 1;
            self.value = f64::NEG_INFINITY;
            for function in &mut self.functions {
                let value = function
                    .evaluate(x, &mut self.candidate)
                    .map_err(Halt::failure)?;
                if !(value.is_finite() && nso_kernels::all_finite(&self.candidate)) {
                    self.value = f64::INFINITY;
                } else if value.wide() > self.value {
                    self.value = value.wide();
                    std::mem::swap(&mut self.candidate, &mut self.subgradient);
                }
            }
            self.x.extend_from_slice(x);
        }
        Ok((self.value, &self.subgradient))
    }
}

impl<T: Real> Nonlinear<'_, T> {
    pub fn none() -> Self {
        Self {
            functions: Vec::new(),
            evaluations: 0,
            x: Vec::new(),
            value: f64::NEG_INFINITY,
            subgradient: Vec::new(),
            candidate: Vec::new(),
        }
    }

    pub fn validate(&self, n: usize) -> Result<(), Invalid> {
        for (k, function) in self.functions.iter().enumerate() {
            let name = format!("nonlinear constraint {k}");
            let has_subgradient = function.provides().subgradient;
            Invalid::unless(
                has_subgradient,
                &name,
                "values only",
                "given with a subgradient",
            )?;
            let dimension = function.dimension().unwrap_or(n);
            expect_length(&format!("the dimension of {name}"), dimension, n)?;
        }
        Ok(())
    }
}

/// The constraints that are plain data.
#[derive(Debug)]
pub(crate) struct Polyhedron<T> {
    pub bounds: Option<Bounds<T>>,
    pub linear: LinearRows<T>,
}

impl<T: Real> Polyhedron<T> {
    /// Checks the data, and forgets bounds that are all infinite.
    pub fn validate(&mut self, n: usize) -> Result<(), Invalid> {
        self.bounds
            .iter()
            .try_for_each(|bounds| bounds.validate(n))?;
        self.bounds
            .take_if(|b| b.lower.iter().chain(&b.upper).all(|b| b.is_infinite()));
        self.linear.validate(n)
    }

    /// The largest violation of any constraint, at a point within the bounds.
    pub fn violation(&self, nonlinear: &mut dyn Maximum<T>, x: &[T]) -> Flow<f64> {
        Ok(self.linear.violation(x).max(nonlinear.evaluate(x)?.0))
    }
}

fn expect_length(name: &str, length: usize, n: usize) -> Result<(), Invalid> {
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
