//! The cuts of one term.

use std::ops::Range;

use nso_aggregation::{Cut, CutTable, Locality, Merge, Role};
use nso_driver::{Parts, Real};
use nso_kernels::{Matrix, Row, axpby};

use crate::groups::Step;

/// One term, or several neighbours as one. Its *key* is its highest cut at the centre, and errors count from that.
pub(super) struct Term<T> {
    terms: Range<usize>,
    pub table: CutTable,
    /// By slot, as far as slots have been used.
    pub slots: Vec<Slot<T>>,
    pub key: usize,
    /// How far the key lies above the value that the term gave there.
    pub lift: f64,
}

pub(super) struct Slot<T> {
    /// One row.
    slope: Matrix<T>,
    /// It changes with the slope.
    pub stamp: u64,
    pub solution: Vec<T>,
}

/// What the terms share to make their cuts.
pub(super) struct Workshop<T> {
    stamps: u64,
    /// The products that a table is given. It solves no QP of its own.
    zeros: Vec<f64>,
    blended: Matrix<T>,
}

impl<T: Real> Workshop<T> {
    pub fn new(n: usize, cuts: usize) -> Self {
        Self {
            stamps: 0,
            zeros: vec![0.0; cuts],
            blended: Matrix::new(n),
        }
    }

    fn stamp(&mut self) -> u64 {
        self.stamps += 1;
        self.stamps
    }
}

impl<T: Real> Term<T> {
    pub fn new(terms: Range<usize>, cuts: usize) -> Self {
        Self {
            terms,
            table: CutTable::new(cuts),
            slots: Vec::new(),
            key: 0,
            lift: 0.0,
        }
    }

