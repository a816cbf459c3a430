//! Fits the quality of 1599 red wines to their chemistry, by least absolute deviations.
//!
//! The data are from Cortez, Cerdeira, Almeida, Matos and Reis, *Modeling wine preferences by data
//! mining from physicochemical properties*. They are used raw: the features differ in size by
//! three decades, and density is nearly the same column as the intercept.
//!
//! Run it with `cargo run -p nso-solvers --example wine`.

use nso_solvers::{Error, Report, minimize};

struct Wine {
    /// The measurements, and a 1 for the intercept.
    features: Vec<f64>,
    quality: f64,
}

/// The name of each coefficient, and the wines.
fn load() -> (Vec<String>, Vec<Wine>) {
    let data = linfa_datasets::winequality();
    let mut names = data.feature_names().to_vec();
    names.push("intercept".into());
    let rows = data.records.rows().into_iter().zip(&data.targets);
    let wines = rows.map(|(row, &quality)| Wine {
        features: row.iter().copied().chain([1.0]).collect(),
        quality: quality as f64,
    });
    (names, wines.collect())
}

/// Minimizes Σ |featuresᵀw − quality|.
fn fit(wines: &[Wine]) -> Result<Report, Error> {
    let total_deviation = |w: &[f64], subgradient: &mut [f64]| {
        subgradient.fill(0.0);
        let mut total = 0.0;
        for wine in wines {
            let predicted: f64 = wine.features.iter().zip(w).map(|(a, w)| a * w).sum();
            let residual = predicted - wine.quality;
            total += residual.abs();
            for (g, a) in subgradient.iter_mut().zip(&wine.features) {
                *g += residual.signum() * a;
            }
        }
        total
    };
    minimize(total_deviation, vec![0.0; wines[0].features.len()])
}

fn main() -> Result<(), Error> {
    let (names, wines) = load();
    let report = fit(&wines)?;
    for (name, coefficient) in names.iter().zip(report.x()) {
        println!("{name:>22} {coefficient:10.4}");
    }
    println!(
        "\nmean absolute deviation {:.6}",
        report.f() / wines.len() as f64
    );
    println!("{report}");
    Ok(())
}

#[cfg(test)]
mod tests {
    use clarabel::algebra::CscMatrix;
    use clarabel::solver::{
        DefaultSettingsBuilder, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus, ZeroConeT,
    };

    use super::*;

    /// The dual linear program: maximize qualityᵀu subject to featuresᵀu = 0 and −1 ≤ u ≤ 1.
    fn optimum_by_interior_point(wines: &[Wine]) -> f64 {
        let (m, n) = (wines.len(), wines[0].features.len());
        let (mut rows, mut entries) = (Vec::new(), Vec::new());
        for (i, wine) in wines.iter().enumerate() {
            rows.extend((0..n).chain([n + i, n + m + i]));
            entries.extend(wine.features.iter().chain(&[1.0, -1.0]));
        }
        let column_starts = (0..=m).map(|i| i * (n + 2)).collect();
        let matrix = CscMatrix::new(n + 2 * m, m, column_starts, rows, entries);
        let limits = [vec![0.0; n], vec![1.0; 2 * m]].concat();
        let costs: Vec<f64> = wines.iter().map(|wine| -wine.quality).collect();
        let cones = [ZeroConeT(n), NonnegativeConeT(2 * m)];
        let settings = DefaultSettingsBuilder::default()
            .verbose(false)
            .build()
            .unwrap();
        let linear = CscMatrix::zeros((m, m));
        let mut solver =
            DefaultSolver::new(&linear, &costs, &matrix, &limits, &cones, settings).unwrap();
        solver.solve();
        assert_eq!(solver.solution.status, SolverStatus::Solved);
        -solver.solution.obj_val
    }

    #[test]
    fn the_fit_has_the_optimum_of_the_linear_program() {
        let (_, wines) = load();
        let (report, optimum) = (fit(&wines).unwrap(), optimum_by_interior_point(&wines));
        assert!(
            (report.f() - optimum).abs() <= 1e-6 * optimum,
            "{optimum}; {report}"
        );
        assert!(
            report.status().is_success() && report.evaluations() <= 2000,
            "{report}"
        );
    }
}
