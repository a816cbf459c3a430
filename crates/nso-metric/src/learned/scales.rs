//! A diagonal metric D, learned from steps s and the changes u that they cause in the subgradient.
//!
//! The aim is Σsᵢ²/Dᵢ ∝ Σuᵢ²Dᵢ: a coordinate that keeps moving while its subgradient hardly
//! changes gets longer steps, and one that sits on a kink gets shorter ones. Unlike a secant fit
//! this is positive whatever the signs, so null steps and concave stretches teach as much as any.

use std::ops::Range;

use nso_kernels::{Real, block_sums, block_update, lane_sum, pass, read_pass, vectorized};

/// The sums remember about ten pairs: enough to average over the sides of a kink.
const FADING: f64 = 0.9;
/// Added to both shares, whose mean is 1: it bounds one refresh, and leaves idle coordinates alone.
const LEAST_SHARE: f64 = 1e-6;
/// Keeps the sums of idle coordinates from fading into subnormal numbers, which are slow.
const IDLE: f64 = 1e-25;
/// The first steps follow the subgradient and so say little: at first all count as equal.
const PRIOR_FADING: f64 = 0.9;
/// No entry of D strays further from 1, so that D and its inverse stay far from overflow.
const WIDEST: f64 = 1e100;

/// A change that is felt in this share of the coordinates counts in full, and a narrower one in proportion.
/// The sums then remember long enough for each coordinate to have had its turn.
const BROAD: f64 = 0.1;
/// An entry that changes by less than this share has only been rounded.
const ROUNDED: f64 = 1e-9;
/// Changes are narrow if they count for less than this on average.
const NARROW: f64 = 0.2;

/// How much a pair counts.
#[derive(Clone, Copy, Debug)]
pub(super) enum Weighing {
    Alike,
    ByBreadth,
}

/// The difference of two vectors, which is never stored.
#[derive(Clone, Copy)]
pub(super) struct Difference<'a, V>(pub &'a [V], pub &'a [V]);

#[derive(Clone, Debug)]
pub(super) struct Scales {
    diagonal: Vec<f64>,
    /// Fading sums of sᵢ²/Dᵢ and uᵢ²Dᵢ, each pair scaled to unit length.
    steps: Vec<f32>,
    changes: Vec<f32>,
    /// What each of them adds up to.
    totals: [f64; 2],
    observations: usize,
    /// The pairs so far, each counted by its weight, and their count at the last refresh.
    clock: f64,
    refreshed: f64,
    /// A fading mean of their weights.
    breadth: f64,
}

impl Scales {
    pub fn new(n: usize) -> Self {
        Self {
            diagonal: vec![1.0; n],
            steps: vec![0.0; n],
            changes: vec![0.0; n],
            totals: [0.0; 2],
            observations: 0,
            clock: 0.0,
            refreshed: 0.0,
            breadth: 1.0,
        }
    }

    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    pub fn diagonal_mut(&mut self) -> &mut [f64] {
        &mut self.diagonal
    }

    /// The pairs seen since the last reset.
    pub fn observations(&self) -> usize {
        self.observations
    }

    pub fn sees_narrow_changes(&self) -> bool {
        self.breadth < NARROW
    }

    pub fn reset(&mut self) {
        self.hand_over();
        self.steps.fill(0.0);
        self.changes.fill(0.0);
        (self.totals, self.observations) = ([0.0; 2], 0);
        (self.clock, self.refreshed) = (0.0, 0.0);
    }

    /// Sets D = I after the caller has absorbed D into its own change of variables.
    pub fn hand_over(&mut self) {
        self.diagonal.fill(1.0);
    }

    /// One block's part of sᵀD⁻¹s, of uᵀDu, and of the count of the entries in u.
    fn block_squares<S: Real, U: Real>(
        &self,
        block: Range<usize>,
        s: Difference<S>,
        u: Difference<U>,
    ) -> [f64; 3] {
        let d = &self.diagonal[block.clone()];
        let (s, u) = (s.block(block.clone()), u.block(block));
        let [step] = block_sums((s.0, s.1, d, d), |to, from, d, _| [(to - from).powi(2) / d]);
        let [change, felt] = block_sums((u.0, u.1, d, d), |to, from, d, _| {
            let is_felt = (to - from).abs() > ROUNDED * to.abs();
            [(to - from).powi(2) * d, if is_felt { 1.0 } else { 0.0 }]
        });
        [step, change, felt]
    }