    pub fn slope(&self, slot: usize) -> Row<'_, T> {
        self.slots[slot].slope.row(0)
    }

    /// The slots of its cuts but the key.
    pub fn others(&self) -> impl Iterator<Item = usize> {
        (self.table.cuts().map(|(slot, _)| slot)).filter(|&slot| slot != self.key)
    }

    /// Its numbers among all terms of the sum.
    pub fn numbers(&self, parts: &Parts<T>) -> Range<usize> {
        parts.term_number(self.terms.start)..parts.term_number(self.terms.end - 1) + 1
    }

    pub fn value(&self, parts: &Parts<T>) -> f64 {
        parts.values()[self.terms.clone()]
            .iter()
            .map(|value| value.wide())
            .sum()
    }

    /// From one of the `ends` of a step to the other.
    pub fn rise(&self, [centre, trial]: [&Parts<T>; 2]) -> f64 {
        (self.terms.clone())
            .map(|i| trial.values()[i].wide() - centre.values()[i].wide())
            .sum()
    }

    /// How far its model falls from the key along a `step`.
    pub fn fall(&self, step: &[f64]) -> f64 {
        let falls = (self.table.cuts())
            .map(|(slot, _)| self.table.offset(slot) - self.slope(slot).dot(step));
        falls.fold(f64::INFINITY, f64::min)
    }

    /// It is group `k` of the `centre`.
    pub fn start_afresh(
        &mut self,
        centre: &Parts<T>,
        k: usize,
        lifts: bool,
        workshop: &mut Workshop<T>,
    ) {
        self.table.retain(|_| false);
        *self.table.locality_mut() = Locality::measured(0).presuming_convexity();
        (self.key, self.lift) = (0, 0.0);
        self.store(
            0,
            (centre.slopes().row(k), centre.solutions(self.terms.clone())),
            workshop,
        );
        self.table.enter(0, Cut::new(0.0, 0.0), &workshop.zeros);
        if lifts {
            self.believe_cuts();
        }
    }

    pub fn believe_cuts(&mut self) {
        *self.table.locality_mut() = Locality::fixed(0.0, 0.0);
    }

    /// Adds the cut at the end of a `step`, and returns that as the old centre sees it. `None` if it has no value there.
    pub fn learn(
        &mut self,
        ends: [&Parts<T>; 2],
        k: usize,
        step: &Step,
        lifts: bool,
        workshop: &mut Workshop<T>,
    ) -> Option<Cut> {
        let (rise, slope) = (self.rise(ends) - self.lift, ends[1].slopes().row(k));
        let cut = Cut::new(slope.dot(step.vector) - rise, step.length);
        if !cut.error().is_finite() {
            return None;
        }
        self.table.locality_mut().observe(cut, step.noise);

        // A term that is piecewise linear gives the same cut again and again.
        let is_twin = |&(slot, old): &(usize, Cut)| {
            (old.error() - cut.error()).abs() <= step.noise && self.slope(slot) == slope
        };
        let twin = self.table.cuts().find(is_twin).map(|(slot, _)| slot);
        let slot = twin.unwrap_or_else(|| self.make_room(workshop));
        if slot != self.key || step.is_serious || twin.is_none() {
            self.store(
                slot,
                (slope, ends[1].solutions(self.terms.clone())),
                workshop,
            );
            self.table.enter(slot, cut, &workshop.zeros);
        }
        if step.is_serious {
            let change = |slot: usize, _| rise - self.slots[slot].slope.row(0).dot(step.vector);
            self.table.move_centre(Some(slot), step.length, change);
            (self.key, self.lift) = (slot, 0.0);
        }
        self.table
            .localize(step.length, step.is_serious, |_| step.noise);
        if !lifts {
            return Some(cut);
        }
        self.lift_to_highest_cut(step.drift);
        Some(Cut::new(cut.error().max(0.0), cut.distance()))
    }

    /// A term is at least as high as any of its cuts, whatever value an inexact solve has given. With that as its value
    /// no error is negative, and so no step collapses on one.
    fn lift_to_highest_cut(&mut self, drift: f64) {
        let above = self
            .table
            .cuts()
            .filter(|(_, cut)| cut.error() < -drift * cut.distance());
        if let Some((slot, highest)) = above.min_by(|a, b| a.1.error().total_cmp(&b.1.error())) {
            self.table
                .move_centre(Some(slot), 0.0, |_, _| -highest.error());
            (self.key, self.lift) = (slot, self.lift - highest.error());
        }
    }

    /// Adds the cut of an earlier run, with this error and distance.
    pub fn inherit(
        &mut self,
        [error, distance]: [f64; 2],
        cut: (Row<T>, &[T]),
        workshop: &mut Workshop<T>,
    ) {
        let vacant = (0..self.table.capacity()).find(|&slot| self.table.qp().kind(slot).is_none());
        if let Some(slot) = vacant.filter(|_| cut.0 != self.slope(self.key)) {
            self.store(slot, cut, workshop);
            self.table
                .enter(slot, Cut::new(error.max(0.0), distance), &workshop.zeros);
        }
    }

    fn store(
        &mut self,
        slot: usize,
        (slope, solution): (Row<T>, &[T]),
        workshop: &mut Workshop<T>,
    ) {
        while self.slots.len() <= slot {
            self.slots.push(Slot {
                slope: Matrix::new(workshop.blended.width()),
                stamp: 0,
                solution: Vec::new(),
            });
        }
        let own = &mut self.slots[slot];
        if own.slope.rows().next() != Some(slope) {
            own.slope.clear();
            own.slope.push_row(slope);
            own.stamp = workshop.stamp();
        }
        solution.clone_into(&mut own.solution);
    }

    fn make_room(&mut self, workshop: &mut Workshop<T>) -> usize {
        self.table.force_room(
            Role::Objective,
            |Merge {
                 kept, freed, share, ..
             }| {
                let Ok([kept, freed]) = self.slots.get_disjoint_mut([kept, freed]) else {
                    return;
                };
                workshop.blended.clear();
                (workshop.blended).push_blend([
                    (1.0 - share, kept.slope.row(0)),
                    (share, freed.slope.row(0)),
                ]);
                std::mem::swap(&mut kept.slope, &mut workshop.blended);
                kept.stamp = workshop.stamp();
                axpby(share, &freed.solution, 1.0 - share, &mut kept.solution);
            },
        )
    }
}
