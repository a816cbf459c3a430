//! Linear constraints.

use std::sync::OnceLock;

use nso_kernels::{Matrix, Real, Row, norm_inf};

use super::{expect_length, paired, row_tolerance, validate_range};
use crate::Invalid;

/// lower ≤ aᵀx ≤ upper for each row a. Equal limits make an equality.
#[derive(Clone, Debug)]
pub struct LinearRows<T> {
    matrix: Matrix<T>,
    limits: Vec<[f64; 2]>,
    tolerance: f64,
    /// The first fault in what was added, which waits for the validation.
    fault: Option<Invalid>,
    dense: OnceLock<Vec<Vec<T>>>,
}

impl<T: Real> Default for LinearRows<T> {
    fn default() -> Self {
        Self::new(0)
    }
}

impl<T: Real> LinearRows<T> {
    pub(super) fn new(n: usize) -> Self {
        Self {
            matrix: Matrix::new(n),
            limits: Vec::new(),
            tolerance: 0.0,
            fault: None,
            dense: OnceLock::new(),
        }
    }

    /// The rows, without their zeros.
    pub fn matrix(&self) -> &Matrix<T> {
        &self.matrix
    }

    /// The lower and upper limit of row `i`.
    pub fn limits(&self, i: usize) -> [f64; 2] {
        self.limits[i]
    }

    /// By how much row `i` may miss its limits at `x`.
    pub fn tolerance(&self, i: usize, x: &[T]) -> f64 {
        let row = self.matrix.row(i);
        let terms = row.magnitude(x);
        row_tolerance::<T>(self.tolerance, norm_inf(row.entries()) + terms, terms)
    }

    /// Each row with its lower and upper limit.
    #[deprecated(note = "this makes every row dense; use `matrix` and `limits`")]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[T], f64, f64)> + Clone {
        let spread = |row: Row<T>| {
            let mut dense = vec![T::zero(); self.matrix.width()];
            row.add_to(1.0, &mut dense);
            dense
        };
        let rows = (self.dense).get_or_init(|| self.matrix.rows().map(spread).collect());
        (rows.iter().zip(&self.limits)).map(|(row, &[lower, upper])| (&row[..], lower, upper))
    }

    pub(crate) fn add_row(&mut self, row: &[T], limits: [f64; 2]) {
        let added = self.push(Row::dense(row), row.len(), limits);
        self.fault = self.fault.take().or(added.err());
    }

    pub(crate) fn add_block(&mut self, block: &Matrix<T>, lower: &[f64], upper: &[f64]) {
        let added =
            paired("the linear constraints", lower, upper, block.height()).and_then(|limits| {
                let mut rows = block.rows().zip(limits);
                rows.try_for_each(|(row, limits)| self.push(row, block.width(), limits))
            });
        self.fault = self.fault.take().or(added.err());
    }

    fn push(&mut self, row: Row<T>, length: usize, limits: [f64; 2]) -> Result<(), Invalid> {
        let (k, n) = (self.limits.len(), self.matrix.width());
        if length != n {
            expect_length(&format!("the length of linear constraint {k}"), length, n)?;
        }
        if let Some((j, entry)) = row.iter().find(|(_, entry)| !entry.is_finite()) {
            let name = format!("entry {j} of linear constraint {k}");
            return Err(Invalid::new(name, entry, "finite"));
        }
        validate_range("the range of linear constraint", k, limits[0], limits[1])?;
        let nonzero = row.iter().filter(|&(_, entry)| entry != 0.0);
        (self
            .matrix
            .push_sparse(nonzero.map(|(j, entry)| (j, T::of(entry)))))
        .expect("a row of the same width fits");
        self.limits.push(limits);
        Ok(())
    }

    pub(super) fn validate(&mut self, tolerance: f64) -> Result<(), Invalid> {
        self.tolerance = tolerance;
        self.fault.take().map_or(Ok(()), Err)
    }
}
