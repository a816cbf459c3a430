//! The cutting-plane model: slopes, errors and their QP, kept in step.

mod cut;
mod metric;
mod room;

pub use cut::{Cut, Role};

use nso_kernels::{Real, Rows, axpy, copy};

use crate::{QpStatus, SimplexQp};
use metric::Metric;

#[derive(Clone, Copy, Debug)]
struct Record {
    cut: Cut,
    /// The clock when the cut arrived, and when it last had weight.
    born: u64,
    used: u64,
}

/// A bounded set of cuts around a centre, with their Gram matrix and the last solution of the QP.
///
/// Adding a cut costs one pass over the stored slopes. A full bundle drops the cut that has been
/// unused for longest, or else merges two so that the last aggregate stays in the model, which
/// keeps a bundle method convergent down to two cuts. Nothing allocates after [`new`](Self::new).
///
/// Vectors of another length than `n` panic, as in the kernels.
#[derive(Clone, Debug)]
pub struct Bundle<T> {
    slopes: Rows<T>,
    records: Vec<Record>,
    pub(crate) qp: SimplexQp,
    metric: Metric,
    /// Counts the cuts added.
    clock: u64,
    /// The clock at the last solve: later cuts have had no chance to get weight.
    solved: u64,
    locality: [f64; 2],
    constraint: f64,
    allowance: f64,
    by_slot: Vec<f64>,
    by_coordinate: Vec<f64>,
}

impl<T: Real> Bundle<T> {
    /// An empty bundle for up to `capacity` cuts, and at least two, in `n` variables.
    pub fn new(n: usize, capacity: usize) -> Self {
        let capacity = capacity.max(2);
        Self {
            slopes: Rows::new(capacity, n),
            records: vec![
                Record {
                    cut: Cut::new(0.0, 0.0),
                    born: 0,
                    used: 0
                };
                capacity
            ],
            qp: SimplexQp::new(capacity),
            metric: Metric::new(n, capacity),
            clock: 0,
            solved: 0,
            locality: [0.0; 2],
            constraint: 0.0,
            allowance: 0.0,
            by_slot: vec![0.0; capacity],
            by_coordinate: vec![0.0; n],
        }
    }

    /// About how many bytes [`new`](Self::new) takes.
    pub fn memory(n: usize, capacity: usize) -> f64 {
        let (n, capacity) = (n as f64, capacity as f64);
        capacity * (n * size_of::<T>() as f64 + 16.0 * capacity) + 16.0 * n
    }

    /// The most cuts that it holds.
    pub fn capacity(&self) -> usize {
        self.records.len()
    }

    /// The number of cuts.
    pub fn len(&self) -> usize {
        self.qp.occupied().count()
    }

    /// Whether there is no cut.
    pub fn is_empty(&self) -> bool {
        self.qp.occupied().next().is_none()
    }

