//! Five problems of the TEST29 collection (Lukšan and others, "UFO 2002"), as Curtis's NonOpt
//! defines them.

use crate::catalog::{Entry, Sizes};
use crate::function::{largest, sign};
use crate::starts::{repeating, split_ramp};
use crate::{Problem, hilbert, norms};

/// The least value of one block of problem 13. All blocks can reach it together.
const BLOCK_OPTIMUM: f64 = 1.134494484273961;

pub(crate) fn entries() -> Vec<Entry> {
    let any = Sizes::any(1000);
    vec![
        Entry::new("test29-2", any, |n| {
            let start = split_ramp(n).iter().map(|x| x / n as f64).collect();
            Problem::new(start, || norms::max_norm).convex().exact(0.0)
        }),
        Entry::new("test29-5", any, |n| {
            Problem::new(vec![1.0; n], move || hilbert::OneNorm::new(n))
                .convex()
                .exact(0.0)
        }),
        Entry::new(
            "test29-13",
            Sizes {
                least: 4,
                multiple_of: 2,
                ..any
            },
            |n| {
                Problem::new(repeating(&[-0.8, 1.2, -1.2, 0.8], n), || signed_powers)
                    .exact(BLOCK_OPTIMUM * (n / 2 - 1) as f64)
            },
        ),
        Entry::new(
            "test29-17",
            Sizes {
                least: 5,
                multiple_of: 5,
                ..any
            },
            |n| Problem::new(vec![1.0 / n as f64; n], || trigonometric).exact(0.0),
        ),
        Entry::new("test29-22", any, |n| {
            let start = (1..=n)
                .map(|i| i as f64 / (n + 1) as f64)
                .map(|t| t * (t - 1.0));
            Problem::new(start.collect(), || boundary_value).exact(0.0)
        }),
    ]
}

/// Problem 13. A block of four variables enters only through its sign and p = Π |xⱼ|ʲ.
fn signed_powers(x: &[f64], subgradient: &mut [f64]) -> f64 {
    const ORDERS: [f64; 4] = [1.0, 2.0, 3.0, 4.0];
    const TARGETS: [f64; 4] = [-14.4, -6.8, -4.2, -3.2];
    subgradient.fill(0.0);
    let mut total = 0.0;
    for (first, block) in x.windows(4).enumerate().step_by(2) {
        let block_sign: f64 = block.iter().map(|&x| sign(x)).product();
        let log_p: f64 = block
            .iter()
            .zip(ORDERS)
            .map(|(x, j)| j * x.abs().ln())
            .sum();
        let mut slope_in_log_p = 0.0;
        for (l, target) in ORDERS.into_iter().zip(TARGETS) {
            let (mut residual, mut slope) = (target, 0.0);
            for h in &ORDERS[..3] {
                let term = block_sign * h * h / l * (log_p / (h * l)).exp();
                residual += term;
                slope += term / (h * l);
            }
            total += residual.abs();
            slope_in_log_p += sign(residual) * slope;
        }
        // At xⱼ = 0 the function is not Lipschitz, and the block contributes nothing.
        for j in (0..4).filter(|&j| block[j] != 0.0) {
            subgradient[first + j] += slope_in_log_p * ORDERS[j] / block[j];
        }
    }
    total
}

/// Problem 17, written in 1 − cos x = 2 sin²(x/2), which does not cancel near the minimizer 0.
fn trigonometric(x: &[f64], subgradient: &mut [f64]) -> f64 {
    let (blocks, _) = x.as_chunks::<5>();
    let residuals = |block: usize| {
        let versines = blocks[block].map(|x| 2.0 * (0.5 * x).sin().powi(2));
        let sum: f64 = versines.iter().sum();
        [0, 1, 2, 3, 4].map(|k| sum - (block + 1) as f64 * versines[k] - blocks[block][k].sin())
    };
    let (i, value) = largest((0..blocks.len()).flat_map(residuals).map(f64::abs));
    let (block, side) = (i / 5, sign(residuals(i / 5)[i % 5]));
    subgradient.fill(0.0);
    for k in 5 * block..5 * block + 5 {
        subgradient[k] = side * x[k].sin();
    }
    subgradient[i] -= side * ((block + 1) as f64 * x[i].sin() + x[i].cos());
    value
}

/// Problem 22: the largest residual of a discretized boundary value problem.
fn boundary_value(x: &[f64], subgradient: &mut [f64]) -> f64 {
    let h = 1.0 / (x.len() + 1) as f64;
    let shifted = |i: usize| x[i] + (i + 1) as f64 * h + 1.0;
    let residual = |i: usize| {
        let neighbours = x[..i].last().unwrap_or(&0.0) + x.get(i + 1).unwrap_or(&0.0);
        2.0 * x[i] - neighbours + 0.5 * h * h * shifted(i).powi(3)
    };
    let (i, value) = largest((0..x.len()).map(|i| residual(i).abs()));
    let side = sign(residual(i));
    subgradient.fill(0.0);
    subgradient[i.saturating_sub(1)..x.len().min(i + 2)].fill(-side);
    subgradient[i] = side * (2.0 + 1.5 * h * h * shifted(i).powi(2));
    value
}
