//! The active-set iteration.

use nso_kernels::vectorized;

use super::SimplexQp;
use super::short::axpy;

/// The relative error of an entry of the gradient Gλ + b.
const ROUNDING: f64 = 2e-15;
/// Steps in a row that may only remove the error of earlier ones.
const MAX_POLISHES: usize = 4;

/// How a solve ended. Unless there is no cut, the weights are feasible and no worse than at the
/// start, so they always give a valid aggregate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum QpStatus {
    /// The optimality conditions hold as far as rounding lets them be checked.
    Optimal,
    /// The caller's check asked to stop.
    Interrupted,
    /// Rounding errors kept the iteration from ending.
    Stalled,
    /// The constraint slots contradict each other. The weights lie far along a ray of descent.
    Unbounded,
    /// No slot holds a cut with a finite linear term.
    Empty,
}

enum Move {
    Progress,
    None,
    Ray,
}

/// What ends a step early.
#[derive(Clone, Copy)]
enum Block {
    /// This slot's weight reaches zero.
    Weight(usize),
    /// The weights in this slot's group reach their total.
    Total(usize),
}

impl SimplexQp {
    /// Solves for the linear terms b, given by slot. A slot whose term is not finite gets weight
    /// zero. `interrupt` is asked between iterations, and `true` ends the solve.
    pub fn solve(&mut self, linear: &[f64], mut interrupt: impl FnMut() -> bool) -> QpStatus {
        if !self.restore_feasibility(linear) {
            return QpStatus::Empty;
        }
        self.barred.fill(false);
        let mut polishes = 0;
        for iteration in 0..100 + 20 * self.gram.extent {
            let reach = self.update_gradient(linear);
            let polish = polishes < MAX_POLISHES && !self.support_is_level(linear, reach);
            // Pricing means little before the weights have adapted to the new linear terms.
            let entering = if polish && iteration == 0 {
                None
            } else {
                self.most_violated(linear, reach)
            };
            // A key stands for its group's slack.
            let frees_slack = entering.is_some_and(|slot| self.support.contains[slot]);
            match entering {
                Some(key) if frees_slack => {
                    (self.support).change_key(key, None, &self.gram, &mut self.groups)
                }
                Some(slot) => self.support.insert(slot, &self.gram, &mut self.groups),
                None if polish => polishes += 1,
                None => return QpStatus::Optimal,
            }
            let outcome = self.minimize_on_support(linear, reach);
            self.normalize();
            let has_entered = |slot: usize| match frees_slack {
                true => self.groups[slot].key.is_none(),
                false => self.support.contains[slot],
            };
            match (outcome, entering) {
                (Move::Ray, _) => return QpStatus::Unbounded,
                (Move::Progress, Some(slot)) if has_entered(slot) => {
                    polishes = 0;
                    self.barred.fill(false);
                }
                // Unless the support was still off its own minimizer, the violation was noise.
                (_, Some(_)) if polish => polishes += 1,
                (_, Some(slot)) => self.barred[slot] = true,
                (_, None) => {}
            }
            if iteration % 4 == 3 && interrupt() {
                return QpStatus::Interrupted;
            }
        }
        QpStatus::Stalled
    }

    /// One round of iterative refinement, for callers who hold the vectors.
    ///
    /// On entry `residual` holds, for each slot of the support, the gradient Gλ + b computed from
    /// the vectors as gᵀp + b. On return it holds the changes δ of the weights that level it, and
    /// zero elsewhere. Adding Σδg to p gives digits that the weights themselves cannot carry.
    ///
    /// Returns `false`, and changes no weight, if δ would make one negative.
    pub fn refine(&mut self, residual: &mut [f64]) -> bool {
        self.support.refresh(&self.gram, &mut self.groups);
        self.support.load_gradient(residual, &self.groups);
        self.support.newton_step(&self.gram, &self.groups);
        residual.fill(0.0);
        let (slots, step) = (&self.support.slots, &self.support.step);
        let is_small = (slots.iter()).all(|&slot| step[slot].abs() < self.weights[slot]);
        for &slot in slots.iter().filter(|_| is_small) {
            residual[slot] = step[slot];
            self.weights[slot] += step[slot];
        }
        is_small
    }

