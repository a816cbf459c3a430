//! A dense metric kept as H = BBᵀ.

use nso_kernels::{Real, axpby, axpy, copy, dot, linear, norm, scale};

/// The factor B, and the current subgradient ξ as the metric sees it.
///
/// H itself would lose its definiteness at a condition number of 1e16, which is routine at a kink.
/// The product of B and its transpose cannot. An update takes two trips over the matrix.
#[derive(Clone, Debug)]
pub(super) struct Factor {
    /// B, row by row.
    entries: Vec<f64>,
    /// Bᵀξ.
    pub current: Vec<f64>,
    /// Bᵀξ⁺, for the subgradient that follows.
    pub next: Vec<f64>,
    /// The vector v of the update B ← B + uvᵀ.
    pub change: Vec<f64>,
}

impl Factor {
    pub fn new(n: usize) -> Self {
        Self {
            entries: vec![0.0; n * n],
            current: vec![0.0; n],
            next: vec![0.0; n],
            change: vec![0.0; n],
        }
    }

    /// Sets B to a multiple of the identity for which −Hξ has this length, and writes −Hξ.
    pub fn restart<T: Real>(&mut self, length: f64, subgradient: &[T], direction: &mut [T]) {
        let size = norm(subgradient);
        let diagonal = if size > 0.0 {
            length.sqrt() / size.sqrt()
        } else {
            1.0
        };
        self.entries.fill(0.0);
        let n = self.current.len();
        self.entries
            .iter_mut()
            .step_by(n + 1)
            .for_each(|entry| *entry = diagonal);
        copy(subgradient, &mut self.current);
        scale(diagonal, &mut self.current);
        for (d, z) in direction.iter_mut().zip(&self.current) {
            *d = T::of(-diagonal * z);
        }
    }

    /// Sets `next` to Bᵀξ⁺ and `change` to Bᵀ(ξ⁺ − ξ).
    pub fn transform<T: Real>(&mut self, subgradient: &[T]) {
        self.next.fill(0.0);
        let rows = self.entries.chunks_exact(self.next.len().max(1));
        for (row, &entry) in rows.zip(subgradient).filter(|(_, entry)| !entry.is_zero()) {
            axpy(entry.wide(), row, &mut self.next);
        }
        linear(1.0, &self.next, -1.0, &self.current, &mut self.change);
    }

    /// Makes ξ⁺ current, where Bᵀξ⁺ = `growth`·`next` + `shift`·v after the update.
    pub fn advance(&mut self, growth: f64, shift: f64) {
        linear(growth, &self.next, shift, &self.change, &mut self.current);
    }

    /// Sets B ← `growth`·B + uvᵀ, with uᵢ = `weight`(row i, v, dᵢ), and then sets d = −`length`·B·`current`.
    pub fn update<T: Real>(
        &mut self,
        growth: f64,
        weight: impl Fn(&[f64], &[f64], f64) -> f64,
        length: f64,
        direction: &mut [T],
    ) {
        let rows = self.entries.chunks_exact_mut(self.next.len().max(1));
        for (row, d) in rows.zip(direction) {
            axpby(
                weight(row, &self.change, d.wide()),
                &self.change,
                growth,
                row,
            );
            *d = T::of(-length * dot(row, &self.current));
        }
    }

    /// B ← `factor`·B.
    pub fn rescale(&mut self, factor: f64) {
        scale(factor, &mut self.entries);
        scale(factor, &mut self.current);
    }
}
