//! The serious/null-step loop.

use nso_aggregation::three_term;
use nso_driver::{Flow, Point, Real, Sampler, StallWatch, Stationarity};
use nso_kernels::{block_update, norm, pass};
use nso_line_search::{Origin, Ray, Step, StepRule};
use nso_metric::{Direction, Metric, Secant, StepKind};

use super::method::Settings;
use super::trials::{Trial, Trials};

/// The memory grows once w is within this factor of a negligible gain.
const NEAR_THE_END: f64 = 30.0;
/// How often a search is repeated, each time shorter, when its point has no finite subgradient.
const MOST_RETREATS: usize = 30;
/// The mean of k orthogonal subgradients has a w of order 1/k, so twice the null steps halve w
/// where pieces tie. This factor asks for far less, since a changing metric hides part of that fall.
const FALL_ON_DOUBLING: f64 = 0.9;

/// The state of a [`NullStepMethod`](crate::NullStepMethod), for callers who decide themselves
/// when to restart and when to stop.
///
/// It asks the sampler for values and slopes along the search, and for a subgradient only at the
/// point that it keeps.
#[derive(Debug)]
pub struct BundleLoop<T, M, R> {
    metric: M,
    rule: R,
    settings: Settings,
    centre: Point<T>,
    trial: Trial<T>,
    spare: Trial<T>,
    /// ξ̃ after a null step. After a serious step the centre's subgradient serves, uncopied.
    aggregate: Vec<T>,
    /// β̃.
    locality: f64,
    direction: Vec<T>,
    measures: Direction,
    null_steps: usize,
    /// w at the last two counts of null steps that were powers of two, the later one last.
    descent_at_doublings: [f64; 2],
    /// γ in the units of f and x.
    distance_weight: f64,
    resolution: f64,
}

impl<T: Real, M: Metric<T>, R: StepRule> BundleLoop<T, M, R> {
    pub(super) fn new(metric: M, rule: R, settings: Settings, start: Point<T>) -> Self {
        let n = start.x().len();
        let mut state = Self {
            metric,
            rule,
            settings,
            centre: start,
            trial: Trial::new(n),
            spare: Trial::new(n),
            aggregate: vec![T::zero(); n],
            locality: 0.0,
            direction: vec![T::zero(); n],
            measures: Direction::default(),
            null_steps: 0,
            descent_at_doublings: [f64::INFINITY; 2],
            distance_weight: 0.0,
            resolution: 0.0,
        };
        state.restart();
        state
    }

    /// One iteration. [`Step::Failed`] means that d is no descent direction or that the search found
    /// nothing. Nothing has changed then, so restart or stop.
    pub fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Step> {
        if !self.has_descent_direction() {
            return Ok(Step::Failed);
        }
        let accuracy = sampler.accuracy();
        if self.descent() <= NEAR_THE_END * accuracy.negligible() {
            self.metric.refine();
        }
        let origin = self.origin(accuracy.reach());
        let (step, slope) = self.search(sampler, origin)?;
        let (Step::Serious(t) | Step::Null(t)) = step else {
            return Ok(step);
        };

        let (centre, trial) = (&self.centre, &self.trial.point);
        let aggregate = if self.null_steps == 0 {
            centre.g()
        } else {
            &self.aggregate
        };
        let mut secant = Secant::new(
            t,
            &self.direction,
            self.measures,
            [centre.g(), trial.g(), aggregate],
        );
        secant.linearization_error = origin.linearization_error(t, trial.f(), slope);
        secant.null_steps = self.null_steps;
        if let Step::Serious(_) = step {
            self.metric.update(&secant, StepKind::Serious);
            std::mem::swap(&mut self.centre, &mut self.trial.point);
            (self.null_steps, self.locality) = (0, 0.0);
        } else {
            let localities = [0.0, origin.locality(t, trial.f(), slope), self.locality];
            let gram = self.metric.gram(&secant, self.spare.point.buffers().into());
            let weights = three_term(gram, localities);
            self.metric.update(&secant, StepKind::Null(weights));
            self.aggregate_with(weights, localities);
        }
        let aggregate = match self.null_steps {
            0 => self.centre.g(),
            _ => &self.aggregate,
        };
        self.measures = self.metric.next_direction(aggregate, &mut self.direction);
        self.descent_at_doublings = match self.null_steps {
            0 | 1 => [f64::INFINITY, self.descent()],
            k if k.is_power_of_two() => [self.descent_at_doublings[1], self.descent()],
            _ => self.descent_at_doublings,
        };
        Ok(step)
    }

