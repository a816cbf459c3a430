//! A matrix whose rows are dense or sparse.

use std::fmt;

use crate::{Real, axpy, dot};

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
        if self.entries.len() - first_entry == self.width {
            self.columns.truncate(first_column);
        }
        self.end_row();
        Ok(())
    }

    /// Row `i`.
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

    fn start(&self, i: usize) -> [usize; 2] {
        i.checked_sub(1).map_or([0; 2], |before| self.ends[before])
    }

    fn end_row(&mut self) {
        self.ends.push([self.entries.len(), self.columns.len()]);
    }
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
#[derive(Clone, Copy, Debug)]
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

    /// `out` ← `out` + `factor`·row.
    pub fn add_to<V: Real>(self, factor: f64, out: &mut [V]) {
        if self.entries.len() == out.len() {
            return axpy(factor, self.entries, out);
        }
        for (j, entry) in self.iter() {
            out[j] = V::of(out[j].wide() + factor * entry);
        }
    }
}
