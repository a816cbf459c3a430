//! A serious/null-step method and a schedule of radii, put together as a solver.

use nso_bundle::NullStepMethod;
use nso_discrete_gradient::{Correction, DiscreteGradients};
use nso_driver::{Flow, Halt, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};
use nso_kernels::norm;
use nso_line_search::StepRule;
use nso_metric::Metric;

use super::levels::{Levels, Schedule};

/// Runs a [`NullStepMethod`] on discrete gradients, in levels of shrinking radius ζ.
///
/// The published methods are aliases of it: [`Ldgbm`](crate::Ldgbm),
/// [`DdgBundle`](crate::DdgBundle) and [`DdgBundleModified`](crate::DdgBundleModified).
#[derive(Clone, Debug)]
pub struct DiscreteBundle<M, R> {
    inner: NullStepMethod<M, R>,
    correction: Correction,
    first_radius: f64,
    schedule: Schedule,
}

impl<M, R> DiscreteBundle<M, R> {
    /// The method with this inner loop, whose name it takes.
    pub fn new(inner: NullStepMethod<M, R>) -> Self {
        Self {
            inner,
            correction: Correction::default(),
            first_radius: 1e-5,
            schedule: Schedule {
                shrink: 0.01,
                tighten: 1e-3,
                patience: 20,
                is_published: false,
            },
        }
    }

    /// The levels of Karmitsa and Bagirov. They give no values for ζ₁, its factor and σ.
    pub(super) fn published(inner: NullStepMethod<M, R>) -> Self {
        let mut method = Self::new(inner).correction(Correction::InOneCoordinate);
        method.schedule.is_published = true;
        method
            .first_radius(1e-2)
            .shrink_factor(0.2)
            .tighten_factor(0.1)
    }

    /// The same with another step rule.
    pub fn with_rule<Q>(self, rule: Q) -> DiscreteBundle<M, Q> {
        DiscreteBundle {
            inner: self.inner.with_rule(rule),
            correction: self.correction,
            first_radius: self.first_radius,
            schedule: self.schedule,
        }
    }

    /// The kind of discrete gradient.
    pub fn correction(self, correction: Correction) -> Self {
        Self { correction, ..self }
    }

    /// ζ₁, as a share of max(1, ‖x‖).
    pub fn first_radius(self, first_radius: f64) -> Self {
        Self {
            first_radius,
            ..self
        }
    }

    /// The factor on ζ from one level to the next, in (0, 1).
    pub fn shrink_factor(mut self, factor: f64) -> Self {
        self.schedule.shrink = factor;
        self
    }

    /// σ, in (0, 1): a level ends when its measure of stationarity has fallen by this factor.
    pub fn tighten_factor(mut self, factor: f64) -> Self {
        self.schedule.tighten = factor;
        self
    }

    /// A level also ends after about so many iterations without progress.
    pub fn patience(mut self, iterations: usize) -> Self {
        self.schedule.patience = iterations;
        self
    }
}

impl<T, M, R> Solver<T> for DiscreteBundle<M, R>
where
    T: Real,
    M: Metric<T> + Clone + 'static,
    R: StepRule + Clone + 'static,
{
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        let Schedule {
            shrink,
            tighten,
            patience,
            ..
        } = self.schedule;
        Invalid::unless_positive("first_radius", self.first_radius)?;
        Invalid::unless_between("shrink_factor", shrink, 0.0, 1.0)?;
        Invalid::unless_between("tighten_factor", tighten, 0.0, 1.0)?;
        Invalid::unless(patience > 0, "patience", patience, "at least 1")?;
        Ok(Solver::<T>::profile(&self.inner, setup)?.values_only())
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<T>,
        mut start: Point<T>,
    ) -> Flow<Box<dyn Iteration<T>>> {
        let radius = self.first_radius * norm(start.x()).max(1.0);
        let mut gradients = DiscreteGradients::new(start.x().len(), self.correction);
        // With the radius still 0: the noise, measured here, decides which radii make sense.
        if !gradients.over(sampler).subgradient(&mut start)? {
            return Err(Halt::stalled(
                "The differences at the start point overflow.",
            ));
        }
        let state = self.inner.begin(start);
        Ok(Box::new(Levels::new(
            state,
            gradients,
            radius,
            self.schedule,
        )))
    }
}