    /// Makes the weights feasible, and their nonzero entries the support.
    pub fn restore_feasibility(&mut self, linear: &[f64]) -> bool {
        for (slot, term) in linear.iter().enumerate().take(self.gram.extent) {
            if !term.is_finite() {
                self.release(slot);
            }
        }
        if !self.fill_empty_simplices(linear) {
            return false;
        }
        for slot in 0..self.gram.extent {
            if self.weights[slot] != 0.0 && !self.support.contains[slot] {
                self.support.insert(slot, &self.gram, &mut self.groups);
            }
        }
        self.sum_groups();
        for index in 0..self.support.slots.len() {
            let slot = self.support.slots[index];
            let group = self.groups[slot];
            if group.key.is_none() && group.sum > group.total {
                self.support.bind_total(slot, &self.gram, &mut self.groups);
            }
        }
        self.normalize();
        true
    }

    /// Gives each simplex without weight to its best cut. Returns whether there are simplices, and all have one.
    fn fill_empty_simplices(&mut self, linear: &[f64]) -> bool {
        let slots = 0..self.gram.extent;
        slots.clone().for_each(|slot| self.groups[slot].sum = 0.0);
        slots
            .clone()
            .for_each(|slot| self.groups[slot].sum += self.weights[slot]);
        let mut has_simplex = false;
        for slot in slots {
            has_simplex |= !self.groups[slot].has_slack;
            if !self.groups[slot].has_slack && self.groups[slot].sum == 0.0 {
                let value = |slot: usize| 0.5 * self.gram.get(slot, slot) + linear[slot];
                let usable = (self.occupied()).filter(|&other| {
                    self.kind(other) == self.kind(slot) && linear[other].is_finite()
                });
                let Some(best) = usable.min_by(|&a, &b| value(a).total_cmp(&value(b))) else {
                    return false;
                };
                (self.weights[best], self.groups[slot].sum) = (1.0, 1.0);
            }
        }
        has_simplex
    }

    /// Adds up the weights and the steps of each group in the support.
    fn sum_groups(&mut self) {
        for &slot in &self.support.slots {
            (self.groups[slot].sum, self.groups[slot].rate) = (0.0, 0.0);
        }
        for &slot in &self.support.slots {
            self.groups[slot].sum += self.weights[slot];
            self.groups[slot].rate += self.support.step[slot];
        }
    }

    /// Scales the weights to each total that binds.
    fn normalize(&mut self) {
        self.sum_groups();
        for &slot in &self.support.slots {
            let group = self.groups[slot];
            if group.key.is_some() && group.sum > 0.0 {
                self.weights[slot] = self.weights[slot] / group.sum * group.total;
            }
        }
    }

    /// Returns Σλ‖g‖, the length of the aggregate if nothing cancelled.
    fn update_gradient(&mut self, linear: &[f64]) -> f64 {
        let gradient = &mut self.gradient[..self.gram.extent];
        for (slot, entry) in gradient.iter_mut().enumerate() {
            *entry = self.groups.kinds[slot].map_or(0.0, |_| linear[slot]);
        }
        vectorized(
            #[inline(always)]
            || {
                for &slot in &self.support.slots {
                    axpy(self.weights[slot], self.gram.row(slot), gradient);
                }
            },
        );
        self.support.is_loaded = false;
        let length = |&slot: &usize| self.weights[slot] * self.gram.norms[slot];
        // Beside a zero cut the other weights would shrink for ever, each time by rounding's ratio.
        let norms = self.occupied().map(|slot| self.gram.norms[slot]);
        let shortest = norms.filter(|&norm| norm > 0.0).reduce(f64::min);
        (f64::EPSILON * shortest.unwrap_or(0.0)).max(self.support.slots.iter().map(length).sum())
    }

    /// The slope of the objective as weight moves from one slot to another, where `None` is the
    /// slack, and the rounding error of that slope. Each slot has its own error, so that one long
    /// cut does not blur the short ones.
    fn slope(&self, [from, to]: [Option<usize>; 2], linear: &[f64], reach: f64) -> (f64, f64) {
        let entry = |slot: usize| {
            let terms = self.gram.norms[slot] * reach + linear[slot].abs();
            (self.gradient[slot], terms)
        };
        let [from, to] = [from, to].map(|slot| slot.map_or((0.0, 0.0), entry));
        (to.0 - from.0, ROUNDING * (to.1 + from.1))
    }

