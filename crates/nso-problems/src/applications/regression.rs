//! Regression and classification on generated features, with a planted minimizer.
//!
//! Each generator draws the minimizer and a multiplier `u_i` in the subdifferential of each
//! residual's loss, and then changes the features by the smallest amount that makes `Aᵀu`
//! what optimality asks. As many kinks meet at the minimizer as at a vertex of the linear program.

use nso_kernels::{axpy, dot};

use super::Instance;
use super::fit::{Fit, Loss};
use crate::matrix::Matrix;
use crate::sampling::Random;

const NEIGHBOUR_CORRELATION: f64 = 0.8;
const DECADES_OF_UNITS: f64 = 3.0;

/// Quantile regression with skewed, heavy-tailed noise; τ = ½ is least absolute deviations.
pub(super) fn quantile(rows: usize, n: usize, tau: f64, random: &mut Random) -> Instance<Fit> {
    let (multipliers, residuals): (Vec<f64>, Vec<f64>) = (0..rows)
        .map(|row| {
            let size = 2.0 * random.exponential() * (0.5 * random.normal()).exp();
            if row < n {
                (tau - random.between(0.02, 0.98), 0.0)
            } else if random.between(0.0, 1.0) < tau {
                (tau - 1.0, -size)
            } else {
                (tau, size)
            }
        })
        .unzip();
    regression(n, Loss::Quantile(tau), &multipliers, &residuals, random)
}

/// Minimax regression with uniform noise; n + 1 residuals attain the maximum.
pub(super) fn minimax(rows: usize, n: usize, random: &mut Random) -> Instance<Fit> {
    const LEVEL: f64 = 3.0;
    let (multipliers, residuals): (Vec<f64>, Vec<f64>) = (0..rows)
        .map(|row| {
            if row <= n {
                let sign = random.sign();
                (sign * (0.05 + random.exponential()), sign * LEVEL)
            } else {
                (0.0, LEVEL * random.symmetric())
            }
        })
        .unzip();
    regression(n, Loss::Largest, &multipliers, &residuals, random)
}

/// A sparse linear classifier: hinge loss plus an L1 term on the standardized coefficients.
pub(super) fn hinge(rows: usize, n: usize, random: &mut Random) -> Instance<Fit> {
    let support = n / 5;
    let mut minimizer = vec![0.0; n];
    for &j in &random.permutation(n)[..support] {
        minimizer[j] = 3.0 * random.normal() / (support as f64).sqrt();
    }
    // Rows are features times their label, so that a row's product with x is its margin.
    let mut features = correlated_features(rows, n, random);
    for row in features.rows_mut() {
        let label = (dot(row, &minimizer) + 0.3 * random.normal()).signum();
        row.iter_mut().for_each(|entry| *entry *= label);
    }

    let mut margins = features.times(&minimizer);
    let mut multipliers: Vec<f64> = margins.iter().map(|&m| f64::from(m < 1.0)).collect();
    let mut by_distance: Vec<usize> = (0..rows).collect();
    by_distance.sort_by(|&a, &b| {
        (margins[a] - 1.0)
            .abs()
            .total_cmp(&(margins[b] - 1.0).abs())
    });
    for &row in &by_distance[..support] {
        margins[row] = 1.0;
        multipliers[row] = random.between(0.05, 0.95);
    }
    for (row, margin) in features.rows_mut().zip(&margins) {
        let shortfall = margin - dot(row, &minimizer);
        axpy(shortfall / dot(&minimizer, &minimizer), &minimizer, row);
    }

    // With this weight the last change of the features leaves every margin as it is.
    let weight = dot(&multipliers, &margins) / minimizer.iter().map(|x| x.abs()).sum::<f64>();
    let slopes: Vec<f64> = minimizer
        .iter()
        .map(|&x| {
            weight
                * if x == 0.0 {
                    0.95 * random.symmetric()
                } else {
                    x.signum()
                }
        })
        .collect();
    impose_stationarity(&mut features, &multipliers, &slopes);
    let fit = Fit {
        features,
        targets: vec![1.0; rows],
        loss: Loss::Quantile(1.0),
        penalties: vec![weight; n],
    };
    in_random_units(fit, minimizer, random)
}

fn regression(
    n: usize,
    loss: Loss,
    multipliers: &[f64],
    residuals: &[f64],
    random: &mut Random,
) -> Instance<Fit> {
    let mut features = correlated_features(residuals.len(), n, random);
    impose_stationarity(&mut features, multipliers, &vec![0.0; n]);
    let minimizer: Vec<f64> = random.normals(n).iter().map(|x| 2.0 * x).collect();
    let mut targets = features.times(&minimizer);
    axpy(1.0, residuals, &mut targets);
    let fit = Fit {
        features,
        targets,
        loss,
        penalties: Vec::new(),
    };
    in_random_units(fit, minimizer, random)
}

/// Features with nonzero means, a factor common to all, and strongly correlated neighbours.
fn correlated_features(rows: usize, n: usize, random: &mut Random) -> Matrix {
    let innovation = (1.0 - NEIGHBOUR_CORRELATION * NEIGHBOUR_CORRELATION).sqrt();
    let means = random.normals(n);
    let mut entries = Vec::with_capacity(rows * n);
    for _ in 0..rows {
        let common = 0.5 * random.normal();
        let mut chain = random.normal();
        for mean in &means {
            chain = NEIGHBOUR_CORRELATION * chain + innovation * random.normal();
            entries.push(0.5 * mean + common + chain);
        }
    }
    Matrix::new(n, entries)
}

/// The least change of `features`, in the Frobenius norm, after which `Aᵀu = slopes`.
fn impose_stationarity(features: &mut Matrix, multipliers: &[f64], slopes: &[f64]) {
    let mut excess = features.transpose_times(multipliers);
    axpy(-1.0, slopes, &mut excess);
    let squared_norm = dot(multipliers, multipliers);
    for (row, multiplier) in features.rows_mut().zip(multipliers) {
        axpy(-multiplier / squared_norm, &excess, row);
    }
}

/// Measures each feature in a unit of its own, and starts from zero as a user would.
fn in_random_units(mut fit: Fit, mut minimizer: Vec<f64>, random: &mut Random) -> Instance<Fit> {
    let units = random.scales(minimizer.len(), DECADES_OF_UNITS);
    for row in fit.features.rows_mut().chain([&mut fit.penalties[..]]) {
        row.iter_mut()
            .zip(&units)
            .for_each(|(entry, unit)| *entry *= unit);
    }
    minimizer
        .iter_mut()
        .zip(&units)
        .for_each(|(x, unit)| *x /= unit);
    Instance::planted(fit, vec![0.0; units.len()], &minimizer)
}
