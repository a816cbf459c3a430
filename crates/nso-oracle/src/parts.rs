//! The residuals or terms behind one value of an objective.

use std::ops::Range;
use std::sync::Arc;

use nso_kernels::{BadRow, Matrix, Real, all_finite, axpy};

use crate::{Caveats, Failure, Loss, Reply};

/// The parts of one evaluation: residuals with their Jacobian, or the terms of a sum with their
/// subgradients and solutions. See [`Objective::parts`](crate::Objective::parts).
///
/// To save memory, neighbouring terms may form *groups*, each with one subgradient. A sum may also have
/// [fits](Self::fits), which count in its value and subgradient, and are not among its other terms.
#[derive(Debug)]
pub struct Parts<T = f64> {
    loss: Option<Loss>,
    weight: f64,
    values: Vec<T>,
    slopes: Matrix<T>,
    /// Of linear residuals, in place of the `slopes`.
    constant: Option<Arc<Matrix<T>>>,
    /// Of a sum: its fits, and the residuals of those that have no Jacobian, one after another.
    fits: Vec<Fit<T>>,
    differenced: Vec<T>,
    sparsity: Option<Arc<Matrix<T>>>,
    terms: usize,
    groups: usize,
    term_width: usize,
    /// The sum of the subgradients so far, in the group that is being filled.
    open_slope: Vec<f64>,
    solutions: Vec<T>,
    solution_ends: Vec<usize>,
    caveats: Caveats<T>,
}

#[derive(Debug)]
struct Fit<T> {
    /// Its number among all terms.
    term: usize,
    has_jacobian: bool,
    parts: Parts<T>,
}

impl<T: Real> Parts<T> {
    /// Room for residuals under this `loss`.
    pub fn of_residuals(loss: Loss) -> Self {
        Self {
            loss: Some(loss),
            ..Self::of_terms(0)
        }
    }

    /// The same for linear residuals, with their `jacobian`. Copies share it.
    pub fn of_linear_residuals(loss: Loss, jacobian: Arc<Matrix<T>>) -> Self {
        Self {
            constant: Some(jacobian),
            ..Self::of_residuals(loss)
        }
    }

    /// Room for `count` terms.
    pub fn of_terms(count: usize) -> Self {
        Self {
            loss: None,
            weight: 1.0,
            constant: None,
            fits: Vec::new(),
            differenced: Vec::new(),
            values: Vec::new(),
            slopes: Matrix::new(0),
            sparsity: None,
            terms: count,
            groups: count,
            term_width: usize::MAX,
            open_slope: Vec::new(),
            solutions: Vec::new(),
            solution_ends: Vec::new(),
            caveats: Caveats::new(0),
        }
    }

    /// Drops its own values and slopes, for an evaluation in `n` variables.
    pub fn begin(&mut self, n: usize) {
        if self.slopes.width() != n {
            (self.slopes, self.caveats) = (Matrix::new(n), Caveats::new(n));
        }
        self.caveats.clear();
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
        self.open_slope.resize(self.slopes.width(), 0.0);
        axpy(1.0, subgradient, &mut self.open_slope);
        self.end_term(value, solution);
    }

    /// The same from the `slopes` along some variables, whose numbers ascend.
    pub fn push_sparse_term(
        &mut self,
        value: T,
        slopes: impl Iterator<Item = (usize, T)>,
        solution: &[T],
    ) -> Result<(), BadRow> {
        if self.groups == self.terms {
            self.slopes.push_sparse(slopes)?;
        } else {
            let mut row = Matrix::new(self.slopes.width());
            row.push_sparse(slopes)?;
            self.open_slope.resize(row.width(), 0.0);
            row.row(0).add_to(1.0, &mut self.open_slope);
        }
        self.end_term(value, solution);
        Ok(())
    }

    /// Appends the next term from its `reply`. Its `slopes` are along these `variables`, or else along all.
    pub fn push_reply(
        &mut self,
        reply: Reply,
        variables: Option<&[usize]>,
        slopes: &[T],
        solution: &[T],
    ) -> Result<(), BadRow> {
        let value = T::of(reply.value());
        let entries = (slopes.iter().enumerate())
            .map(|(k, &slope)| (variables.map_or(k, |own| own[k]), slope));
        self.caveats.note(reply, entries.clone())?;
        match (reply, variables) {
            (Reply::Outside { .. }, _) => {
                self.push_sparse_term(value, std::iter::empty(), solution)
            }
            (_, Some(_)) => self.push_sparse_term(value, entries, solution),
            (_, None) => {
                self.push_term(value, slopes, solution);
                Ok(())
            }
        }
    }

