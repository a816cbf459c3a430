//! The little dense linear algebra that generated problems need.

use nso_kernels::{axpy, dot};

use crate::sampling::Random;

/// A matrix stored row by row.
#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    columns: usize,
    entries: Vec<f64>,
}

impl Matrix {
    pub(crate) fn new(columns: usize, entries: Vec<f64>) -> Self {
        Self { columns, entries }
    }

    /// A uniformly random orthogonal matrix: Gram–Schmidt on normal rows.
    pub(crate) fn orthogonal(order: usize, random: &mut Random) -> Self {
        let mut entries: Vec<f64> = Vec::with_capacity(order * order);
        for _ in 0..order {
            let mut row = random.normals(order);
            // The second sweep removes what rounding left of the first.
            for _ in 0..2 {
                for earlier in entries.chunks_exact(order) {
                    let overlap = dot(&row, earlier);
                    axpy(-overlap, earlier, &mut row);
                }
            }
            let norm = dot(&row, &row).sqrt();
            entries.extend(row.iter().map(|entry| entry / norm));
        }
        Self::new(order, entries)
    }

    pub(crate) fn columns(&self) -> usize {
        self.columns
    }

    pub(crate) fn row(&self, index: usize) -> &[f64] {
        &self.entries[index * self.columns..][..self.columns]
    }

    pub(crate) fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.entries.chunks_exact(self.columns)
    }

    pub(crate) fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        self.entries.chunks_exact_mut(self.columns)
    }

    /// `A x`.
    pub(crate) fn times(&self, x: &[f64]) -> Vec<f64> {
        self.rows().map(|row| dot(row, x)).collect()
    }

    /// `Aᵀ u`.
    pub(crate) fn transpose_times(&self, u: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.columns];
        for (row, &weight) in self.rows().zip(u) {
            axpy(weight, row, &mut product);
        }
        product
    }
}
