//! Keeps the model local, so that it serves nonconvex functions without being told of them.

use nso_aggregation::Cut;
use nso_driver::Real;

use crate::model::Model;

/// A cut goes once it is this many recent steps away. A far cut of a nonconvex f can cross the
/// graph near the centre without any sign of it, and the run then converges to the crossing.
const FARTHEST: f64 = 50.0;
const STEP_FADING: f64 = 0.8;
const CONCAVITY_FADING: f64 = 0.9;

pub(crate) struct Locality {
    /// The γ of max(|α|, γs²): the strongest concavity seen lately, and zero for convex f.
    gamma: f64,
    recent_step: f64,
    is_enabled: bool,
}

impl Locality {
    pub fn new(is_enabled: bool) -> Self {
        Self {
            gamma: 0.0,
            recent_step: 0.0,
            is_enabled,
        }
    }

    pub fn gamma(&self) -> f64 {
        self.gamma
    }

    /// A γ that tiny steps have inflated would keep every longer step's cut out of the model.
    pub fn forget_concavity(&mut self) {
        self.gamma = 0.0;
    }

    /// Takes note of the `newest` cut, as seen from where its step began, and drops the cuts that
    /// have become far or wrong. An error above −`noise` says nothing about concavity.
    pub fn update<T: Real>(
        &mut self,
        model: &mut impl Model<T>,
        newest: Cut,
        serious: bool,
        noise: f64,
    ) {
        if !self.is_enabled {
            return;
        }
        self.recent_step = newest.distance().max(STEP_FADING * self.recent_step);
        self.note(newest, noise);
        if serious {
            self.gamma *= CONCAVITY_FADING;
        }
        let radius = FARTHEST * self.recent_step;
        model.retain(|cut| !(serious && self.note(cut, noise)) && cut.distance() <= radius);
    }

    /// Whether the cut lies above f at the centre; if so, γ rises to explain it.
    fn note(&mut self, cut: Cut, noise: f64) -> bool {
        let concavity = -cut.error() / cut.distance().powi(2);
        let is_above = cut.error() < -noise && concavity.is_finite();
        if is_above {
            self.gamma = self.gamma.max(concavity);
        }
        is_above
    }
}