    /// Forgets the metric and the aggregate, and starts again from the centre's subgradient.
    pub fn restart(&mut self) {
        let scale = self.settings.first_step.map_or(1.0, |share| {
            share * norm(self.centre.x()).max(1.0) / norm(self.centre.g())
        });
        let scale = if scale.is_normal() { scale } else { 1.0 };
        self.metric.restart(self.direction.len(), scale);
        self.rule.restart();
        self.trial.point.set_value(f64::INFINITY);
        self.distance_weight = self.settings.distance_weight / scale;
        (self.null_steps, self.locality) = (0, 0.0);
        self.measures = self.metric.direction(self.centre.g(), &mut self.direction);
    }

    /// The current point x.
    pub fn centre(&self) -> &Point<T> {
        &self.centre
    }

    /// The current point, to move it or to renew its subgradient. [`restart`](Self::restart) must follow.
    pub fn centre_mut(&mut self) -> &mut Point<T> {
        &mut self.centre
    }

    /// The direction d of the next search.
    pub fn direction(&self) -> &[T] {
        &self.direction
    }

    /// The desired descent w = ξ̃ᵀDξ̃ + 2β̃.
    pub fn descent(&self) -> f64 {
        self.measures.decrease + 2.0 * self.locality
    }

    /// ‖ξ̃‖ and β̃, from which the papers' q = ½‖ξ̃‖² + β̃.
    pub fn stationarity(&self) -> Stationarity {
        Stationarity::new(self.measures.aggregate_norm, self.locality)
    }

    /// The null steps since the last serious step or restart.
    pub fn null_steps(&self) -> usize {
        self.null_steps
    }

    /// Whether the latest null steps look like the gathering of tied pieces, which must precede a
    /// gain: they are within the [allowance](StallWatch::tie_allowance), and w keeps falling.
    pub fn is_gathering_ties(&self) -> bool {
        let [earlier, later] = self.descent_at_doublings;
        (1..=StallWatch::tie_allowance(self.direction.len())).contains(&self.null_steps)
            && later < FALL_ON_DOUBLING * earlier
    }

    /// Ends a search once its step is shorter than `distance`, for a sampler that sees no finer.
    pub fn set_resolution(&mut self, distance: f64) {
        self.resolution = distance;
    }

    fn origin(&self, reach: f64) -> Origin {
        let Direction { slope, norm, .. } = self.measures;
        let rounding = T::EPS * reach / (self.direction.len() as f64).sqrt();
        Origin::new(self.centre.f(), slope, self.descent(), norm)
            .after_null_steps(self.null_steps)
            .with_distance_weight(self.distance_weight)
            .with_longest_step(self.settings.max_step / norm)
            .with_resolution(self.resolution.max(rounding))
    }

    /// Runs the step rule, and leaves the point that it chose in `trial`. Also returns dᵀξ there.
    fn search(&mut self, sampler: &mut dyn Sampler<T>, origin: Origin) -> Flow<(Step, f64)> {
        self.trial.detach();
        self.spare.detach();
        let mut trials = Trials {
            sampler,
            centre: &self.centre,
            direction: &self.direction,
            latest: &mut self.trial,
            earlier: &mut self.spare,
            longest_step: origin.longest_step(),
            distance_weight: self.distance_weight,
        };
        for _ in 0..MOST_RETREATS {
            let origin = origin.with_longest_step(trials.longest_step);
            let step = self.rule.search(&mut trials, &origin)?;
            let (Step::Serious(t) | Step::Null(t)) = step else {
                break;
            };
            if trials.keep(t)?
                && let Some(slope) = trials.slope()?
            {
                return Ok((step, slope));
            }
            trials.longest_step = 0.5 * t;
        }
        Ok((Step::Failed, 0.0))
    }

    /// ξ̃ ← λ₀ξ + λ₁ξ⁺ + λ₂ξ̃, and likewise β̃.
    fn aggregate_with(&mut self, weights: [f64; 3], localities: [f64; 3]) {
        let [a, b, c] = weights;
        let (a, c) = if self.null_steps == 0 {
            (a + c, 0.0)
        } else {
            (a, c)
        };
        let (centre, trial) = (self.centre.g(), self.trial.point.g());
        pass(centre.len(), [&mut self.aggregate], |block, [aggregate]| {
            let (centre, trial) = (&centre[block.clone()], &trial[block]);
            block_update(
                aggregate,
                (centre, trial, trial),
                move |old, centre, trial, _| a * centre + b * trial + c * old,
            );
        });
        // A locality measure that overflowed has no weight, and must not turn the sum into NaN.
        self.locality = c * localities[2] + if b > 0.0 { b * localities[1] } else { 0.0 };
        self.null_steps += 1;
    }

    fn has_descent_direction(&self) -> bool {
        let Direction {
            slope,
            norm,
            aggregate_norm,
            ..
        } = self.measures;
        slope < -f64::EPSILON * norm * aggregate_norm && self.descent().is_finite()
    }
}
