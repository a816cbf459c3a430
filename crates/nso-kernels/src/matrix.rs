//! A matrix whose rows are dense or sparse.

use std::fmt;

use crate::{Real, all_finite, axpy, dot, vectorized, weighted_dot};

/// With fewer entries than this, setting up a pass costs more than the pass.
const SHORT: usize = 32;

/// Returns from the caller with this kernel, if all rows are dense and have up to eight entries. A loop over so few
/// costs more than they do, unless the compiler knows their number.
macro_rules! if_narrow {
    ($matrix:ident, $kernel:ident $arguments:tt) => {
        if_narrow!($matrix, $kernel $arguments, 1 2 3 4 5 6 7 8)
    };
    ($matrix:ident, $kernel:ident $arguments:tt, $($width:literal)+) => {
        if $matrix.stored() == $matrix.height() * $matrix.width {
            match $matrix.width {
                $($width => return $kernel::<T, $width> $arguments,)+
                _ => {}
            }
        }
    };
}

/// A matrix that is built row by row, and takes memory in proportion to the entries given.
///
/// ```
/// use nso_kernels::Matrix;
///
/// let mut matrix = Matrix::new(3);
/// matrix.push_dense(&[1.0, 2.0, 3.0])?;
/// matrix.push_sparse([(2, -1.0)])?;
/// assert_eq!(matrix.row(1).dot(&[5.0, 6.0, 7.0]), -7.0);
/// # Ok::<(), nso_kernels::BadRow>(())
/// ```
#[derive(Debug, PartialEq)]
pub struct Matrix<T = f64> {
    width: usize,
    entries: Vec<T>,
    /// The column of each entry, except in rows that have every column.
    columns: Vec<usize>,
    /// Where each row ends, in `entries` and in `columns`.
    ends: Vec<[usize; 2]>,
}

/// A row that does not fit its [`Matrix`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BadRow(String);

impl fmt::Display for BadRow {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for BadRow {}

impl<T: Real> Matrix<T> {
    /// No rows yet, and `width` columns.
    pub fn new(width: usize) -> Self {
        Self {
            width,
            entries: Vec::new(),
            columns: Vec::new(),
            ends: Vec::new(),
        }
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.ends.len()
    }

    /// The number of stored entries.
    pub fn stored(&self) -> usize {
        self.entries.len()
    }

    /// Drops every row, and keeps the memory.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.columns.clear();
        self.ends.clear();
    }

    /// Appends a row with an entry for every column.
    pub fn push_dense(&mut self, row: &[T]) -> Result<(), BadRow> {
        if row.len() != self.width {
            let (length, width) = (row.len(), self.width);
            return Err(BadRow(format!(
                "a row has {length} entries, but it must have {width}"
            )));
        }
        self.entries.extend_from_slice(row);
        self.end_row();
        Ok(())
    }

    /// Appends a dense row of zeros, to be written through [`entries_mut`](Self::entries_mut).
    pub fn push_zeros(&mut self) {
        (self.entries).resize(self.entries.len() + self.width, T::zero());
        self.end_row();
    }

    /// Appends a row of (column, entry) pairs, whose columns ascend.
    pub fn push_sparse(&mut self, row: impl IntoIterator<Item = (usize, T)>) -> Result<(), BadRow> {
        let [first_entry, first_column] = self.start(self.height());
        let mut least = 0;
        for (column, entry) in row {
            if !(least..self.width).contains(&column) {
                self.entries.truncate(first_entry);
                self.columns.truncate(first_column);
                let width = self.width;
                return Err(BadRow(format!(
                    "a row has the column {column}, but its columns must ascend and be below {width}"
                )));
            }
            self.entries.push(entry);
            self.columns.push(column);
            least = column + 1;
        }
        self.end_row();
        Ok(())
    }

    /// Appends the first [`width`](Self::width) entries of `row`, without the zeros if that takes
    /// less memory.
    pub fn push_compactly(&mut self, row: &[f64]) {
        let row = &row[..self.width];
        let is_sparse = 2 * row.iter().filter(|&&entry| entry != 0.0).count() < row.len();
        for (column, &entry) in row.iter().enumerate() {
            if entry != 0.0 || !is_sparse {
                self.entries.push(T::of(entry));
                self.columns.extend(is_sparse.then_some(column));
            }
        }
        self.end_row();
    }

    /// Appends a row of a matrix that is as wide.
    pub fn push_row(&mut self, row: Row<T>) {
        self.entries.extend_from_slice(row.entries);
        self.columns.extend_from_slice(row.columns);
        self.end_row();
    }

