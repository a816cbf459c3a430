//! The model of a sum: a bundle of cuts for each term, or for each group of terms.
//!
//! A cut keeps the solution that came with it, and a merge of two cuts blends theirs. So the weights
//! of the subproblem always give a convex combination of solutions, whose subgradient is the aggregate.

use std::ops::Range;

use nso_aggregation::{Cut, CutTable, Locality, Merge, Role};
use nso_driver::{Multipliers, Parts, Real, Stationarity};
use nso_kernels::{Matrix, Row, axpby, axpy};
use nso_qp::Weight;

use super::{Group, Rows, Step, times};
use crate::Lesson;

/// Among the solutions of a dual, a violation counts so many times its worth at the present prices.
const FEASIBILITY_FIRST: f64 = 1e3;

pub(super) struct Terms<T> {
    groups: Vec<Term<T>>,
    /// The weighted means of all solutions, one after another, and the length of each term's.
    means: Vec<f64>,
    lengths: Vec<usize>,
    /// The certificate of the weights that gave them.
    flaw: Stationarity,
    /// The products that a table is given. It solves no QP of its own.
    zeros: Vec<f64>,
    blended: Matrix<T>,
}

/// One term, or several neighbours as one. Its *key* is its cut at the centre.
struct Term<T> {
    terms: Range<usize>,
    table: CutTable,
    /// By slot, as far as slots have been used.
    slots: Vec<Slot<T>>,
    key: usize,
}

struct Slot<T> {
    /// One row.
    slope: Matrix<T>,
    solution: Vec<T>,
}

impl<T: Real> Terms<T> {
    /// With room for so many `cuts` of each group.
    pub fn new(parts: &Parts<T>, cuts: usize) -> Self {
        let group = |k: usize| Term {
            terms: parts.group(k),
            table: CutTable::new(cuts),
            slots: Vec::new(),
            key: 0,
        };
        let mut lengths: Vec<_> = (0..parts.terms())
            .map(|i| parts.solutions(i..i + 1).len())
            .collect();
        parts.fit_numbers().for_each(|term| lengths.insert(term, 0));
        Self {
            groups: (0..parts.rows()).map(group).collect(),
            means: (parts
                .solutions(0..parts.terms())
                .iter()
                .map(|entry| entry.wide()))
            .collect(),
            lengths,
            flaw: Stationarity::new(f64::INFINITY, 0.0),
            zeros: vec![0.0; cuts],
            blended: Matrix::new(parts.slopes().width()),
        }
    }
}

impl<T: Real> Group<T> for Terms<T> {
    fn has_all_pieces(&self) -> bool {
        false
    }

    fn start_afresh(&mut self, centre: &Parts<T>) {
        for (k, group) in self.groups.iter_mut().enumerate() {
            group.table.retain(|_| false);
            *group.table.locality_mut() = Locality::measured(0).presuming_convexity();
            group.key = 0;
            group.store(0, centre, k);
            group.table.enter(0, Cut::new(0.0, 0.0), &self.zeros);
        }
    }

    fn forget_cuts(&mut self) {
        for group in &mut self.groups {
            for slot in (0..group.slots.len()).filter(|&slot| slot != group.key) {
                group.table.qp_mut().remove(slot);
            }
            group.table.locality_mut().forget();
        }
    }

    /// Each cut counts from its key, so that those which are nearly parallel keep their digits.
    fn pose(&self, _: &Parts<T>, rows: &mut dyn Rows<T>) {
        for term in &self.groups {
            let (key, count) = (term.slope(term.key), term.others().count());
            let weight = Weight::between(0.0, if count > 1 { f64::INFINITY } else { 1.0 });
            rows.add_linear(1.0, key);
            for slot in term.others() {
                rows.push(
                    [(1.0, term.slope(slot)), (-1.0, key)],
                    -term.table.offset(slot),
                    weight,
                );
            }
            if count > 1 {
                rows.push(times(0.0, Row::dense(&[])), 0.0, weight);
                rows.tie_sum(count + 1, 1.0);
            }
        }
    }

    fn weigh(&mut self, _: &Parts<T>, weights: &[f64]) {
        let mut weights = weights.iter().copied();
        for Term {
            table, slots, key, ..
        } in &mut self.groups
        {
            let (mut count, mut rest) = (0, 1.0);
            for slot in (0..slots.len()).filter(|slot| slot != key) {
                if table.qp().kind(slot).is_some() {
                    let weight = weights.next().unwrap_or(0.0);
                    table.qp_mut().set_weight(slot, weight);
                    (count, rest) = (count + 1, rest - weight);
                }
            }
            let of_key = (count > 1).then(|| weights.next()).flatten();
            table.qp_mut().set_weight(*key, of_key.unwrap_or(rest));
            table.note_use();
        }
    }

    fn weight_at_centre(&self) -> f64 {
        let weights = (self.groups.iter()).map(|term| term.table.qp().weights()[term.key]);
        weights.sum::<f64>() / self.groups.len() as f64
    }

    fn fall(&self, _: &Parts<T>, step: &[f64]) -> f64 {
        let of_term = |term: &Term<T>| {
            let falls = term
                .table
                .cuts()
                .map(|(slot, _)| term.table.offset(slot) - term.slope(slot).dot(step));
            falls.fold(f64::INFINITY, f64::min)
        };
        self.groups.iter().map(of_term).sum()
    }

