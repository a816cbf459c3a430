//! An objective that is a sum of terms.

use nso_kernels::Real;
use rayon::prelude::*;

use crate::workers::Workers;
use crate::{Failure, Objective, Outcome, Parts};

/// The terms run in waves, whose subgradients wait to be added in order. A wave has at most so many
/// entries, unless that leaves a worker idle.
const WAVE_ENTRIES: usize = 1 << 18;

/// The sum of `terms`, each of which gives a subgradient. They run on `workers` threads (0 for one a
/// core), and the result does not depend on their number.
///
/// The default method keeps the cuts of each term apart, and reports the weighted mean of each
/// term's [solutions](with_solution).
pub fn sum_of<T: Real>(
    terms: impl IntoIterator<Item = impl Objective<T> + Send>,
    workers: usize,
) -> impl Objective<T> {
    let terms: Vec<_> = terms.into_iter().collect();
    Sum {
        parts: Parts::of_terms(terms.len()),
        terms,
        wave: Vec::new(),
        workers: Workers::new(workers),
    }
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
    /// The number of the term, from 0.
    pub fn term(&self) -> usize {
        self.term
    }

    /// Its own error.
    pub fn cause(&self) -> &Failure {
        &self.cause
    }
}

struct Sum<T, O> {
    terms: Vec<O>,
    parts: Parts<T>,
    /// For each term of a wave, its value and then its subgradient.
    wave: Vec<T>,
    workers: Workers,
}

impl<T: Real, O: Objective<T> + Send> Objective<T> for Sum<T, O> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        let width = 1 + x.len();
        let size = (WAVE_ENTRIES / width).max(self.workers.count());
        self.parts.begin(x.len());
        for terms in self.terms.chunks_mut(size) {
            // NaN exposes entries that a term never writes.
            self.wave.clear();
            self.wave.resize(terms.len() * width, T::nan());
            let first = self.parts.values().len();
            let calls = terms.par_iter_mut().zip(self.wave.par_chunks_mut(width));
            // No short cut on failure: the error reported must not depend on timing.
            self.workers.run(|| {
                (calls.with_max_len(1).enumerate())
                    .map(|(k, (term, answer))| {
                        let blame = |cause| TermFailure {
                            term: first + k,
                            cause,
                        };
                        Ok(evaluate_term(term, x, answer).map_err(blame)?)
                    })
                    .reduce(|| Ok(()), Result::and)
            })?;
            for (term, answer) in terms.iter().zip(self.wave.chunks(width)) {
                (self.parts).push_term(answer[0], &answer[1..], term.solution());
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
    if let Some(n) = term.dimension().filter(|&n| n != x.len()) {
        return Err(format!("it takes {n} variables, but the start has {}", x.len()).into());
    }
    answer[0] = term.evaluate(x, &mut answer[1..])?;
    Ok(())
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
