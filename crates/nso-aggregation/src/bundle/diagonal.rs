//! A bundle in a diagonal metric D.

use nso_kernels::{
    Real, block_dots, block_sums, block_update, copy, pass, read_pass, weighted_dot,
};

use super::Bundle;

/// Up to this many changed entries are worked into the Gram matrix instead of rebuilding it.
const MOST_CHANGES: usize = 64;
/// An update may cancel all but this share of a squared norm before it costs too many digits.
const LEAST_REMAINDER: f64 = 0.1;

/// The longest block of a pass.
pub(super) const BLOCK: usize = 1024;
/// Slots handled in one pass: all of them where vectors are long.
pub(super) const GROUP: usize = 16;

#[derive(Clone, Debug)]
pub(super) struct Diagonal {
    /// Unwritten, and so without memory of its own, as long as the metric is the identity.
    entries: Vec<f64>,
    is_identity: bool,
    changed: Vec<usize>,
    changes: Vec<f64>,
    /// The changed coordinates of each slope.
    columns: Vec<f64>,
    /// For each slot, what updates have subtracted from its squared norm.
    cancelled: Vec<f64>,
}

impl Diagonal {
    pub fn new(n: usize, capacity: usize) -> Self {
        Self {
            entries: vec![0.0; n],
            is_identity: true,
            changed: Vec::with_capacity(MOST_CHANGES + 1),
            changes: vec![0.0; MOST_CHANGES],
            columns: vec![0.0; capacity * MOST_CHANGES],
            cancelled: vec![0.0; capacity],
        }
    }

    pub fn entries(&mut self) -> &[f64] {
        if std::mem::take(&mut self.is_identity) {
            self.entries.fill(1.0);
        }
        &self.entries
    }

    pub fn apply<T: Real>(&self, slope: &[T], out: &mut [f64]) {
        if self.is_identity {
            return copy(slope, out);
        }
        pass(slope.len(), [out], |block, [out]| {
            for ((out, g), d) in out
                .iter_mut()
                .zip(&slope[block.clone()])
                .zip(&self.entries[block])
            {
                *out = d * g.wide();
            }
        });
    }
}

impl<T: Real> Bundle<T> {
    /// Makes the Gram matrix that of ξᵀDξ for this `diagonal` of D, and stops using images.
    pub fn set_metric(&mut self, diagonal: &[f64]) {
        debug_assert!(
            !diagonal.iter().any(|&entry| entry < 0.0),
            "a metric is positive"
        );
        let metric = &mut self.diagonal;
        metric.entries();
        if (self.images.as_mut()).is_some_and(|images| std::mem::take(&mut images.are_used)) {
            metric.entries.copy_from_slice(diagonal);
            return self.rebuild_gram();
        }
        let most = MOST_CHANGES.min(diagonal.len() / 4);
        let differing = (0..diagonal.len()).filter(|&i| diagonal[i] != metric.entries[i]);
        metric.changed.clear();
        metric.changed.extend(differing.take(most + 1));
        if metric.changed.is_empty() {
            return;
        }
        let updated = metric.changed.len() <= most && self.update_gram(diagonal);
        self.diagonal.entries.copy_from_slice(diagonal);
        if !updated {
            self.rebuild_gram();
        }
    }

    /// Adds the terms of the changed coordinates, unless that would cancel too much.
    fn update_gram(&mut self, diagonal: &[f64]) -> bool {
        let Diagonal {
            entries: old,
            changed,
            changes,
            columns,
            cancelled,
            ..
        } = &mut self.diagonal;
        let count = changed.len();
        for (change, &i) in changes.iter_mut().zip(&*changed) {
            *change = diagonal[i] - old[i];
        }
        for slot in self.table.qp().occupied() {
            let mut square = self.table.qp().gram(slot, slot);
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
        (self.table.qp_mut())
            .update_gram(|i, j, old| old + weighted_dot(column(i), &changes[..count], column(j)));
        true
    }

    /// Computes the Gram matrix tile by tile, so that each reads its slopes once.
    pub(super) fn rebuild_gram(&mut self) {
        self.diagonal.cancelled.fill(0.0);
        self.listed.clear();
        self.listed.extend(self.table.qp().occupied());
        let (slopes, diagonal) = (&self.slopes, self.diagonal.entries());
        for (band, rows) in self.listed.chunks(GROUP).enumerate() {
            for (other, columns) in self.listed.chunks(GROUP).enumerate().take(band + 1) {
                let width = |row: usize| {
                    if other == band {
                        row + 1
                    } else {
                        columns.len()
                    }
                };
                let tile = read_pass(diagonal.len(), |block| {
                    let mut tile = [0.0; GROUP * GROUP];
                    let (d, mut weighted) = (&diagonal[block.clone()], [[0.0; BLOCK]; 2]);
                    let slope = |slots: &[usize], k: usize| {
                        &slopes.row(slots[k.min(slots.len() - 1)])[block.clone()]
                    };
                    // Two rows by four columns at a time; entries beyond the triangle go unread.
                    for row in (0..rows.len()).step_by(2) {
                        let [upper, lower] = weighted.each_mut().map(|row| &mut row[..block.len()]);
                        block_update(upper, (slope(rows, row), d, d), |_, g, d, _| g * d);
                        block_update(lower, (slope(rows, row + 1), d, d), |_, g, d, _| g * d);
                        for column in (0..width(row + 1)).step_by(4) {
                            let four = [0, 1, 2, 3].map(|j| slope(columns, column + j));
                            let [above, below] = block_dots(four, upper, lower);
                            tile[row * GROUP + column..][..4].copy_from_slice(&above);
                            tile[(row + 1) * GROUP + column..][..4].copy_from_slice(&below);
                        }
                    }
                    tile
                });
                for (row, &i) in rows.iter().enumerate() {
                    for (column, &j) in columns[..width(row)].iter().enumerate() {
                        (self.table.qp_mut()).set_product(i, j, tile[row * GROUP + column]);
                    }
                }
            }
        }
        self.table.qp_mut().accept_gram();
    }

    /// Writes the step −tDp of the last weights, from `origin` if there is one, in one pass over
    /// the active slopes. Returns ‖p‖² and pᵀDp.
    pub fn step<V: Real>(&mut self, t: f64, origin: Option<&[V]>, out: &mut [V]) -> [f64; 2] {
        let (slopes, diagonal) = (&self.slopes, self.diagonal.entries());
        let weights = &self.table.qp().weights()[..self.table.qp().extent()];
        pass(out.len(), [out], |block, [out]| {
            let p = &mut [0.0; BLOCK][..block.len()];
            slopes.combine_block(weights, block.clone(), p);
            let (d, p) = (&diagonal[block.clone()], &*p);
            match origin {
                Some(x) => block_update(out, (&x[block], d, p), move |_, x, d, p| x - t * d * p),
                None => block_update(out, (d, d, p), move |_, _, d, p| -(t * d * p)),
            }
            block_sums((p, d, p, p), |p, d, _, _| [p * p, p * d * p])
        })
    }
}
