//! The model of a sum: a bundle of cuts for each term, or for each group of terms.
//!
//! A cut keeps the solution that came with it, and a merge of two cuts blends theirs. So the weights
//! of the subproblem always give a convex combination of solutions, whose subgradient is the aggregate.

mod signs;
mod term;

use nso_driver::{Multipliers, Parts, Real, Stationarity, WarmStart};
use nso_kernels::{Matrix, Row, axpy};
use nso_qp::{Piece, Weight};

use super::{Group, Rows, Step, times};
use crate::Lesson;
use signs::Signs;
use term::{Term, Workshop};

/// Among the solutions of a dual, a violation counts so many times its worth at the present prices.
const FEASIBILITY_FIRST: f64 = 1e3;

pub(super) struct Terms<T> {
    groups: Vec<Term<T>>,
    /// The weighted means of all solutions, one after another, and the length of each term's.
    means: Vec<f64>,
    lengths: Vec<usize>,
    /// The certificate of the weights that gave them.
    flaw: Stationarity,
    signs: Signs,
    /// Whether values are lifted to the cuts.
    lifts: bool,
    workshop: Workshop<T>,
}

impl<T: Real> Terms<T> {
    /// With room for so many `cuts` of each group.
    pub fn new(parts: &Parts<T>, cuts: usize) -> Self {
        Self {
            groups: (0..parts.rows())
                .map(|k| Term::new(parts.group(k), cuts))
                .collect(),
            means: (parts
                .solutions(0..parts.terms())
                .iter()
                .map(|entry| entry.wide()))
            .collect(),
            lengths: parts.solution_lengths(),
            flaw: Stationarity::new(f64::INFINITY, 0.0),
            signs: Signs::new(parts.slopes().width()),
            lifts: false,
            workshop: Workshop::new(parts.slopes().width(), cuts),
        }
    }
}

impl<T: Real> Group<T> for Terms<T> {
    fn has_all_pieces(&self) -> bool {
        false
    }

    fn start_afresh(&mut self, centre: &Parts<T>) {
        for (k, group) in self.groups.iter_mut().enumerate() {
            group.start_afresh(centre, k, self.lifts, &mut self.workshop);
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

    fn list_cuts<'a>(&'a self, visit: &mut dyn FnMut(Piece, Row<'a, T>)) -> bool {
        for (k, term) in self.groups.iter().enumerate() {
            for (slot, _) in term.table.cuts() {
                visit(
                    Piece::cut(term.slots[slot].stamp, term.table.offset(slot), k),
                    term.slope(slot),
                );
            }
        }
        true
    }

    fn weigh_cuts(&mut self, weights: &[f64]) {
        let mut weights = weights.iter().copied();
        for Term { table, slots, .. } in &mut self.groups {
            for slot in 0..slots.len() {
                if table.qp().kind(slot).is_some() {
                    table
                        .qp_mut()
                        .set_weight(slot, weights.next().unwrap_or(0.0));
                }
            }
            table.note_use();
        }
    }

    fn looks_polyhedral(&self) -> bool {
        self.signs.looks_polyhedral()
    }

    fn has_room_for_vertex(&self) -> bool {
        (self.signs).has_room_for_vertex(self.groups[0].table.capacity())
    }

    fn weight_at_centre(&self) -> f64 {
        let weights = (self.groups.iter()).map(|term| term.table.qp().weights()[term.key]);
        weights.sum::<f64>() / self.groups.len() as f64
    }

    fn fall(&self, _: &Parts<T>, step: &[f64]) -> f64 {
        self.groups.iter().map(|term| term.fall(step)).sum()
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

    /// Adds the cuts of the trial point, as far as the terms have values there. After a serious step they become the keys.
    fn learn(&mut self, ends: [&Parts<T>; 2], step: &Step) -> Lesson {
        self.signs.read(ends, step, &self.groups);
        let (mut error, mut locality) = (0.0, 0.0);
        for (k, term) in self.groups.iter_mut().enumerate() {
            if let Some(cut) = term.learn(ends, k, step, self.lifts, &mut self.workshop) {
                error += cut.error();
                locality += term.table.locality().measure(cut);
            }
        }
        Lesson::new(step.is_serious, error, locality)
    }

    fn has_met_jump(&self) -> bool {
        self.signs.has_met_jump()
    }

    fn believe_cuts(&mut self) {
        self.lifts = true;
        self.groups.iter_mut().for_each(Term::believe_cuts);
    }

    fn lift(&self) -> f64 {
        self.groups.iter().map(|term| term.lift).sum()
    }

    fn lift_at(&self, ends: [&Parts<T>; 2], step: &[f64]) -> f64 {
        let of_term = |term: &Term<T>| (term.lift - term.fall(step) - term.rise(ends)).max(0.0);
        self.groups.iter().map(of_term).sum()
    }

    fn bequeath(&self, centre: &Parts<T>, x: &[T], learned: &mut WarmStart) {
        for term in &self.groups {
            let value = term.value(centre) + term.lift;
            for (slot, cut) in term.table.cuts() {
                let intercept = value - cut.error() - term.slope(slot).dot(x);
                learned.push(
                    term.numbers(centre),
                    intercept,
                    term.slope(slot),
                    &term.slots[slot].solution,
                );
            }
        }
    }

    fn inherit(
        &mut self,
        centre: &Parts<T>,
        x: &[T],
        learned: &WarmStart,
        [distance, noise]: [f64; 2],
    ) {
        let (mut cuts, mut slope) = (learned.cuts().iter().peekable(), Matrix::new(x.len()));
        for term in &mut self.groups {
            let numbers = term.numbers(centre);
            while let Some(cut) = cuts.next_if(|cut| cut.terms().start <= numbers.start) {
                let error = term.value(centre) - cut.intercept() - cut.slope().dot(x);
                if cut.terms() == numbers && error >= -noise {
                    slope.clear();
                    slope.push_blend([(1.0, cut.slope()), (0.0, Row::dense(&[]))]);
                    let solution: Vec<T> =
                        cut.solutions().iter().map(|&entry| T::of(entry)).collect();
                    term.inherit(
                        [error, distance],
                        (slope.row(0), &solution),
                        &mut self.workshop,
                    );
                }
            }
        }
    }
}
