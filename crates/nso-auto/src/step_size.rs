//! The proximal step size t: bold after success, ever more patient after failure.

use nso_aggregation::Cut;
use nso_driver::{Accuracy, Flow};

use crate::model::Proposal;
use crate::recipe::Recipe;

const MOST_GROWTH: f64 = 3.0;
/// A rise of this many times the predicted descent means that the step was far too long.
const OVERSHOOT: f64 = 1e3;
/// t is raised by this factor, at most so many times, to reach a level.
const RAISE: f64 = 4.0;
const MOST_RAISES: usize = 8;

#[derive(Debug)]
pub(crate) struct StepSize {
    t: f64,
    /// The factor on t that the last step needed to reach its level.
    boost: f64,
    /// The share of the level that is asked for: less than 1 while long steps teach nothing.
    ambition: f64,
    is_exhausted: bool,
    serious_steps: usize,
    null_steps: usize,
    /// How often t has been halved since the last serious step.
    halvings: i32,
    steps: usize,
    recipe: Recipe,
}

impl StepSize {
    pub fn new(t: f64, recipe: Recipe) -> Self {
        Self {
            t: if t.is_normal() { t } else { 1.0 },
            boost: 1.0,
            ambition: 1.0,
            is_exhausted: false,
            serious_steps: 0,
            null_steps: 0,
            halvings: 0,
            steps: 0,
            recipe,
        }
    }

    pub fn restart(&mut self, t: f64) {
        *self = Self {
            steps: self.steps,
            ..Self::new(t, self.recipe)
        };
    }

    /// The first t, from the current one up, for which `descent` reaches `level`.
    ///
    /// Without this floor t can collapse, and the run creeps towards a point that is no minimum.
    pub fn reaching(&mut self, level: f64, mut descent: impl FnMut(f64) -> Flow<f64>) -> Flow<f64> {
        self.steps += 1;
        self.boost = (self.boost / RAISE).max(1.0);
        for raises in 0..=MOST_RAISES {
            self.is_exhausted = descent(self.current())? < self.ambition * level;
            if !self.is_exhausted || raises == MOST_RAISES || self.current() > 1e250 {
                break;
            }
            self.boost *= RAISE;
        }
        Ok(self.current())
    }

    pub fn current(&self) -> f64 {
        self.t * self.boost
    }

    /// Whether the model could not predict the last level at all.
    pub fn is_exhausted(&self) -> bool {
        self.is_exhausted
    }

    /// After NaN, infinity or overflow.
    pub fn back_off(&mut self) {
        self.shorten(0.1);
    }

    /// `ratio` is the actual descent over the predicted one.
    pub fn after_serious_step(&mut self, ratio: f64, proposal: &Proposal) {
        (self.serious_steps, self.null_steps) = (self.serious_steps + 1, 0);
        self.halvings = 0;
        self.ambition = (2.0 * self.ambition).min(1.0);
        let growth = if ratio > 0.5 {
            // The minimum of the parabola that fits both values and the predicted slope.
            0.5 / (1.0 - ratio).max(0.5 / MOST_GROWTH)
        } else if self.serious_steps > 3 && proposal.share_of_t() > 1e-3 {
            1.5
        } else {
            return;
        };
        (self.t, self.boost) = ((self.current() * growth).min(1e250), 1.0);
    }

    /// Takes the new `cut` as seen from the centre, with the distance weight `gamma`.
    pub fn after_null_step(
        &mut self,
        ratio: f64,
        proposal: &Proposal,
        (cut, gamma): (Cut, f64),
        accuracy: &Accuracy,
    ) {
        let [error, locality] = [cut.error(), cut.locality(gamma)].map(|v| v / proposal.descent);
        (self.serious_steps, self.null_steps) = (0, self.null_steps + 1);
        // The model's new value at the trial point; it was −1.
        let model = error - ratio - locality;
        if model < -0.5 {
            // Only where f is not convex: the cut does not cut, so the same step would recur.
            self.shorten(0.5);
        } else if self.boost > 1.0 {
            // The level sets the step.
        } else if ratio < -OVERSHOOT && error > OVERSHOOT {
            self.t *= 0.1;
        } else if ratio > -3.0 && self.is_finishing(proposal, accuracy) {
            // Null steps complete the model. A smaller t would only slow the slide along its kinks.
        } else if locality.max(-ratio) > 1.0 && self.null_steps >= self.patience() {
            // While the cuts hold the step in place t has no effect, so it falls ever faster.
            self.halvings = (self.halvings + 1).min(4);
            (self.t, self.null_steps) = (self.t * 0.5_f64.powi(self.halvings), 0);
        }
    }

    /// Whether the run is after its last digits, with a model that holds every kink it has met.
    fn is_finishing(&self, proposal: &Proposal, accuracy: &Accuracy) -> bool {
        self.recipe.finishing
            && proposal.has_room
            && proposal.share_of_t() < 0.2
            && proposal.descent <= 1e4 * accuracy.negligible()
    }

    /// Null steps before t is halved. Where there are more kinks than cuts, they mean that the
    /// aggregate needs time, and a long run is the sign of that.
    fn patience(&self) -> usize {
        let growing = 0.5 * (self.steps as f64).sqrt();
        2 + if self.recipe.patience {
            growing as usize
        } else {
            0
        }
    }

    fn shorten(&mut self, factor: f64) {
        if self.boost > 1.0 {
            self.ambition *= factor;
        }
        self.t = (self.current() * factor).max(1e-250);
        (self.boost, self.null_steps) = (1.0, 0);
    }
}
