//! Fits to real data as `linfa-datasets` ships them, with an intercept and no standardizing.
//!
//! The red wine data are by Cortez, Cerdeira, Almeida, Matos and Reis, and the diabetes data by
//! Efron, Hastie, Johnstone and Tibshirani. The optima are those of the equivalent linear
//! programs, and the seed picks the start.

use nso_kernels::dot;

use super::Instance;
use super::fit::{Fit, Loss};
use crate::matrix::Matrix;
use crate::sampling::Random;

pub(super) fn wine_l1(random: &mut Random) -> Instance<Fit> {
    from_random_start(wine(Loss::Quantile(0.5)), 394.752_112_1, random)
}

pub(super) fn wine_minimax(random: &mut Random) -> Instance<Fit> {
    from_random_start(wine(Loss::Largest), 1.979_176_444_2, random)
}

/// Tells wines of quality 6 and above from the rest; the intercept is not penalized.
pub(super) fn wine_hinge(random: &mut Random) -> Instance<Fit> {
    let mut fit = wine(Loss::Quantile(1.0));
    for (row, quality) in fit.features.rows_mut().zip(&mut fit.targets) {
        if *quality < 6.0 {
            row.iter_mut().for_each(|entry| *entry = -*entry);
        }
        *quality = 1.0;
    }
    fit.penalties = vec![2.0; fit.features.columns() - 1];
    from_random_start(fit, 956.035_557_36, random)
}

pub(super) fn diabetes_quantile(random: &mut Random) -> Instance<Fit> {
    let data = linfa_datasets::diabetes();
    let rows = data.records.rows().into_iter().map(|row| row.to_vec());
    let fit = with_intercept(rows, data.targets.to_vec(), Loss::Quantile(0.9));
    from_random_start(fit, 4_003.249_631_7, random)
}

fn wine(loss: Loss) -> Fit {
    let data = linfa_datasets::winequality();
    let rows = data.records.rows().into_iter().map(|row| row.to_vec());
    with_intercept(
        rows,
        data.targets.iter().map(|&quality| quality as f64).collect(),
        loss,
    )
}

fn with_intercept(rows: impl Iterator<Item = Vec<f64>>, targets: Vec<f64>, loss: Loss) -> Fit {
    let entries: Vec<f64> = rows.flat_map(|row| row.into_iter().chain([1.0])).collect();
    let features = Matrix::new(entries.len() / targets.len(), entries);
    Fit {
        features,
        targets,
        loss,
        penalties: Vec::new(),
    }
}

/// Starts where each feature adds about a tenth of the targets' size to the prediction.
fn from_random_start(fit: Fit, optimum: f64, random: &mut Random) -> Instance<Fit> {
    let size = dot(&fit.targets, &fit.targets).sqrt();
    let start = (0..fit.features.columns())
        .map(|j| {
            let norm = fit
                .features
                .rows()
                .map(|row| row[j] * row[j])
                .sum::<f64>()
                .sqrt();
            0.1 * random.normal() * size / norm
        })
        .collect();
    Instance {
        function: fit,
        start,
        optimum,
    }
}
