//! The inner system: the variables with a positive diagonal P, and the rows that are in no border.
//!
//! ```text
//! [ P   Aᵀ ]
//! [ A  −C  ]
//! ```

use nso_kernels::Matrix;

use super::Compliance;
use super::conjugate::Conjugate;
use super::ldl::Ldl;
use super::qr::Qr;

pub(super) struct Kkt {
    pub rows: Matrix,
    pub diagonal: Vec<f64>,
    pub compliance: Compliance,
}

impl Default for Kkt {
    fn default() -> Self {
        Self {
            rows: Matrix::new(0),
            diagonal: Vec::new(),
            compliance: Compliance::default(),
        }
    }
}

impl Kkt {
    /// Drops the rows, for a system in `n` variables.
    pub fn clear(&mut self, n: usize) {
        if self.variables() != n {
            (self.rows, self.diagonal) = (Matrix::new(n), vec![1.0; n]);
        }
        self.rows.clear();
    }

    pub fn variables(&self) -> usize {
        self.rows.width()
    }

    /// The length of a right side: the variables, the rows, and a zero for each block.
    pub fn size(&self) -> usize {
        self.variables() + self.rows.height() + self.compliance.blocks.len()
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
pub(super) enum KktSolver {
    /// There are no rows.
    #[default]
    Diagonal,
    Dense(Qr),
    Sparse(Box<Ldl>),
    Iterative(Conjugate),
}

impl KktSolver {
    /// Chooses how to solve: by the dense factor if `is_dense`, or else with at most this many
    /// `bytes` for a sparse one. `kept` is the last choice.
    pub fn choose(kept: Self, kkt: &Kkt, is_dense: bool, bytes: f64) -> Self {
        let entries = kkt.rows.stored() + kkt.size();
        let most = (MOST_FILL * entries + FREE_FILL).min(bytes as usize / 16);
        let most = most.min((MOST_WORK * kkt.size() as f64).sqrt() as usize);
        let factor = match kept {
            _ if kkt.rows.height() == 0 => return Self::Diagonal,
            Self::Dense(factor) if is_dense && factor.variables() == kkt.variables() => {
                return Self::Dense(factor);
            }
            _ if is_dense => return Self::Dense(Qr::new(kkt.variables())),
            Self::Iterative(iteration) if iteration.still_suits(kkt) => {
                return Self::Iterative(iteration.resized(kkt));
            }
            // The factor holds the matrix, and the analysis of a dense one is slow too.
            _ if entries > most => None,
            Self::Sparse(factor) => factor.reload(kkt, most),
            _ => Ldl::analyze(kkt, most),
        };
        factor.map_or_else(|| Self::Iterative(Conjugate::new(kkt)), Self::Sparse)
    }

    /// Takes in new diagonals. Returns whether the system can be solved.
    pub fn factorize(&mut self, kkt: &Kkt, interrupt: &dyn Fn() -> bool) -> bool {
        match self {
            Self::Diagonal => true,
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
            Self::Diagonal => {
                for column in columns.chunks_mut(kkt.size()) {
                    (column.iter_mut().zip(&kkt.diagonal))
                        .for_each(|(entry, pivot)| *entry /= pivot);
                }
            }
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
    use nso_kernels::{SplitMix64, distance, dot, norm};

    use super::super::Block;
    use super::*;

    #[test]
    fn both_factors_and_the_iteration_recover_a_planted_solution() {
        let (n, height, mut random) = (41, 90, SplitMix64::new(1));
        let mut kkt = Kkt::default();
        kkt.clear(n);
        for i in 0..height {
            let columns = [i % 10, 10 + i % 13, 23 + i % 17];
            kkt.rows
                .push_sparse(columns.map(|j| (j, random.symmetric())))
                .unwrap();
        }
        let mut positive = |count| {
            (0..count)
                .map(|_| 10_f64.powf(random.symmetric()))
                .collect()
        };
        kkt.diagonal = positive(n);
        kkt.compliance = Compliance {
            diagonal: positive(height),
            direction: [positive(50), vec![1.0; 40]].concat(),
            blocks: [(0..2, 0.5), (2..9, 3.0), (50..90, 0.0)]
                .map(|(rows, stiffness)| Block { rows, stiffness })
                .into(),
        };
        let mut planted: Vec<f64> = (0..n + height).map(|_| random.symmetric()).collect();
        kkt.compliance.keep_sums(&mut planted[n..]);
        let (
            (x, y),
            Compliance {
                diagonal,
                direction,
                ..
            },
        ) = (planted.split_at(n), &kkt.compliance);
        let mut right_side: Vec<f64> = (0..n).map(|j| kkt.diagonal[j] * x[j]).collect();
        for Block { rows, stiffness } in kkt.compliance.partition() {
            let along = dot(&direction[rows.clone()], &y[rows.clone()]);
            // A sum may have any level.
            let level = if stiffness == 0.0 {
                7.0
            } else {
                along / stiffness
            };
            for i in rows {
                kkt.rows.row(i).add_to(y[i], &mut right_side[..n]);
                right_side.push(kkt.rows.row(i).dot(x) - diagonal[i] * y[i] - direction[i] * level);
            }
        }
        right_side.resize(kkt.size(), 0.0);

        for (is_dense, bytes, accuracy) in
            [(true, 0.0, 1e-12), (false, 1e9, 1e-12), (false, 0.0, 1e-5)]
        {
            let mut solver = KktSolver::choose(KktSolver::Diagonal, &kkt, is_dense, bytes);
            let mut solution = right_side.clone();
            assert_eq!(matches!(solver, KktSolver::Sparse(_)), bytes > 0.0);
            assert!(solver.factorize(&kkt, &|| false));
            solver.solve(&kkt, &mut solution, &|| false);
            assert!(distance(&solution[..n + height], &planted) <= accuracy * norm(&planted));
        }
    }
}
