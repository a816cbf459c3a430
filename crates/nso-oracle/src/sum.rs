//! An objective that is a sum of terms.

use nso_kernels::Real;
use rayon::prelude::*;

use crate::mixed::{is_fit, with_fits};
use crate::workers::Workers;
use crate::{Failure, Objective, Outcome, Parts};

/// The terms run in waves, whose subgradients wait to be added in order. A wave has at most so many
/// entries, unless that leaves a worker idle.
const WAVE_ENTRIES: usize = 1 << 18;

/// The sum of `terms`, each of which gives a subgradient. They run on `workers` threads (0 for one a
/// core), and the result does not depend on their number.
///
/// The default method keeps the cuts of each term apart, and reports the weighted mean of each
/// term's [solutions](with_solution). Of a term that is a [fit](crate::residuals) it keeps the loss itself. Such
/// terms need no Jacobian, and run on the calling thread.
pub fn sum_of<T: Real>(
    terms: impl IntoIterator<Item = impl Objective<T> + Send>,
    workers: usize,
) -> impl Objective<T> {
    let (all, mut terms, mut fits) = (terms.into_iter().enumerate(), Vec::new(), Vec::new());
    for (number, mut term) in all {
        match is_fit(&mut term) {
            true => fits.push((number, term)),
            false => terms.push(term),
        }
    }
    let sum = Sum {
        parts: Parts::of_terms(terms.len()),
        terms,
        wave: Vec::new(),
        recalled: Vec::new(),
        workers: Workers::new(workers),
    };
    with_fits(sum, fits)
}

/// The failure of one term of a sum.
#[derive(Debug, thiserror::Error)]
#[error("term {term}: {cause}")]
pub struct TermFailure {
    term: usize,
    #[source]
    cause: Failure,
}

impl TermFailure {
    pub(crate) fn new(term: usize, cause: Failure) -> Self {
        Self { term, cause }
    }

    /// The number of the term, from 0.
    pub fn term(&self) -> usize {
        self.term
    }

    /// Its own error.
    pub fn cause(&self) -> &Failure {
        &self.cause
    }
}

/// The answers of single terms at one point, which a checkpoint keeps so that a round that was cut
/// short need not begin again. `()` keeps nothing. See [`Objective::evaluate_terms`].
pub trait TermStore<T: Real = f64>: Sync {
    /// The value and solution of a `term` that has answered before. It writes the subgradient.
    fn recall(&self, term: usize, subgradient: &mut [T]) -> Option<(T, Vec<T>)>;

    /// Takes a new answer.
    fn keep(&self, term: usize, value: T, subgradient: &[T], solution: &[T]);
}

impl<T: Real> TermStore<T> for () {
    fn recall(&self, _: usize, _: &mut [T]) -> Option<(T, Vec<T>)> {
        None
    }

    fn keep(&self, _: usize, _: T, _: &[T], _: &[T]) {}
}

struct Sum<T, O> {
    terms: Vec<O>,
    parts: Parts<T>,
    /// For each term of a wave, its value and then its subgradient.
    wave: Vec<T>,
    /// The solution of each term of a wave that was recalled, and not called.
    recalled: Vec<Option<Vec<T>>>,
    workers: Workers,
}

impl<T: Real, O: Objective<T> + Send> Objective<T> for Sum<T, O> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        self.evaluate_terms(x, subgradient, &())
    }

    fn evaluate_terms(
        &mut self,
        x: &[T],
        subgradient: &mut [T],
        store: &dyn TermStore<T>,
    ) -> Result<T, Failure> {
        let width = 1 + x.len();
        let size = (WAVE_ENTRIES / width).max(self.workers.count());
        self.parts.begin(x.len());
        for terms in self.terms.chunks_mut(size) {
            // NaN exposes entries that a term never writes.
            self.wave.clear();
            self.wave.resize(terms.len() * width, T::nan());
            self.recalled.clear();
            self.recalled.resize(terms.len(), None);
            let first = self.parts.values().len();
            let calls = terms.par_iter_mut().zip(self.wave.par_chunks_mut(width));
            // No short cut on failure: the error reported must not depend on timing.
            self.workers.run(|| {
                (calls.zip(&mut self.recalled).with_max_len(1).enumerate())
                    .map(|(k, ((term, answer), recalled))| {
                        if let Some((value, solution)) = store.recall(first + k, &mut answer[1..]) {
                            (answer[0], *recalled) = (value, Some(solution));
                            return Ok(());
                        }
                        let blame =
                            |cause| TermFailure::new(self.parts.term_number(first + k), cause);
                        evaluate_term(term, x, answer).map_err(blame)?;
                        store.keep(first + k, answer[0], &answer[1..], term.solution());
                        Ok(())
                    })
                    .reduce(|| Ok(()), Result::and)
            })?;
            for (k, answer) in self.wave.chunks(width).enumerate() {
                let solution = self.recalled[k].as_deref().unwrap_or(terms[k].solution());
                self.parts.push_term(answer[0], &answer[1..], solution);
            }
        }
        self.parts.subgradient(subgradient)?;
        Ok(self.parts.value())
    }

    fn parts(&mut self) -> &mut [Parts<T>] {
        std::slice::from_mut(&mut self.parts)
    }
}

fn evaluate_term<T: Real>(
    term: &mut impl Objective<T>,
    x: &[T],
    answer: &mut [T],
) -> Result<(), Failure> {
    if !term.provides().subgradient {
        return Err("it has values only, but a term must give a subgradient".into());
    }
    check_dimension(term, x)?;
    answer[0] = term.evaluate(x, &mut answer[1..])?;
    Ok(())
}

pub(crate) fn check_dimension<T: Real>(term: &impl Objective<T>, x: &[T]) -> Result<(), Failure> {
    match term.dimension().filter(|&n| n != x.len()) {
        Some(n) => Err(format!("it takes {n} variables, but the start has {}", x.len()).into()),
        None => Ok(()),
    }
}

/// A term `(x, subgradient, solution)` that also appends the solution of its subproblem to an empty
/// vector. That must have the same length every time.
pub fn with_solution<T: Real, R: Outcome<T>>(
    term: impl FnMut(&[T], &mut [T], &mut Vec<T>) -> R,
) -> impl Objective<T> {
    let solution = Vec::new();
    WithSolution { term, solution }
}

struct WithSolution<T, F> {
    term: F,
    solution: Vec<T>,
}

impl<T: Real, R: Outcome<T>, F> Objective<T> for WithSolution<T, F>
where
    F: FnMut(&[T], &mut [T], &mut Vec<T>) -> R,
{
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        self.solution.clear();
        (self.term)(x, subgradient, &mut self.solution).into_result()
    }

    fn solution(&self) -> &[T] {
        &self.solution
    }
}
