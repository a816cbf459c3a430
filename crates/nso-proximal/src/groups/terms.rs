//! The model of a sum: a bundle of cuts for each term, or for each group of terms.
//!
//! A cut keeps the solution that came with it, and a merge of two cuts blends theirs. So the weights
//! of the subproblem always give a convex combination of solutions, whose subgradient is the aggregate.

use std::ops::Range;

use nso_aggregation::{Cut, CutTable, Locality, Merge, Role};
use nso_driver::{Parts, Real, Stationarity};
use nso_kernels::{Matrix, Row, axpby, axpy};

use super::Hinge;
use crate::Lesson;

pub(crate) struct Terms<T> {
    groups: Vec<Group<T>>,
    /// The weighted means of all solutions, one after another, and the length of each term's.
    means: Vec<f64>,
    lengths: Vec<usize>,
    /// The certificate of the weights that gave them.
    flaw: Stationarity,
    /// The products that a table is given. It solves no QP of its own.
    zeros: Vec<f64>,
    blended: Matrix<T>,
}

struct Group<T> {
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
        let group = |k: usize| Group {
            terms: parts.group(k),
            table: CutTable::new(cuts),
            slots: Vec::new(),
            key: 0,
        };
        let lengths = (0..parts.terms()).map(|i| parts.solutions(i..i + 1).len());
        Self {
            groups: (0..parts.rows()).map(group).collect(),
            means: (parts
                .solutions(0..parts.terms())
                .iter()
                .map(|entry| entry.wide()))
            .collect(),
            lengths: lengths.collect(),
            flaw: Stationarity::new(f64::INFINITY, 0.0),
            zeros: vec![0.0; cuts],
            blended: Matrix::new(parts.slopes().width()),
        }
    }

    pub fn start_afresh(&mut self, centre: &Parts<T>) {
        for (k, group) in self.groups.iter_mut().enumerate() {
            group.table.retain(|_| false);
            *group.table.locality_mut() = Locality::measured(0).presuming_convexity();
            group.key = 0;
            group.store(0, centre, k);
            group.table.enter(0, Cut::new(0.0, 0.0), &self.zeros);
        }
    }

    pub fn forget_cuts(&mut self) {
        for group in &mut self.groups {
            for slot in (0..group.slots.len()).filter(|&slot| slot != group.key) {
                group.table.qp_mut().remove(slot);
            }
            group.table.locality_mut().forget();
        }
    }

    pub fn hinges(&self) -> impl Iterator<Item = Hinge<'_, T>> {
        self.groups.iter().enumerate().flat_map(|(k, group)| {
            let others = group.table.cuts().filter(|&(slot, _)| slot != group.key);
            others.map(move |(slot, _)| Hinge {
                group: k,
                slope: [(1.0, group.slope(slot)), (-1.0, group.slope(group.key))],
                limit: group.table.offset(slot),
            })
        })
    }

    pub fn weigh(&mut self, weights: &[f64]) {
        let mut weights = weights.iter();
        for Group {
            table, slots, key, ..
        } in &mut self.groups
        {
            let mut rest = 1.0;
            for slot in (0..slots.len()).filter(|slot| slot != key) {
                if table.qp().kind(slot).is_some() {
                    let weight = weights.next().copied().unwrap_or(0.0);
                    table.qp_mut().set_weight(slot, weight);
                    rest -= weight;
                }
            }
            let is_rounding = rest <= f64::EPSILON * slots.len() as f64;
            table
                .qp_mut()
                .set_weight(*key, if is_rounding { 0.0 } else { rest });
            table.note_use();
        }
    }

    /// The mean weight of the keys.
    pub fn weight_at_centre(&self) -> f64 {
        let weights = (self.groups.iter()).map(|group| group.table.qp().weights()[group.key]);
        weights.sum::<f64>() / self.groups.len() as f64
    }

    /// Takes the means under the present weights, unless earlier weights left a smaller `flaw` within this `reach`.
    pub fn keep_solutions(&mut self, flaw: Stationarity, reach: f64) {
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

    pub fn solutions(&self) -> Vec<Vec<f64>> {
        let mut means = self.means.iter().copied();
        let of_term = |&length: &usize| means.by_ref().take(length).collect();
        self.lengths.iter().map(of_term).collect()
    }

    /// Adds the cuts of the `trial` point, at the end of a `step` of this `length`. After a serious
    /// step they become the keys. An error within the `noise` says nothing about concavity.
    pub fn update(
        &mut self,
        [centre, trial]: [&Parts<T>; 2],
        (step, length): (&[f64], f64),
        is_serious: bool,
        noise: f64,
    ) -> Lesson {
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
                let Group { table, slots, .. } = group;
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

impl<T: Real> Group<T> {
    fn slope(&self, slot: usize) -> Row<'_, T> {
        self.slots[slot].slope.row(0)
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
