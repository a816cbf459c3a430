//! The aggregate subgradient method.

use std::mem::swap;

use nso_derivative_free::{DescentLoop, DescentRules, Secants};
use nso_driver::{
    Accuracy, Flow, Halt, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver,
    Stationarity,
};
use nso_kernels::{copy, linear};
use nso_oracle::Component;

use crate::sample::Sample;

/// `aggsub`: the method of Bagirov, Taheri, Joki, Karmitsa and Mäkelä.
///
/// It looks for descent among the vectors ξ₁(x + τd) − ξ₂(x), of which it keeps only the newest
/// and an aggregate. An evaluation costs it a few passes over x, but it needs many.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct AggSub {
    preset: Preset,
}

#[derive(Clone, Copy, Debug, Default)]
enum Preset {
    #[default]
    Tuned,
    Paper,
    Custom(DescentRules),
}

impl AggSub {
    /// The paper's parameters: τ₀ = 10, or 50 from n = 200 on, σ₁ = 0.2, σ₂ = 1, δ₀ = 1e-7
    /// and ε = 1e-5.
    pub fn paper() -> Self {
        Self {
            preset: Preset::Paper,
        }
    }

    /// Replaces the settings of the loop. A bundle of 2 is the method's own aggregation. The
    /// [`memory`](DescentRules::memory) is always 0, since every vector depends on x.
    pub fn rules(self, rules: DescentRules) -> Self {
        Self {
            preset: Preset::Custom(rules),
        }
    }

    /// The settings of the loop for `n` variables, to change and give to [`rules`](Self::rules).
    pub fn rules_for(&self, n: usize) -> DescentRules {
        let two_terms = |rules: DescentRules| rules.bundle_size(Some(2));
        let rules = match self.preset {
            Preset::Custom(rules) => rules,
            Preset::Tuned => two_terms(DescentRules::default())
                .max_null_steps(Some(2 * n + 50))
                .balance(0.01),
            Preset::Paper => two_terms(DescentRules::paper())
                .first_radius(Some(if n < 200 { 10.0 } else { 50.0 }))
                .shrink_factor(0.2)
                .smallest_radius(1e-5)
                .max_null_steps(Some(n.clamp(50, 500))),
        };
        rules.memory(0.0)
    }
}

impl<T: Real> Solver<T> for AggSub {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        let rules = self.rules_for(setup.n);
        rules.validate()?;
        Ok(Profile::new("aggsub")
            .needing_components()
            .needing_memory(rules.bytes::<T>(setup.n)))
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let n = start.x().len();
        let secants = DcSecants {
            centre: Sample::at_start(sampler, &start)?,
            latest: Sample::new(n),
            previous: Sample::new(n),
        };
        Ok(Box::new(DescentLoop::new(
            start,
            secants,
            self.rules_for(n),
        )))
    }
}

/// The vectors ξ₁(y) − ξ₂(x), which satisfy the secant inequality because both parts are convex.
struct DcSecants<T> {
    centre: Sample<T>,
    /// The last two trials. A line search ends at one of them, so a move costs no evaluation.
    latest: Sample<T>,
    previous: Sample<T>,
}

impl<T: Real> Secants<T> for DcSecants<T> {
    fn value(&mut self, sampler: &mut dyn Sampler<T>, trial: &mut Point<T>) -> Flow<bool> {
        swap(&mut self.latest, &mut self.previous);
        copy(trial.x(), self.latest.point.x_mut());
        self.latest.evaluate(sampler)?;
        Ok(trial.set_value(self.latest.f()))
    }

    fn secant(
        &mut self,
        _: &mut dyn Sampler<T>,
        _: &Point<T>,
        trial: &mut Point<T>,
    ) -> Flow<Option<f64>> {
        linear(
            1.0,
            &self.latest.first.slope,
            -1.0,
            &self.centre.second.slope,
            trial.buffers().1,
        );
        Ok(Some(self.latest.error_at(&self.centre, Component::First)))
    }

    fn recentre(&mut self, sampler: &mut dyn Sampler<T>, centre: &mut Point<T>) -> Flow<()> {
        let is_there = |sample: &Sample<T>| sample.f() == centre.f() && sample.x() == centre.x();
        if let Some(known) = [&mut self.latest, &mut self.previous]
            .into_iter()
            .find(|sample| is_there(sample))
        {
            swap(known, &mut self.centre);
        } else if !is_there(&self.centre) {
            copy(centre.x(), self.centre.point.x_mut());
            self.centre.evaluate(sampler)?;
        }
        Ok(())
    }

    fn conclude(&mut self, accuracy: Accuracy, stationarity: Stationarity) -> Halt {
        accuracy.conclude(stationarity).as_critical()
    }
}