    /// What the terms have said besides their values.
    pub fn caveats(&self) -> &Caveats<T> {
        &self.caveats
    }

    /// The same, to write.
    pub fn caveats_mut(&mut self) -> &mut Caveats<T> {
        &mut self.caveats
    }

    /// Declares that no term depends on more than this `count` of variables.
    pub fn set_term_width(&mut self, count: usize) {
        self.term_width = count;
    }

    /// That count, or `usize::MAX`.
    pub fn term_width(&self) -> usize {
        self.term_width
    }

    fn end_term(&mut self, value: T, solution: &[T]) {
        self.values.push(value);
        self.solutions.extend_from_slice(solution);
        self.solution_ends.push(self.solutions.len());
        if self.values.len() == self.group(self.slopes.height()).end {
            self.slopes.push_compactly(&self.open_slope);
            self.open_slope.clear();
        }
    }

    /// The weighted loss, or the sum of the terms. NaN if any part is not finite.
    pub fn value(&self) -> T {
        let own = match self.loss {
            _ if !all_finite(&self.values) => f64::NAN,
            None => self.values.iter().map(|value| value.wide()).sum(),
            Some(loss) => self.weight * loss.value(&self.values),
        };
        // Starting from zero turns −0 into 0.
        T::of((self.fits.iter()).fold(0.0 + own, |sum, fit| sum + fit.parts.value().wide()))
    }

    /// Writes a subgradient of that, which is not finite if any slope is not. It is an error if
    /// there are too few slopes or too many. Fits that are still to be differenced add nothing.
    pub fn subgradient(&self, subgradient: &mut [T]) -> Result<(), Failure> {
        subgradient.fill(T::zero());
        let mut known =
            (self.fits.iter()).filter(|fit| fit.has_jacobian || fit.parts.slopes.height() > 0);
        known.try_for_each(|fit| fit.parts.add_subgradient(subgradient))?;
        self.add_subgradient(subgradient)
    }

    fn add_subgradient(&self, subgradient: &mut [T]) -> Result<(), Failure> {
        let (slopes, wanted) = (self.slopes(), self.rows());
        let height = slopes.height();
        if height != wanted {
            return Err(
                format!("the Jacobian has {height} rows, but it must have {wanted}").into(),
            );
        }
        let mut add =
            |i: usize, factor: f64| slopes.row(i).add_to(self.weight * factor, subgradient);
        match self.loss {
            Some(loss) => loss.slopes(&self.values, add),
            None => (0..height).for_each(|i| add(i, 1.0)),
        }
        Ok(())
    }

