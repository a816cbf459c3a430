//! The distance parameter γ of the locality measure.

/// γ, either fixed or measured. A convex function has no negative linearization error, so those
/// that appear show how far a cut may be trusted, in the units of f and x.
#[derive(Clone, Copy, Debug)]
pub(super) struct Concavity {
    gamma: f64,
    is_fixed: bool,
}

impl Concavity {
    pub fn new(fixed: Option<f64>) -> Self {
        Self {
            gamma: fixed.unwrap_or(0.0),
            is_fixed: fixed.is_some(),
        }
    }

    pub fn gamma(self) -> f64 {
        self.gamma
    }

    /// Takes in a cut's error and distance. An error above −`noise` shows nothing.
    pub fn observe(&mut self, error: f64, distance: f64, noise: f64) {
        let curvature = -(error + noise) / (distance * distance);
        if !self.is_fixed && curvature.is_finite() {
            self.gamma = self.gamma.max(curvature);
        }
    }

    /// Lets old evidence count less: a concave kink, once passed, says nothing about the rest.
    pub fn fade(&mut self) {
        if !self.is_fixed {
            self.gamma *= 0.5;
        }
    }
}
