//! The Cholesky factorization of a dense n × n matrix.

use crate::{axpy, dot};

/// The lower triangle L of A + shift·I = LLᵀ, in storage that is allocated once.
///
/// With the `lapack` feature LAPACK computes the factor, and its last bits depend on the back end.
#[derive(Clone, Debug)]
pub struct Cholesky {
    /// By rows.
    lower: Vec<f64>,
    n: usize,
}

impl Cholesky {
    /// Room for the factor of an `n` × `n` matrix.
    pub fn new(n: usize) -> Self {
        Self {
            lower: vec![0.0; n * n],
            n,
        }
    }

    /// Factors the symmetric `matrix` plus `shift`·I, and returns whether that is positive
    /// definite. If not, the solves are meaningless until the next success.
    pub fn factor(&mut self, matrix: &[f64], shift: f64) -> bool {
        self.lower.copy_from_slice(matrix);
        self.lower
            .iter_mut()
            .step_by(self.n + 1)
            .for_each(|entry| *entry += shift);
        self.factor_in_place()
            && self
                .lower
                .iter()
                .step_by(self.n + 1)
                .all(|pivot| pivot.is_normal())
    }

    /// Overwrites `v` with L⁻¹v.
    pub fn forward(&self, v: &mut [f64]) {
        substitute(&self.lower, self.n, v);
    }

    /// Overwrites `v` with L⁻ᵀv.
    pub fn backward(&self, v: &mut [f64]) {
        for i in (0..self.n).rev() {
            let row = &self.lower[i * self.n..][..=i];
            v[i] /= row[i];
            axpy(-v[i], &row[..i], &mut v[..i]);
        }
    }

    #[cfg(not(feature = "lapack"))]
    fn factor_in_place(&mut self) -> bool {
        (0..self.n).all(|i| {
            let (done, rest) = self.lower.split_at_mut(i * self.n);
            substitute(done, self.n, &mut rest[..i]);
            rest[i] = (rest[i] - dot(&rest[..i], &rest[..i])).sqrt();
            rest[i] > 0.0
        })
    }

    #[cfg(feature = "lapack")]
    fn factor_in_place(&mut self) -> bool {
        use ndarray::{ArrayViewMut2, ShapeBuilder};
        use ndarray_linalg::{CholeskyInplace, UPLO};

        // The upper triangle by columns is the lower one by rows, and needs no transposing.
        self.n == 0
            || ArrayViewMut2::from_shape((self.n, self.n).f(), &mut self.lower)
                .is_ok_and(|mut matrix| matrix.cholesky_inplace(UPLO::Upper).is_ok())
    }
}

/// Forward substitution with the leading `v.len()` rows of `lower`.
fn substitute(lower: &[f64], stride: usize, v: &mut [f64]) {
    for i in 0..v.len() {
        let row = &lower[i * stride..][..=i];
        v[i] = (v[i] - dot(&row[..i], &v[..i])) / row[i];
    }
}
