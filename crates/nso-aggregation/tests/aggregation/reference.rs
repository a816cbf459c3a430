//! The proximal subproblem in its primal form, solved by Clarabel's interior-point method.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};
use nso_kernels::SplitMix64;

pub fn random_vector(random: &mut SplitMix64, n: usize) -> Vec<f64> {
    (0..n).map(|_| random.symmetric()).collect()
}

/// Minimizes v + ½Σdᵢ²/`steps`ᵢ subject to gᵀd − b ≤ v for `cuts` and gᵀd ≤ b for `rows`.
/// Returns d and the least value.
pub fn proximal_step(
    steps: &[f64],
    cuts: &[(Vec<f64>, f64)],
    rows: &[(Vec<f64>, f64)],
) -> (Vec<f64>, f64) {
    // The variables are d and v.
    let n = steps.len();
    let mut hessian = vec![vec![0.0; n + 1]; n + 1];
    (0..n).for_each(|i| hessian[i][i] = 1.0 / steps[i]);
    let cost = [vec![0.0; n], vec![1.0]].concat();
    let of_cuts = cuts.iter().map(|(g, b)| ([&g[..], &[-1.0]].concat(), *b));
    let of_rows = rows.iter().map(|(g, b)| ([&g[..], &[0.0]].concat(), *b));
    let (matrix, limits): (Vec<_>, Vec<_>) = of_cuts.chain(of_rows).unzip();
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
