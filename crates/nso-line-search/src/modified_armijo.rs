//! The rule of Banimehri and Esmaeili, *A new modified line search algorithm to solve large-scale
//! non-smooth non-convex optimization problem*.

use nso_driver::{Flow, Invalid};

use crate::{EarlierCut, Origin, Ray, SeriousNull, Step, StepRule};

/// How much a [`ModifiedArmijo`] search may relax the test f(y) − f(x) ≤ −ε·t·w, where
/// h = exp(−‖t·d‖²/2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Relaxation {
    /// By t·min(θh, εw/2). Every serious step still lowers f, so the usual theory holds.
    #[default]
    Monotone,
    /// By tθh/Fₖ at the k-th serious step, where F = 1, 2, 4, 7, 12, … sums the Fibonacci numbers.
    /// The rises have a finite sum.
    Summable,
    /// By tθh, the paper's (3.6). Near a minimum this accepts rises of up to θ, in the units of f.
    Published,
}

/// A [`SeriousNull`] search with a laxer test for serious steps.
#[derive(Clone, Copy, Debug)]
pub struct ModifiedArmijo {
    base: SeriousNull,
    relaxation: Relaxation,
    theta: f64,
    /// Fₖ₋₁ and Fₖ.
    sums: (f64, f64),
}

impl Default for ModifiedArmijo {
    fn default() -> Self {
        Self::new(SeriousNull::default(), Relaxation::default())
    }
}

impl ModifiedArmijo {
    /// Relaxes `base`.
    pub fn new(base: SeriousNull, relaxation: Relaxation) -> Self {
        Self {
            base,
            relaxation,
            theta: 0.85,
            sums: (0.0, 1.0),
        }
    }

    /// The published rule, which is not monotone, in the search of the paper's §3.1.
    pub fn paper() -> Self {
        Self::new(SeriousNull::paper().plain(), Relaxation::Published)
    }

    /// θ, in (0, 1).
    pub fn theta(self, theta: f64) -> Self {
        Self { theta, ..self }
    }

    fn slack(&self, origin: &Origin, t: f64) -> f64 {
        let published = self.theta * (-0.5 * (t * origin.direction_norm()).powi(2)).exp();
        t * match self.relaxation {
            Relaxation::Monotone => published.min(0.5 * self.base.serious * origin.descent()),
            Relaxation::Summable => published / self.sums.1,
            Relaxation::Published => published,
        }
    }
}

impl StepRule for ModifiedArmijo {
    fn search(&mut self, ray: &mut dyn Ray, origin: &Origin) -> Flow<Step> {
        let rule = *self;
        let step = self
            .base
            .search(&mut Relaxed { ray, origin, rule }, origin)?;
        if let Step::Serious(_) = step {
            self.sums = (self.sums.1, self.sums.0 + self.sums.1 + 1.0);
        }
        Ok(step)
    }

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless_between("theta", self.theta, 0.0, 1.0)?;
        self.base.validate()
    }
}

/// Takes the slack off just those values that it lets pass, so that null steps see true values.
struct Relaxed<'a> {
    ray: &'a mut dyn Ray,
    origin: &'a Origin,
    rule: ModifiedArmijo,
}

impl Ray for Relaxed<'_> {
    fn value(&mut self, t: f64) -> Flow<f64> {
        let value = self.ray.value(t)?;
        let lowered = value - self.rule.slack(self.origin, t);
        let passes = |value| self.origin.descends(t, value, self.rule.base.serious);
        Ok(if passes(lowered) && !passes(value) {
            lowered
        } else {
            value
        })
    }

    fn slope(&mut self) -> Flow<Option<f64>> {
        self.ray.slope()
    }

    fn earlier_cut(&mut self) -> Option<EarlierCut> {
        self.ray.earlier_cut()
    }
}
