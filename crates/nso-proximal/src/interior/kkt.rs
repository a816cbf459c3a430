//! The linear system of an interior point step.
//!
//! ```text
//! [ P   Aᵀ ]
//! [ A  −C  ]
//! ```
//!
//! P is a positive diagonal. So is C, except that the rows of one group have a constant ρ added to
//! their whole block. The system is solved by a dense factor, by one that stays sparse, or else by
//! iteration.

use std::ops::Range;

use nso_kernels::Matrix;

use super::conjugate::Conjugate;
use super::ldl::Ldl;
use super::qr::Qr;

pub(super) struct Kkt {
    /// A, the diagonal of P, and that of C without ρ.
    pub rows: Matrix,
    pub diagonal: Vec<f64>,
    pub compliance: Vec<f64>,
    /// The groups that have several rows.
    pub blocks: Vec<Block>,
}

#[derive(Clone)]
pub(super) struct Block {
    pub rows: Range<usize>,
    /// ρ.
    pub shared: f64,
}

impl Kkt {
    /// A matrix with no rows.
    pub fn new(variables: usize) -> Self {
        Self {
            rows: Matrix::new(variables),
            diagonal: Vec::new(),
            compliance: Vec::new(),
            blocks: Vec::new(),
        }
    }

    pub fn variables(&self) -> usize {
        self.rows.width()
    }

    /// The length of a right side: the variables, the rows, and a zero for each block.
    pub fn size(&self) -> usize {
        self.variables() + self.rows.height() + self.blocks.len()
    }

    /// All rows in order, as blocks. A row that is in none has ρ = 0.
    pub fn partition(&self) -> impl Iterator<Item = Block> {
        let (mut next, mut blocks) = (0, self.blocks.iter().peekable());
        std::iter::from_fn(move || {
            let single = Block {
                rows: next..next + 1,
                shared: 0.0,
            };
            let block = blocks
                .next_if(|block| block.rows.start == next)
                .cloned()
                .unwrap_or(single);
            next = block.rows.end;
            (next <= self.rows.height()).then_some(block)
        })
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

pub(super) enum KktSolver {
    Dense(Qr),
    Sparse(Box<Ldl>),
    Iterative(Conjugate),
}

impl KktSolver {
    /// Chooses how to solve: by the dense factor if `is_dense`, or else with at most this many
    /// `bytes` for a sparse one. `kept` is the last choice.
    pub fn choose(kept: Option<Self>, kkt: &Kkt, is_dense: bool, bytes: f64) -> Self {
        let entries = kkt.rows.stored() + kkt.size();
        let most = (MOST_FILL * entries + FREE_FILL).min(bytes as usize / 16);
        let most = most.min((MOST_WORK * kkt.size() as f64).sqrt() as usize);
        let factor = match kept {
            Some(Self::Dense(factor)) if is_dense => return Self::Dense(factor),
            _ if is_dense => return Self::Dense(Qr::new(kkt.variables())),
            Some(Self::Iterative(iteration)) if iteration.has_shape_of(kkt) => {
                return Self::Iterative(iteration);
            }
            // The factor holds the matrix, and the analysis of a dense one is slow too.
            _ if entries > most => None,
            Some(Self::Sparse(factor)) => factor.reload(kkt, most),
            _ => Ldl::analyze(kkt, most),
        };
        factor.map_or_else(|| Self::Iterative(Conjugate::new(kkt)), Self::Sparse)
    }

    /// Takes in new diagonals. Returns whether the system can be solved.
    pub fn factorize(&mut self, kkt: &Kkt, interrupt: &dyn Fn() -> bool) -> bool {
        match self {
            Self::Dense(factor) => factor.factorize(kkt, interrupt),
            Self::Sparse(factor) => factor.factorize(kkt),
            Self::Iterative(iteration) => {
                iteration.precondition(kkt);
                true
            }
        }
    }

    /// Solves in place for right sides that lie one after another. If `interrupt` says so, the
    /// result is unfinished.
    pub fn solve(&mut self, kkt: &Kkt, columns: &mut [f64], interrupt: &dyn Fn() -> bool) {
        match self {
            Self::Dense(factor) => {
                (columns.chunks_mut(kkt.size())).for_each(|column| factor.solve(kkt, column))
            }
            Self::Sparse(factor) => factor.solve(columns, interrupt),
            Self::Iterative(iteration) => (columns.chunks_mut(kkt.size()))
                .for_each(|column| iteration.solve(kkt, column, interrupt)),
        }
    }
}

#[cfg(test)]
mod tests {
    use nso_kernels::{SplitMix64, distance, norm};

    use super::*;

    #[test]
    fn thousands_of_dense_rows_are_left_to_the_iteration_that_can_be_interrupted() {
        let mut kkt = Kkt::new(1000);
        (0..2000).for_each(|_| kkt.rows.push_dense(&[1.0; 1000]).unwrap());
        let solver = KktSolver::choose(None, &kkt, false, 1e9);
        assert!(matches!(solver, KktSolver::Iterative(_)));
    }

    #[test]
    fn both_factors_and_the_iteration_recover_a_planted_solution() {
        let (n, rows, mut random) = (41, 90, SplitMix64::new(1));
        let mut kkt = Kkt::new(n);
        for i in 0..rows {
            let columns = [i % 10, 10 + i % 13, 23 + i % 17];
            kkt.rows
                .push_sparse(columns.map(|j| (j, random.symmetric())))
                .unwrap();
        }
        let mut positive = || 10_f64.powf(random.symmetric());
        kkt.diagonal = (0..n).map(|_| positive()).collect();
        kkt.compliance = (0..rows).map(|_| positive()).collect();
        kkt.blocks = [0..2, 2..9, 50..90]
            .map(|rows| Block {
                rows,
                shared: positive(),
            })
            .into();

        let planted: Vec<f64> = (0..n + rows).map(|_| random.symmetric()).collect();
        let (x, y) = planted.split_at(n);
        let mut right_side: Vec<f64> = (0..n).map(|j| kkt.diagonal[j] * x[j]).collect();
        for Block { rows, shared } in kkt.partition() {
            let of_block = shared * y[rows.clone()].iter().sum::<f64>();
            for i in rows {
                kkt.rows.row(i).add_to(y[i], &mut right_side[..n]);
                right_side.push(kkt.rows.row(i).dot(x) - kkt.compliance[i] * y[i] - of_block);
            }
        }
        right_side.resize(kkt.size(), 0.0);
        for (is_dense, bytes, accuracy) in
            [(true, 0.0, 1e-13), (false, 1e9, 1e-13), (false, 0.0, 1e-5)]
        {
            let (mut solver, mut solution) = (
                KktSolver::choose(None, &kkt, is_dense, bytes),
                right_side.clone(),
            );
            assert_eq!(matches!(solver, KktSolver::Sparse(_)), bytes > 0.0);
            assert!(solver.factorize(&kkt, &|| false));
            solver.solve(&kkt, &mut solution, &|| false);
            assert!(distance(&solution[..n + rows], &planted) <= accuracy * norm(&planted));
        }
    }
}