    /// Appends the sum of two multiples of rows, which must be no wider than this matrix.
    pub fn push_blend<V: Real>(&mut self, [(a, first), (b, second)]: [(f64, Row<V>); 2]) {
        let start = self.start(self.height());
        if first.entries.len().max(second.entries.len()) == self.width {
            self.entries.resize(start[0] + self.width, T::zero());
            first.add_to(a, &mut self.entries[start[0]..]);
            second.add_to(b, &mut self.entries[start[0]..]);
        } else {
            for (column, entry) in first.blend(a, second, b) {
                self.entries.push(T::of(entry));
                self.columns.push(column);
            }
        }
        self.end_row();
    }

    /// `out` ← Av.
    pub fn products(&self, v: &[f64], out: &mut [f64]) {
        if_narrow!(self, narrow_products(&self.entries, v, out));
        vectorized(
            #[inline(always)]
            || {
                for (i, out) in out.iter_mut().enumerate() {
                    let row = self.row(i);
                    *out = match row.columns {
                        [] => short_dot(row.entries, v),
                        columns => (row.entries.iter().zip(columns))
                            .map(|(a, &j)| a.wide() * v[j])
                            .sum(),
                    };
                }
            },
        );
    }

    /// `out` ← `out` + `factor`·Aᵀw, for the `weights` w of the rows.
    pub fn add_combination(&self, factor: f64, weights: &[f64], out: &mut [f64]) {
        if_narrow!(
            self,
            add_narrow_combination(&self.entries, factor, weights, out)
        );
        vectorized(
            #[inline(always)]
            || {
                for (i, weight) in weights.iter().enumerate() {
                    let (row, weight) = (self.row(i), factor * weight);
                    match row.columns {
                        [] => (out.iter_mut().zip(row.entries))
                            .for_each(|(out, a)| *out += weight * a.wide()),
                        columns => (row.entries.iter().zip(columns))
                            .for_each(|(a, &j)| out[j] += weight * a.wide()),
                    }
                }
            },
        );
    }

    /// The first row with an entry that is NaN or infinite.
    pub fn first_not_finite(&self) -> Option<usize> {
        match all_finite(&self.entries) {
            true => None,
            false => self.rows().position(|row| !all_finite(row.entries)),
        }
    }

    /// Multiplies each column by its entry of `factors`.
    pub fn scale_columns(&mut self, factors: &[f64]) {
        for i in 0..self.height() {
            let (start, end) = (self.start(i), self.ends[i]);
            let columns = &self.columns[start[1]..end[1]];
            for (k, entry) in self.entries[start[0]..end[0]].iter_mut().enumerate() {
                *entry = T::of(entry.wide() * factors[columns.get(k).copied().unwrap_or(k)]);
            }
        }
    }

    /// Row `i`.
    #[inline]
    pub fn row(&self, i: usize) -> Row<'_, T> {
        let (start, end) = (self.start(i), self.ends[i]);
        Row {
            entries: &self.entries[start[0]..end[0]],
            columns: &self.columns[start[1]..end[1]],
        }
    }

    /// The rows in order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_, T>> + Clone {
        (0..self.height()).map(|i| self.row(i))
    }

    /// The stored entries of row `i`, to write.
    pub fn entries_mut(&mut self, i: usize) -> &mut [T] {
        let start = self.start(i)[0];
        &mut self.entries[start..self.ends[i][0]]
    }

    #[inline]
    fn start(&self, i: usize) -> [usize; 2] {
        i.checked_sub(1).map_or([0; 2], |before| self.ends[before])
    }

    fn end_row(&mut self) {
        let [first_entry, first_column] = self.start(self.height());
        if self.entries.len() - first_entry == self.width {
            self.columns.truncate(first_column);
        }
        self.ends.push([self.entries.len(), self.columns.len()]);
    }
}

fn narrow_products<T: Real, const N: usize>(entries: &[T], v: &[f64], out: &mut [f64]) {
    for (out, row) in out.iter_mut().zip(entries.as_chunks::<N>().0) {
        *out = short_dot(row, &v[..N]);
    }
}

fn add_narrow_combination<T: Real, const N: usize>(
    entries: &[T],
    factor: f64,
    weights: &[f64],
    out: &mut [f64],
) {
    let mut sums: [f64; N] = std::array::from_fn(|j| out[j]);
    for (weight, row) in weights.iter().zip(entries.as_chunks::<N>().0) {
        (0..N).for_each(|j| sums[j] += factor * weight * row[j].wide());
    }
    out[..N].copy_from_slice(&sums);
}

