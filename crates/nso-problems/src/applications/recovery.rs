//! Robust recovery of a planted signal from measurements of which a tenth are corrupted.
//!
//! Both problems are nonconvex. With this many measurements the signal is a local minimizer, but it
//! is not proved global, so its value is "best known".

use nso_kernels::dot;

use super::Instance;
use crate::function::Function;
use crate::matrix::Matrix;
use crate::sampling::Random;

/// `Σ_ij |u_iᵀ v_j − M_ij|`, with the rows of U and then of V in x.
#[derive(Clone)]
pub(super) struct LowRank {
    pub(super) rank: usize,
    pub(super) observed: Matrix,
}

impl Function for LowRank {
    fn evaluate(&mut self, x: &[f64], g: &mut [f64]) -> f64 {
        g.fill(0.0);
        let rank = self.rank;
        let (left, right) = x.split_at(self.observed.rows().len() * rank);
        let mut value = 0.0;
        for (i, (u, row)) in left
            .chunks_exact(rank)
            .zip(self.observed.rows())
            .enumerate()
        {
            for (j, (v, entry)) in right.chunks_exact(rank).zip(row).enumerate() {
                let residual = u.iter().zip(v).map(|(u, v)| u * v).sum::<f64>() - entry;
                value += residual.abs();
                for k in 0..rank {
                    g[i * rank + k] += residual.signum() * v[k];
                    g[left.len() + j * rank + k] += residual.signum() * u[k];
                }
            }
        }
        value
    }
}

/// A square matrix of low rank from a small random start; also the planted factors.
pub(super) fn low_rank(
    side: usize,
    rank: usize,
    random: &mut Random,
) -> (Instance<LowRank>, Vec<f64>) {
    // Entries away from zero keep the factors incoherent, which exact recovery needs.
    let factors: Vec<f64> = (0..2 * side * rank)
        .map(|_| random.sign() * random.between(0.5, 1.5))
        .collect();
    let (left, right) = factors.split_at(side * rank);
    let products = left
        .chunks_exact(rank)
        .flat_map(|u| right.chunks_exact(rank).map(|v| dot(u, v)));
    let mut observed = Matrix::new(side, products.collect());
    // The same number of outliers in every row and column.
    let (rows, columns) = (random.permutation(side), random.permutation(side));
    for (row, place) in observed.rows_mut().zip(rows) {
        for offset in 0..side / 10 {
            row[columns[(place + offset) % side]] += 3.0 * random.normal();
        }
    }
    let start = random
        .normals(factors.len())
        .iter()
        .map(|x| 0.3 * x)
        .collect();
    (
        Instance::planted(LowRank { rank, observed }, start, &factors),
        factors,
    )
}

/// `Σ_i |(a_iᵀx)² − b_i|`.
#[derive(Clone)]
pub(super) struct PhaseRetrieval {
    pub(super) probes: Matrix,
    pub(super) intensities: Vec<f64>,
}

impl Function for PhaseRetrieval {
    fn evaluate(&mut self, x: &[f64], g: &mut [f64]) -> f64 {
        let mut slopes = self.probes.times(x);
        let mut value = 0.0;
        for (amplitude, intensity) in slopes.iter_mut().zip(&self.intensities) {
            let residual = *amplitude * *amplitude - intensity;
            value += residual.abs();
            *amplitude *= 2.0 * residual.signum();
        }
        g.copy_from_slice(&self.probes.transpose_times(&slopes));
        value
    }
}

/// Twelve intensities to an unknown, from a random start; also the planted signal.
pub(super) fn phase_retrieval(
    n: usize,
    random: &mut Random,
) -> (Instance<PhaseRetrieval>, Vec<f64>) {
    let unit = (n as f64).sqrt().recip();
    let probes = Matrix::new(
        n,
        random
            .normals(12 * n * n)
            .iter()
            .map(|a| unit * a)
            .collect(),
    );
    let signal = random.normals(n);
    let mut intensities: Vec<f64> = probes.times(&signal).iter().map(|a| a * a).collect();
    intensities
        .iter_mut()
        .step_by(10)
        .for_each(|b| *b = 2.0 * random.exponential());
    let function = PhaseRetrieval {
        probes,
        intensities,
    };
    (
        Instance::planted(function, random.normals(n), &signal),
        signal,
    )
}
