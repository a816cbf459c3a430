//! The proximity control of the default method.

use super::{Change, ProximalTrial, Proximity};

/// Kiwiel lets t grow tenfold. A dense metric lengthens good steps too, and so takes half of that
/// in logarithm.
const MOST_GROWTH: f64 = 10.0;
const MOST_SHARED_GROWTH: f64 = 3.0;
/// A model with every piece of f errs by curvature alone, which the gain measures.
const MOST_EXACT_GROWTH: f64 = 100.0;
/// If the gain is the predicted one to within this share, there is no curvature, and t all but drops out.
const STRAIGHT: f64 = 1e-7;
const STRAIGHT_GROWTH: f64 = 1e6;
/// On a polyhedral function t falls by this factor at a time, but not once a step predicts less than this share of what
/// the last quarter of the run has gained. Both were chosen on duals of assignment and covering problems.
const POLYHEDRAL_FALL: f64 = 0.7;
const LEAST_AMBITION: f64 = 0.25;
/// Interpolation shortens a step at most this many times, as the metric may shorten it too.
const MOST_FALL: f64 = 5.0;
/// A rise of this many times the predicted descent means that the step was far too long, as up an exponential.
const OVERSHOOT: f64 = 1e3;

/// One of its rules, to be left out by an ablation. It may go in any release.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SizeRule {
    GoodGain,
    Streak,
    NoCut,
    Overshoot,
    EarlyRise,
    Finishing,
    Halving,
    Balance,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Adaptive {
    pub omitted: Option<SizeRule>,
    steps: usize,
    /// Steps of each kind in a row.
    serious_steps: usize,
    null_steps: usize,
    /// How often t has been halved since the last serious step.
    halvings: i32,
    /// On a polyhedral function: all that had been gained after each step.
    gains: Vec<f64>,
}

impl Adaptive {
    pub fn restarted(&self) -> Self {
        Self {
            steps: self.steps,
            omitted: self.omitted,
            ..Self::default()
        }
    }

    pub fn judge(&mut self, trial: &ProximalTrial) -> Change {
        self.steps += 1;
        if trial.is_polyhedral
            && self.has(SizeRule::Balance)
            && (trial.is_serious || trial.remaining <= 0.5)
        {
            return self.balance(trial);
        }
        match trial.is_serious {
            true => self.after_serious_step(trial),
            false => self.after_null_step(trial),
        }
    }

    fn has(&self, rule: SizeRule) -> bool {
        self.omitted != Some(rule)
    }

    /// Where the cuts alone hold the step, it jumps about as that of the cutting-plane method does. Where t alone does,
    /// it creeps. So t moves towards where each accounts for half of the predicted descent.
    fn balance(&mut self, trial: &ProximalTrial) -> Change {
        let gain = if trial.is_serious {
            trial.gain * trial.predicted
        } else {
            0.0
        };
        let gained = gain + self.gains.last().unwrap_or(&0.0);
        self.gains.push(gained);
        let count = self.gains.len();
        let lately = gained - self.gains[count.saturating_sub(1 + (count / 4).max(3))];
        let is_held_by_t = trial.share_of_t > 0.5;
        match trial.is_serious {
            true if trial.gain > 0.5 => {
                Change::Scale(Proximity::interpolate(trial.gain, MOST_GROWTH))
            }
            true if is_held_by_t => Change::Scale(2.0),
            false
                if trial.gain < 0.0
                    && !is_held_by_t
                    && trial.predicted > LEAST_AMBITION * lately =>
            {
                Change::Scale(POLYHEDRAL_FALL)
            }
            _ => Change::Keep,
        }
    }

    fn after_serious_step(&mut self, trial: &ProximalTrial) -> Change {
        (self.serious_steps, self.null_steps, self.halvings) = (self.serious_steps + 1, 0, 0);
        if trial.has_all_pieces
            && (trial.gain - 1.0).abs() <= STRAIGHT
            && trial.share_of_t > STRAIGHT.sqrt()
        {
            Change::Scale(STRAIGHT_GROWTH)
        } else if trial.gain > 0.5 && self.has(SizeRule::GoodGain) {
            let most = if trial.has_all_pieces {
                MOST_EXACT_GROWTH
            } else if trial.has_dense_metric {
                MOST_SHARED_GROWTH
            } else {
                MOST_GROWTH
            };
            Change::Scale(Proximity::interpolate(trial.gain, most))
        } else if self.serious_steps > 3 && trial.share_of_t > 1e-3 && self.has(SizeRule::Streak) {
            Change::Scale(1.5)
        } else {
            Change::Keep
        }
    }

    fn after_null_step(&mut self, trial: &ProximalTrial) -> Change {
        let follows_serious_step = self.serious_steps > 0;
        (self.serious_steps, self.null_steps) = (0, self.null_steps + 1);
        if trial.remaining > 0.5 && self.has(SizeRule::NoCut) {
            // The cuts do not cut, as where f is concave, so the same step would recur.
            self.null_steps = 0;
            // Where the cuts alone hold the step, t first has to fall to where it matters.
            let to_matter = trial.share_of_t.clamp(1.0 / MOST_FALL.powi(3), 1.0);
            Change::BackOff(to_matter * Proximity::interpolate(trial.gain.min(0.0), MOST_FALL))
        } else if trial.gain < -OVERSHOOT
            && trial.locality > OVERSHOOT
            && self.has(SizeRule::Overshoot)
        {
            Change::Scale(0.1)
        } else if trial.gain < -1.0
            && follows_serious_step
            && !trial.has_dense_metric
            && self.has(SizeRule::EarlyRise)
        {
            // So large a rise shows that t has just grown too far.
            Change::Scale(Proximity::interpolate(trial.gain, 4.0))
        } else if trial.gain > -3.0 && trial.is_finishing && self.has(SizeRule::Finishing) {
            // Null steps complete the model. A smaller t would only slow the slide along its kinks.
            Change::Keep
        } else if trial.locality.max(-trial.gain) > 1.0
            && self.null_steps >= self.patience()
            && self.has(SizeRule::Halving)
        {
            // While the cuts hold the step in place t has no effect, so it falls ever faster.
            (self.halvings, self.null_steps) = ((self.halvings + 1).min(4), 0);
            Change::Scale(0.5_f64.powi(self.halvings))
        } else {
            Change::Keep
        }
    }

    /// Null steps before t is halved. Where there are more kinks than cuts, they mean that the
    /// aggregate needs time, and a long run is the sign of that.
    fn patience(&self) -> usize {
        2 + self.steps.isqrt() / 2
    }
}