    /// Each cut with its slot, which stays the same until the cut is dropped or merged.
    pub fn cuts(&self) -> impl Iterator<Item = (usize, Cut)> + '_ {
        self.qp
            .occupied()
            .map(|slot| (slot, self.records[slot].cut))
    }

    /// The slope of the cut in `slot`.
    pub fn slope(&self, slot: usize) -> &[T] {
        self.slopes.row(slot)
    }

    /// The weights of the last solve, by slot.
    pub fn weights(&self) -> &[f64] {
        self.qp.weights()
    }

    /// Adds a cut and returns its slot, or `None` if anything about it is not finite.
    pub fn add<V: Real>(&mut self, slope: &[V], cut: Cut) -> Option<usize> {
        if !(cut.error + cut.distance).is_finite() {
            return None;
        }
        let slot = self.make_room();
        copy(slope, self.slopes.row_mut(slot));
        self.clock += 1;
        self.records[slot] = Record {
            cut,
            born: self.clock,
            used: self.clock,
        };
        self.enter(slot).then_some(slot)
    }

    /// Drops every cut.
    pub fn clear(&mut self) {
        self.qp.clear();
    }

    /// Drops the cuts for which `keep` is false.
    pub fn retain(&mut self, mut keep: impl FnMut(Cut) -> bool) {
        for (slot, record) in self.records.iter().enumerate() {
            if self.qp.kind(slot).is_some() && !keep(record.cut) {
                self.qp.remove(slot);
            }
        }
    }

    /// Moves the centre by `step`, along which f changes by `rise`. Every distance grows by
    /// `length`, the length of the step in whatever norm the distances use.
    pub fn move_centre<V: Real>(&mut self, step: &[V], length: f64, rise: f64) {
        let extent = self.qp.extent();
        self.slopes.dots(step, &mut self.by_slot[..extent]);
        for slot in self.qp.occupied() {
            let cut = &mut self.records[slot].cut;
            cut.error += if cut.role == Role::Objective {
                rise
            } else {
                0.0
            } - self.by_slot[slot];
            if cut.role != Role::HalfSpace {
                cut.distance += length;
            }
        }
    }

    /// Adds `shift` to the slope of every cut of f, as when a linear term is added to f. The
    /// errors stay as they are.
    pub fn shift_slopes(&mut self, shift: &[T]) {
        for slot in self.qp.occupied() {
            if self.records[slot].cut.role == Role::Objective {
                axpy(1.0, shift, self.slopes.row_mut(slot));
            }
        }
        self.rebuild_gram();
    }

    /// Sets γ in the [locality measure](Cut::locality) of the cuts of f, and of those of c. Both
    /// start at zero, which suits convex functions.
    pub fn set_locality(&mut self, objective: f64, constraint: f64) {
        self.locality = [objective, constraint];
    }

    /// Gives c at the centre, and requires of a step that the model of c be at most `allowance`
    /// there. Call it after each move of the centre.
    pub fn set_constraint(&mut self, value: f64, allowance: f64) {
        for slot in self.qp.occupied() {
            let cut = &mut self.records[slot].cut;
            if cut.role == Role::Constraint {
                cut.error += value - self.constraint;
            }
        }
        (self.constraint, self.allowance) = (value, allowance);
    }

    /// Finds the weights that minimize ½t‖p‖² + Σλβ, for p = Σλξ and the locality measures β.
    /// The proximal step is then −tp. An infinite `t` gives the least-norm point of the hull.
    ///
    /// `interrupt` is asked now and then, and `true` ends the solve with feasible weights.
    pub fn solve(&mut self, t: f64, interrupt: impl FnMut() -> bool) -> QpStatus {
        for slot in 0..self.qp.extent() {
            self.by_slot[slot] = self.offset(slot) / t;
        }
        let status = self.qp.solve(&self.by_slot, interrupt);
        self.note_use();
        status
    }

    /// [`solve`](Self::solve) with ‖p − `target`‖ in place of ‖p‖, as if `target` had been taken
    /// from the slope of every cut of f. It costs one more pass over the slopes.
    pub fn solve_towards(
        &mut self,
        t: f64,
        target: &[T],
        interrupt: impl FnMut() -> bool,
    ) -> QpStatus {
        let extent = self.qp.extent();
        self.metric.apply(target, &mut self.by_coordinate);
        (self.slopes).dots(&self.by_coordinate, &mut self.by_slot[..extent]);
        for slot in 0..extent {
            self.by_slot[slot] = self.offset(slot) / t - self.by_slot[slot];
        }
        let status = self.qp.solve(&self.by_slot, interrupt);
        self.note_use();
        status
    }

    /// Writes p = Σλξ for the last weights, and returns Σλβ.
    pub fn aggregate<V: Real>(&self, p: &mut [V]) -> f64 {
        self.combine(self.weights(), p);
        self.qp
            .support()
            .iter()
            .map(|&slot| self.weights()[slot] * self.offset(slot))
            .sum()
    }

    /// The β of the model's piece ξᵀd − β. A constraint's piece must not be positive.
    pub(crate) fn offset(&self, slot: usize) -> f64 {
        let cut = self.records[slot].cut;
        match cut.role {
            Role::Objective => cut.locality(self.locality[0]),
            Role::Constraint => cut.locality(self.locality[1]) + (self.allowance - self.constraint),
            Role::HalfSpace => cut.error,
        }
    }

    pub(crate) fn combine<V: Real>(&self, weights: &[f64], out: &mut [V]) {
        self.slopes.combine(&weights[..self.qp.extent()], out);
    }

    /// The inner product of `v` with each slope, by slot.
    pub(crate) fn products(&self, v: &[f64], products: &mut [f64]) {
        self.slopes.dots(v, &mut products[..self.qp.extent()]);
    }

    pub(crate) fn note_use(&mut self) {
        self.solved = self.clock;
        for &slot in self.qp.support() {
            self.records[slot].used = self.clock;
        }
    }

    /// Gives the QP the slope stored in `slot`.
    fn enter(&mut self, slot: usize) -> bool {
        self.metric
            .apply(self.slopes.row(slot), &mut self.by_coordinate);
        let extent = self.qp.extent().max(slot + 1);
        self.slopes
            .dots(&self.by_coordinate, &mut self.by_slot[..extent]);
        self.qp
            .set_slot(slot, self.records[slot].cut.role.kind(), &self.by_slot)
    }
}
