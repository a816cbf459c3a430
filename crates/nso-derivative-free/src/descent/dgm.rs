//! The discrete gradient method.

use nso_discrete_gradient::{Correction, DiscreteGradients};
use nso_driver::{
    Accuracy, Flow, Halt, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver,
    Stationarity,
};

use super::{DescentLoop, DescentRules, Secants, Subgradients};

/// The smallest sphere is this many difference steps wide.
const STEPS_IN_RADIUS: f64 = 10.0;

/// `dgm`: the discrete gradient method of Bagirov, Karasözen and Sezer, which is the
/// [`DescentLoop`] on discrete gradients.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dgm {
    rules: DescentRules,
    correction: Correction,
}

impl Dgm {
    /// The printed algorithm, in which ζ and δ only fall. Their values are from Bagirov's program.
    pub fn paper() -> Self {
        let rules = DescentRules::paper().shrink_factor(0.1).tighten_factor(0.1);
        Self {
            rules: rules.smallest_radius(1e-7),
            correction: Correction::InOneCoordinate,
        }
    }

    /// The present settings of the loop, to change and give to [`rules`](Self::rules).
    pub fn descent_rules(&self) -> DescentRules {
        self.rules
    }

    /// The settings of the loop.
    pub fn rules(self, rules: DescentRules) -> Self {
        Self { rules, ..self }
    }

    /// The kind of discrete gradient.
    pub fn correction(self, correction: Correction) -> Self {
        Self { correction, ..self }
    }
}

impl<T: Real> Solver<T> for Dgm {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        self.rules.validate()?;
        let profile = Profile::new("dgm").values_only();
        Ok(profile.needing_memory(self.rules.bytes::<T>(setup.n)))
    }

    fn start(&self, _: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let secants = DiscreteSecants {
            gradients: DiscreteGradients::new(start.x().len(), self.correction),
            is_certifying: false,
        };
        Ok(Box::new(DescentLoop::new(start, secants, self.rules)))
    }
}

/// A corrected vector need not be a subgradient anywhere, so a hull of them that holds zero proves
/// nothing. The last level therefore takes plain differences.
struct DiscreteSecants<T> {
    gradients: DiscreteGradients<T>,
    is_certifying: bool,
}

impl<T: Real> Secants<T> for DiscreteSecants<T> {
    fn secant(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        centre: &Point<T>,
        trial: &mut Point<T>,
    ) -> Flow<Option<f64>> {
        if self.is_certifying {
            let mut differences = self.gradients.differences().over(sampler);
            return Subgradients.secant(&mut differences, centre, trial);
        }
        self.gradients.between(sampler, centre, trial)
    }

    fn resolution(&mut self, centre: &Point<T>) -> f64 {
        STEPS_IN_RADIUS * self.gradients.differences().resolution(centre)
    }

    fn begin_certifying(&mut self) -> bool {
        !std::mem::replace(&mut self.is_certifying, true)
    }

    fn conclude(&mut self, accuracy: Accuracy, stationarity: Stationarity) -> Halt {
        (self.gradients.differences()).judge(accuracy.conclude(stationarity), accuracy)
    }
}
