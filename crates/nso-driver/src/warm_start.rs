//! What a run on a sum has learned, for another to start from.

use std::ops::Range;

use nso_kernels::{Matrix, Real, Row};

use crate::{Domain, Invalid, Setup};

/// The first of its [numbers](WarmStart::to_numbers).
const FORMAT: f64 = 1.0;

/// The cuts of a sum with their solutions, its feasibility cuts, and the length of a good step along each variable.
/// See [`Task::warm_start`](crate::Task::warm_start).
#[derive(Clone, Debug)]
pub struct WarmStart {
    /// For each term: the length of its solution.
    solution_lengths: Vec<usize>,
    step_lengths: Vec<f64>,
    cuts: Vec<StoredCut>,
    pub(crate) domain: Domain,
    /// How much f was seen to vary, which a start at the minimum would not show.
    pub(crate) variation: f64,
}

/// intercept + slopeᵀx lies below the sum of some neighbouring terms.
#[derive(Clone, Debug)]
pub struct StoredCut {
    terms: Range<usize>,
    intercept: f64,
    /// One row.
    slope: Matrix,
    solutions: Vec<f64>,
}

impl StoredCut {
    /// The numbers of those terms, among all.
    pub fn terms(&self) -> Range<usize> {
        self.terms.clone()
    }

    /// Its value at the origin.
    pub fn intercept(&self) -> f64 {
        self.intercept
    }

    /// Its slope.
    pub fn slope(&self) -> Row<'_, f64> {
        self.slope.row(0)
    }

    /// The solutions of its terms, one after another.
    pub fn solutions(&self) -> &[f64] {
        &self.solutions
    }
}

impl WarmStart {
    /// For methods: one with no cuts yet, with the length of each term's solution and of each variable's step.
    pub fn new(solution_lengths: Vec<usize>, step_lengths: Vec<f64>) -> Self {
        Self {
            domain: Domain::new(step_lengths.len()),
            solution_lengths,
            step_lengths,
            cuts: Vec::new(),
            variation: 0.0,
        }
    }

    /// For methods: adds a cut.
    pub fn push<T: Real>(
        &mut self,
        terms: Range<usize>,
        intercept: f64,
        row: Row<T>,
        solutions: &[T],
    ) {
        let mut slope = Matrix::new(self.step_lengths.len());
        slope.push_blend([(1.0, row), (0.0, Row::dense(&[]))]);
        let solutions = solutions.iter().map(|entry| entry.wide()).collect();
        self.cuts.push(StoredCut {
            terms,
            intercept,
            slope,
            solutions,
        });
    }

    /// The cuts, by ascending terms.
    pub fn cuts(&self) -> &[StoredCut] {
        &self.cuts
    }

    /// For each variable: √(tH), where t is the step size and H the metric.
    pub fn step_lengths(&self) -> &[f64] {
        &self.step_lengths
    }

    /// Drops each cut for whose term and solution `keep` is false, as one that a branching has ruled out. The solution
    /// of a merged cut is a mean.
    pub fn retain(&mut self, mut keep: impl FnMut(usize, &[f64]) -> bool) {
        self.cuts.retain(|cut| {
            let mut rest = &cut.solutions[..];
            cut.terms().all(|term| {
                (rest.split_off(..self.solution_lengths[term]))
                    .is_some_and(|solution| keep(term, solution))
            })
        });
    }

    pub(crate) fn validate(&self, setup: &Setup) -> Result<(), Invalid> {
        let counts = [
            ("variables", self.step_lengths.len(), setup.n),
            ("terms", self.solution_lengths.len(), setup.terms),
        ];
        counts.into_iter().try_for_each(|(noun, given, wanted)| {
            let name = format!("the number of {noun} of the warm start");
            Invalid::unless(
                given == wanted,
                &name,
                given,
                &format!("{wanted}, as in this problem"),
            )
        })
    }

    /// Holds a `term` to the `length` that its solution had.
    pub(crate) fn validate_solution(&self, term: usize, length: usize) -> Result<(), Invalid> {
        let (name, before) = (
            format!("the length of the solution of term {term}"),
            self.solution_lengths[term],
        );
        Invalid::unless(
            length == before,
            &name,
            length,
            &format!("{before}, as in the warm start"),
        )
    }

    /// All of it, to store or send.
    pub fn to_numbers(&self) -> Vec<f64> {
        let mut numbers = vec![FORMAT, self.variation];
        let mut put = |list: &mut dyn ExactSizeIterator<Item = f64>| {
            numbers.push(list.len() as f64);
            numbers.extend(list);
        };
        put(&mut self.solution_lengths.iter().map(|&length| length as f64));
        put(&mut self.step_lengths.iter().copied());
        let of_terms = (self.cuts.iter()).map(|cut| {
            let head = vec![cut.terms.start as f64, cut.terms.end as f64, cut.intercept];
            (head, cut.slope(), cut.solutions())
        });
        let of_domain = (self.domain.cuts())
            .map(|(normal, limit, tolerance)| (vec![limit, tolerance], normal, &[][..]));
        for (head, row, solutions) in of_terms.chain(of_domain) {
            put(&mut head.into_iter());
            put(&mut row.iter().map(|(j, _)| j as f64));
            put(&mut row.entries().iter().copied());
            put(&mut solutions.iter().copied());
        }
        numbers
    }

    /// The inverse of [`to_numbers`](Self::to_numbers), in this release and every later one.
    pub fn from_numbers(numbers: &[f64]) -> Result<Self, Invalid> {
        let format = numbers.first().copied().unwrap_or(f64::NAN);
        Invalid::unless(
            format == FORMAT,
            "the format of the warm start",
            format,
            "1",
        )?;
        Self::read(&numbers[1..]).ok_or(Invalid::new(
            "the warm start",
            "damaged",
            "as it was stored",
        ))
    }

    fn read<'a>(mut numbers: &'a [f64]) -> Option<Self> {
        let variation = *numbers.split_off_first()?;
        let take = |numbers: &mut &'a [f64]| {
            let count = *numbers.split_off_first()? as usize;
            numbers.split_off(..count)
        };
        let solution_lengths: Vec<_> = take(&mut numbers)?
            .iter()
            .map(|&length| length as usize)
            .collect();
        let mut warm = Self {
            variation,
            ..Self::new(solution_lengths, take(&mut numbers)?.to_vec())
        };
        while !numbers.is_empty() {
            let head = take(&mut numbers)?;
            let (columns, entries, solutions) = (
                take(&mut numbers)?,
                take(&mut numbers)?,
                take(&mut numbers)?,
            );
            let mut row = Matrix::new(warm.step_lengths.len());
            (row.push_sparse(
                columns
                    .iter()
                    .map(|&j| j as usize)
                    .zip(entries.iter().copied()),
            ))
            .ok()?;
            match *head {
                [first, end, intercept] => {
                    let terms = first as usize..end as usize;
                    warm.solution_lengths.get(terms.clone())?;
                    warm.push(terms, intercept, row.row(0), solutions);
                }
                [limit, tolerance] => warm.domain.push(row.row(0), [limit, tolerance]),
                _ => return None,
            }
        }
        Some(warm)
    }
}
