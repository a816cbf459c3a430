//! The optimal values of the 34 pairs. The paper prints none; docs/problems.md says where these
//! come from.

use super::components::{nodes, powers};
use crate::Optimum;

/// Values attained at the paper's four sizes, for the pairs without a closed form.
const SIZES: [usize; 4] = [100, 200, 500, 1000];
const BEST_KNOWN: [((u8, u8), [f64; 4]); 10] = [
    ((10, 9), [-143.7610, -285.6707, -710.5816, -1418.1782]),
    ((10, 15), [-252.7732, -505.5103, -1262.4512, -2522.9455]),
    ((11, 7), [21.5535, 121.0820, 420.8684, 920.7975]),
    ((11, 14), [-511.5513, -1421.2044, -5298.8679, -14071.7720]),
    ((11, 15), [59.8140, 121.1065, 305.0672, 611.7644]),
    ((12, 9), [192.7259, 392.0292, 991.1093, 1990.4143]),
    ((12, 14), [-566.6739, -1542.8114, -5609.2441, -14692.8816]),
    ((12, 15), [56.4816, 114.4774, 288.4957, 578.5535]),
    ((16, 6), [-2293.3662, -4582.0760, -11448.6705, -22893.1481]),
    ((16, 14), [-320.7378, -777.6062, -2409.7097, -5562.7380]),
];

pub(super) fn optimum(f1: u8, f2: u8, n: usize) -> Option<Optimum> {
    match closed_form(f1, f2, n) {
        Some(value) if n >= 100 && n.is_multiple_of(2) => Some(Optimum::exact(value)),
        // The formulas are attained at every n, but proved least only for the sizes above.
        Some(value) => Some(Optimum::best_known(value)),
        None => {
            let (_, values) = BEST_KNOWN.iter().find(|(pair, _)| *pair == (f1, f2))?;
            let column = SIZES.iter().position(|&size| size == n)?;
            Some(Optimum::best_known(values[column]))
        }
    }
}

fn closed_form(f1: u8, f2: u8, count: usize) -> Option<f64> {
    let n = count as f64;
    let cb3_at_ones = 2.0 * (n - 1.0);
    Some(match (f1, f2) {
        (1, 3) | (3, 2) | (4, 9) | (5, 9) => 0.0,
        (1, 5) => -n * n / (4.0 * (n + 1.0)),
        (1, 6) => -20.0 - 100.0 * n * n / (n + 1.0),
        (1, 9) => -harmonic(count).powi(2) / (4.0 * (n + 1.0)),
        (2, 5) | (3, 4) => -n * n / 4.0,
        (3, 5) => -n / 4.0,
        (11 | 16, 9) => cb3_at_ones - harmonic(count),
        (13, 14) => (1..=count).map(|j| tilted_13(n / j as f64)).sum(),
        (13, 15) => column_sums(count).map(tilted_13).sum(),
        (16, 2) => cb3_at_ones - 1.0,
        (16, 3..=5) => cb3_at_ones - n,
        (16, 7) => {
            let total: f64 = nodes()
                .into_iter()
                .flat_map(|t| powers(t).take(count))
                .sum();
            cb3_at_ones - (1.0 - 1.0 / n) * total
        }
        (16, 8) => cb3_at_ones,
        (16, 10) => 3.0 * (n - 1.0),
        (16, 15) => cb3_at_ones - column_sums(count).sum::<f64>(),
        (16, 18) => n - 1.0,
        (17, 15) => tilted_17(count),
        _ => return None,
    })
}

fn harmonic(n: usize) -> f64 {
    (1..=n).rev().map(|j| 1.0 / j as f64).sum()
}

/// The column sums wⱼ of the Hilbert matrix.
fn column_sums(n: usize) -> impl Iterator<Item = f64> {
    (1..=n).scan(harmonic(n), move |next, j| {
        let sum = *next;
        *next += 1.0 / (n + j) as f64 - 1.0 / j as f64;
        Some(sum)
    })
}

/// The minimum over x of one term of component 13 less w·x, for w ≥ 0.
fn tilted_13(w: f64) -> f64 {
    let root = 5f64.sqrt();
    if w <= 1.0 + 20.0 * root {
        (1.0 - w).min(0.0) * (1.0 + root) / 2.0
    } else {
        -20.0 - (w + 19.0).powi(2) / 80.0
    }
}

/// The minimum of component 17 less wᵀx. It lies on the ellipsoid Σ dⱼ (xⱼ − mⱼ)² = n/8.
fn tilted_17(n: usize) -> f64 {
    let (mut at_centre, mut spread) = (0.0, 0.0);
    for (j, w) in column_sums(n).enumerate() {
        let (weight, centre) = match j {
            0 => (1.0, 0.0),
            _ if j == n - 1 => (1.0, 0.5),
            _ => (2.0, 0.25),
        };
        at_centre += w * centre;
        spread += w * w / weight;
    }
    -at_centre - (n as f64 * spread / 8.0).sqrt()
}
