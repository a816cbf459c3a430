//! The 152 combinations of two components and a start (Table 1 of the aggregate subgradient paper).

use super::components::component;
use super::optima::optimum;
use crate::Problem;
use crate::catalog::{Entry, Sizes};
use crate::starts::{repeating, split_ramp};

const ALL: &[u8] = &[1, 2, 3, 4, 5];
const NOT_ONES: &[u8] = &[2, 3, 4, 5];

/// f₁, the components f₂ that it is paired with, and their starts.
const COMBINATIONS: &[(u8, &[u8], &[u8])] = &[
    (1, &[3, 5, 6, 9], ALL),
    (2, &[5], ALL),
    (3, &[2, 4, 5], ALL),
    (4, &[9], ALL),
    (5, &[9], ALL),
    (10, &[9, 15], ALL),
    (11, &[7], ALL),
    (11, &[9], NOT_ONES),
    (11, &[14], ALL),
    (11, &[15], NOT_ONES),
    (12, &[9, 14], NOT_ONES),
    (12, &[15], ALL),
    (13, &[14], &[2, 3, 4]),
    (13, &[15], ALL),
    (16, &[2, 3, 4, 5], NOT_ONES),
    (16, &[6], &[1, 3, 4, 5]),
    (16, &[7, 8, 9, 10, 14, 15, 18], NOT_ONES),
    (17, &[15], ALL),
];

pub(crate) fn entries() -> Vec<Entry> {
    let mut entries = Vec::new();
    for &(f1, partners, starts) in COMBINATIONS {
        for &f2 in partners {
            for &number in starts {
                let id = format!("dc-{f1}-{f2}-{number}");
                entries.push(Entry::new(id, Sizes::any(100), move |n| {
                    pair(f1, f2, start(number, n)).with_optimum(optimum(f1, f2, n))
                }));
            }
        }
    }
    entries
}

pub(super) fn pair(f1: u8, f2: u8, start: Vec<f64>) -> Problem {
    let n = start.len();
    Problem::difference(start, move || [component(f1, n), component(f2, n)])
}

fn start(number: u8, n: usize) -> Vec<f64> {
    match number {
        1 => vec![1.0; n],
        2 => split_ramp(n),
        3 => repeating(&[1.0, -1.0], n),
        4 => repeating(&[-1.5, 2.0], n),
        _ => (1..=n).map(|i| i as f64).collect(),
    }
}