    fn add_slope_change(
        &self,
        [centre, trial]: [&Parts<T>; 2],
        from_aggregate: bool,
        change: &mut [f64],
    ) {
        for (k, term) in self.groups.iter().enumerate() {
            trial.slopes().row(k).add_to(1.0, change);
            match from_aggregate {
                true => (term.table.active())
                    .for_each(|(slot, _, weight)| term.slope(slot).add_to(-weight, change)),
                false => centre.slopes().row(k).add_to(-1.0, change),
            }
        }
    }

    /// Terms that cancel do so at every point near by, so their sum is what counts.
    fn add_steepness(&self, parts: &Parts<T>, slopes: &mut [T]) {
        parts
            .slopes()
            .rows()
            .for_each(|row| row.add_to(1.0, slopes));
    }

    fn least(&self) -> f64 {
        f64::NEG_INFINITY
    }

    /// Takes the means of the solutions, unless earlier weights were better. In a dual, p is the violation of
    /// the coupling rows and α the duality gap.
    fn keep_weights(&mut self, flaw: Stationarity, size: f64) {
        let reach = FEASIBILITY_FIRST * size.max(1.0);
        if flaw.possible_gain(reach) > self.flaw.possible_gain(reach) {
            return;
        }
        self.flaw = flaw;
        self.means.fill(0.0);
        let mut means = &mut self.means[..];
        for group in &self.groups {
            let mean;
            (mean, means) = means.split_at_mut(group.slots[group.key].solution.len());
            for (slot, _, weight) in group.table.active() {
                axpy(weight, &group.slots[slot].solution, mean);
            }
        }
    }

    fn report(&self, multipliers: Multipliers) -> Multipliers {
        let mut means = self.means.iter().copied();
        let of_term = |&length: &usize| means.by_ref().take(length).collect();
        multipliers.with_solutions(self.lengths.iter().map(of_term).collect())
    }

    /// Adds the cuts of the trial point. After a serious step they become the keys.
    fn learn(&mut self, [centre, trial]: [&Parts<T>; 2], step: &Step) -> Lesson {
        let Step {
            vector: step,
            length,
            is_serious,
            noise,
        } = *step;
        let (mut error, mut locality) = (0.0, 0.0);
        for (k, group) in self.groups.iter_mut().enumerate() {
            let rises =
                (group.terms.clone()).map(|i| trial.values()[i].wide() - centre.values()[i].wide());
            let (rise, slope) = (rises.sum::<f64>(), trial.slopes().row(k));
            let cut = Cut::new(slope.dot(step) - rise, length);
            group.table.locality_mut().observe(cut, noise);
            error += cut.error();
            locality += group.table.locality().measure(cut);

            // A term that is piecewise linear gives the same cut again and again.
            let is_twin = |&(slot, old): &(usize, Cut)| {
                (old.error() - cut.error()).abs() <= noise && group.slope(slot) == slope
            };
            let twin = group.table.cuts().find(is_twin).map(|(slot, _)| slot);
            let slot = twin.unwrap_or_else(|| group.make_room(&mut self.blended));
            if slot != group.key || is_serious {
                group.store(slot, trial, k);
                group.table.enter(slot, cut, &self.zeros);
            }
            if is_serious {
                let Term { table, slots, .. } = group;
                table.move_centre(Some(slot), length, |slot, _| {
                    rise - slots[slot].slope.row(0).dot(step)
                });
                group.key = slot;
            }
            group.table.localize(length, is_serious, |_| noise);
        }
        Lesson::new(is_serious, error, locality)
    }
}

impl<T: Real> Term<T> {
    fn slope(&self, slot: usize) -> Row<'_, T> {
        self.slots[slot].slope.row(0)
    }

    /// The slots of its cuts but the key.
    fn others(&self) -> impl Iterator<Item = usize> {
        (self.table.cuts().map(|(slot, _)| slot)).filter(|&slot| slot != self.key)
    }

    /// Copies the slope and the solutions of group `k` of the `parts`.
    fn store(&mut self, slot: usize, parts: &Parts<T>, k: usize) {
        while self.slots.len() <= slot {
            self.slots.push(Slot {
                slope: Matrix::new(parts.slopes().width()),
                solution: Vec::new(),
            });
        }
        let Slot { slope, solution } = &mut self.slots[slot];
        slope.clear();
        slope.push_blend([(1.0, parts.slopes().row(k)), (0.0, Row::dense(&[]))]);
        parts.solutions(self.terms.clone()).clone_into(solution);
    }

    /// `blended` is scratch.
    fn make_room(&mut self, blended: &mut Matrix<T>) -> usize {
        self.table.force_room(
            Role::Objective,
            |Merge {
                 kept, freed, share, ..
             }| {
                let Ok([kept, freed]) = self.slots.get_disjoint_mut([kept, freed]) else {
                    return;
                };
                blended.clear();
                blended.push_blend([
                    (1.0 - share, kept.slope.row(0)),
                    (share, freed.slope.row(0)),
                ]);
                std::mem::swap(&mut kept.slope, blended);
                axpby(share, &freed.solution, 1.0 - share, &mut kept.solution);
            },
        )
    }
}
