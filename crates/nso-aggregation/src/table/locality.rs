//! Keeps a model local, so that it serves nonconvex functions without being told of them.

use super::{Cut, Role};

/// A cut goes once it is this many recent steps away. A far cut of a nonconvex f can cross the
/// graph near the centre without any sign of it, and the run then converges to the crossing.
const FARTHEST: f64 = 50.0;
/// A step stays recent for about 1/(1 − 0.8) = 5 iterations, the length of a run of null steps.
const STEP_FADING: f64 = 0.8;
/// A concave kink, once passed, says little about the rest: γ halves in seven serious steps.
const CONCAVITY_FADING: f64 = 0.9;

/// The γ of the locality measure max(|α|, γs²), for the objective and for each constraint.
///
/// A convex function has no negative linearization error α, so those that appear show how far a
/// cut may be trusted, in that function's own units.
#[derive(Clone, Debug)]
pub struct Locality {
    /// By [`function`]; the last entry stands for all later ones.
    gammas: Vec<f64>,
    is_measured: bool,
    /// Whether far cuts stay, as long as no concavity has shown.
    keeps_far_cuts: bool,
    recent_step: f64,
}

fn function(cut: Cut) -> usize {
    match cut.role {
        Role::Constraint => 1 + cut.source,
        _ => 0,
    }
}

impl Locality {
    /// One γ for the objective and one for the constraints. Zero suits convex functions. No cut is
    /// dropped for its distance.
    pub fn fixed(objective: f64, constraints: f64) -> Self {
        Self {
            gammas: vec![objective, constraints],
            is_measured: false,
            keeps_far_cuts: false,
            recent_step: 0.0,
        }
    }

    /// Each γ is the strongest concavity seen lately in its function, and starts at zero.
    pub fn measured(constraints: usize) -> Self {
        Self {
            gammas: vec![0.0; 1 + constraints.max(1)],
            is_measured: true,
            keeps_far_cuts: false,
            recent_step: 0.0,
        }
    }

    /// Drops no cut for its distance until some cut has lain above its function.
    pub fn presuming_convexity(self) -> Self {
        Self {
            keeps_far_cuts: true,
            ..self
        }
    }

    pub(crate) fn fix(&mut self, objective: f64, constraints: f64) {
        self.gammas.fill(constraints);
        (self.gammas[0], self.is_measured) = (objective, false);
    }

    /// The locality measure β of a cut.
    pub fn measure(&self, cut: Cut) -> f64 {
        cut.locality(self.gammas[function(cut).min(self.gammas.len() - 1)])
    }

    /// Whether the cut lies above its function at the centre, by more than `noise`. If so, γ rises
    /// to explain it.
    pub fn observe(&mut self, cut: Cut, noise: f64) -> bool {
        let concavity = -cut.error / cut.distance.powi(2);
        let is_above = self.is_measured && cut.error < -noise && concavity.is_finite();
        if is_above {
            let last = self.gammas.len() - 1;
            let gamma = &mut self.gammas[function(cut).min(last)];
            *gamma = gamma.max(concavity);
            self.keeps_far_cuts = false;
        }
        is_above
    }

    /// A γ that tiny steps have inflated would keep every longer step's cut out of the model.
    pub fn forget(&mut self) {
        if self.is_measured {
            self.gammas.fill(0.0);
        }
    }

    /// Notes a step, and returns the distance beyond which cuts should go.
    pub(super) fn after_step(&mut self, length: f64, is_serious: bool) -> f64 {
        if !self.is_measured || self.keeps_far_cuts {
            return f64::INFINITY;
        }
        if is_serious {
            (self.gammas.iter_mut()).for_each(|gamma| *gamma *= CONCAVITY_FADING);
        }
        self.recent_step = length.max(STEP_FADING * self.recent_step);
        FARTHEST * self.recent_step
    }
}
