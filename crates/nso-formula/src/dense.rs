//! Linear algebra on small matrices, which are given row after row.
//!
//! A matrix that is not finite, or a factorization that fails, gives NaN: the point is too far.

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, MatRef, Side};
use nso_kernels::Matrix;

/// The left and right vector of each eigenvalue or singular value, as columns.
pub struct Spectrum {
    pub left: Mat<f64>,
    pub right: Mat<f64>,
}

fn view(entries: &[f64], rows: usize) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(entries, rows, entries.len() / rows)
}

fn finite(entries: &[f64], rows: usize) -> Option<MatRef<'_, f64>> {
    (entries.iter().all(|a| a.is_finite())).then(|| view(entries, rows))
}

/// Ascending.
pub fn eigenvalues(entries: &[f64], rows: usize) -> Option<Vec<f64>> {
    let matrix = finite(entries, rows)?;
    matrix.self_adjoint_eigenvalues(Side::Lower).ok()
}

pub fn eigenvectors(entries: &[f64], rows: usize) -> Option<Spectrum> {
    let found = finite(entries, rows)?
        .self_adjoint_eigen(Side::Lower)
        .ok()?;
    Some(Spectrum {
        left: found.U().to_owned(),
        right: found.U().to_owned(),
    })
}

/// Descending.
pub fn singular_values(entries: &[f64], rows: usize) -> Option<Vec<f64>> {
    finite(entries, rows)?.singular_values().ok()
}

pub fn singular_vectors(entries: &[f64], rows: usize) -> Option<Spectrum> {
    let found = finite(entries, rows)?.thin_svd().ok()?;
    Some(Spectrum {
        left: found.U().to_owned(),
        right: found.V().to_owned(),
    })
}

pub fn solve(matrix: &[f64], right: &[f64], rows: usize) -> Option<Vec<f64>> {
    let solution = (finite(matrix, rows)?.partial_piv_lu()).solve(view(right, rows));
    let by_rows = solution.row_iter().flat_map(|row| row.iter().copied());
    Some(by_rows.collect())
}

pub fn inverse(matrix: &[f64], rows: usize) -> Mat<f64> {
    view(matrix, rows).partial_piv_lu().inverse()
}

/// The sign of the determinant, and the logarithm of its size.
pub fn log_determinant(matrix: &[f64], rows: usize) -> Option<Vec<f64>> {
    let factors = finite(matrix, rows)?.partial_piv_lu();
    let (order, upper) = (factors.P().arrays().0, factors.U());
    let pivots = || (0..rows).map(|i| upper[(i, i)]);
    if pivots().any(|pivot| pivot == 0.0) {
        return Some(vec![0.0, f64::NEG_INFINITY]);
    }
    let inversions = (0..rows).map(|i| order[..i].iter().filter(|&&j| j > order[i]).count());
    let flips = inversions.sum::<usize>() + pivots().filter(|&pivot| pivot < 0.0).count();
    let sign = if flips.is_multiple_of(2) { 1.0 } else { -1.0 };
    Some(vec![sign, pivots().map(|pivot| pivot.abs().ln()).sum()])
}

/// A triangle R whose RᵀR is the symmetric part of the matrix with each `entry`, if there is one.
pub fn root(rows: usize, entry: impl Fn(usize, usize) -> f64) -> Option<Matrix> {
    let symmetric = Mat::from_fn(rows, rows, |i, j| 0.5 * (entry(i, j) + entry(j, i)));
    let (factors, mut root) = (symmetric.llt(Side::Lower).ok()?, Matrix::new(rows));
    for column in factors.L().col_iter() {
        root.push_compactly(&Vec::from_iter(column.iter().copied()));
    }
    Some(root)
}