    fn support_is_level(&self, linear: &[f64], reach: f64) -> bool {
        self.support.slots.iter().all(|&slot| {
            let (slope, noise) = self.slope([self.groups[slot].key, Some(slot)], linear, reach);
            slope.abs() <= noise
        })
    }

    /// The slot outside the support along which the objective falls most steeply; or a key, if it
    /// does so along the slack of that key's group.
    fn most_violated(&self, linear: &[f64], reach: f64) -> Option<usize> {
        let mut best = (None, 0.0);
        for slot in self.occupied().filter(|&slot| !self.barred[slot]) {
            let group = &self.groups[slot];
            let to = match self.support.contains[slot] {
                false => Some(slot),
                true if group.has_slack && group.key == Some(slot) => None,
                true => continue,
            };
            let (slope, noise) = self.slope([group.key, to], linear, reach);
            if -slope > noise {
                let norm = |slot: Option<usize>| slot.map_or(0.0, |slot| self.gram.norms[slot]);
                let steepness = -slope / (norm(to) + norm(group.key));
                if steepness > best.1 {
                    best = (Some(slot), steepness);
                }
            }
        }
        best.0
    }

    /// Moves towards the minimizer on the support, dropping each slot whose weight reaches zero.
    fn minimize_on_support(&mut self, linear: &[f64], reach: f64) -> Move {
        let mut outcome = Move::None;
        loop {
            self.support.refresh(&self.gram, &mut self.groups);
            if !self.support.is_loaded {
                if matches!(outcome, Move::Progress) {
                    self.update_gradient(linear);
                }
                self.support.load_gradient(&self.gradient, &self.groups);
            }
            let flatness = self.support.newton_step(&self.gram, &self.groups);
            let is_finite = |&slot: &usize| self.support.step[slot].is_finite();
            if !self.support.slots.iter().all(is_finite) {
                self.release_empty_slots();
                return outcome;
            }
            let (fraction, block) = self.ratio_test();
            let (mut length, mut gain) = (0.0, 0.0);
            for &slot in &self.support.slots {
                let step = self.support.step[slot];
                self.weights[slot] = (self.weights[slot] + fraction * step).max(0.0);
                if self.groups[slot].total.is_infinite() {
                    length += fraction * step.abs() * self.gram.norms[slot].max(1e-75);
                    gain -= step * linear[slot];
                }
            }
            if fraction > 0.0 {
                outcome = Move::Progress;
            }
            self.support.advance(fraction);
            match block {
                Some(Block::Weight(slot)) => self.release(slot),
                Some(Block::Total(slot)) => {
                    self.support.bind_total(slot, &self.gram, &mut self.groups)
                }
                None => {
                    self.release_empty_slots();
                    // Only the ridge ended a step along constraints that cancel, yet gain.
                    let is_ray = flatness > 0.5 && gain > 0.0 && length > 1e6 * reach;
                    return if is_ray { Move::Ray } else { outcome };
                }
            }
        }
    }

    /// The largest fraction of the Newton step, up to one, that keeps the weights feasible.
    fn ratio_test(&mut self) -> (f64, Option<Block>) {
        self.sum_groups();
        let (mut fraction, mut block) = (1.0, None);
        for &slot in &self.support.slots {
            let (step, group) = (self.support.step[slot], self.groups[slot]);
            if step < 0.0 && self.weights[slot] <= -step * fraction {
                (fraction, block) = (self.weights[slot] / -step, Some(Block::Weight(slot)));
            }
            let slack = (group.total - group.sum).max(0.0);
            if group.key.is_none() && group.rate > 0.0 && slack <= group.rate * fraction {
                (fraction, block) = (slack / group.rate, Some(Block::Total(slot)));
            }
        }
        (fraction, block)
    }

    fn release_empty_slots(&mut self) {
        while let Some(&slot) = self
            .support
            .slots
            .iter()
            .find(|&&slot| self.weights[slot] == 0.0)
        {
            self.release(slot);
        }
    }
}
