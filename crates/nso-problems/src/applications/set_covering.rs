//! The Lagrangian dual of set covering, negated to be minimized over multipliers `u ≥ 0`.
//!
//! A fractional cover is planted as a mixture of partitions of the rows. Its columns cost exactly
//! the planted multipliers of their rows and all others cost more, which is complementary slackness.

use super::Instance;
use crate::function::Function;
use crate::sampling::Random;

const PARTITIONS: usize = 6;
const ROWS_PER_PART: usize = 8;

#[derive(Clone)]
pub(super) struct Column {
    pub(super) rows: Vec<usize>,
    pub(super) cost: f64,
}

/// `Σ_j max(0, Σ_{i ∈ j} u_i − c_j) − Σ_i u_i`.
#[derive(Clone)]
pub(super) struct SetCovering {
    pub(super) columns: Vec<Column>,
}

fn worth(rows: &[usize], multipliers: &[f64]) -> f64 {
    rows.iter().map(|&row| multipliers[row]).sum()
}

impl Function for SetCovering {
    fn evaluate(&mut self, multipliers: &[f64], g: &mut [f64]) -> f64 {
        g.fill(-1.0);
        let mut value = -multipliers.iter().sum::<f64>();
        for column in &self.columns {
            let profit = worth(&column.rows, multipliers) - column.cost;
            if profit > 0.0 {
                value += profit;
                column.rows.iter().for_each(|&row| g[row] += 1.0);
            }
        }
        value
    }
}

pub(super) fn covering(rows: usize, columns: usize, random: &mut Random) -> Instance<SetCovering> {
    // A quarter of the rows are covered more than once, so their bounds are active.
    let multipliers: Vec<f64> = (0..rows)
        .map(|_| {
            if random.below(4) == 0 {
                0.0
            } else {
                random.normal().exp()
            }
        })
        .collect();
    let mut sets: Vec<Vec<usize>> = Vec::with_capacity(columns);
    for _ in 0..PARTITIONS {
        sets.extend(
            random
                .permutation(rows)
                .chunks(ROWS_PER_PART)
                .map(<[usize]>::to_vec),
        );
    }
    let in_cover = sets.len();
    for row in (0..rows).filter(|&row| multipliers[row] == 0.0) {
        for _ in 0..3 {
            let set = &mut sets[random.below(in_cover)];
            if !set.contains(&row) {
                set.push(row);
            }
        }
    }
    while sets.len() < columns {
        let size = 3 + random.below(2 * ROWS_PER_PART - 5);
        sets.push(random.permutation(rows)[..size].to_vec());
    }
    let columns = sets
        .into_iter()
        .enumerate()
        .map(|(index, rows)| {
            let surcharge = if index < in_cover {
                0.0
            } else {
                4.0 * random.exponential()
            };
            Column {
                cost: worth(&rows, &multipliers) + surcharge,
                rows,
            }
        })
        .collect();
    Instance::planted(SetCovering { columns }, vec![0.0; rows], &multipliers)
}
