//! The residuals or terms behind one value of an objective.

use std::ops::Range;
use std::sync::Arc;

use nso_kernels::{Matrix, Real, all_finite, axpy};

use crate::{Failure, Loss};

/// The parts of one evaluation: residuals with their Jacobian, or the terms of a sum with their
/// subgradients and solutions. See [`Objective::parts`](crate::Objective::parts).
///
/// To save memory, neighbouring terms may form *groups*, each with one subgradient.
#[derive(Debug)]
pub struct Parts<T = f64> {
    loss: Option<Loss>,
    values: Vec<T>,
    slopes: Matrix<T>,
    sparsity: Option<Arc<Matrix<T>>>,
    terms: usize,
    groups: usize,
    /// The sum of the subgradients so far, in the group that is being filled.
    open_slope: Vec<f64>,
    solutions: Vec<T>,
    solution_ends: Vec<usize>,
}

impl<T: Real> Parts<T> {
    /// Room for residuals under this `loss`.
    pub fn of_residuals(loss: Loss) -> Self {
        Self {
            loss: Some(loss),
            ..Self::of_terms(0)
        }
    }

    /// Room for `count` terms.
    pub fn of_terms(count: usize) -> Self {
        Self {
            loss: None,
            values: Vec::new(),
            slopes: Matrix::new(0),
            sparsity: None,
            terms: count,
            groups: count,
            open_slope: Vec::new(),
            solutions: Vec::new(),
            solution_ends: Vec::new(),
        }
    }

    /// Drops all values and slopes, for an evaluation in `n` variables.
    pub fn begin(&mut self, n: usize) {
        if self.slopes.width() != n {
            self.slopes = Matrix::new(n);
        }
        self.slopes.clear();
        self.values.clear();
        self.open_slope.clear();
        self.solutions.clear();
        self.solution_ends.clear();
    }

    /// The residuals, to append.
    pub fn residuals_mut(&mut self) -> &mut Vec<T> {
        &mut self.values
    }

    /// The Jacobian, to which to append a row for each residual.
    pub fn jacobian_mut(&mut self) -> &mut Matrix<T> {
        &mut self.slopes
    }

    /// Declares where the Jacobian may have nonzeros; see [`with_sparsity`](crate::with_sparsity).
    pub fn set_sparsity(&mut self, pattern: &Matrix<T>) {
        self.sparsity = Some(Arc::new(pattern.clone()));
    }

    /// That pattern, if there is one.
    pub fn sparsity(&self) -> Option<&Matrix<T>> {
        self.sparsity.as_deref()
    }

    /// Appends the next term. Its `solution` may be empty.
    ///
    /// # Panics
    ///
    /// If the `subgradient` has another length than [`begin`](Self::begin) was given.
    pub fn push_term(&mut self, value: T, subgradient: &[T], solution: &[T]) {
        self.values.push(value);
        self.solutions.extend_from_slice(solution);
        self.solution_ends.push(self.solutions.len());
        self.open_slope.resize(self.slopes.width(), 0.0);
        axpy(1.0, subgradient, &mut self.open_slope);
        if self.values.len() == self.group(self.slopes.height()).end {
            self.slopes.push_compactly(&self.open_slope);
            self.open_slope.clear();
        }
    }

    /// The loss, or the sum of the terms. NaN if any part is not finite.
    pub fn value(&self) -> T {
        // Adding zero turns −0 into 0.
        T::of(
            0.0 + match self.loss {
                _ if !all_finite(&self.values) => f64::NAN,
                None => self.values.iter().map(|value| value.wide()).sum(),
                Some(loss) => loss.value(&self.values),
            },
        )
    }

    /// Writes a subgradient of that, which is not finite if any slope is not. It is an error if
    /// there are too few slopes or too many.
    pub fn subgradient(&self, subgradient: &mut [T]) -> Result<(), Failure> {
        let (height, wanted) = (self.slopes.height(), self.rows());
        if height != wanted {
            return Err(
                format!("the Jacobian has {height} rows, but it must have {wanted}").into(),
            );
        }
        subgradient.fill(T::zero());
        let mut add = |i: usize, weight: f64| self.slopes.row(i).add_to(weight, subgradient);
        match self.loss {
            Some(loss) => loss.slopes(&self.values, add),
            None => (0..height).for_each(|i| add(i, 1.0)),
        }
        Ok(())
    }

    /// The Euclidean norm of the slopes of the loss along the residuals, and the steepest of them.
    pub fn sensitivity(&self) -> [f64; 2] {
        let (mut square, mut steepest) = (0.0, 0.0_f64);
        if let Some(loss) = self.loss {
            loss.slopes(&self.values, |_, slope| {
                (square, steepest) = (square + slope * slope, steepest.max(slope.abs()))
            });
        }
        [square.sqrt(), steepest]
    }

    /// The loss, unless these are terms.
    pub fn loss(&self) -> Option<Loss> {
        self.loss
    }

    /// The number of terms; 0 for residuals.
    pub fn terms(&self) -> usize {
        self.terms
    }

    /// Each residual, or each term.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The Jacobian, or the subgradient of each group of terms.
    pub fn slopes(&self) -> &Matrix<T> {
        &self.slopes
    }

    /// The rows that the slopes have when they are complete.
    pub fn rows(&self) -> usize {
        self.loss.map_or(self.groups, |_| self.values.len())
    }

    /// From the next evaluation on, puts the terms into at most `count` groups.
    pub fn limit_groups(&mut self, count: usize) {
        self.groups = count.max(1).min(self.terms);
    }

    /// The terms of group `k`.
    pub fn group(&self, k: usize) -> Range<usize> {
        let first =
            |k: usize| (k as u128 * self.terms as u128 / self.groups.max(1) as u128) as usize;
        first(k)..first(k + 1)
    }

    /// The solutions of these `terms`, one after another.
    pub fn solutions(&self, terms: Range<usize>) -> &[T] {
        let start = |i: usize| {
            i.checked_sub(1)
                .map_or(0, |before| self.solution_ends[before])
        };
        &self.solutions[start(terms.start)..start(terms.end)]
    }
}

impl<T: Clone> Clone for Parts<T> {
    fn clone(&self) -> Self {
        Self {
            values: self.values.clone(),
            slopes: self.slopes.clone(),
            sparsity: self.sparsity.clone(),
            open_slope: self.open_slope.clone(),
            solutions: self.solutions.clone(),
            solution_ends: self.solution_ends.clone(),
            ..*self
        }
    }

    /// Reuses the memory.
    fn clone_from(&mut self, source: &Self) {
        (self.loss, self.terms, self.groups) = (source.loss, source.terms, source.groups);
        self.values.clone_from(&source.values);
        self.slopes.clone_from(&source.slopes);
        self.sparsity.clone_from(&source.sparsity);
        self.open_slope.clone_from(&source.open_slope);
        self.solutions.clone_from(&source.solutions);
        self.solution_ends.clone_from(&source.solution_ends);
    }
}
