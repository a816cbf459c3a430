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

/// What the gradient's entries are compared with.
#[derive(Clone, Copy)]
struct Level {
    /// The weighted mean of the gradient over the cuts: the multiplier of Σλ = 1.
    value: f64,
    /// Σλ‖g‖, the length of the aggregate if nothing cancelled.
    reach: f64,
    /// The size of the terms that make up `value`.
    magnitude: f64,
}

enum Move {
    Progress,
    None,
    Ray,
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
            let level = self.update_gradient(linear);
            let polish = polishes < MAX_POLISHES && !self.support_is_level(linear, level);
            // Pricing means little before the weights have adapted to the new linear terms.
            let entering = if polish && iteration == 0 {
                None
            } else {
                self.most_violated(linear, level)
            };
            match entering {
                Some(slot) => self.support.insert(slot, &self.gram),
                None if polish => polishes += 1,
                None => return QpStatus::Optimal,
            }
            let outcome = self.minimize_on_support(linear, level);
            self.normalize();
            match (outcome, entering) {
                (Move::Ray, _) => return QpStatus::Unbounded,
                (Move::Progress, Some(slot)) if self.support.contains[slot] => {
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
    pub(crate) fn refine(&mut self, residual: &mut [f64]) {
        let Some(&cut) = self
            .support
            .slots
            .iter()
            .find(|&&slot| self.gram.is_cut(slot))
        else {
            return residual.fill(0.0);
        };
        if !self.support.is_sound(&self.gram) {
            self.support.refactor(&self.gram);
        }
        self.support
            .load_gradient(residual, residual[cut], &self.gram);
        self.support.newton_step(&self.gram);
        residual.fill(0.0);
        for (&slot, &change) in self.support.slots.iter().zip(&self.support.step) {
            residual[slot] = change;
        }
    }

    /// Makes the weights a point of the simplex whose nonzero entries are the support.
    pub(crate) fn restore_feasibility(&mut self, linear: &[f64]) -> bool {
        for (slot, term) in linear.iter().enumerate().take(self.gram.extent) {
            if !term.is_finite() {
                self.release(slot);
            }
        }
        if !self
            .occupied()
            .any(|slot| self.gram.is_cut(slot) && self.weights[slot] > 0.0)
        {
            let value = |slot: usize| 0.5 * self.gram.get(slot, slot) + linear[slot];
            let cuts = self
                .occupied()
                .filter(|&slot| self.gram.is_cut(slot) && linear[slot].is_finite());
            let Some(best) = cuts.min_by(|&a, &b| value(a).total_cmp(&value(b))) else {
                return false;
            };
            self.weights[best] = 1.0;
        }
        for slot in 0..self.gram.extent {
            if self.weights[slot] != 0.0 && !self.support.contains[slot] {
                self.support.insert(slot, &self.gram);
            }
        }
        self.normalize();
        true
    }

    fn normalize(&mut self) {
        let cuts = || {
            self.support
                .slots
                .iter()
                .filter(|&&slot| self.gram.is_cut(slot))
        };
        let sum: f64 = cuts().map(|&slot| self.weights[slot]).sum();
        cuts().for_each(|&slot| self.weights[slot] /= sum);
    }

    fn update_gradient(&mut self, linear: &[f64]) -> Level {
        let gradient = &mut self.gradient[..self.gram.extent];
        for (slot, entry) in gradient.iter_mut().enumerate() {
            *entry = if self.gram.kinds[slot].is_some() {
                linear[slot]
            } else {
                0.0
            };
        }
        vectorized(
            #[inline(always)]
            || {
                for &slot in &self.support.slots {
                    axpy(self.weights[slot], self.gram.row(slot), gradient);
                }
            },
        );
        let (mut value, mut reach, mut cut_reach, mut offsets) = (0.0, 0.0, 0.0, 0.0);
        for &slot in &self.support.slots {
            let (weight, norm) = (self.weights[slot], self.gram.norms[slot]);
            reach += weight * norm;
            if self.gram.is_cut(slot) {
                value += weight * gradient[slot];
                cut_reach += weight * norm;
                offsets += weight * linear[slot].abs();
            }
        }
        // Beside a zero cut the other weights would shrink for ever, each time by rounding's ratio.
        let norms = self
            .occupied()
            .map(|slot| self.gram.norms[slot])
            .filter(|&norm| norm > 0.0);
        let least = f64::EPSILON * norms.reduce(f64::min).unwrap_or(0.0);
        let (reach, cut_reach) = (least.max(reach), least.max(cut_reach));
        Level {
            value,
            reach,
            magnitude: cut_reach * reach + offsets,
        }
    }

    /// The slope of the objective in a slot's weight, and the rounding error of that slope. Each
    /// slot has its own error, so that one long cut does not blur the short ones.
    fn slope(&self, slot: usize, linear: &[f64], level: Level) -> (f64, f64) {
        let share = self.gram.share(slot);
        let terms =
            self.gram.norms[slot] * level.reach + linear[slot].abs() + share * level.magnitude;
        (self.gradient[slot] - share * level.value, ROUNDING * terms)
    }

    fn support_is_level(&self, linear: &[f64], level: Level) -> bool {
        self.support.slots.iter().all(|&slot| {
            let (slope, noise) = self.slope(slot, linear, level);
            slope.abs() <= noise
        })
    }

    /// The slot outside the support along which the objective falls most steeply.
    fn most_violated(&self, linear: &[f64], level: Level) -> Option<usize> {
        let mut best = (None, 0.0);
        for slot in self.occupied() {
            if self.support.contains[slot] || self.barred[slot] {
                continue;
            }
            let (slope, noise) = self.slope(slot, linear, level);
            if -slope > noise {
                let steepness =
                    -slope / (self.gram.norms[slot] + self.gram.share(slot) * level.reach);
                if steepness > best.1 {
                    best = (Some(slot), steepness);
                }
            }
        }
        best.0
    }

    /// Moves towards the minimizer on the support, dropping each slot whose weight reaches zero.
    fn minimize_on_support(&mut self, linear: &[f64], mut level: Level) -> Move {
        let mut outcome = Move::None;
        let mut loaded = false;
        loop {
            if !self.support.is_sound(&self.gram) {
                self.support.refactor(&self.gram);
                if std::mem::take(&mut loaded) {
                    level = self.update_gradient(linear);
                }
            }
            if !loaded {
                self.support
                    .load_gradient(&self.gradient, level.value, &self.gram);
                loaded = true;
            }
            let flatness = self.support.newton_step(&self.gram);
            let steps = || {
                self.support
                    .slots
                    .iter()
                    .copied()
                    .zip(self.support.step.iter().copied())
            };
            if !steps().all(|(_, step)| step.is_finite()) {
                self.release_empty_slots();
                return outcome;
            }
            let (mut fraction, mut blocking) = (1.0, None);
            for (slot, step) in steps() {
                if step < 0.0 && self.weights[slot] <= -step * fraction {
                    (fraction, blocking) = (self.weights[slot] / -step, Some(slot));
                }
            }
            let (mut length, mut gain) = (0.0, 0.0);
            for (slot, step) in steps() {
                self.weights[slot] = (self.weights[slot] + fraction * step).max(0.0);
                if !self.gram.is_cut(slot) {
                    length += fraction * step.abs() * self.gram.norms[slot].max(1e-75);
                    gain -= step * linear[slot];
                }
            }
            if fraction > 0.0 {
                outcome = Move::Progress;
            }
            let Some(slot) = blocking else {
                self.release_empty_slots();
                // Only the ridge ended a step along constraints that cancel, yet gain.
                let is_ray = flatness > 0.5 && gain > 0.0 && length > 1e6 * level.reach;
                return if is_ray { Move::Ray } else { outcome };
            };
            self.support.advance(fraction);
            self.release(slot);
        }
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
