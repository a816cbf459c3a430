//! A Cholesky factor that gains and loses one variable at a time.

use nso_kernels::vectorized;

use super::short::{axpy, dot};

/// The upper triangle R of K = RᵀR, stored by rows so that solves and rotations run over
/// contiguous memory.
#[derive(Clone, Debug)]
pub(super) struct Factor {
    entries: Vec<f64>,
    stride: usize,
    len: usize,
}

impl Factor {
    pub fn new(capacity: usize) -> Self {
        Self {
            entries: vec![0.0; capacity * capacity],
            stride: capacity,
            len: 0,
        }
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Row `i`, from its diagonal entry on.
    #[inline(always)]
    fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.stride + i..i * self.stride + self.len]
    }

    /// Overwrites `v` with R⁻ᵀv.
    pub fn forward(&self, v: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for i in 0..self.len {
                    let row = self.row(i);
                    v[i] /= row[0];
                    axpy(-v[i], &row[1..], &mut v[i + 1..self.len]);
                }
            },
        );
    }

    /// Overwrites `v` with R⁻¹v.
    pub fn backward(&self, v: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for i in (0..self.len).rev() {
                    let row = self.row(i);
                    v[i] = (v[i] - dot(&row[1..], &v[i + 1..self.len])) / row[0];
                }
            },
        );
    }

    /// Appends a variable, given its forward-solved column of K and its pivot.
    pub fn push(&mut self, column: &[f64], pivot: f64) {
        let last = self.len;
        for (i, &entry) in column[..last].iter().enumerate() {
            self.entries[i * self.stride + last] = entry;
        }
        self.entries[last * self.stride + last] = pivot;
        self.len += 1;
    }

    /// Deletes a variable and restores the triangle by Givens rotations. `solved` is a
    /// result of [`Self::forward`]; rotating it along keeps it so.
    pub fn remove(&mut self, position: usize, solved: &mut [f64]) {
        let (stride, len) = (self.stride, self.len - 1);
        for i in (0..=len).take_while(|_| position < len) {
            let first = i * stride + i.max(position + 1);
            self.entries
                .copy_within(first..i * stride + len + 1, first - 1);
        }
        vectorized(
            #[inline(always)]
            || {
                for i in position..len {
                    let (upper, lower) = self.entries[i * stride..].split_at_mut(stride);
                    let (upper, lower) = (&mut upper[i..len], &mut lower[i..len]);
                    let radius = (upper[0] * upper[0] + lower[0] * lower[0]).sqrt();
                    let (cos, sin) = (upper[0] / radius, lower[0] / radius);
                    let rotate = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
                    for (a, b) in upper.iter_mut().zip(lower) {
                        (*a, *b) = rotate(*a, *b);
                    }
                    (solved[i], solved[i + 1]) = rotate(solved[i], solved[i + 1]);
                }
            },
        );
        self.len = len;
    }
}
