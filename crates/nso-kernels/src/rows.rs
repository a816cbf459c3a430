//! Several n-vectors in one allocation.

use std::cmp::Ordering;
use std::ops::Range;

use crate::{Real, axpy, block_combine, block_dots, dot, pass, read_pass};

/// Inner products gathered in one trip over the other vector.
const GROUP: usize = 32;

/// A fixed number of n-vectors, stored one after another.
///
/// They start as zeros, and on most systems a row takes up memory only once it is written.
#[derive(Clone, Debug)]
pub struct Rows<T> {
    entries: Vec<T>,
    n: usize,
}

impl<T: Real> Rows<T> {
    /// `count` vectors of length `n`.
    pub fn new(count: usize, n: usize) -> Self {
        let entries = vec![T::zero(); count * n];
        Self { entries, n }
    }

    /// Row `j`.
    pub fn row(&self, j: usize) -> &[T] {
        &self.entries[j * self.n..][..self.n]
    }

    /// Row `j`, to write.
    pub fn row_mut(&mut self, j: usize) -> &mut [T] {
        &mut self.entries[j * self.n..][..self.n]
    }

    /// Row `j` to write, and meanwhile the other rows to read by number; `j` itself gives `None`.
    pub fn split_row<'a>(
        &'a mut self,
        j: usize,
    ) -> (&'a mut [T], impl Fn(usize) -> Option<&'a [T]> + Sync) {
        let n = self.n;
        let (before, rest) = self.entries.split_at_mut(j * n);
        let (row, after) = rest.split_at_mut(n);
        let (before, after) = (&*before, &*after);
        let other = move |k: usize| match k.cmp(&j) {
            Ordering::Less => Some(&before[k * n..][..n]),
            Ordering::Equal => None,
            Ordering::Greater => Some(&after[(k - j - 1) * n..][..n]),
        };
        (row, other)
    }

    /// Row `j` ← a·(row `j`) + b·(row `other`), for two different rows.
    pub fn blend(&mut self, a: f64, j: usize, b: f64, other: usize) {
        let (row, others) = self.split_row(j);
        crate::axpby(b, others(other).expect("two different rows"), a, row);
    }

    /// `products[j]` ← (row j)ᵀv, for the first `products.len()` rows.
    pub fn dots<V: Real>(&self, v: &[V], products: &mut [f64]) {
        assert_eq!(v.len(), self.n);
        for (group, products) in products.chunks_mut(GROUP).enumerate() {
            let count = products.len();
            let sums = read_pass(self.n, |block| {
                let mut sums = [0.0; GROUP];
                let v = &v[block.clone()];
                let (fours, rest) = sums[..count].as_chunks_mut::<4>();
                let row = |k: usize| &self.row(group * GROUP + k)[block.clone()];
                for (four, sums) in fours.iter_mut().enumerate() {
                    let rows = std::array::from_fn(|k| row(4 * four + k));
                    *sums = block_dots(rows, v, v)[0];
                }
                for (k, sum) in rest.iter_mut().enumerate() {
                    *sum = dot(row(4 * fours.len() + k), v);
                }
                sums
            });
            products.copy_from_slice(&sums[..count]);
        }
    }

    /// out ← Σ `weights[j]`·(row j). Rows of zero weight are not read.
    pub fn combine<V: Real>(&self, weights: &[f64], out: &mut [V]) {
        pass(self.n, [out], |block, [out]| {
            self.combine_block(weights, block, out)
        });
    }

    /// One block of [`combine`](Self::combine), for use inside a [`pass`].
    pub fn combine_block<V: Real>(&self, weights: &[f64], block: Range<usize>, out: &mut [V]) {
        out.fill(V::zero());
        let (mut rows, mut factors, mut waiting) = ([&[][..]; 4], [0.0; 4], 0);
        for (j, &weight) in weights.iter().enumerate().filter(|(_, w)| **w != 0.0) {
            (rows[waiting], factors[waiting]) = (&self.row(j)[block.clone()], weight);
            waiting = (waiting + 1) % 4;
            if waiting == 0 {
                block_combine(out, rows, factors);
            }
        }
        (0..waiting).for_each(|k| axpy(factors[k], rows[k], out));
    }
}
