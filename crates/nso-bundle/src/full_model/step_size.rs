//! Kiwiel's control of the proximal weight, written for its inverse t.

use nso_driver::{Point, Real};
use nso_kernels::norm;

use super::search::{Step, StepKind};

/// A step that gains this share of its prediction shows a trustworthy model: m_R.
pub(super) const GOOD_RATIO: f64 = 0.5;

/// The step size t = 1/u, adapted by safeguarded quadratic interpolation (Kiwiel, "Proximity
/// control in bundle methods for convex nondifferentiable minimization").
#[derive(Clone, Debug)]
pub(super) struct StepSize {
    t: f64,
    /// Above this, rounding spoiled the subproblem.
    ceiling: f64,
    /// Serious steps (positive) or null steps (negative) in a row since t changed.
    streak: i32,
    /// The estimate ε_v of how much f varies near the centre.
    variation: f64,
    is_bold: bool,
}

impl StepSize {
    /// The paper's rule, whose first step has length one, or a bold one that waits less.
    pub fn new<T: Real>(start: &Point<T>, is_bold: bool) -> Self {
        let length = if is_bold {
            0.1 * norm(start.x()).max(1.0)
        } else {
            1.0
        };
        let t = Some(length / norm(start.g()))
            .filter(|t| t.is_normal())
            .unwrap_or(1.0);
        Self {
            t,
            ceiling: f64::MAX,
            streak: 0,
            variation: f64::INFINITY,
            is_bold,
        }
    }

    pub fn is_bold(&self) -> bool {
        self.is_bold
    }

    pub fn t(&self) -> f64 {
        self.t
    }

    /// Learns from a step that `predicted` a gain. `locality` is that of the new cut, and
    /// `variation` is ‖p‖ + β̃.
    pub fn adapt(&mut self, step: Step, predicted: f64, locality: f64, variation: f64) {
        match step.kind {
            StepKind::Serious if step.fraction == 1.0 => {
                self.after_serious_step(step.ratio, predicted)
            }
            StepKind::Null if step.fraction == 1.0 => {
                self.after_null_step(step.ratio, predicted, locality, variation)
            }
            StepKind::Failed => self.lower_ceiling(),
            _ if self.is_bold => _ = self.scale(step.fraction.max(0.1)),
            _ => {}
        }
    }

    fn after_serious_step(&mut self, ratio: f64, predicted: f64) {
        self.ceiling = (2.0 * self.ceiling).min(f64::MAX);
        self.variation = self.variation.max(2.0 * predicted);
        let factor = if ratio >= GOOD_RATIO && (self.is_bold || self.streak > 0) {
            interpolate(ratio)
        } else if self.streak > 3 {
            2.0
        } else {
            1.0
        };
        self.streak = if self.scale(factor) {
            1
        } else {
            self.streak.max(0).saturating_add(1)
        };
    }

    fn after_null_step(&mut self, ratio: f64, predicted: f64, locality: f64, variation: f64) {
        self.variation = self.variation.min(variation);
        let factor = if !self.is_bold {
            let is_far = locality > self.variation.max(10.0 * predicted);
            if is_far && self.streak < -3 {
                interpolate(ratio)
            } else {
                1.0
            }
        } else if ratio < -1000.0 {
            0.1
        } else if ratio < -1.0 && self.streak > 0 {
            // Straight after a serious step, so large a rise shows that t grew too far.
            interpolate(ratio).max(0.25)
        } else if locality > predicted && self.streak < -1 {
            0.5
        } else {
            1.0
        };
        self.streak = if self.scale(factor) {
            -1
        } else {
            self.streak.min(0).saturating_sub(1)
        };
    }

    /// Multiplies t by `factor`, within its limits, and says whether it changed.
    pub fn scale(&mut self, factor: f64) -> bool {
        let old = self.t;
        self.t = (old * factor).min(self.ceiling).clamp(1e-280, 1e280);
        self.t != old
    }

    /// Backs away from a t at which the subproblem is lost in rounding.
    pub fn lower_ceiling(&mut self) {
        self.scale(0.1);
        self.ceiling = self.t;
    }

    pub fn lift_ceiling(&mut self) {
        self.ceiling = f64::MAX;
    }
}

/// The minimizer of the parabola through both values, with the predicted slope at the centre.
pub(super) fn interpolate(ratio: f64) -> f64 {
    if ratio < 0.95 {
        (0.5 / (1.0 - ratio)).max(0.1)
    } else {
        10.0
    }
}
