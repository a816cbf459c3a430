//! The diagonal metric of a bundle's Gram matrix.

use nso_kernels::{Real, copy, pass, weighted_dot};

use super::Bundle;

/// Up to this many changed entries are worked into the Gram matrix instead of rebuilding it.
const MOST_CHANGES: usize = 64;
/// An update may cancel all but this share of a squared norm before it costs too many digits.
const LEAST_REMAINDER: f64 = 0.1;

#[derive(Clone, Debug)]
pub(super) struct Metric {
    /// Unwritten, and so without memory of its own, as long as the metric is the identity.
    diagonal: Vec<f64>,
    is_identity: bool,
    changed: Vec<usize>,
    changes: Vec<f64>,
    /// The changed coordinates of each slope.
    columns: Vec<f64>,
    /// For each slot, what updates have subtracted from its squared norm.
    cancelled: Vec<f64>,
}

impl Metric {
    pub fn new(n: usize, capacity: usize) -> Self {
        Self {
            diagonal: vec![0.0; n],
            is_identity: true,
            changed: Vec::with_capacity(MOST_CHANGES + 1),
            changes: vec![0.0; MOST_CHANGES],
            columns: vec![0.0; capacity * MOST_CHANGES],
            cancelled: vec![0.0; capacity],
        }
    }

    pub fn apply<T: Real>(&self, slope: &[T], out: &mut [f64]) {
        if self.is_identity {
            return copy(slope, out);
        }
        pass(slope.len(), [out], |block, [out]| {
            for ((out, g), d) in out
                .iter_mut()
                .zip(&slope[block.clone()])
                .zip(&self.diagonal[block])
            {
                *out = d * g.wide();
            }
        });
    }
}

impl<T: Real> Bundle<T> {
    /// Makes the Gram matrix that of ξᵀ·diag(`diagonal`)·ξ.
    pub(crate) fn set_metric(&mut self, diagonal: &[f64]) {
        let metric = &mut self.metric;
        if std::mem::take(&mut metric.is_identity) {
            metric.diagonal.fill(1.0);
        }
        let most = MOST_CHANGES.min(diagonal.len() / 4);
        let differing = (0..diagonal.len()).filter(|&i| diagonal[i] != metric.diagonal[i]);
        metric.changed.clear();
        metric.changed.extend(differing.take(most + 1));
        if metric.changed.is_empty() {
            return;
        }
        let updated = metric.changed.len() <= most && self.update_gram(diagonal);
        self.metric.diagonal.copy_from_slice(diagonal);
        if !updated {
            self.rebuild_gram();
        }
    }

    /// Adds the terms of the changed coordinates, unless that would cancel too much.
    fn update_gram(&mut self, diagonal: &[f64]) -> bool {
        let Metric {
            diagonal: old,
            changed,
            changes,
            columns,
            cancelled,
            ..
        } = &mut self.metric;
        let count = changed.len();
        for (change, &i) in changes.iter_mut().zip(&*changed) {
            *change = diagonal[i] - old[i];
        }
        for slot in self.qp.occupied() {
            let mut square = self.qp.gram(slot, slot);
            for (k, &i) in changed.iter().enumerate() {
                let entry = self.slopes.row(slot)[i].wide();
                columns[slot * count + k] = entry;
                square += changes[k] * entry * entry;
                cancelled[slot] -= changes[k].min(0.0) * entry * entry;
            }
            if square < LEAST_REMAINDER * cancelled[slot] {
                return false;
            }
        }
        let column = |slot: usize| &columns[slot * count..][..count];
        self.qp
            .update_gram(|i, j, old| old + weighted_dot(column(i), &changes[..count], column(j)));
        true
    }

    pub(super) fn rebuild_gram(&mut self) {
        self.metric.cancelled.fill(0.0);
        self.qp.set_gram(|i, j| {
            // The diagonal entry opens each row.
            if i == j {
                self.metric
                    .apply(self.slopes.row(i), &mut self.by_coordinate);
                self.slopes
                    .dots(&self.by_coordinate, &mut self.by_slot[..=i]);
            }
            self.by_slot[j]
        });
    }
}
