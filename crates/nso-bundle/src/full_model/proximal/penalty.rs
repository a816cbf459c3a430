//! The nonlinear constraint c(x) ≤ 0, after Kiwiel's constraint linearization method.
//!
//! Its cuts constrain the subproblem, and steps are judged by the exact penalty f + σ·max(c, 0).
//! So the centre may be infeasible, and the feasible set needs no interior.

/// The least share of the violation that is worth asking a step to remove.
const LEAST_DEMAND: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub(super) struct Penalty {
    /// c at the centre; zero if there is no constraint.
    pub value: f64,
    sigma: f64,
    /// The share of the centre's violation that a step must remove in the model.
    demand: f64,
}

impl Penalty {
    pub fn new(value: f64) -> Self {
        Self {
            value,
            sigma: 0.0,
            demand: 1.0,
        }
    }

    /// The most that the model of c may be after a step.
    pub fn allowance(&self) -> f64 {
        (1.0 - self.demand) * self.value.max(0.0)
    }

    /// How much the penalty term falls from the centre to a point where c has this value.
    pub fn gain(&self, value: f64) -> f64 {
        self.sigma * (self.value.max(0.0) - value.max(0.0))
    }

    /// The penalty is exact above the Lagrange multiplier.
    pub fn cover(&mut self, multiplier: f64) {
        self.sigma = self.sigma.max(2.0 * multiplier);
    }

    /// Stands in for a multiplier that no subproblem has shown yet.
    pub fn guess(&mut self, multiplier: f64) {
        if self.sigma == 0.0 && multiplier.is_finite() {
            self.cover(multiplier);
        }
    }

    /// Asks less of the next step. Returns `false` if nothing was asked.
    pub fn relax(&mut self, factor: f64) -> bool {
        let was_asking = self.demand > 0.0 && self.value > 0.0;
        if was_asking {
            self.demand = Some(self.demand * factor)
                .filter(|&demand| demand >= LEAST_DEMAND)
                .unwrap_or(0.0);
        }
        was_asking
    }

    pub fn insist(&mut self) {
        self.demand = 1.0;
    }

    /// A σ far above the multiplier would make steps along a curved boundary fail, so it sinks.
    pub fn move_centre(&mut self, value: f64, multiplier: f64) {
        self.value = value;
        self.demand = (4.0 * self.demand).clamp(LEAST_DEMAND, 1.0);
        if multiplier > 0.0 {
            self.sigma *= 0.5;
        }
    }
}
