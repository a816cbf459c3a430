//! Nonlinear constraints: their limits and scales, and the calls of the user's functions.

use std::ops::Range;
use std::time::Instant;

use nso_kernels::{Matrix, Real, all_finite};
use nso_oracle::{Failure, VectorFunction};

use super::{excess, expect_length, paired, row_tolerance, validate_range};
use crate::counts::Counts;
use crate::{Flow, Halt, Invalid};

/// Stands for an infinite value on a side that has no limit, so that differences stay finite.
const FAR_INSIDE: f64 = 1e300;
/// A point shows a row's rounding only if it misses the limit by less than this share of the terms.
const NEAR_LIMIT: f64 = 1e-6;
/// Its variables count as at most so many times those of the best point.
const FARTHEST: f64 = 1e3;
/// A row that is differenced rounds by at most this share of its largest value.
const COARSEST: f64 = 1e-7;

/// lower ≤ cᵢ(x) ≤ upper for each value cᵢ of the constraint functions. Equal limits make an
/// equality.
#[derive(Clone, Debug)]
pub struct NonlinearRows<T> {
    rows: Vec<RowRecord>,
    tolerance: f64,
    /// The first fault in what was added, which waits for the validation.
    fault: Option<Invalid>,
    precision: std::marker::PhantomData<T>,
}

#[derive(Clone, Copy, Debug)]
struct RowRecord {
    limits: [f64; 2],
    has_gradient: bool,
    /// The most that the row is known to vary.
    size: f64,
    /// The sum of the magnitudes that cancel at its limit.
    terms: f64,
    latest_terms: f64,
    /// The most that the row's values have shown that sum to be.
    most_terms: f64,
    /// The largest of its values, and of their distances from its limits.
    largest: f64,
}

impl<T: Real> NonlinearRows<T> {
    pub(super) fn new() -> Self {
        Self {
            rows: Vec::new(),
            tolerance: 0.0,
            fault: None,
            precision: std::marker::PhantomData,
        }
    }

    /// The lower and upper limit of row `i`.
    pub fn limits(&self, i: usize) -> [f64; 2] {
        self.rows[i].limits
    }

    /// By how much row `i` may miss its limits, as far as its scale is known yet.
    pub fn tolerance(&self, i: usize) -> f64 {
        let row = &self.rows[i];
        row_tolerance::<T>(self.tolerance, row.size, row.terms.min(row.most_terms))
    }

    /// Whether row `i` could pass with this `excess` only by a rounding that differences have suggested.
    pub(crate) fn passes_by_hearsay(&self, i: usize, excess: f64) -> bool {
        let row = &self.rows[i];
        !row.has_gradient && excess > row_tolerance::<T>(self.tolerance, row.size, 0.0)
    }

    /// Tells it that a few roundings of x change row `i` by no more than this.
    pub(crate) fn limit_rounding(&mut self, i: usize, change: f64) {
        self.rows[i].most_terms = change / T::EPS;
    }

    /// Whether the user's function gives the gradient of row `i`.
    pub fn has_gradient(&self, i: usize) -> bool {
        self.rows[i].has_gradient
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    /// Appends the rows of function `k`, and returns their numbers.
    pub(crate) fn add(
        &mut self,
        k: usize,
        [lower, upper]: [&[f64]; 2],
        has_gradient: bool,
    ) -> Range<usize> {
        let first = self.len();
        match paired(
            &format!("nonlinear constraint {k}"),
            lower,
            upper,
            lower.len(),
        ) {
            Ok(limits) => self.rows.extend(limits.into_iter().map(|limits| RowRecord {
                limits,
                has_gradient,
                size: 0.0,
                terms: 0.0,
                latest_terms: f64::INFINITY,
                most_terms: f64::INFINITY,
                largest: 0.0,
            })),
            Err(fault) => _ = self.fault.get_or_insert(fault),
        }
        first..self.len()
    }

    pub(super) fn validate(&mut self, tolerance: f64) -> Result<(), Invalid> {
        self.tolerance = tolerance;
        self.fault.take().map_or(Ok(()), Err)?;
        (self.rows.iter().enumerate()).try_for_each(|(i, row)| {
            validate_range(
                "the range of nonlinear row",
                i,
                row.limits[0],
                row.limits[1],
            )
        })
    }

    /// Learns each row's scale from its value and gradient at `x`, where `best` is the best point.
    pub(crate) fn measure(&mut self, [x, best]: [&[T]; 2], values: &[f64], jacobian: &Matrix<T>) {
        for ((row, &value), gradient) in self.rows.iter_mut().zip(values).zip(jacobian.rows()) {
            let (gap, terms) = (excess(value, row.limits).abs(), gradient.magnitude(x));
            let steepest = nso_kernels::norm_inf(gradient.entries());
            row.largest = row.largest.max(value.abs()).max(gap.min(f64::MAX));
            row.size = row.size.max(gap + steepest + terms);
            if gap <= NEAR_LIMIT * (terms + value.abs()) {
                // The rounding at a far trial point must not make a point near the best one pass.
                let near = |j: usize| {
                    x[j].wide()
                        .abs()
                        .min(FARTHEST * best[j].wide().abs().max(1.0))
                };
                let terms =
                    gradient.iter().map(|(j, a)| a.abs() * near(j)).sum::<f64>() + value.abs();
                // Differences cannot have resolved a row whose rounding is a large share of its values.
                let resolved = COARSEST * row.largest / T::EPS;
                let terms = if row.has_gradient {
                    terms
                } else {
                    terms.min(resolved)
                };
                // Nor must one gradient from differences that went wrong.
                row.terms = terms.min(std::mem::replace(&mut row.latest_terms, terms));
            }
        }
    }
}

/// One of the user's constraint functions.
pub(crate) struct Function<F: ?Sized> {
    pub rows: Range<usize>,
    pub calls: u64,
    /// Whether its latest call was at the point that [`Functions`] remembers.
    pub is_current: bool,
    pub user: F,
}

/// The constraint functions, with their latest values kept: the driver and the method both need
/// them. `L` is a list of boxed functions, and a [`List`] where their lifetime must be hidden.
pub(crate) struct Functions<T, L: ?Sized> {
    x: Vec<T>,
    raw: Vec<T>,
    values: Vec<f64>,
    /// The function that returned an error.
    pub failed: Option<usize>,
    pub list: L,
}

pub(crate) type Boxed<'a, T> = Box<Function<dyn VectorFunction<T> + 'a>>;

pub(crate) trait List<T> {
    fn get(&mut self, k: usize) -> Option<&mut Function<dyn VectorFunction<T> + '_>>;
}

impl<T: Real> List<T> for Vec<Boxed<'_, T>> {
    fn get(&mut self, k: usize) -> Option<&mut Function<dyn VectorFunction<T> + '_>> {
        Some(&mut **self.get_mut(k)?)
    }
}

