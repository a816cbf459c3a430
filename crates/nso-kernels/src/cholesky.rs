//! The Cholesky factorization of a dense n × n matrix.

use crate::{axpy, dot, vectorized};

/// The columns in a panel, and the rows in a tile of it. A tile's sums fill eight AVX2 registers.
const WIDTH: usize = 8;
const HEIGHT: usize = 4;
/// The order from which one thread of OpenBLAS is faster than the panels here, measured with AVX2.
#[cfg(feature = "lapack")]
const LAPACK_FROM: usize = 300;

/// The lower triangle L of A + shift·I = LLᵀ, in storage that is allocated once.
///
/// With the `lapack` feature LAPACK factors matrices from n = 300, where it is faster. The last
/// bits then depend on its back end.
#[derive(Clone, Debug)]
pub struct Cholesky {
    /// By rows.
    lower: Vec<f64>,
    /// The finished part of the rows that cross a panel's diagonal, transposed.
    packed: Vec<[f64; WIDTH]>,
    n: usize,
}

impl Cholesky {
    /// Room for the factor of an `n` × `n` matrix.
    pub fn new(n: usize) -> Self {
        Self {
            lower: vec![0.0; n * n],
            packed: vec![[0.0; WIDTH]; n],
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

    /// The entry of L in row `i` and column `j`.
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        if j <= i {
            self.lower[i * self.n + j]
        } else {
            0.0
        }
    }

    /// Overwrites `v` with L⁻¹v.
    pub fn forward(&self, v: &mut [f64]) {
        for i in 0..v.len() {
            let row = &self.lower[i * self.n..][..=i];
            v[i] = (v[i] - dot(&row[..i], &v[..i])) / row[i];
        }
    }

    /// Overwrites `v` with L⁻ᵀv.
    pub fn backward(&self, v: &mut [f64]) {
        for i in (0..self.n).rev() {
            let row = &self.lower[i * self.n..][..=i];
            v[i] /= row[i];
            axpy(-v[i], &row[..i], &mut v[..i]);
        }
    }

    /// A matrix that is not definite gives `false`, or leaves a pivot that is not normal.
    fn factor_in_place(&mut self) -> bool {
        #[cfg(feature = "lapack")]
        if self.n >= LAPACK_FROM {
            return self.factor_by_lapack();
        }
        (0..self.n).step_by(WIDTH).all(|first| {
            self.subtract_finished_columns(first);
            self.finish_panel(first)
        })
    }

    /// Aᵢⱼ ← Aᵢⱼ − Σₖ LᵢₖLⱼₖ over k < `first`, in the panel of columns j from `first` on. Nearly all
    /// of the n³/3 operations are here.
    fn subtract_finished_columns(&mut self, first: usize) {
        let (n, width) = (self.n, WIDTH.min(self.n - first));
        let packed = &mut self.packed[..first];
        for j in 0..width {
            let row = &self.lower[(first + j) * n..];
            (packed.iter_mut().zip(row)).for_each(|(packed, &entry)| packed[j] = entry);
        }
        for tile in self.lower[first * n..].chunks_mut(HEIGHT * n) {
            // A last tile that is short repeats a row.
            let rows = std::array::from_fn(|i| &tile[(i * n).min(tile.len() - n)..][..first]);
            let sums = tile_products(rows, packed);
            for (row, sums) in tile.chunks_exact_mut(n).zip(sums) {
                (row[first..].iter_mut().zip(sums)).for_each(|(entry, sum)| *entry -= sum);
            }
        }
    }

    /// Factors the panel's diagonal block, and solves for the rows below it.
    fn finish_panel(&mut self, first: usize) -> bool {
        let (n, width) = (self.n, WIDTH.min(self.n - first));
        let mut rows = self.lower[first * n..].chunks_exact_mut(n);
        // The diagonal block of L, with each pivot inverted.
        let mut block = [[0.0; WIDTH]; WIDTH];
        for (i, row) in rows.by_ref().take(width).enumerate() {
            let row = &mut row[first..][..=i];
            substitute(&block, &mut row[..i]);
            let square = row[i] - row[..i].iter().map(|entry| entry * entry).sum::<f64>();
            if square <= 0.0 {
                return false;
            }
            row[i] = square.sqrt();
            block[i][..i].copy_from_slice(&row[..i]);
            block[i][i] = row[i].recip();
        }
        rows.for_each(|row| substitute(&block, &mut row[first..][..WIDTH]));
        true
    }

    #[cfg(feature = "lapack")]
    fn factor_by_lapack(&mut self) -> bool {
        use ndarray::{ArrayViewMut2, ShapeBuilder};
        use ndarray_linalg::{CholeskyInplace, UPLO};

        // The upper triangle by columns is the lower one by rows, and needs no transposing.
        ArrayViewMut2::from_shape((self.n, self.n).f(), &mut self.lower)
            .is_ok_and(|mut matrix| matrix.cholesky_inplace(UPLO::Upper).is_ok())
    }
}

/// The inner products of each of `rows` with each column of `packed`.
fn tile_products(rows: [&[f64]; HEIGHT], packed: &[[f64; WIDTH]]) -> [[f64; WIDTH]; HEIGHT] {
    vectorized(
        #[inline(always)]
        || {
            let mut sums = [[0.0; WIDTH]; HEIGHT];
            let [a, b, c, d] = rows;
            for ((((packed, a), b), c), d) in packed.iter().zip(a).zip(b).zip(c).zip(d) {
                for (sums, entry) in sums.iter_mut().zip([a, b, c, d]) {
                    for j in 0..WIDTH {
                        sums[j] += entry * packed[j];
                    }
                }
            }
            sums
        },
    )
}

/// Forward substitution with the leading `v.len()` rows of a block whose pivots are inverted.
#[inline(always)]
fn substitute(block: &[[f64; WIDTH]; WIDTH], v: &mut [f64]) {
    for (i, row) in block[..v.len()].iter().enumerate() {
        v[i] = (0..i).fold(v[i], |rest, k| rest - row[k] * v[k]) * row[i];
    }
}
