//! The proximal subproblem in its primal form, solved by Clarabel's interior-point method.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};
use nso_kernels::SplitMix64;

pub fn random_vector(random: &mut SplitMix64, n: usize) -> Vec<f64> {
    (0..n).map(|_| random.symmetric()).collect()
}

/// Pairs (g, b).
pub type Cuts = Vec<(Vec<f64>, f64)>;

/// Minimizes v + ½Σdᵢ²/`steps`ᵢ subject to gᵀd − b ≤ v for `cuts` and gᵀd ≤ b for `rows`.
/// Returns d and the least value.
pub fn proximal_step(
    steps: &[f64],
    cuts: &[(Vec<f64>, f64)],
    rows: &[(Vec<f64>, f64)],
) -> (Vec<f64>, f64) {
    penalized_step(steps, cuts, rows, &[])
}

/// The same plus σ·max(0, gᵀd − b over its cuts) for each of the `penalized` pairs (σ, cuts).
pub fn penalized_step(
    steps: &[f64],
    cuts: &[(Vec<f64>, f64)],
    rows: &[(Vec<f64>, f64)],
    penalized: &[(f64, Cuts)],
) -> (Vec<f64>, f64) {
    // The variables are d, v, and the maximum of each penalized constraint.
    let (n, size) = (steps.len(), steps.len() + 1 + penalized.len());
    let mut hessian = vec![vec![0.0; size]; size];
    (0..n).for_each(|i| hessian[i][i] = 1.0 / steps[i]);
    let mut cost = vec![0.0; n];
    cost.push(1.0);
    cost.extend(penalized.iter().map(|(sigma, _)| sigma));
    let (mut matrix, mut limits) = (vec![], vec![]);
    let mut require = |(g, b): &(Vec<f64>, f64), maximum: Option<usize>| {
        let maxima = (n..size).map(|j| -f64::from(Some(j) == maximum));
        matrix.push(g.iter().copied().chain(maxima).collect::<Vec<_>>());
        limits.push(*b);
    };
    cuts.iter().for_each(|cut| require(cut, Some(n)));
    rows.iter().for_each(|row| require(row, None));
    for (maximum, (_, cuts)) in (n + 1..).zip(penalized) {
        require(&(vec![0.0; n], 0.0), Some(maximum));
        cuts.iter().for_each(|cut| require(cut, Some(maximum)));
    }
    let settings = DefaultSettings {
        verbose: false,
        tol_gap_abs: 1e-10,
        tol_gap_rel: 1e-10,
        tol_feas: 1e-10,
        ..Default::default()
    };
    let (hessian, matrix) = (CscMatrix::from(&hessian), CscMatrix::from(&matrix));
    let cones = [NonnegativeConeT(limits.len())];
    let mut solver =
        DefaultSolver::new(&hessian, &cost, &matrix, &limits, &cones, settings).unwrap();
    solver.solve();
    assert_eq!(solver.solution.status, SolverStatus::Solved);
    (solver.solution.x[..n].to_vec(), solver.solution.obj_val)
}