impl<'a, T: Real> Functions<T, Vec<Boxed<'a, T>>> {
    pub fn none() -> Self {
        Self {
            x: Vec::new(),
            raw: Vec::new(),
            values: Vec::new(),
            failed: None,
            list: Vec::new(),
        }
    }

    pub fn validate(&mut self, n: usize, rows: usize) -> Result<(), Invalid> {
        (self.raw, self.values) = (vec![T::nan(); rows], vec![f64::NAN; rows]);
        (self.list.iter().enumerate()).try_for_each(|(k, function)| {
            let name = format!("the dimension of nonlinear constraint {k}");
            expect_length(&name, function.user.dimension().unwrap_or(n), n)
        })
    }
}

impl<T: Real> Functions<T, dyn List<T> + '_> {
    /// The value of every row at `x`; NaN where it is not finite and so violates a limit. With
    /// `only_differenced`, the functions that have a Jacobian are not called, and their rows are
    /// out of date.
    pub fn values(
        &mut self,
        (rows, counts): (&NonlinearRows<T>, &mut Counts),
        x: &[T],
        only_differenced: bool,
    ) -> Flow<&[f64]> {
        let has_moved = !self.values.is_empty() && self.x != x;
        if has_moved {
            self.x.clear();
            self.x.extend_from_slice(x);
        }
        for k in 0.. {
            let Some(function) = self.list.get(k) else {
                break;
            };
            function.is_current &= !has_moved;
            if function.is_current || (only_differenced && function.user.has_jacobian()) {
                continue;
            }
            let raw = &mut self.raw[function.rows.clone()];
            // NaN exposes entries that the function never writes.
            raw.fill(T::nan());
            function.calls += 1;
            counts.constraints = counts.constraints.max(function.calls);
            timed(counts, (k, &mut self.failed), || {
                function.user.values(x, raw)
            })?;
            function.is_current = true;
            for i in function.rows.clone() {
                let value = self.raw[i].wide();
                let clamped = value.clamp(-FAR_INSIDE, FAR_INSIDE);
                let is_usable = value.is_finite() || excess(clamped, rows.limits(i)) <= 0.0;
                self.values[i] = if is_usable { clamped } else { f64::NAN };
            }
        }
        Ok(&self.values)
    }

    /// A row as the user knows it.
    pub fn name(&mut self, row: usize) -> String {
        let mut functions = (0..).map_while(|k| Some((k, self.list.get(k)?.rows.clone())));
        match functions.find(|(_, rows)| rows.contains(&row)) {
            Some((k, rows)) if rows.len() > 1 => {
                format!("entry {} of nonlinear constraint {k}", row - rows.start)
            }
            found => format!("nonlinear constraint {}", found.map_or(row, |(k, _)| k)),
        }
    }

    /// Writes the Jacobian at `x`, with dense rows of zeros where a function has none.
    pub fn jacobian(
        &mut self,
        (rows, counts): (&NonlinearRows<T>, &mut Counts),
        x: &[T],
        jacobian: &mut Matrix<T>,
    ) -> Flow<()> {
        jacobian.clear();
        self.values((rows, counts), x, false)?;
        counts.jacobians += u64::from(rows.rows.iter().any(|row| row.has_gradient));
        for k in 0.. {
            let Some(function) = self.list.get(k) else {
                break;
            };
            if !function.user.has_jacobian() {
                function.rows.clone().for_each(|_| jacobian.push_zeros());
                continue;
            }
            timed(counts, (k, &mut self.failed), || {
                function.user.jacobian(x, jacobian)?;
                let given = jacobian.height() as i64 - function.rows.start as i64;
                match function.rows.len() {
                    expected if given == expected as i64 && jacobian.width() == x.len() => Ok(()),
                    expected => Err(format!(
                        "its Jacobian has {given} rows, but it must have {expected}"
                    )
                    .into()),
                }
            })?;
            for i in function.rows.clone() {
                let gradient = jacobian.entries_mut(i);
                if self.values[i].abs() == FAR_INSIDE && !all_finite(gradient) {
                    gradient.fill(T::zero());
                }
            }
        }
        Ok(())
    }
}

/// Calls function `k`, and notes it if it fails.
fn timed(
    counts: &mut Counts,
    (k, failed): (usize, &mut Option<usize>),
    call: impl FnOnce() -> Result<(), Failure>,
) -> Flow<()> {
    let before = Instant::now();
    let result = call();
    counts.oracle_time += before.elapsed();
    result.map_err(|failure| {
        *failed = Some(k);
        Halt::failure(failure)
    })
}
