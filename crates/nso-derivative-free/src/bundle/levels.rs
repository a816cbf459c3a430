//! The outer loop: when a level ends, and when the run does.

use nso_bundle::BundleLoop;
use nso_discrete_gradient::DiscreteGradients;
use nso_driver::{Accuracy, Flow, Halt, Iteration, Point, Real, Sampler, StallWatch, Stationarity};
use nso_kernels::norm;
use nso_line_search::{Step, StepRule};
use nso_metric::Metric;

use crate::descent::Subgradients;
use crate::{DescentLoop, DescentRules, WORTHWHILE};

/// A radius of fewer difference steps than this is taken as 0.
const STEPS_IN_RADIUS: f64 = 100.0;
/// The most gradients in a certificate. Where more pieces tie, the run ends `stalled`.
const LARGEST_HULL: usize = 30;
/// The patience is divided by this while the model itself predicts only a negligible gain.
const PATIENCE_DIVISOR: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
    pub shrink: f64,
    pub tighten: f64,
    pub patience: usize,
    /// Whether δ follows the pseudo-code of Karmitsa and Bagirov, which depends on the units of f.
    pub is_published: bool,
}

pub(super) struct Levels<T, M, R> {
    state: BundleLoop<T, M, R>,
    gradients: DiscreteGradients<T>,
    schedule: Schedule,
    /// ζ. It is 0 on the last levels, since only plain differences can certify a point.
    radius: f64,
    /// δ, set at the first iteration.
    goal: Option<f64>,
    stall: StallWatch,
    /// The lowest value at a centre when this level began.
    value_before_level: f64,
    /// Three-term aggregation brings ξ̃ to zero too slowly to certify a point. A full hull does.
    certifier: DescentLoop<T, Subgradients>,
}

impl<T: Real, M: Metric<T>, R: StepRule> Levels<T, M, R> {
    pub fn new(
        state: BundleLoop<T, M, R>,
        gradients: DiscreteGradients<T>,
        radius: f64,
        schedule: Schedule,
    ) -> Self {
        let size = Some(LARGEST_HULL.min(2 * state.direction().len() + 10));
        let rules = DescentRules::default().growth_factor(1.0);
        let rules = rules.bundle_size(size).max_null_steps(size);
        let mut levels = Self {
            certifier: DescentLoop::new(state.centre().clone(), Subgradients, rules),
            stall: StallWatch::new(state.centre().f()),
            value_before_level: state.centre().f(),
            state,
            gradients,
            schedule,
            radius,
            goal: None,
        };
        levels.set_radius(radius);
        levels
    }

    fn set_radius(&mut self, radius: f64) {
        let resolution = self.resolution();
        let is_resolved = radius >= STEPS_IN_RADIUS * resolution;
        self.radius = if is_resolved { radius } else { 0.0 };
        self.gradients.set_radius(self.radius);
        self.state.set_resolution(self.radius.max(resolution));
    }

    fn resolution(&mut self) -> f64 {
        self.gradients.differences().resolution(self.state.centre())
    }

    /// The least gain that counts as progress.
    fn worthwhile(&mut self, accuracy: &Accuracy) -> f64 {
        let noise = self.gradients.differences().noise(self.state.centre().f());
        noise.max(WORTHWHILE * accuracy.negligible())
    }

    /// Takes in one iteration. Gains count once they add up to `worthwhile`.
    fn has_stalled(&mut self, worthwhile: f64) -> bool {
        let (state, patience) = (&self.state, self.schedule.patience);
        self.stall.note(state.centre().f(), worthwhile);
        let patience = match WORTHWHILE * state.descent() < worthwhile {
            true => patience.div_ceil(PATIENCE_DIVISOR),
            false => patience,
        };
        // A null step costs n values, so ties are gathered only for a gain well above the least.
        let pays_to_wait = state.is_gathering_ties() && state.descent() > 10.0 * worthwhile;
        self.stall.idle_steps() >= patience && !pays_to_wait
    }

    fn gain_of_level(&self) -> f64 {
        self.value_before_level - self.stall.lowest()
    }

    /// The paper's ½‖ξ̃‖² + β̃ mixes units. The default's measure has those of f.
    fn has_reached_goal(&mut self, accuracy: &Accuracy) -> bool {
        let aggregate = self.state.stationarity();
        let measure = match self.schedule.is_published {
            true => 0.5 * aggregate.subgradient_norm().powi(2) + aggregate.locality_error(),
            false => aggregate.possible_gain(accuracy.reach()),
        };
        let goal = *self.goal.get_or_insert(self.schedule.tighten * measure);
        match self.radius > 0.0 {
            true => measure <= goal,
            false => accuracy.is_finished(aggregate),
        }
    }