    /// Enters one pair.
    pub fn observe<S: Real, U: Real>(
        &mut self,
        s: Difference<S>,
        u: Difference<U>,
        weighing: Weighing,
    ) {
        let n = self.diagonal.len();
        let [step, change, felt] = read_pass(n, |block| self.block_squares(block, s, u));
        self.observations += 1;
        if !(step.is_normal() && change.is_normal()) {
            self.clock += self.breadth;
            return;
        }
        let weight = match weighing {
            Weighing::ByBreadth => (felt / (BROAD * n as f64)).min(1.0),
            Weighing::Alike => 1.0,
        };
        self.clock += weight;
        self.breadth += (1.0 - FADING) * (weight - self.breadth);
        let fading = 1.0 - (1.0 - FADING) * weight;
        let [per_step, per_change] = [weight / step, weight / change];
        let sums = [&mut self.steps[..], &mut self.changes[..]];
        pass(self.diagonal.len(), sums, |block, [steps, changes]| {
            let d = &self.diagonal[block.clone()];
            let (s, u) = (s.block(block.clone()), u.block(block));
            block_update(steps, (s.0, s.1, d), move |sum, to, from, d| {
                fading * sum + per_step * (to - from).powi(2) / d + weight * IDLE
            });
            block_update(changes, (u.0, u.1, d), move |sum, to, from, d| {
                fading * sum + per_change * (to - from).powi(2) * d + weight * IDLE
            });
        });
        self.totals = self.totals.map(|total| fading * total + weight);
    }

    /// The [`refresh`](Self::refresh) of a diagonal model; returns whether D has changed. That costs
    /// the model a new Gram matrix, so it grows rarer once the first lessons are learned.
    pub fn refresh_if_due(&mut self) -> bool {
        let period = if self.clock <= 80.0 { 4.0 } else { 10.0 };
        let is_due = self.clock >= self.refreshed + period;
        if is_due {
            self.refreshed = self.clock;
            // A sparse subgradient can leave a moving coordinate unfelt for long, and without a
            // dense metric to take it back, its steps would explode.
            self.refresh(1.5);
        }
        is_due
    }

    /// Moves D halfway to the aim in logarithm, keeping its geometric mean. No entry grows by much
    /// more than `most_growth`.
    pub fn refresh(&mut self, most_growth: f32) {
        if self.totals.contains(&0.0) {
            return;
        }
        let n = self.diagonal.len();
        let [step_share, change_share] = self.totals.map(|total| n as f64 / total);
        let prior = PRIOR_FADING.powi(self.clock.min(500.0) as i32);
        let factor = move |steps: f32, changes: f32| {
            let (steps, changes) = (f64::from(steps), f64::from(changes));
            let prior = if changes > 1e5 * IDLE { prior } else { 0.0 };
            let moved = (step_share * steps + prior) / (1.0 + prior);
            (((moved + LEAST_SHARE) / (change_share * changes + LEAST_SHARE)) as f32)
                .sqrt()
                .sqrt()
                .min(most_growth)
        };
        // A sample will do, since t makes up for any error in the mean. An odd stride sees both
        // halves of an alternating pattern.
        let sample = (0..n).step_by((n / 2000) | 1);
        let logarithms = sample
            .clone()
            .map(|i| f64::from(factor(self.steps[i], self.changes[i])).ln());
        let correction = (-logarithms.sum::<f64>() / sample.len() as f64).exp();

        vectorized(
            #[inline(always)]
            || {
                for ((d, steps), changes) in self
                    .diagonal
                    .iter_mut()
                    .zip(&mut self.steps)
                    .zip(&mut self.changes)
                {
                    let factor = correction * f64::from(factor(*steps, *changes));
                    *d = (*d * factor).clamp(1.0 / WIDEST, WIDEST);
                    (*steps, *changes) = (*steps / factor as f32, *changes * factor as f32);
                }
            },
        );
        self.totals =
            [&self.steps, &self.changes].map(|sums| lane_sum(sums, sums, sums, |sum, _, _| sum));
    }
}

impl<V> Difference<'_, V> {
    fn block(self, block: Range<usize>) -> Self {
        Self(&self.0[block.clone()], &self.1[block])
    }
}
