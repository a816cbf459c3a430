//! The cutting-plane model: slopes, errors and their QP, kept in step.

mod diagonal;
mod images;
mod trial;

pub use trial::TrialCut;

use nso_kernels::{Real, Rows, axpy, copy};

use crate::{Cut, CutTable, Merge, QpStatus, Role};
use diagonal::Diagonal;
use images::Images;

/// Refinement pays when the aggregate is shorter than this share of its terms.
const CANCELLATION: f64 = 1e-3;

/// A bounded set of cuts around a centre, with their Gram matrix and the last solution of the QP.
///
/// Adding a cut costs one pass over the stored slopes. A full bundle drops the cut that has been
/// unused for longest, or else merges two so that the last aggregate stays in the model, which
/// keeps a bundle method convergent down to two cuts. Nothing allocates after [`new`](Self::new).
///
/// The inner products are Euclidean, unless the bundle is given a [diagonal](Self::set_metric) or
/// a [dense](Self::use_images) metric.
///
/// Vectors of another length than `n` panic, as in the kernels.
#[derive(Clone, Debug)]
pub struct Bundle<T> {
    pub(crate) table: CutTable,
    slopes: Rows<T>,
    diagonal: Diagonal,
    images: Option<Images>,
    /// What [`set_constraint`](Self::set_constraint) was told.
    constraint: f64,
    allowance: f64,
    /// For each slot, the slope of its cut along the step to the latest trial point.
    along_step: Vec<f64>,
    by_slot: Vec<f64>,
    by_coordinate: Vec<f64>,
    /// Scratch for a list of slots.
    listed: Vec<usize>,
}

impl<T: Real> Bundle<T> {
    /// An empty bundle for up to `capacity` cuts, and at least two, in `n` variables.
    pub fn new(n: usize, capacity: usize) -> Self {
        let table = CutTable::new(capacity);
        let capacity = table.capacity();
        Self {
            table,
            slopes: Rows::new(capacity, n),
            diagonal: Diagonal::new(n, capacity),
            images: None,
            constraint: 0.0,
            allowance: 0.0,
            along_step: vec![0.0; capacity],
            by_slot: vec![0.0; capacity],
            by_coordinate: vec![0.0; n],
            listed: Vec::with_capacity(capacity),
        }
    }

    /// About how many bytes [`new`](Self::new) takes.
    pub fn memory(n: usize, capacity: usize) -> f64 {
        let (n, capacity) = (n as f64, capacity as f64);
        capacity * (n * size_of::<T>() as f64 + 16.0 * capacity) + 16.0 * n
    }

    /// The most cuts that it holds.
    pub fn capacity(&self) -> usize {
        self.table.capacity()
    }

    /// The number of cuts.
    pub fn len(&self) -> usize {
        self.cuts().count()
    }

    /// Whether there is no cut.
    pub fn is_empty(&self) -> bool {
        self.cuts().next().is_none()
    }

