//! The quasi-secant method.

use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};
use nso_kernels::{distance, lane_sum};

use super::{DescentLoop, DescentRules, Dgm, Secants};

/// `quasi-secant`: the method of Bagirov and Ganjehlou, which is the [`DescentLoop`] on
/// subgradients. From values only, wrap it in [`ByDifferences`](nso_discrete_gradient::ByDifferences).
#[derive(Clone, Copy, Debug, Default)]
pub struct QuasiSecant {
    rules: DescentRules,
}

impl QuasiSecant {
    /// The printed algorithm, in which h and δ only fall. Their values are from Bartman and
    /// Bagirov's program. If the objective has no subgradients, the quasi-secants are discrete
    /// gradients, as in the QSMN of Karmitsa, Bagirov and Mäkelä.
    pub fn paper() -> Self {
        let rules = DescentRules::paper().shrink_factor(0.5).tighten_factor(0.5);
        Self::default().rules(rules.smallest_radius(1e-10))
    }

    /// The present settings of the loop, to change and give to [`rules`](Self::rules).
    pub fn descent_rules(&self) -> DescentRules {
        self.rules
    }

    /// The settings of the loop.
    pub fn rules(self, rules: DescentRules) -> Self {
        Self { rules }
    }

    /// QSMN, if it applies. It differs from DGM only in its parameters.
    fn on_discrete_gradients(&self, setup: &Setup) -> Option<Dgm> {
        (self.rules.is_published && !setup.provides.subgradient)
            .then(|| Dgm::paper().rules(self.rules))
    }
}

impl<T: Real> Solver<T> for QuasiSecant {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        if let Some(method) = self.on_discrete_gradients(setup) {
            return Ok(Solver::<T>::profile(&method, setup)?.named("quasi-secant"));
        }
        self.rules.validate()?;
        Ok(Profile::new("quasi-secant").needing_memory(self.rules.bytes::<T>(setup.n)))
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        if let Some(method) = self.on_discrete_gradients(&sampler.evaluator().setup()) {
            return method.start(sampler, start);
        }
        Ok(Box::new(DescentLoop::new(
            start,
            QuasiSecants::default(),
            self.rules,
        )))
    }
}

/// The subgradient at the trial point as it is, which is what a certificate needs.
pub(crate) struct Subgradients;

impl<T: Real> Secants<T> for Subgradients {
    fn secant(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        centre: &Point<T>,
        trial: &mut Point<T>,
    ) -> Flow<Option<f64>> {
        if !sampler.subgradient(trial)? {
            return Ok(None);
        }
        let predicted = lane_sum(trial.g(), trial.x(), centre.x(), |g, y, x| g * (y - x));
        Ok(Some(centre.f() - trial.f() + predicted))
    }
}

/// The same, steepened along the chord where f is not convex.
#[derive(Default)]
struct QuasiSecants {
    has_steepened: bool,
    is_certifying: bool,
}

impl<T: Real> Secants<T> for QuasiSecants {
    fn secant(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        centre: &Point<T>,
        trial: &mut Point<T>,
    ) -> Flow<Option<f64>> {
        let Some(error) = Subgradients.secant(sampler, centre, trial)? else {
            return Ok(None);
        };
        // Without the secant inequality, the new vector might leave p where it is.
        if error < -sampler.accuracy().rounding() && !self.is_certifying {
            self.has_steepened = true;
            let factor = T::of(-error / distance(trial.x(), centre.x()).powi(2));
            let (y, g) = trial.buffers();
            for ((g, &y), &x) in g.iter_mut().zip(&*y).zip(centre.x()) {
                *g += factor * (y - x);
            }
        }
        Ok(Some(error))
    }

    fn begin_certifying(&mut self) -> bool {
        self.is_certifying = true;
        std::mem::take(&mut self.has_steepened)
    }
}
