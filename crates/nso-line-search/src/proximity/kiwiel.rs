//! Kiwiel's safeguarded quadratic interpolation.

use super::{Change, ProximalTrial, Proximity};

/// m_R: a step that gains this share of its prediction shows a trustworthy model.
const GOOD_GAIN: f64 = 0.5;
/// t changes by at most this factor in one step.
const MOST_CHANGE: f64 = 10.0;

#[derive(Clone, Debug)]
pub(super) struct Kiwiel {
    /// i_u: serious steps (positive) or null steps (negative) in a row since t changed.
    streak: i32,
    /// ε_v: the estimate of how much f varies near the centre.
    variation: f64,
}

impl Default for Kiwiel {
    fn default() -> Self {
        Self {
            streak: 0,
            variation: f64::INFINITY,
        }
    }
}

impl Kiwiel {
    pub fn judge(&mut self, trial: &ProximalTrial) -> Change {
        let interpolated = Some(Proximity::interpolate(trial.gain, MOST_CHANGE));
        let (factor, sign) = if trial.is_serious {
            self.variation = self.variation.max(2.0 * trial.predicted);
            match trial.gain >= GOOD_GAIN && self.streak > 0 {
                true => (interpolated, 1),
                false => ((self.streak > 3).then_some(2.0), 1),
            }
        } else {
            self.variation = self.variation.min(trial.variation);
            let is_far = trial.locality > (self.variation / trial.predicted).max(10.0);
            (interpolated.filter(|_| is_far && self.streak < -3), -1)
        };
        self.streak = match factor {
            None if self.streak * sign > 0 => self.streak.saturating_add(sign),
            _ => sign,
        };
        match factor {
            Some(factor) => Change::Scale(factor),
            // Under curved constraints, which the paper does not treat.
            None if !trial.is_serious && trial.remaining > GOOD_GAIN => Change::BackOff(0.5),
            None => Change::Keep,
        }
    }
}
