//! The cuts of a model without their slopes: errors, ages, locality and the QP.

mod cut;
mod locality;
mod room;

pub use cut::{Cut, Role};
pub use locality::Locality;
pub use room::Merge;

use crate::{QpStatus, SimplexQp};

#[derive(Clone, Copy, Debug)]
struct Record {
    cut: Cut,
    /// For a cut of a constraint: how far that constraint may rise from its value at the centre.
    slack: f64,
    /// The clock when the cut arrived, and when it last had weight.
    born: u64,
    used: u64,
}

/// What a bundle method knows about its cuts besides their slopes, for callers who keep those
/// themselves. [`Bundle`](crate::Bundle) is this table with the slopes.
///
/// The model is a list of groups of cuts: those of the objective, of which the largest counts;
/// those of each constraint, under a penalty; and half-spaces.
#[derive(Clone, Debug)]
pub struct CutTable {
    records: Vec<Record>,
    qp: SimplexQp,
    locality: Locality,
    /// The slots below this number are the objective's, and the others the constraints'. With
    /// `None` any cut may take any slot.
    objective_slots: Option<usize>,
    /// Of those it may use so many.
    objective_limit: usize,
    /// The slot of the objective's cut at the centre, which does not give way.
    own: Option<usize>,
    /// Counts the cuts added.
    clock: u64,
    /// The clock at the last solve: later cuts have had no chance to get weight.
    solved: u64,
    by_slot: Vec<f64>,
}

impl CutTable {
    /// Room for `capacity` cuts of any kind, and at least two, with γ = 0.
    pub fn new(capacity: usize) -> Self {
        let capacity = capacity.max(2);
        let vacant = Record {
            cut: Cut::new(0.0, 0.0),
            slack: 0.0,
            born: 0,
            used: 0,
        };
        Self {
            records: vec![vacant; capacity],
            qp: SimplexQp::new(capacity),
            locality: Locality::fixed(0.0, 0.0),
            objective_slots: None,
            objective_limit: usize::MAX,
            own: None,
            clock: 0,
            solved: 0,
            by_slot: vec![0.0; capacity],
        }
    }

    /// Gives the objective the first `count` slots, at least two, and the constraints the others,
    /// so that neither crowds the other out.
    pub fn divide(&mut self, count: usize) {
        self.objective_slots = Some(count.clamp(2, self.capacity()));
    }

    /// Lets the objective use only `count` of the slots that [`divide`](Self::divide) gave it, at least
    /// two. Its cuts in the others are dropped, but for the centre's.
    pub fn limit_objective(&mut self, count: usize) {
        self.objective_limit = count.max(2);
        for slot in self.objective_limit..self.objective_slots.unwrap_or(0) {
            if self.qp.kind(slot).is_some() && self.own != Some(slot) {
                self.qp.remove(slot);
            }
        }
    }

    /// The most cuts that it holds.
    pub fn capacity(&self) -> usize {
        self.records.len()
    }

