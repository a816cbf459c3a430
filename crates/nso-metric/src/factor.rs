//! A dense metric kept as H = BBᵀ.

use nso_kernels::{Real, Rows, axpy, block_update, dot, update_row};

/// The factor B. H itself would lose its definiteness at a condition number of 1e16, which is
/// routine at a kink; the product of B and its transpose cannot.
///
/// B defines variables in which the metric is Euclidean. A slope ξ has the *image* ξ̂ = Bᵀξ there,
/// and a step ŝ there is s = Bŝ. A change of B waits for the next [`apply`](Self::apply), and
/// shares that trip over the matrix.
#[derive(Clone, Debug)]
pub(crate) struct Factor {
    rows: Rows<f64>,
    /// The waiting change B ← B(I + abᵀ)·diag(`stretch`).
    a: Vec<f64>,
    b: Vec<f64>,
    stretch: Vec<f64>,
    is_sheared: bool,
    is_stretched: bool,
}

impl Factor {
    /// Room for `n` variables, with B = 0.
    pub fn new(n: usize) -> Self {
        Self {
            rows: Rows::new(n, n),
            a: vec![0.0; n],
            b: vec![0.0; n],
            stretch: vec![0.0; n],
            is_sheared: false,
            is_stretched: false,
        }
    }

    /// Makes B diagonal, with `entry` of each index.
    pub fn reset(&mut self, entry: impl Fn(usize) -> f64) {
        for i in 0..self.a.len() {
            let row = self.rows.row_mut(i);
            row.fill(0.0);
            row[i] = entry(i);
        }
        (self.is_sheared, self.is_stretched) = (false, false);
    }

    /// `image` ← Bᵀξ. Rows of B where ξ is zero are not read.
    pub fn transform(&self, slope: impl Iterator<Item = (usize, f64)>, image: &mut [f64]) {
        image.fill(0.0);
        // One core needs several streams to fill the memory bus.
        let (mut rows, mut entries, mut waiting) = ([&[][..]; 3], [0.0; 3], 0);
        for (i, entry) in slope.filter(|&(_, entry)| entry != 0.0) {
            (rows[waiting], entries[waiting]) = (self.rows.row(i), entry);
            waiting = (waiting + 1) % 3;
            if waiting == 0 {
                let [p, q, r] = entries;
                block_update(image, rows.into(), move |sum, a, b, c| {
                    sum + p * a + q * b + r * c
                });
            }
        }
        (0..waiting).for_each(|k| axpy(entries[k], rows[k], image));
        self.follow_change(image);
    }

    /// `out` ← `factor`·Bv.
    pub fn apply<T: Real>(&mut self, factor: f64, v: &[f64], out: &mut [T]) {
        if !self.is_sheared {
            self.settle();
            return self.multiply(factor, v, out);
        }
        // One trip both settles and multiplies. Each row finds the shear of the next; that after the last goes unused.
        if !self.is_stretched {
            self.stretch.fill(1.0);
        }
        let mut shear = dot(self.rows.row(0), &self.a);
        for (i, out) in out.iter_mut().enumerate() {
            let (row, others) = self.rows.split_row(i);
            let next = others((i + 1) % v.len()).unwrap_or(v);
            let changed = move |entry, b, by| (entry + shear * b) * by;
            let [product, next_shear] =
                update_row(row, [&self.b, &self.stretch, v], [next, &self.a], changed);
            (*out, shear) = (T::of(factor * product), next_shear);
        }
        (self.is_sheared, self.is_stretched) = (false, false);
    }

    /// `out` ← Bv, for a caller who cannot change B. The waiting change is worked into `v` instead.
    pub fn apply_unsettled<T: Real>(&self, v: &mut [f64], out: &mut [T]) {
        if self.is_stretched {
            (v.iter_mut().zip(&self.stretch)).for_each(|(entry, by)| *entry *= by);
        }
        if self.is_sheared {
            axpy(dot(v, &self.b), &self.a, v);
        }
        self.multiply(1.0, v, out);
    }

    /// Writes the diagonal of BBᵀ.
    pub fn diagonal(&mut self, out: &mut [f64]) {
        self.settle();
        for (i, out) in out.iter_mut().enumerate() {
            *out = dot(self.rows.row(i), self.rows.row(i));
        }
    }

    /// B ← B(I + abᵀ).
    pub fn shear(&mut self, a: &[f64], b: &[f64]) {
        self.settle();
        self.a.copy_from_slice(a);
        self.b.copy_from_slice(b);
        self.is_sheared = true;
    }

    /// B ← B·diag(`factor` of each index).
    pub fn stretch(&mut self, factor: impl Fn(usize) -> f64) {
        for (i, stretch) in self.stretch.iter_mut().enumerate() {
            *stretch = factor(i) * if self.is_stretched { *stretch } else { 1.0 };
        }
        self.is_stretched = true;
    }

    /// `out` ← `factor`·Bv, without the waiting change.
    fn multiply<T: Real>(&self, factor: f64, v: &[f64], out: &mut [T]) {
        for (i, out) in out.iter_mut().enumerate() {
            *out = T::of(factor * dot(self.rows.row(i), v));
        }
    }

    /// Works the waiting change into each row.
    fn settle(&mut self) {
        let mut rows = std::mem::replace(&mut self.rows, Rows::new(0, 0));
        (0..self.a.len()).for_each(|i| self.follow_change(rows.row_mut(i)));
        (self.rows, self.is_sheared, self.is_stretched) = (rows, false, false);
    }

    /// Applies the waiting change to a combination of rows.
    fn follow_change(&self, row: &mut [f64]) {
        if self.is_sheared {
            axpy(dot(row, &self.a), &self.b, row);
        }
        if self.is_stretched {
            (row.iter_mut().zip(&self.stretch)).for_each(|(entry, by)| *entry *= by);
        }
    }
}
