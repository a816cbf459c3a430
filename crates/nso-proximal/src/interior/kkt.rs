//! The sparse linear system of an interior point step.
//!
//! ```text
//! [ P   Aᵀ ]
//! [ A  −C  ]
//! ```
//!
//! P and C are positive diagonals. It is solved by a factor that stays sparse, or else by iteration.

use super::conjugate::Conjugate;
use super::ldl::Ldl;

/// The matrix, as its upper triangle by columns: a diagonal entry for each variable, and then each
/// row of A followed by its diagonal entry.
#[derive(Default)]
pub(super) struct Kkt {
    pub starts: Vec<usize>,
    pub indices: Vec<usize>,
    pub entries: Vec<f64>,
    pub variables: usize,
}

impl Kkt {
    /// Starts a matrix with no rows.
    pub fn reset(&mut self, variables: usize) {
        self.variables = variables;
        self.starts.clear();
        self.starts.extend(0..=variables);
        self.indices.clear();
        self.indices.extend(0..variables);
        self.entries.clear();
        self.entries.resize(variables, 1.0);
    }

    /// Appends a row of A.
    pub fn push_row(&mut self, row: impl Iterator<Item = (usize, f64)>) {
        for (index, entry) in row.chain([(self.size(), -1.0)]) {
            self.indices.push(index);
            self.entries.push(entry);
        }
        self.starts.push(self.entries.len());
    }

    /// The number of variables and rows.
    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// Row `i` of A.
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let column = self.variables + i;
        let range = self.starts[column]..self.starts[column + 1] - 1;
        (self.indices[range.clone()].iter().copied()).zip(self.entries[range].iter().copied())
    }

    /// The diagonal entry of a variable, or after those of a row.
    pub fn diagonal_mut(&mut self, index: usize) -> &mut f64 {
        &mut self.entries[self.starts[index + 1] - 1]
    }

    pub fn diagonal(&self, index: usize) -> f64 {
        self.entries[self.starts[index + 1] - 1]
    }
}

/// A factor may hold this many numbers for each entry of the matrix, and a million besides. Chains,
/// trees and plane grids need far fewer. Rows that link the variables at random fill the factor
/// in, which takes long and cannot be interrupted; but they are the ones on which iteration is quick.
const MOST_FILL: usize = 20;
const FREE_FILL: usize = 1_000_000;
/// A factor with k numbers in m columns takes at least k²/m operations. This many take most of a
/// second, for which a run would be deaf to its limits.
const MOST_WORK: f64 = 5e8;

#[derive(Default)]
pub(super) struct KktSolver {
    /// The pattern for which the choice was made.
    indices: Vec<usize>,
    factor: Option<Ldl>,
    iteration: Conjugate,
}

impl KktSolver {
    /// Chooses how to solve, with at most this many `bytes` for a factor.
    pub fn analyze(&mut self, kkt: &Kkt, bytes: f64) {
        if self.indices != kkt.indices {
            self.indices.clone_from(&kkt.indices);
            let most = (MOST_FILL * kkt.entries.len() + FREE_FILL).min(bytes as usize / 16);
            let most = most.min((MOST_WORK * kkt.size() as f64).sqrt() as usize);
            // The factor holds the matrix, and the analysis of a dense one is slow too.
            self.factor = (kkt.entries.len() <= most)
                .then(|| Ldl::analyze(kkt, most))
                .flatten();
        }
    }

    /// Takes in new entries. Returns whether the system can be solved.
    pub fn factorize(&mut self, kkt: &Kkt) -> bool {
        match &mut self.factor {
            Some(factor) => factor.factorize(kkt),
            None => {
                self.iteration.precondition(kkt);
                true
            }
        }
    }

    /// Solves in place for right sides that lie one after another. If `interrupt` says so, the
    /// result is unfinished.
    pub fn solve(&mut self, kkt: &Kkt, columns: &mut [f64], interrupt: &dyn Fn() -> bool) {
        match &mut self.factor {
            Some(factor) => factor.solve(columns, interrupt),
            None => (columns.chunks_mut(kkt.size()))
                .for_each(|column| self.iteration.solve(kkt, column, interrupt)),
        }
    }
}

#[cfg(test)]
mod tests {
    use nso_kernels::{SplitMix64, distance, norm};

    use super::*;

    #[test]
    fn thousands_of_dense_rows_are_left_to_the_iteration_that_can_be_interrupted() {
        let (mut kkt, mut solver) = (Kkt::default(), KktSolver::default());
        kkt.reset(1000);
        (0..2000).for_each(|_| kkt.push_row((0..1000).map(|j| (j, 1.0))));
        solver.analyze(&kkt, 1e9);
        assert!(solver.factor.is_none());
    }

    #[test]
    fn the_factor_and_the_iteration_both_recover_a_planted_solution() {
        let (n, rows, mut random) = (40, 90, SplitMix64::new(1));
        let mut kkt = Kkt::default();
        kkt.reset(n);
        for i in 0..rows {
            let columns = [i % 10, 10 + i % 13, 23 + i % 17];
            kkt.push_row(columns.map(|j| (j, random.symmetric())).into_iter());
        }
        for index in 0..kkt.size() {
            *kkt.diagonal_mut(index) *= 10_f64.powf(random.symmetric());
        }
        let planted: Vec<f64> = (0..kkt.size()).map(|_| random.symmetric()).collect();
        let mut right_side: Vec<f64> = (0..kkt.size())
            .map(|index| kkt.diagonal(index) * planted[index])
            .collect();
        for i in 0..rows {
            for (j, a) in kkt.row(i) {
                right_side[j] += a * planted[n + i];
                right_side[n + i] += a * planted[j];
            }
        }
        for (bytes, has_factor, accuracy) in [(1e9, true, 1e-13), (0.0, false, 1e-5)] {
            let (mut solver, mut solution) = (KktSolver::default(), right_side.clone());
            solver.analyze(&kkt, bytes);
            assert!(solver.factorize(&kkt) && solver.factor.is_some() == has_factor);
            solver.solve(&kkt, &mut solution, &|| false);
            assert!(distance(&solution, &planted) <= accuracy * norm(&planted));
        }
    }
}