    /// Each cut with its slot, which stays the same until the cut is dropped or merged.
    pub fn cuts(&self) -> impl Iterator<Item = (usize, Cut)> + '_ {
        (self.qp.occupied()).map(|slot| (slot, self.records[slot].cut))
    }

    /// Each cut that has weight, with its slot and that weight.
    pub fn active(&self) -> impl Iterator<Item = (usize, Cut, f64)> + '_ {
        let weights = self.qp.weights();
        let cuts = self.cuts().map(|(slot, cut)| (slot, cut, weights[slot]));
        cuts.filter(|&(.., weight)| weight > 0.0)
    }

    pub(crate) fn centre_slot(&self) -> Option<usize> {
        self.own.filter(|&slot| self.qp.kind(slot).is_some())
    }

    /// The dual problem, with the Gram matrix and the weights.
    pub fn qp(&self) -> &SimplexQp {
        &self.qp
    }

    /// The same, to set inner products, penalties and weights.
    pub fn qp_mut(&mut self) -> &mut SimplexQp {
        &mut self.qp
    }

    /// The locality measure.
    pub fn locality(&self) -> &Locality {
        &self.locality
    }

    /// The same, to teach or to replace.
    pub fn locality_mut(&mut self) -> &mut Locality {
        &mut self.locality
    }

    /// Puts a cut into a slot from [`make_room`](Self::make_room), given its slope's inner product
    /// with that of every slot. If anything is not finite, the slot stays vacant and the result is
    /// `false`.
    pub fn enter(&mut self, slot: usize, cut: Cut, products: &[f64]) -> bool {
        self.clock += 1;
        self.records[slot] = Record {
            cut,
            slack: 0.0,
            born: self.clock,
            used: self.clock,
        };
        let has_entered =
            (cut.error + cut.distance).is_finite() && self.qp.set_slot(slot, cut.kind(), products);
        self.own.take_if(|own| *own == slot);
        if has_entered && cut.role == Role::Objective && cut.is_at_centre() {
            self.own = Some(slot);
        }
        has_entered
    }

    /// Drops the cuts for which `keep` is false.
    pub fn retain(&mut self, mut keep: impl FnMut(Cut) -> bool) {
        for (slot, record) in self.records.iter().enumerate() {
            if self.qp.kind(slot).is_some() && !keep(record.cut) {
                self.qp.remove(slot);
            }
        }
    }

    /// Moves the centre by a step of this `length`, over which each cut's error changes by `change`
    /// of its slot and itself. If the cut in the slot `to` was taken there, it becomes exact.
    pub fn move_centre(
        &mut self,
        to: Option<usize>,
        length: f64,
        mut change: impl FnMut(usize, Cut) -> f64,
    ) {
        for slot in self.qp.occupied() {
            let cut = &mut self.records[slot].cut;
            cut.error += change(slot, *cut);
            if cut.role != Role::HalfSpace {
                cut.distance += length;
            }
        }
        if let Some(slot) = to {
            self.records[slot].cut = Cut::new(0.0, 0.0);
        }
        self.own = to;
    }

    pub(crate) fn shift_errors(&mut self, change: impl Fn(Cut) -> f64) {
        for record in &mut self.records {
            record.cut.error += change(record.cut);
        }
    }

    /// After a step of this `length`, drops the cuts that have become far, and after a serious one
    /// also those that lie above their function by more than its `noise`. A [fixed](Locality::fixed)
    /// γ drops none.
    pub fn localize(&mut self, length: f64, is_serious: bool, noise: impl Fn(Cut) -> f64) {
        let radius = self.locality.after_step(length, is_serious);
        for (slot, &Record { cut, .. }) in self.records.iter().enumerate() {
            if self.qp.kind(slot).is_some()
                && cut.role != Role::HalfSpace
                && ((is_serious && self.locality.observe(cut, noise(cut))) || cut.distance > radius)
            {
                self.qp.remove(slot);
            }
        }
    }

    /// Sets how far each constraint and half-space may rise from its value at the centre. A
    /// constraint's cut enters with no slack.
    pub fn set_slacks(&mut self, slack: impl Fn(Cut) -> f64) {
        for slot in self.qp.occupied() {
            let record = &mut self.records[slot];
            match record.cut.role {
                Role::Objective => {}
                Role::Constraint => record.slack = slack(record.cut),
                Role::HalfSpace => record.cut.error = slack(record.cut),
            }
        }
    }

    /// The b of the model's piece ξᵀd − b. The pieces of constraints should not be positive.
    pub fn offset(&self, slot: usize) -> f64 {
        let Record { cut, slack, .. } = self.records[slot];
        match cut.role {
            Role::HalfSpace => cut.error,
            _ => self.locality.measure(cut) + slack,
        }
    }

    /// Finds the weights that minimize ½t‖p‖² + Σλb, for p = Σλξ and the [offsets](Self::offset) b.
    /// `interrupt` is asked now and then, and `true` ends the solve with feasible weights.
    pub fn solve(&mut self, t: f64, interrupt: impl FnMut() -> bool) -> QpStatus {
        self.solve_shifted(t, |_| 0.0, interrupt)
    }

    /// [`solve`](Self::solve), with `shift` of each slot taken from b/t.
    pub(crate) fn solve_shifted(
        &mut self,
        t: f64,
        shift: impl Fn(usize) -> f64,
        interrupt: impl FnMut() -> bool,
    ) -> QpStatus {
        for slot in self.qp.occupied() {
            self.by_slot[slot] = self.offset(slot) / t - shift(slot);
        }
        let status = self.qp.solve(&self.by_slot, interrupt);
        self.note_use();
        status
    }

    /// Counts the present weights as those of a solve, for weights that were found elsewhere.
    pub fn note_use(&mut self) {
        self.solved = self.clock;
        for (record, &weight) in self.records.iter_mut().zip(self.qp.weights()) {
            if weight > 0.0 {
                record.used = self.clock;
            }
        }
    }

    /// Σλb, the aggregate's locality error.
    pub fn error(&self) -> f64 {
        (self
            .active()
            .map(|(slot, _, weight)| weight * self.offset(slot)))
        .sum()
    }

    /// ‖p‖² from the Gram matrix, which resolves it down to about 1e-16 of its terms.
    pub fn squared_norm(&self) -> f64 {
        let (support, weights) = (self.qp.support(), self.qp.weights());
        let row = |i: usize| {
            support
                .iter()
                .map(move |&j| weights[j] * self.qp.gram(i, j))
        };
        let square: f64 = support
            .iter()
            .map(|&i| weights[i] * row(i).sum::<f64>())
            .sum();
        square.max(0.0)
    }
}
