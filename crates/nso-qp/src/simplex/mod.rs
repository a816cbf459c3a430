//! The dual of a bundle method's subproblem, at the level of inner products.

mod factor;
mod gram;
mod groups;
mod short;
mod solve;
mod support;

pub use groups::SlotKind;
pub use solve::QpStatus;

use gram::Gram;
use groups::Groups;
use support::Support;

/// Minimizes ½λᵀGλ + bᵀλ over λ ≥ 0, Σλ = 1, by a warm-started active-set method.
///
/// G is the Gram matrix of vectors that the caller keeps in numbered slots, in any metric. With
/// b = 0 the solution gives the least-norm point of their hull. A proximal step with step size t
/// and linearization errors α takes b = α/t. Slots may also hold the normals of linear
/// inequalities and the cuts of penalized constraints, so that the weights range over a product of
/// simplices and half-lines: see [`SlotKind`].
///
/// Each solve starts from the last weights and the last Cholesky factor, so that after one new
/// cut or a new b it costs a few times O(capacity²). Vectors may be duplicate, dependent, zero, or
/// many decades apart in length. Inner products resolve ‖Σλg‖ down to about 1e-8·Σλ‖g‖, so take
/// that norm from the vector itself. Nothing allocates after [`new`](Self::new), but
/// the first mention of a constraint with a higher number than any before.
///
/// Slots are indices: one that is not below the capacity, or a slice that is too short for an
/// occupied slot, panics as indexing does.
///
/// ```
/// use nso_qp::SimplexQp;
///
/// // The vectors (1, 0) and (0, 2).
/// let mut qp = SimplexQp::new(2);
/// qp.set_cut(0, &[1.0, 0.0]);
/// qp.set_cut(1, &[0.0, 4.0]);
/// qp.solve(&[0.0, 0.0], || false);
/// assert!((qp.weights()[0] - 0.8).abs() < 1e-14);
/// ```
#[derive(Clone, Debug)]
pub struct SimplexQp {
    gram: Gram,
    groups: Groups,
    support: Support,
    weights: Vec<f64>,
    gradient: Vec<f64>,
    /// Slots that may not enter the support, until the weights move again.
    barred: Vec<bool>,
}

impl SimplexQp {
    /// A problem with `capacity` vacant slots. It takes 16·capacity² bytes.
    pub fn new(capacity: usize) -> Self {
        Self {
            gram: Gram::new(capacity),
            groups: Groups::new(capacity),
            support: Support::new(capacity),
            weights: vec![0.0; capacity],
            gradient: vec![0.0; capacity],
            barred: vec![false; capacity],
        }
    }

    /// The number of slots.
    pub fn capacity(&self) -> usize {
        self.weights.len()
    }

    /// What the slot holds, or `None` if it is vacant.
    #[inline]
    pub fn kind(&self, slot: usize) -> Option<SlotKind> {
        self.groups.kinds[slot]
    }