    /// Lowers δ, and says whether another level on discrete gradients is due. The paper takes
    /// δ ← min(σδ, w) and goes on until δ ≤ ε; the default goes on while the levels gain.
    fn tighten_goal(&mut self, accuracy: &Accuracy, worthwhile: f64) -> bool {
        self.goal = self.goal.map(|goal| self.schedule.tighten * goal);
        if !self.schedule.is_published {
            return self.gain_of_level() > worthwhile;
        }
        self.goal = self.goal.map(|goal| goal.min(self.state.descent()));
        self.goal.is_none_or(|goal| goal > accuracy.negligible())
    }

    fn next_level(&mut self, sampler: &mut dyn Sampler<T>, accuracy: Accuracy) -> Flow<()> {
        tracing::debug!(radius = self.radius, f = self.state.centre().f(), "level");
        let worthwhile = self.worthwhile(&accuracy);
        if self.radius == 0.0 {
            let before = self.state.centre().f();
            let certificate = self.certify(sampler, &accuracy)?;
            self.stall.note(self.state.centre().f(), worthwhile);
            let is_certified = before - self.state.centre().f() <= worthwhile
                && certificate.is_some_and(|certificate| accuracy.is_stationary(certificate));
            if is_certified || self.gain_of_level() <= worthwhile {
                let halt = match certificate {
                    Some(certificate) => accuracy.conclude(certificate),
                    None => Halt::stalled("Only steps too small to be worth their cost remain."),
                };
                return Err(self.gradients.differences().judge(halt, accuracy));
            }
        }
        let radius = match self.tighten_goal(&accuracy, worthwhile) {
            true => self.schedule.shrink * self.radius,
            false => 0.0,
        };
        self.set_radius(radius);
        self.value_before_level = self.stall.lowest();
        self.stall.reset();
        self.renew_centre(sampler)
    }

    /// The best certificate to be had cheaply. The centre moves if that uncovers descent.
    fn certify(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        accuracy: &Accuracy,
    ) -> Flow<Option<Stationarity>> {
        let own = self.state.stationarity();
        if accuracy.is_finished(own) {
            return Ok(Some(own));
        }
        let radius = self.certifying_radius(accuracy);
        let mut differences = self.gradients.differences().over(sampler);
        (self.certifier).certify(&mut differences, self.state.centre_mut(), radius)
    }

    /// The widest sphere on which twice the worst linearization error would still pass.
    fn certifying_radius(&mut self, accuracy: &Accuracy) -> f64 {
        let (finest, slope) = (self.resolution(), norm(self.state.centre().g()));
        let passes = |radius| accuracy.is_stationary(Stationarity::new(0.0, 4.0 * radius * slope));
        let mut radius = (accuracy.tolerance().sqrt() * accuracy.reach()).min(f64::MAX);
        while radius > finest && !passes(radius) {
            radius *= 0.5;
        }
        radius.max(finest)
    }

    /// The old discrete gradients belong to the old radius, and so does the metric built from them.
    fn renew_centre(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.gradients.set_direction(self.state.direction());
        let centre = self.state.centre_mut();
        centre.set_value(centre.f());
        if !self.gradients.over(sampler).subgradient(centre)? {
            return Err(Halt::stalled("The discrete gradient overflows."));
        }
        self.state.restart();
        Ok(())
    }
}

impl<T: Real, M: Metric<T>, R: StepRule> Iteration<T> for Levels<T, M, R> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let step = self.state.step(&mut self.gradients.over(sampler))?;
        let accuracy = sampler.accuracy();
        let worthwhile = self.worthwhile(&accuracy);
        if self.has_stalled(worthwhile) || self.has_reached_goal(&accuracy) || step == Step::Failed
        {
            self.next_level(sampler, accuracy)?;
        }
        Ok(())
    }

    fn centre(&self) -> Option<&Point<T>> {
        Some(self.state.centre())
    }

    /// None before the last levels, since a mix of discrete gradients certifies nothing.
    fn stationarity(&self) -> Option<Stationarity> {
        (self.radius == 0.0).then(|| self.state.stationarity())
    }
}
