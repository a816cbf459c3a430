//! What a term may say besides its exact value.

use nso_kernels::{BadRow, Matrix, Real, Row};

use crate::{Failure, Invalid, Objective};

/// The answer of a term at x, which has written the vector g.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reply {
    /// Its value, of which g is a subgradient.
    Value(f64),
    /// From a subproblem that was solved only so far.
    Cut {
        /// value + gᵀ(y − x) ≤ term(y) for every y.
        value: f64,
        /// term(x) ≤ value + gap.
        gap: f64,
    },
    /// x is outside the term's domain.
    Outside {
        /// violation + gᵀ(y − x) ≤ 0 for every y in the domain.
        violation: f64,
    },
}

impl Reply {
    /// The value, which is infinite outside the domain.
    pub fn value(self) -> f64 {
        match self {
            Self::Value(value) | Self::Cut { value, .. } => value,
            Self::Outside { .. } => f64::INFINITY,
        }
    }

    /// Whether its numbers, and those of the vector `g`, are such as it may have.
    pub fn validate<T: Real>(self, g: &[T]) -> Result<(), Invalid> {
        match self {
            Self::Value(_) => Ok(()),
            Self::Cut { gap, .. } => Invalid::unless_nonnegative("the gap", gap),
            Self::Outside { violation } => match g.iter().position(|entry| !entry.is_finite()) {
                Some(j) => Err(Invalid::new(
                    format_args!("entry {j} of the violation's subgradient"),
                    g[j],
                    "finite",
                )),
                None => Invalid::unless_nonnegative("the violation", violation),
            },
        }
    }

    /// That of the term times a `factor`.
    pub(crate) fn times(self, factor: f64) -> Self {
        match self {
            Self::Value(value) => Self::Value(factor * value),
            Self::Cut { value, gap } => Self::Cut {
                value: factor * value,
                gap: factor * gap,
            },
            Self::Outside { .. } => self,
        }
    }
}

/// What the terms of one round have said besides their values.
#[derive(Clone, Debug)]
pub struct Caveats<T = f64> {
    gap: f64,
    violations: Vec<f64>,
    normals: Matrix<T>,
}

impl<T: Real> Caveats<T> {
    /// None yet, in `n` variables.
    pub fn new(n: usize) -> Self {
        Self {
            gap: 0.0,
            violations: Vec::new(),
            normals: Matrix::new(n),
        }
    }

    pub(crate) fn clear(&mut self) {
        self.gap = 0.0;
        self.violations.clear();
        self.normals.clear();
    }

    /// Takes what a `reply` has to say, with the (variable, entry) pairs of its vector `g`.
    pub fn note(
        &mut self,
        reply: Reply,
        g: impl Iterator<Item = (usize, T)>,
    ) -> Result<(), BadRow> {
        match reply {
            Reply::Value(_) => {}
            Reply::Cut { gap, .. } => self.gap += gap,
            Reply::Outside { violation } => {
                self.normals
                    .push_sparse(g.filter(|(_, entry)| !entry.is_zero()))?;
                self.violations.push(violation);
            }
        }
        Ok(())
    }

    /// The sum of the gaps.
    pub fn gap(&self) -> f64 {
        self.gap
    }

    /// The violation and its subgradient, for each term that has replied [`Reply::Outside`].
    pub fn violations(&self) -> impl ExactSizeIterator<Item = (f64, Row<'_, T>)> {
        self.violations.iter().copied().zip(self.normals.rows())
    }
}

/// A term `(x, g, solution)` of a [sum](crate::sum_of) that gives a [`Reply`]. It may append a solution, as in
/// [`with_solution`](crate::with_solution).
pub fn with_reply<T: Real>(
    term: impl FnMut(&[T], &mut [T], &mut Vec<T>) -> Result<Reply, Failure>,
) -> impl Objective<T> {
    let solution = Vec::new();
    WithReply { term, solution }
}

struct WithReply<T, F> {
    term: F,
    solution: Vec<T>,
}

impl<T: Real, F> Objective<T> for WithReply<T, F>
where
    F: FnMut(&[T], &mut [T], &mut Vec<T>) -> Result<Reply, Failure>,
{
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        Ok(T::of(self.reply(x, subgradient)?.value()))
    }

    fn reply(&mut self, x: &[T], slopes: &mut [T]) -> Result<Reply, Failure> {
        self.solution.clear();
        (self.term)(x, slopes, &mut self.solution)
    }

    fn solution(&self) -> &[T] {
        &self.solution
    }
}