    /// The occupied slots, in ascending order.
    pub fn occupied(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.gram.extent).filter(|&slot| self.groups.kinds[slot].is_some())
    }

    /// The inner product of two occupied slots.
    #[inline]
    pub fn gram(&self, i: usize, j: usize) -> f64 {
        self.gram.get(i, j)
    }

    /// The weights by slot: exactly zero for vacant slots and for those outside the support.
    #[inline]
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The slots that the last solve left with a nonzero weight, in no particular order.
    pub fn support(&self) -> &[usize] {
        &self.support.slots
    }

    /// [`set_slot`](Self::set_slot) for a cut.
    pub fn set_cut(&mut self, slot: usize, products: &[f64]) -> bool {
        self.set_slot(slot, SlotKind::Cut, products)
    }

    /// Fills or replaces a slot, with weight zero. `products[j]` is the inner product of the new
    /// vector with slot `j`, itself included; entries of vacant slots are not read.
    ///
    /// If a product is not finite, the slot is left vacant and the result is `false`.
    pub fn set_slot(&mut self, slot: usize, kind: SlotKind, products: &[f64]) -> bool {
        self.remove(slot);
        if !self
            .occupied()
            .chain([slot])
            .all(|j| products[j].is_finite())
        {
            return false;
        }
        self.groups.of_kind(kind);
        self.groups.kinds[slot] = Some(kind);
        self.gram.extent = self.gram.extent.max(slot + 1);
        for (j, &product) in products.iter().enumerate().take(self.gram.extent) {
            if self.groups.kinds[j].is_some() {
                self.gram.set(slot, j, product);
            }
        }
        true
    }

    /// Vacates a slot. The next solve rescales the remaining weights of cuts to sum to one.
    pub fn remove(&mut self, slot: usize) {
        self.release(slot);
        self.groups.kinds[slot] = None;
    }

    /// Vacates every slot.
    pub fn clear(&mut self) {
        self.support.invalidate();
        (0..self.gram.extent).for_each(|slot| self.remove(slot));
        self.gram.extent = 0;
    }

    /// Replaces the whole matrix, as after a change of metric, and keeps the weights as a warm
    /// start. `product(i, j)` is called once for each pair of occupied slots with j ≤ i, row by
    /// row and the diagonal entry first. A slot whose row is not finite is vacated.
    pub fn set_gram(&mut self, mut product: impl FnMut(usize, usize) -> f64) {
        self.update_gram(|i, j, _| product(i, j));
    }

    /// [`set_gram`](Self::set_gram), with the old entry as a third argument.
    pub fn update_gram(&mut self, mut product: impl FnMut(usize, usize, f64) -> f64) {
        self.support.invalidate();
        for i in 0..self.gram.extent {
            for j in (0..=i).rev() {
                if self.groups.kinds[i].is_some() && self.groups.kinds[j].is_some() {
                    match product(i, j, self.gram.get(i, j)) {
                        value if value.is_finite() => self.gram.set(i, j, value),
                        _ => self.remove(i),
                    }
                }
            }
        }
    }

    /// Sets the weight from which the next solve starts. After merging cuts into one, give it
    /// the sum of their weights, and the last solution stays optimal. A vacant slot, or a weight
    /// that the slot cannot have, gets zero.
    pub fn set_weight(&mut self, slot: usize, weight: f64) {
        if self.groups.kinds[slot].is_none() || !(weight > 0.0 && weight.is_finite()) {
            self.unbind(slot);
            return self.release(slot);
        }
        if weight != self.weights[slot] {
            self.unbind(slot);
        }
        self.weights[slot] = weight;
    }

    /// Lets the weights in the group of `member` sum to less than their cap.
    fn unbind(&mut self, member: usize) {
        let group = self.groups[member];
        if group.has_slack && group.key.is_some() {
            (self.support).change_key(member, None, &self.gram, &mut self.groups);
        }
    }

    /// Sets one inner product. Finish with [`accept_gram`](Self::accept_gram).
    #[inline]
    pub fn set_product(&mut self, i: usize, j: usize, product: f64) {
        (self.gram).set(
            i,
            j,
            if product.is_nan() {
                f64::INFINITY
            } else {
                product
            },
        );
    }

    /// Adds abᵀ + baᵀ + c·aaᵀ to the Gram matrix, for two vectors by slot.
    pub fn add_rank_two(&mut self, vectors: [&[f64]; 2], c: f64) {
        self.gram.add_rank_two(vectors, c);
        self.accept_gram();
    }

    /// After a change of the Gram matrix: vacates the slots that have overflowed.
    pub fn accept_gram(&mut self) {
        self.support.invalidate();
        for slot in 0..self.gram.extent {
            if self.kind(slot).is_some() && !self.gram.norms[slot].is_finite() {
                self.remove(slot);
            }
        }
    }

    /// Caps the sum of the weights of one [constraint](SlotKind::Penalized), which makes its term
    /// in the primal problem `penalty`·max(0, cuts). It starts infinite, as a hard constraint.
    pub fn set_penalty(&mut self, constraint: usize, penalty: f64) {
        let group = self.groups.of_kind(SlotKind::Penalized(constraint));
        let has_risen = penalty > group.total;
        group.total = penalty;
        if let Some(key) = group.key.filter(|_| has_risen) {
            self.unbind(key);
        }
    }

    /// One past the highest slot in use.
    pub fn extent(&self) -> usize {
        self.gram.extent
    }

    /// Sets the weights of all but the cuts to zero. Those of a ray are no start for anything.
    pub fn release_constraints(&mut self) {
        for slot in 0..self.gram.extent {
            if self.groups[slot].has_slack {
                self.release(slot);
            }
        }
    }

    fn release(&mut self, slot: usize) {
        self.weights[slot] = 0.0;
        if self.support.contains[slot] {
            self.support.remove(slot, &self.gram, &mut self.groups);
        }
    }
}
