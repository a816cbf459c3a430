//! The step of the discrete gradient, quasi-secant and aggregate subgradient methods.

use nso_driver::{Flow, Invalid};

use crate::{Origin, Ray, Step, StepRule};

/// Doubles a step that is known to descend, while f(x + t·d) − f(x) ≤ −c₂·t·rate still holds.
///
/// As a [`StepRule`] it starts from t = 1 with the rate w, and fails unless that step descends.
#[derive(Clone, Copy, Debug)]
pub struct Expansion {
    threshold: f64,
    max_doublings: usize,
    stops_at_rise: bool,
}

impl Default for Expansion {
    fn default() -> Self {
        Self::paper().stop_at_rise(true)
    }
}

impl Expansion {
    /// The published parameters.
    pub fn paper() -> Self {
        Self {
            threshold: 0.05,
            max_doublings: 20,
            stops_at_rise: false,
        }
    }

    /// c₂, in (0, 1).
    pub fn threshold(self, threshold: f64) -> Self {
        Self { threshold, ..self }
    }

    /// The most doublings. The papers ask for the longest step, which may be infinite.
    pub fn max_doublings(self, max_doublings: usize) -> Self {
        Self {
            max_doublings,
            ..self
        }
    }

    /// Whether a longer step must also be lower than the one before.
    pub fn stop_at_rise(self, stops_at_rise: bool) -> Self {
        Self {
            stops_at_rise,
            ..self
        }
    }

    /// Checks the settings.
    pub fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless_between("the expansion's threshold", self.threshold, 0.0, 1.0)
    }

    /// Goes on from the step `t`, over which f changes by `change`, and returns the step to take.
    /// That is the last or the second last given to `change_at`, counting `t` itself.
    pub fn search(
        &self,
        (mut t, mut change): (f64, f64),
        rate: f64,
        mut change_at: impl FnMut(f64) -> Flow<f64>,
    ) -> Flow<f64> {
        for _ in 0..self.max_doublings {
            let further = change_at(2.0 * t)?;
            let descends = further <= -self.threshold * 2.0 * t * rate;
            if !descends || (self.stops_at_rise && further >= change) {
                break;
            }
            (t, change) = (2.0 * t, further);
        }
        Ok(t)
    }
}

impl StepRule for Expansion {
    fn search(&mut self, ray: &mut dyn Ray, origin: &Origin) -> Flow<Step> {
        let t = origin.longest_step().min(1.0);
        let value = ray.value(t)?;
        if !origin.descends(t, value, self.threshold) {
            return Ok(Step::Failed);
        }
        let change_at = |t| Ok(origin.value_on(ray, t)? - origin.value());
        let first = (t, value - origin.value());
        Expansion::search(self, first, origin.descent(), change_at).map(Step::Serious)
    }

    fn validate(&self) -> Result<(), Invalid> {
        Expansion::validate(self)
    }
}