/// An inner product without the cost of a pass, which would outweigh that of a short row.
#[inline(always)]
fn short_dot<T: Real>(a: &[T], v: &[f64]) -> f64 {
    let ((fours, rest), mut sums) = (a.as_chunks::<4>(), [0.0; 4]);
    for (a, v) in fours.iter().zip(v.as_chunks::<4>().0) {
        (0..4).for_each(|k| sums[k] += a[k].wide() * v[k]);
    }
    let tail = rest
        .iter()
        .zip(&v[4 * fours.len()..])
        .map(|(a, v)| a.wide() * v);
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + tail.sum::<f64>()
}

impl<T: Clone> Clone for Matrix<T> {
    fn clone(&self) -> Self {
        Self {
            width: self.width,
            entries: self.entries.clone(),
            columns: self.columns.clone(),
            ends: self.ends.clone(),
        }
    }

    /// Reuses the memory.
    fn clone_from(&mut self, source: &Self) {
        self.width = source.width;
        self.entries.clone_from(&source.entries);
        self.columns.clone_from(&source.columns);
        self.ends.clone_from(&source.ends);
    }
}

/// A row of a [`Matrix`], or any vector that may be sparse.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row<'a, T> {
    entries: &'a [T],
    /// Empty in a dense row.
    columns: &'a [usize],
}

impl<'a, T: Real> Row<'a, T> {
    /// A vector with every entry.
    pub fn dense(entries: &'a [T]) -> Self {
        let columns = &[];
        Self { entries, columns }
    }

    /// Each stored entry with its column.
    pub fn iter(self) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + 'a {
        let column = move |k: usize| self.columns.get(k).copied().unwrap_or(k);
        (self.entries.iter().enumerate()).map(move |(k, entry)| (column(k), entry.wide()))
    }

    /// The stored entries.
    pub fn entries(self) -> &'a [T] {
        self.entries
    }

    /// The inner product with `v`.
    pub fn dot<V: Real>(self, v: &[V]) -> f64 {
        match self.entries.len() == v.len() {
            true => dot(self.entries, v),
            false => self.iter().map(|(j, entry)| entry * v[j].wide()).sum(),
        }
    }

    /// Σ|aⱼvⱼ|, which bounds the rounding of [`dot`](Self::dot).
    pub fn magnitude<V: Real>(self, v: &[V]) -> f64 {
        self.iter().map(|(j, a)| (a * v[j].wide()).abs()).sum()
    }

    /// Σaⱼ²wⱼ.
    pub fn weighted_square(self, weights: &[f64]) -> f64 {
        match self.entries.len() == weights.len() {
            true if weights.len() < SHORT => (self.entries.iter().zip(weights))
                .map(|(a, w)| a.wide().powi(2) * w)
                .sum(),
            true => weighted_dot(self.entries, weights, self.entries),
            false => self.iter().map(|(j, a)| a * a * weights[j]).sum(),
        }
    }

    /// The entries of a·(this row) + b·`other`, with their columns in order.
    pub fn blend(self, a: f64, other: Self, b: f64) -> impl Iterator<Item = (usize, f64)> + 'a {
        let (mut first, mut second) = (self.iter().peekable(), other.iter().peekable());
        std::iter::from_fn(move || {
            let heads = first.peek().into_iter().chain(second.peek());
            let column = heads.map(|head| head.0).min()?;
            let entries = [&mut first, &mut second].map(|row| {
                row.next_if(|head| head.0 == column)
                    .map_or(0.0, |head| head.1)
            });
            Some((column, a * entries[0] + b * entries[1]))
        })
    }

    /// `out` ← `out` + `factor`·row.
    #[inline]
    pub fn add_to<V: Real>(self, factor: f64, out: &mut [V]) {
        match self.entries.len() == out.len() && out.len() >= SHORT {
            true => axpy(factor, self.entries, out),
            false => self.add_mapped(out, |sum, entry| sum + factor * entry),
        }
    }

    /// In each column that has an entry, `out` becomes what `map` makes of it and that entry.
    #[inline]
    pub fn add_mapped<V: Real>(self, out: &mut [V], map: impl Fn(f64, f64) -> f64) {
        let update = |out: &mut V, entry: &T| *out = V::of(map(out.wide(), entry.wide()));
        match self.columns {
            [] => (out.iter_mut().zip(self.entries)).for_each(|(out, entry)| update(out, entry)),
            columns => (columns.iter().zip(self.entries))
                .for_each(|(&j, entry)| update(&mut out[j], entry)),
        }
    }
}
