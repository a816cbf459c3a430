//! Shor's r-algorithm, with the adaptive step of Stetsyuk's program ralgb5.

use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Sampler, Setup, Solver, Stationarity};
use nso_kernels::{Real, dot, norm_inf};
use nso_metric::SpaceDilation;

use crate::first_step;
use crate::referee::{Referee, dense_memory};

/// Bounds the steps along one direction, and the retreats from points that are too far.
const MOST_STEPS: usize = 200;
/// What a step is divided by after it went too far.
const RETREAT: f64 = 5.0;
/// A step is too far if f rises by this many times what the slope promised it would fall.
const STEEPEST_RISE: f64 = 100.0;

/// `r-algorithm`: steepest descent in a space that is dilated along the difference of each two
/// successive subgradients.
///
/// Every step deliberately passes the minimum along its line, so f does not fall monotonically.
/// An iteration costs about 8n² operations.
#[derive(Clone, Copy, Debug)]
pub struct RAlgorithm {
    dilation: f64,
    step_growth: f64,
    step_decay: f64,
    first_step: Option<f64>,
    restarts: usize,
}

impl Default for RAlgorithm {
    fn default() -> Self {
        Self {
            dilation: 2.5,
            step_growth: 1.2,
            step_decay: 0.9,
            first_step: None,
            restarts: 3,
        }
    }
}

impl RAlgorithm {
    /// The dilation (2.5) and the reruns (4) of SolvOpt, the program that Karmitsa, Bagirov and
    /// Mäkelä compare, with the step factors of ralgb5 (1.1 and 0.9).
    pub fn paper() -> Self {
        Self {
            dilation: 2.5,
            step_growth: 1.1,
            step_decay: 0.9,
            first_step: None,
            restarts: 4,
        }
    }

    /// The coefficient α > 1 by which space is dilated. Default: 2.5.
    pub fn dilation(self, dilation: f64) -> Self {
        Self { dilation, ..self }
    }

    /// The factor on the step length after every third step along one direction. Default: 1.2.
    pub fn step_growth(self, step_growth: f64) -> Self {
        Self {
            step_growth,
            ..self
        }
    }

    /// The factor on the step length when one step passes the minimum. Default: 0.9.
    pub fn step_decay(self, step_decay: f64) -> Self {
        Self { step_decay, ..self }
    }

    /// The length of the first step. Default: a tenth of max(1, ‖x‖).
    pub fn first_step(self, length: f64) -> Self {
        Self {
            first_step: Some(length),
            ..self
        }
    }

    /// How many restarts in a row may gain nothing before the run ends. Default: 3.
    pub fn restarts(self, restarts: usize) -> Self {
        Self { restarts, ..self }
    }
}

impl<T: Real> Solver<T> for RAlgorithm {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Invalid::unless_between("dilation", self.dilation, 1.0, 100.0)?;
        Invalid::unless_between("step_growth", self.step_growth, 1.0, 100.0)?;
        let decay = self.step_decay;
        let rule = "above 0 and at most 1";
        Invalid::unless(0.0 < decay && decay <= 1.0, "step_decay", decay, rule)?;
        Invalid::unless_positive("first_step", self.first_step.unwrap_or(1.0))?;
        Ok(Profile::new("r-algorithm").needing_memory(dense_memory::<T>(setup.n)))
    }

    fn start(&self, _: &mut dyn Sampler<T>, point: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let n = point.x().len();
        let mut state = State {
            settings: *self,
            space: SpaceDilation::new(n),
            direction: vec![T::zero(); n],
            step: 0.0,
            trial: Point::new(n),
            referee: Referee::new(&point, self.restarts),
            point,
        };
        state.reset_space();
        Ok(Box::new(state))
    }
}

struct State<T> {
    settings: RAlgorithm,
    space: SpaceDilation,
    direction: Vec<T>,
    /// h, the step length in the dilated space.
    step: f64,
    point: Point<T>,
    trial: Point<T>,
    referee: Referee<T>,
}

impl<T: Real> Iteration<T> for State<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let slope = dot(self.point.g(), &self.direction);
        let can_go_on = slope < 0.0 && !self.referee.sees_no_progress();
        if !(can_go_on && self.pass_the_line_minimum(sampler, slope)?) {
            self.referee.restart(sampler, &mut self.point)?;
            self.reset_space();
            return Ok(());
        }
        self.space
            .dilate(self.settings.dilation, self.point.g(), &mut self.direction);
        let change = -self.step * slope;
        self.keep_in_range();
        self.referee.watch(sampler, &self.point, change)
    }

    fn centre(&self) -> Option<&Point<T>> {
        Some(self.referee.certificate().centre())
    }

    fn stationarity(&self) -> Option<Stationarity> {
        Some(self.referee.certificate().stationarity())
    }
}

impl<T: Real> State<T> {
    /// Steps on until the slope is no longer negative, and adapts h to the number of steps.
    /// Returns whether the point has moved and has a subgradient.
    fn pass_the_line_minimum(&mut self, sampler: &mut dyn Sampler<T>, slope: f64) -> Flow<bool> {
        let mut steps = 0;
        let mut retreats = 0;
        while steps + retreats < MOST_STEPS {
            self.trial
                .move_to(self.point.x(), self.step, &self.direction);
            if self.trial.x() == self.point.x() {
                break;
            }
            sampler.value(&mut self.trial)?;
            let rise = self.trial.f() - self.point.f();
            let plausible = STEEPEST_RISE * self.step * -slope + sampler.accuracy().rounding();
            // Beside a kink a steep rise is real, however short the step: give in after a while.
            let new_slope = match rise <= plausible || (retreats >= 3 && rise.is_finite()) {
                true => sampler.slope(&mut self.trial, &self.direction)?,
                false => None,
            };
            let Some(new_slope) = new_slope else {
                self.step /= RETREAT;
                retreats += 1;
                continue;
            };
            std::mem::swap(&mut self.point, &mut self.trial);
            steps += 1;
            if new_slope >= 0.0 || rise > 0.0 {
                break;
            }
            self.step *= self.growth_after(steps);
        }
        if steps == 1 {
            self.step *= self.settings.step_decay;
        }
        Ok(steps > 0 && sampler.subgradient(&mut self.point)?)
    }

    /// The factor on h after this many steps. A long march shows that h is far too short.
    fn growth_after(&self, steps: usize) -> f64 {
        match steps {
            10.. => 2.0,
            _ if steps.is_multiple_of(3) => self.settings.step_growth,
            _ => 1.0,
        }
    }

    /// Moves a common factor from h into B, before B underflows.
    fn keep_in_range(&mut self) {
        let size = norm_inf(&self.direction);
        if size.is_normal() && size < 1e-15 {
            self.space.rescale(1.0 / size, &mut self.direction);
            self.step *= size;
        }
    }

    fn reset_space(&mut self) {
        self.space.restart(self.point.g(), &mut self.direction);
        self.step = self
            .settings
            .first_step
            .unwrap_or(first_step(self.point.x()));
    }
}