    /// The factor on the loss.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    pub(crate) fn scale_weight(&mut self, factor: f64) {
        self.weight *= factor;
    }

    /// Whether these are linear residuals, or a sum of nothing else. Their slopes then show all of f.
    pub fn is_linear(&self) -> bool {
        self.terms == 0 && self.fits().all(|fit| fit.constant.is_some())
    }

    /// A value that the losses keep it from going below, or else −∞.
    pub fn least(&self) -> f64 {
        let of_fit = |fit: &Self| fit.loss.map_or(0.0, Loss::least);
        if self.terms == 0 {
            self.fits().map(of_fit).sum()
        } else {
            f64::NEG_INFINITY
        }
    }

    /// These residuals, or the terms of a sum that are losses of residuals.
    pub fn fits(&self) -> impl Iterator<Item = &Self> {
        (self.loss.map(|_| self).into_iter()).chain(self.fits.iter().map(|fit| &fit.parts))
    }

    /// The numbers that those terms have among all terms of the sum.
    pub fn fit_numbers(&self) -> impl Iterator<Item = usize> {
        self.fits.iter().map(|fit| fit.term)
    }

    /// The number that the other term `i` has among all.
    pub fn term_number(&self, i: usize) -> usize {
        self.fit_numbers()
            .fold(i, |number, fit| number + usize::from(fit <= number))
    }

    /// Makes a fit with these `parts` the `term` of this number, which must exceed that of the last fit.
    pub(crate) fn add_fit(&mut self, term: usize, parts: Self, has_jacobian: bool) {
        self.fits.push(Fit {
            term,
            has_jacobian,
            parts,
        });
    }

    /// Lets `write` give each fit of a sum its new residuals.
    pub fn update_fits<E>(
        &mut self,
        mut write: impl FnMut(usize, &mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        self.differenced.clear();
        for (k, fit) in self.fits.iter_mut().enumerate() {
            write(k, &mut fit.parts)?;
            if !fit.has_jacobian {
                self.differenced.extend_from_slice(&fit.parts.values);
            }
        }
        Ok(())
    }

    /// What differences are taken of: the residuals of the fits that have no Jacobian, or else the [`values`](Self::values).
    pub fn differenced(&self) -> &[T] {
        if self.differenced.is_empty() {
            &self.values
        } else {
            &self.differenced
        }
    }

    /// Lets `write` append their Jacobian to an empty matrix.
    pub fn write_differences(&mut self, write: impl FnOnce(&mut Matrix<T>)) {
        if self.differenced.is_empty() {
            self.slopes.clear();
            return write(&mut self.slopes);
        }
        let mut all = Matrix::new(self.slopes.width());
        write(&mut all);
        let mut rows = all.rows();
        for Fit { parts, .. } in self.fits.iter_mut().filter(|fit| !fit.has_jacobian) {
            parts.slopes.clear();
            (rows.by_ref().take(parts.values.len())).for_each(|row| parts.slopes.push_row(row));
        }
    }

    /// The Euclidean norm of the slopes of f along those residuals, and the steepest of them.
    pub fn sensitivity(&self) -> [f64; 2] {
        let (mut square, mut steepest) = (0.0, 0.0_f64);
        let open = self.fits.iter().filter(|fit| !fit.has_jacobian);
        for fit in open.map(|fit| &fit.parts).chain([self]) {
            let note = |_, slope: f64| {
                square += (fit.weight * slope).powi(2);
                steepest = steepest.max(fit.weight * slope.abs());
            };
            fit.loss.inspect(|loss| loss.slopes(&fit.values, note));
        }
        [square.sqrt(), steepest]
    }

    /// The loss, unless these are terms.
    pub fn loss(&self) -> Option<Loss> {
        self.loss
    }

    /// The number of terms that are no fits; 0 for residuals.
    pub fn terms(&self) -> usize {
        self.terms
    }

    /// Each residual, or each term.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The Jacobian, or the subgradient of each group of terms.
    pub fn slopes(&self) -> &Matrix<T> {
        self.constant.as_deref().unwrap_or(&self.slopes)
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

    /// The length of each term's solution, which is 0 for the fits among them.
    pub fn solution_lengths(&self) -> Vec<usize> {
        let mut lengths: Vec<_> = (0..self.terms)
            .map(|i| self.solutions(i..i + 1).len())
            .collect();
        self.fit_numbers().for_each(|term| lengths.insert(term, 0));
        lengths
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
            constant: self.constant.clone(),
            fits: self.fits.clone(),
            differenced: self.differenced.clone(),
            open_slope: self.open_slope.clone(),
            solutions: self.solutions.clone(),
            solution_ends: self.solution_ends.clone(),
            caveats: self.caveats.clone(),
            ..*self
        }
    }

    /// Reuses the memory.
    fn clone_from(&mut self, source: &Self) {
        (self.loss, self.terms, self.groups) = (source.loss, source.terms, source.groups);
        self.values.clone_from(&source.values);
        self.slopes.clone_from(&source.slopes);
        self.sparsity.clone_from(&source.sparsity);
        (self.weight, self.term_width) = (source.weight, source.term_width);
        self.constant.clone_from(&source.constant);
        self.fits.clone_from(&source.fits);
        self.differenced.clone_from(&source.differenced);
        self.open_slope.clone_from(&source.open_slope);
        self.solutions.clone_from(&source.solutions);
        self.solution_ends.clone_from(&source.solution_ends);
        self.caveats.clone_from(&source.caveats);
    }
}

impl<T: Clone> Clone for Fit<T> {
    fn clone(&self) -> Self {
        Self {
            parts: self.parts.clone(),
            ..*self
        }
    }

    fn clone_from(&mut self, source: &Self) {
        (self.term, self.has_jacobian) = (source.term, source.has_jacobian);
        self.parts.clone_from(&source.parts);
    }
}
