//! An objective that is a sum of terms.

use nso_kernels::Real;
use rayon::prelude::*;

use crate::mixed::{is_fit, with_fits};
use crate::workers::Workers;
use crate::{Failure, Objective, Outcome, Parts, Reply};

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
    let mut parts = Parts::of_terms(terms.len());
    let widths = terms
        .iter()
        .map(|term| term.variables().map_or(usize::MAX, <[_]>::len));
    parts.set_term_width(widths.max().unwrap_or(0));
    let sum = Sum {
        parts,
        terms,
        wave: Vec::new(),
        answers: Vec::new(),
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

    /// [`recall`](Self::recall) of any reply.
    fn recall_reply(&self, term: usize, slopes: &mut [T]) -> Option<(Reply, Vec<T>)> {
        let (value, solution) = self.recall(term, slopes)?;
        Some((Reply::Value(value.wide()), solution))
    }

    /// [`keep`](Self::keep) of any reply. Default: only plain values are kept.
    fn keep_reply(&self, term: usize, reply: Reply, slopes: &[T], solution: &[T]) {
        if let Reply::Value(value) = reply {
            self.keep(term, T::of(value), slopes, solution);
        }
    }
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
    /// For each term of a wave: its slopes; and its reply, with the solution if it was recalled and not called.
    wave: Vec<T>,
    answers: Vec<(Reply, Option<Vec<T>>)>,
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
        let width = self.parts.term_width().min(x.len()).max(1);
        let length = |term: &O| term.variables().map_or(x.len(), <[_]>::len).min(width);
        let size = (WAVE_ENTRIES / width).max(self.workers.count());
        self.parts.begin(x.len());
        for terms in self.terms.chunks_mut(size) {
            // NaN exposes entries that a term never writes.
            self.wave.clear();
            self.wave.resize(terms.len() * width, T::nan());
            self.answers.clear();
            self.answers
                .resize(terms.len(), (Reply::Value(f64::NAN), None));
            let first = self.parts.values().len();
            let ask =
                |(k, ((term, slopes), answer)): (usize, ((&mut O, &mut [T]), &mut (_, _)))| {
                    let slopes = &mut slopes[..length(term)];
                    if let Some((reply, solution)) = store.recall_reply(first + k, slopes) {
                        *answer = (reply, Some(solution));
                        return Ok(());
                    }
                    let blame = |cause| TermFailure::new(self.parts.term_number(first + k), cause);
                    answer.0 = call_term(term, x, slopes).map_err(blame)?;
                    store.keep_reply(first + k, answer.0, slopes, term.solution());
                    Ok(())
                };
            if self.workers.is_alone() {
                let calls = terms.iter_mut().zip(self.wave.chunks_mut(width));
                calls.zip(&mut self.answers).enumerate().try_for_each(ask)?;
            } else {
                let calls = terms.par_iter_mut().zip(self.wave.par_chunks_mut(width));
                let calls = calls.zip(&mut self.answers).with_max_len(1).enumerate();
                // No short cut on failure: the error reported must not depend on timing.
                self.workers
                    .run(|| calls.map(ask).reduce(|| Ok(()), Result::and))?;
            }
            let answers = self.wave.chunks(width).zip(&self.answers);
            for (term, (slopes, (reply, recalled))) in terms.iter().zip(answers) {
                let solution = recalled.as_deref().unwrap_or(term.solution());
                (self.parts).push_reply(
                    *reply,
                    term.variables(),
                    &slopes[..length(term)],
                    solution,
                )?;
            }
        }
        self.parts.subgradient(subgradient)?;
        Ok(self.parts.value())
    }

    fn parts(&mut self) -> &mut [Parts<T>] {
        std::slice::from_mut(&mut self.parts)
    }
}

fn call_term<T: Real>(
    term: &mut impl Objective<T>,
    x: &[T],
    slopes: &mut [T],
) -> Result<Reply, Failure> {
    if !term.provides().subgradient {
        return Err("it has values only, but a term must give a subgradient".into());
    }
    check_dimension(term, x)?;
    let reply = term.reply(x, slopes)?;
    reply.validate(slopes)?;
    Ok(reply)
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
