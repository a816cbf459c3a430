//! The largest eigenvalue of an affine family of symmetric matrices, with a planted minimizer.
//!
//! At the minimizer the eigenvalue is multiple, and a positive definite matrix `Y` on its
//! eigenspace is orthogonal to every coefficient matrix, so that 0 is a subgradient.

use nso_kernels::{axpy, dot};

use super::Instance;
use crate::function::Function;
use crate::matrix::Matrix;
use crate::sampling::Random;

const ORDER: usize = 16;
const MULTIPLICITY: usize = 5;
const MAX_SWEEPS: usize = 30;

type Square = [[f64; ORDER]; ORDER];

/// `λ_max(A_0 + Σ x_i A_i)`.
#[derive(Clone)]
pub(super) struct LargestEigenvalue {
    constant: Vec<f64>,
    /// One flattened matrix to a row.
    coefficients: Matrix,
}

impl Function for LargestEigenvalue {
    fn evaluate(&mut self, x: &[f64], g: &mut [f64]) -> f64 {
        let mut matrix = [[0.0; ORDER]; ORDER];
        matrix.as_flattened_mut().copy_from_slice(&self.constant);
        axpy(
            1.0,
            &self.coefficients.transpose_times(x),
            matrix.as_flattened_mut(),
        );
        let (value, vector) = largest_eigenpair(matrix);
        g.copy_from_slice(&self.coefficients.times(&outer(&vector)));
        value
    }
}

fn outer(vector: &[f64]) -> Vec<f64> {
    vector
        .iter()
        .flat_map(|a| vector.iter().map(move |b| a * b))
        .collect()
}

/// Cyclic Jacobi rotations, which stay accurate where eigenvalues coincide.
fn largest_eigenpair(mut a: Square) -> (f64, [f64; ORDER]) {
    let mut vectors: Square = std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)));
    let negligible = f64::EPSILON * a.as_flattened().iter().fold(0.0, |m, e| e.abs().max(m));
    for _ in 0..MAX_SWEEPS {
        let mut diagonal = true;
        for (p, q) in (0..ORDER).flat_map(|p| (p + 1..ORDER).map(move |q| (p, q))) {
            if a[p][q].abs() > negligible {
                diagonal = false;
                let cotangent = (a[q][q] - a[p][p]) / (2.0 * a[p][q]);
                let tangent =
                    cotangent.signum() / (cotangent.abs() + (cotangent * cotangent + 1.0).sqrt());
                let cosine = (tangent * tangent + 1.0).sqrt().recip();
                let turn =
                    |u: f64, v: f64| (cosine * (u - tangent * v), cosine * (v + tangent * u));
                for k in 0..ORDER {
                    (a[p][k], a[q][k]) = turn(a[p][k], a[q][k]);
                    (vectors[p][k], vectors[q][k]) = turn(vectors[p][k], vectors[q][k]);
                }
                for row in &mut a {
                    (row[p], row[q]) = turn(row[p], row[q]);
                }
            }
        }
        if diagonal {
            break;
        }
    }
    let top = (0..ORDER)
        .max_by(|&i, &j| a[i][i].total_cmp(&a[j][j]))
        .unwrap_or(0);
    (a[top][top], vectors[top])
}

/// The instance and its minimizer.
pub(super) fn family(n: usize, random: &mut Random) -> (Instance<LargestEigenvalue>, Vec<f64>) {
    const LARGEST: f64 = 2.0;
    let mut constant = vec![0.0; ORDER * ORDER];
    let mut dual = vec![0.0; ORDER * ORDER];
    for (index, vector) in Matrix::orthogonal(ORDER, random).rows().enumerate() {
        let projector = outer(vector);
        if index < MULTIPLICITY {
            axpy(LARGEST, &projector, &mut constant);
            axpy(random.between(0.2, 1.0), &projector, &mut dual);
        } else {
            axpy(
                LARGEST - random.between(0.05, 4.0),
                &projector,
                &mut constant,
            );
        }
    }
    let mut entries = Vec::with_capacity(n * ORDER * ORDER);
    for _ in 0..n {
        let noise = random.normals(ORDER * ORDER);
        let transposed = (0..ORDER * ORDER).map(|k| noise[k % ORDER * ORDER + k / ORDER]);
        let mut symmetric: Vec<f64> = transposed.zip(&noise).map(|(a, b)| 0.2 * (a + b)).collect();
        let overlap = dot(&symmetric, &dual) / dot(&dual, &dual);
        axpy(-overlap, &dual, &mut symmetric);
        entries.extend(symmetric);
    }
    let coefficients = Matrix::new(ORDER * ORDER, entries);
    let minimizer = random.normals(n);
    axpy(
        -1.0,
        &coefficients.transpose_times(&minimizer),
        &mut constant,
    );
    let function = LargestEigenvalue {
        constant,
        coefficients,
    };
    (
        Instance {
            function,
            start: vec![0.0; n],
            optimum: LARGEST,
        },
        minimizer,
    )
}
