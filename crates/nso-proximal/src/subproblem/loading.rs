//! From the subproblem to a program of `nso-qp`, and from its weights back to the aggregate.
//!
//! With H = BBᵀ, the variables z = B⁻¹d/√t turn the proximal term into ½‖z‖².

use nso_driver::Real;
use nso_kernels::{Row, axpy, norm};
use nso_metric::LearnedMetric;
use nso_qp::{Program, Weight};

use crate::groups::{Rows, Slope, times};

/// Writes rows in the variables z.
pub(super) struct Loader<'a> {
    pub program: &'a mut Program,
    pub metric: &'a LearnedMetric,
    /// √(tD), which is zero for a fixed variable. In a dense metric, √t.
    pub scale: &'a [f64],
    /// The linear function so far, in the variables d.
    pub linear: &'a mut [f64],
    pub image: &'a mut [f64],
}

impl Loader<'_> {
    /// Writes the row of a `slope` in the variables z to `image`.
    fn transform<T: Real>(&mut self, [(a, first), (b, second)]: Slope<T>) {
        self.image.fill(0.0);
        if self.metric.is_dense() {
            self.metric.transform(first.blend(a, second, b), self.image);
        } else {
            first.add_to(a, self.image);
            second.add_to(b, self.image);
        }
        (self.image.iter_mut().zip(self.scale)).for_each(|(entry, scale)| *entry *= scale);
    }

    /// Appends the row `sign`·dⱼ + `offset`, whose `weight` may depend on the length of that row.
    pub fn push_bound(
        &mut self,
        (j, sign): (usize, f64),
        offset: f64,
        weight: impl Fn(f64) -> Weight,
    ) {
        let pushed = if self.metric.is_dense() {
            self.image.fill(0.0);
            self.metric
                .transform([(j, sign * self.scale[j])].into_iter(), self.image);
            (self.program).push_dense(self.image, offset, weight(norm(self.image)))
        } else {
            (self.program).push_sparse([(j, sign * self.scale[j])], offset, weight(self.scale[j]))
        };
        debug_assert!(pushed.is_ok());
    }

    /// Gives the program its linear function.
    pub fn finish(mut self) {
        let linear = std::mem::take(&mut self.linear);
        self.transform(times(1.0, Row::dense(linear)));
        axpy(1.0, self.image, self.program.slope_mut());
    }
}

impl<T: Real> Rows<T> for Loader<'_> {
    fn add_linear(&mut self, factor: f64, slope: Row<T>) {
        slope.add_to(factor, self.linear);
    }

    fn add_gradient(&mut self, factor: f64, gradient: &[f64]) {
        axpy(factor, gradient, self.linear);
    }

    fn push(&mut self, slope: Slope<T>, offset: f64, weight: Weight) {
        let [(a, first), (b, second)] = slope;
        let longest = first.entries().len().max(second.entries().len());
        let pushed = if longest == self.scale.len() || self.metric.is_dense() && longest > 0 {
            self.transform(slope);
            self.program.push_dense(self.image, offset, weight)
        } else {
            let entries = (first.blend(a, second, b)).map(|(j, entry)| (j, entry * self.scale[j]));
            self.program.push_sparse(entries, offset, weight)
        };
        debug_assert!(pushed.is_ok());
    }

    fn tie_sum(&mut self, count: usize, total: f64) {
        self.program.tie_sum(self.program.height() - count, total);
    }

    fn tie_ball(&mut self, count: usize, radius: f64) {
        self.program.tie_ball(self.program.height() - count, radius);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Adding {
    Slopes,
    /// Their absolute values, entry by entry.
    Magnitudes,
}

/// Adds up the rows under their weights, in the variables d.
pub(super) struct Aggregator<'a> {
    pub weights: std::slice::Iter<'a, f64>,
    pub adding: Adding,
    pub sum: &'a mut [f64],
}

impl Aggregator<'_> {
    pub fn add<V: Real>(&mut self, factor: f64, row: Row<V>) {
        match self.adding {
            Adding::Slopes => row.add_to(factor, self.sum),
            Adding::Magnitudes => row
                .iter()
                .for_each(|(j, entry)| self.add_entry(j, factor * entry)),
        }
    }

    pub fn add_entry(&mut self, j: usize, entry: f64) {
        self.sum[j] += if self.adding == Adding::Slopes {
            entry
        } else {
            entry.abs()
        };
    }
}

impl<T: Real> Rows<T> for Aggregator<'_> {
    fn add_linear(&mut self, factor: f64, slope: Row<T>) {
        self.add(factor, slope);
    }

    fn add_gradient(&mut self, factor: f64, gradient: &[f64]) {
        self.add(factor, Row::dense(gradient));
    }

    fn push(&mut self, slope: Slope<T>, _: f64, _: Weight) {
        let weight = self.weights.next().unwrap_or(&0.0);
        slope
            .into_iter()
            .for_each(|(factor, row)| self.add(weight * factor, row));
    }
}
