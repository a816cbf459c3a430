//! What the terms of a sum have shown of their domains.

use nso_kernels::{Matrix, Real, Row};

/// A step stays inside a cut by this share of the size of its terms, which is more than their rounding.
const MARGIN: f64 = 1e-13;
/// A violation within this share is the error of a step that meant to meet the cut.
const GRAZING: f64 = 1e-7;

/// The feasibility cuts aᵀx ≤ b that terms have [replied](nso_oracle::Reply::Outside).
#[derive(Clone, Debug)]
pub struct Domain {
    normals: Matrix,
    /// For each: b, and the violation that counts as none.
    limits: Vec<[f64; 2]>,
}

impl Domain {
    pub(crate) fn new(n: usize) -> Self {
        Self {
            normals: Matrix::new(n),
            limits: Vec::new(),
        }
    }

    /// Each cut's normal a, its limit b, and the violation that counts as none.
    pub fn cuts(&self) -> impl ExactSizeIterator<Item = (Row<'_, f64>, f64, f64)> {
        (0..self.limits.len()).map(|i| self.cut(i))
    }

    /// The same of the cut with this number. Cuts are only ever added.
    pub fn cut(&self, i: usize) -> (Row<'_, f64>, f64, f64) {
        (self.normals.row(i), self.limits[i][0], self.limits[i][1])
    }

    /// Whether `x` lies clearly beyond a cut.
    pub(crate) fn excludes<T: Real>(&self, x: &[T]) -> bool {
        (self.cuts()).any(|(normal, limit, _)| {
            normal.dot(x) - limit > GRAZING.sqrt() * normal.magnitude(x).max(limit.abs())
        })
    }

    /// Adds the cut of a `violation` at `x`.
    pub(crate) fn cut_off<T: Real>(&mut self, x: &[T], violation: f64, normal: Row<T>) {
        let size = normal.magnitude(x) + violation;
        let grazing = if violation <= GRAZING * size {
            violation
        } else {
            0.0
        };
        let margin = (MARGIN.max(4.0 * T::EPS) * size).max(grazing);
        // The tolerance lets two opposite cuts make an equality.
        self.push(normal, [normal.dot(x) - violation - margin, 2.0 * margin]);
    }

    pub(crate) fn push<T: Real>(&mut self, normal: Row<T>, limits: [f64; 2]) {
        self.normals
            .push_blend([(1.0, normal), (0.0, Row::dense(&[]))]);
        self.limits.push(limits);
    }
}
