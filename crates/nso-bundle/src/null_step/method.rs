//! A metric and a step rule, put together as a solver.

use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};
use nso_line_search::StepRule;
use nso_metric::Metric;

use super::BundleLoop;
use super::supervisor::{Ending, Supervisor};

/// The serious/null-step method of Haarala, Miettinen and Mäkelä over any metric and step rule.
///
/// The published methods are aliases of it: [`Lmbm`](crate::Lmbm), [`DBundle`](crate::DBundle),
/// [`Smdb`](crate::Smdb), [`SmdbArmijo`](crate::SmdbArmijo) and
/// [`SmdbNonmonotone`](crate::SmdbNonmonotone).
#[derive(Clone, Debug)]
pub struct NullStepMethod<M, R> {
    name: &'static str,
    metric: M,
    rule: R,
    settings: Settings,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub first_step: Option<f64>,
    pub distance_weight: f64,
    pub max_step: f64,
    pub patience: usize,
    pub ending: Ending,
}

impl<M, R> NullStepMethod<M, R> {
    /// The method made of these parts.
    pub fn new(metric: M, rule: R) -> Self {
        let settings = Settings {
            first_step: Some(0.1),
            distance_weight: 1e-3,
            max_step: f64::INFINITY,
            patience: 50,
            ending: Ending::AfterRestarts,
        };
        Self {
            name: "null-step-method",
            metric,
            rule,
            settings,
        }
    }

    /// The name in reports and messages.
    pub fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    /// The metric, to change and give to [`with_metric`](Self::with_metric).
    pub fn metric(&self) -> &M {
        &self.metric
    }

    /// The same with another metric.
    pub fn with_metric<N>(self, metric: N) -> NullStepMethod<N, R> {
        let Self {
            name,
            rule,
            settings,
            ..
        } = self;
        NullStepMethod {
            name,
            metric,
            rule,
            settings,
        }
    }

    /// The same with another step rule.
    pub fn with_rule<Q>(self, rule: Q) -> NullStepMethod<M, Q> {
        let Self {
            name,
            metric,
            settings,
            ..
        } = self;
        NullStepMethod {
            name,
            metric,
            rule,
            settings,
        }
    }

    /// The length of the first step after a restart, as a share of max(1, ‖x‖). This sets the
    /// scale σ of the first metric σI. `None` is the papers' σ = 1, which depends on the units of f.
    pub fn first_step(mut self, share: Option<f64>) -> Self {
        self.settings.first_step = share;
        self
    }

    /// γ: a subgradient taken at distance r has a locality measure of at least γr²/σ. A convex f
    /// allows 0.
    pub fn distance_weight(mut self, weight: f64) -> Self {
        self.settings.distance_weight = weight;
        self
    }

    /// The greatest length of a step.
    pub fn max_step(mut self, length: f64) -> Self {
        self.settings.max_step = length;
        self
    }

    /// The fewest iterations without progress that lead to a restart. Restarts that gain nothing
    /// end the run. The `paper()` presets end there at once.
    pub fn patience(mut self, iterations: usize) -> Self {
        self.settings.patience = iterations;
        self
    }

    pub(super) fn ending(mut self, ending: Ending) -> Self {
        self.settings.ending = ending;
        self
    }

    /// The loop at `start`, which has a finite value and subgradient. Check the settings first,
    /// with [`Solver::profile`].
    pub fn begin<T: Real>(&self, start: Point<T>) -> BundleLoop<T, M, R>
    where
        M: Metric<T> + Clone,
        R: StepRule + Clone,
    {
        BundleLoop::new(self.metric.clone(), self.rule.clone(), self.settings, start)
    }
}

impl<T, M, R> Solver<T> for NullStepMethod<M, R>
where
    T: Real,
    M: Metric<T> + Clone + 'static,
    R: StepRule + Clone + 'static,
{
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        let Settings {
            first_step,
            distance_weight,
            max_step,
            patience,
            ..
        } = self.settings;
        Invalid::unless_positive("first_step", first_step.unwrap_or(1.0))?;
        Invalid::unless_nonnegative("distance_weight", distance_weight)?;
        Invalid::unless(max_step > 0.0, "max_step", max_step, "positive")?;
        Invalid::unless(patience > 0, "patience", patience, "at least 1")?;
        self.metric.validate()?;
        self.rule.validate()?;
        Ok(Profile::new(self.name).needing_memory(self.metric.dense_memory(setup.n)))
    }

    fn start(&self, _: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        Ok(Box::new(Supervisor::new(
            self.begin(start),
            self.settings.patience,
            self.settings.ending,
        )))
    }
}