    /// Each cut with its slot, which stays the same until the cut is dropped or merged.
    pub fn cuts(&self) -> impl Iterator<Item = (usize, Cut)> + '_ {
        self.table.cuts()
    }

    /// All but the slopes.
    pub fn table(&self) -> &CutTable {
        &self.table
    }

    /// The same, to set slacks, penalties and the locality measure.
    pub fn table_mut(&mut self) -> &mut CutTable {
        &mut self.table
    }

    /// The slope of the cut in `slot`.
    pub fn slope(&self, slot: usize) -> &[T] {
        self.slopes.row(slot)
    }

    /// The weights of the last solve, by slot.
    pub fn weights(&self) -> &[f64] {
        self.table.qp().weights()
    }

    /// Adds a cut and returns its slot, or `None` if anything about it is not finite.
    pub fn add<V: Real>(&mut self, slope: &[V], cut: Cut) -> Option<usize> {
        if !(cut.error + cut.distance).is_finite() {
            return None;
        }
        let slot = self.force_room(cut.role);
        copy(slope, self.slopes.row_mut(slot));
        let has_entered = self.enter(slot, cut);
        if cut.role == Role::Constraint {
            self.share_slack();
        }
        has_entered.then_some(slot)
    }

    /// Adds a cut if there is [room](CutTable::make_room) and it is finite. `write` gets its slope
    /// as zeros, and its image if the bundle [uses images](Self::use_images).
    pub fn add_with(
        &mut self,
        cut: Cut,
        write: impl FnOnce(&mut [T], Option<&mut [f64]>),
    ) -> Option<usize> {
        let follow = |merge| blend(merge, &mut self.slopes, &mut self.images);
        let slot = self.table.make_room(cut.role, follow)?;
        let slope = self.slopes.row_mut(slot);
        slope.fill(T::zero());
        let images = self.images.as_mut().filter(|images| images.are_used);
        write(slope, images.map(|images| images.rows.row_mut(slot)));
        self.enter(slot, cut).then_some(slot)
    }

    /// Drops every cut.
    pub fn clear(&mut self) {
        self.table.qp_mut().clear();
    }

    /// Drops the cuts for which `keep` is false.
    pub fn retain(&mut self, keep: impl FnMut(Cut) -> bool) {
        self.table.retain(keep);
    }

    /// Moves the centre by `step`, along which f changes by `rise`. Every distance grows by
    /// `length`, the length of the step in whatever norm the distances use.
    pub fn move_centre<V: Real>(&mut self, step: &[V], length: f64, rise: f64) {
        let extent = self.table.qp().extent();
        self.slopes.dots(step, &mut self.along_step[..extent]);
        self.table.move_centre(None, length, |slot, cut| {
            f64::from(cut.role == Role::Objective) * rise - self.along_step[slot]
        });
    }

    /// Adds `shift` to the slope of every cut of f, as when a linear term is added to f. The
    /// errors stay as they are. A bundle that uses images needs [`shift_images`](Self::shift_images)
    /// too.
    pub fn shift_slopes(&mut self, shift: &[T]) {
        for (slot, cut) in self.table.cuts() {
            if cut.role == Role::Objective {
                axpy(1.0, shift, self.slopes.row_mut(slot));
            }
        }
        if self.used_images().is_none() {
            self.rebuild_gram();
        }
    }

    /// Sets γ in the [locality measure](Cut::locality) of the cuts of f, and of those of c. Both
    /// start at zero, which suits convex functions.
    pub fn set_locality(&mut self, objective: f64, constraint: f64) {
        self.table.locality_mut().fix(objective, constraint);
    }

    /// For a single constraint: gives c at the centre, and requires of a step that the model of c
    /// be at most `allowance` there. Call it after each move of the centre.
    pub fn set_constraint(&mut self, value: f64, allowance: f64) {
        let rise = value - self.constraint;
        (self.table).shift_errors(|cut| f64::from(cut.role == Role::Constraint) * rise);
        (self.constraint, self.allowance) = (value, allowance);
        self.share_slack();
    }

    fn share_slack(&mut self) {
        self.table.set_slacks(|cut| match cut.role {
            Role::Constraint => self.allowance - self.constraint,
            _ => cut.error,
        });
    }

    /// Finds the weights that minimize ½t‖p‖² + Σλβ, for p = Σλξ and the locality measures β.
    /// The proximal step is then −tp. An infinite `t` gives the least-norm point of the hull.
    ///
    /// `interrupt` is asked now and then, and `true` ends the solve with feasible weights.
    pub fn solve(&mut self, t: f64, interrupt: impl FnMut() -> bool) -> QpStatus {
        self.table.solve(t, interrupt)
    }

    /// [`solve`](Self::solve) with ‖p − `target`‖ in place of ‖p‖, as if `target` had been taken
    /// from the slope of every cut of f. It costs one more pass over the slopes.
    pub fn solve_towards(
        &mut self,
        t: f64,
        target: &[T],
        interrupt: impl FnMut() -> bool,
    ) -> QpStatus {
        let extent = self.table.qp().extent();
        self.diagonal.apply(target, &mut self.by_coordinate);
        (self.slopes).dots(&self.by_coordinate, &mut self.by_slot[..extent]);
        (self.table).solve_shifted(t, |slot| self.by_slot[slot], interrupt)
    }

    /// Writes p = Σλξ for the last weights, and returns Σλβ.
    pub fn aggregate<V: Real>(&self, p: &mut [V]) -> f64 {
        self.combine(self.weights(), p);
        self.table.error()
    }

    /// Writes each variable's share of the cuts' squared lengths in the metric, added up over the
    /// cuts. With images, the variables are theirs.
    pub fn column_shares(&mut self, shares: &mut [f64]) {
        shares.fill(0.0);
        let images = self.images.as_ref().filter(|images| images.are_used);
        let diagonal = self.diagonal.entries();
        for (slot, _) in self.table.cuts() {
            let square = self.table.qp().gram(slot, slot).max(f64::MIN_POSITIVE);
            for (j, share) in shares.iter_mut().enumerate() {
                *share += match images {
                    Some(images) => images.rows.row(slot)[j].powi(2),
                    None => diagonal[j] * self.slopes.row(slot)[j].wide().powi(2),
                } / square;
            }
        }
    }

    /// Whether an aggregate of this length in the metric has lost digits that
    /// [refinement](Self::refine_images) would restore.
    pub fn has_cancelled(&self, length: f64) -> bool {
        let qp = self.table.qp();
        let term = |(slot, _, weight): (usize, Cut, f64)| weight * qp.gram(slot, slot).sqrt();
        length < CANCELLATION * self.table.active().map(term).sum::<f64>()
    }

    /// Levels the active pieces at the `step` itself. Inner products alone leave errors of
    /// eps·t‖ξ‖² between them, which would violate constraints and hide the last digits of f.
    /// Returns whether the weights have changed, by the amounts in `by_slot`.
    fn level_at(&mut self, step: &[f64], t: f64) -> bool {
        for (slot, ..) in self.table.active() {
            let piece = nso_kernels::dot(self.slopes.row(slot), step) - self.table.offset(slot);
            self.by_slot[slot] = -piece / t;
        }
        self.table.qp_mut().refine(&mut self.by_slot)
    }

    /// [Levels](Self::level_at) the pieces, and writes what the aggregate gains.
    pub(crate) fn refine(&mut self, step: &[f64], t: f64, change: &mut [f64]) -> bool {
        let has_changed = self.level_at(step, t);
        self.combine(&self.by_slot, change);
        has_changed
    }

    pub(crate) fn combine<V: Real>(&self, weights: &[f64], out: &mut [V]) {
        (self.slopes).combine(&weights[..self.table.qp().extent()], out);
    }

    /// The inner product of `v` with each slope, by slot.
    pub(crate) fn products(&self, v: &[f64], products: &mut [f64]) {
        (self.slopes).dots(v, &mut products[..self.table.qp().extent()]);
    }

    fn force_room(&mut self, role: Role) -> usize {
        let follow = |merge| blend(merge, &mut self.slopes, &mut self.images);
        self.table.force_room(role, follow)
    }

    /// Gives the table the cut whose slope and image are stored in `slot`.
    fn enter(&mut self, slot: usize, cut: Cut) -> bool {
        let products = &mut self.by_slot[..self.table.qp().extent().max(slot + 1)];
        if let Some(images) = self.images.as_ref().filter(|images| images.are_used) {
            images.rows.dots(images.rows.row(slot), products);
        } else {
            (self.diagonal).apply(self.slopes.row(slot), &mut self.by_coordinate);
            self.slopes.dots(&self.by_coordinate, products);
        }
        self.table.enter(slot, cut, &self.by_slot)
    }
}

fn blend<T: Real>(merge: Merge, slopes: &mut Rows<T>, images: &mut Option<Images>) {
    let Merge { kept, freed, share } = merge;
    slopes.blend(1.0 - share, kept, share, freed);
    if let Some(images) = images.as_mut().filter(|images| images.are_used) {
        images.rows.blend(1.0 - share, kept, share, freed);
    }
}
