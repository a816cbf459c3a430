//! When to restart the loop, and when to stop.

use nso_driver::{Accuracy, Flow, Iteration, Point, Real, Sampler, Stationarity};
use nso_line_search::{Step, StepRule};
use nso_metric::Metric;

use super::BundleLoop;

/// The restarts in a row without gain that end a run.
const MOST_FRUITLESS_RESTARTS: usize = 3;
/// Once ‖x‖ has grown by this factor the metric's scale is out of date. Without a restart the steps
/// would stay short on a function that is unbounded along a kink.
const OUTGROWN: f64 = 10.0;

/// A small w proves nothing, since the metric may have collapsed. So a loop that has stopped
/// gaining is restarted, and the run ends when the restarts gain nothing either.
pub(super) struct Supervisor<T, M, R> {
    state: BundleLoop<T, M, R>,
    patience: usize,
    /// The lowest value at a centre: now, at the last sign of progress, and at the last restart.
    lowest: f64,
    at_progress: f64,
    at_restart: f64,
    /// max(1, ‖x‖) after the first step since the last restart.
    first_reach: Option<f64>,
    /// The w that a run of null steps must get below to count as progress.
    descent_to_beat: f64,
    idle_iterations: usize,
    fruitless_restarts: usize,
}

impl<T: Real, M: Metric<T>, R: StepRule> Supervisor<T, M, R> {
    pub fn new(state: BundleLoop<T, M, R>, patience: usize) -> Self {
        let f = state.centre().f();
        Self {
            state,
            patience,
            lowest: f,
            at_progress: f,
            at_restart: f,
            first_reach: None,
            descent_to_beat: 0.0,
            idle_iterations: 0,
            fruitless_restarts: 0,
        }
    }

    fn has_stagnated(&mut self, accuracy: &Accuracy) -> bool {
        self.idle_iterations += 1;
        self.lowest = self.lowest.min(self.state.centre().f());
        if self.at_progress - self.lowest > accuracy.negligible() {
            (self.at_progress, self.idle_iterations) = (self.lowest, 0);
        }
        // Where k pieces tie it takes k null steps to find descent, and w falls like 1/k meanwhile.
        let (null_steps, descent) = (self.state.null_steps(), self.state.descent());
        let is_closing_in = descent < self.descent_to_beat
            && descent > accuracy.negligible()
            && (self.patience / 2..=2 * self.state.direction().len()).contains(&null_steps);
        if is_closing_in {
            self.idle_iterations = 0;
        }
        if is_closing_in || null_steps <= self.patience / 2 {
            self.descent_to_beat = 0.7 * descent;
        }
        self.idle_iterations >= self.patience.saturating_add(null_steps / 2)
    }

    fn restart_or_conclude(&mut self, accuracy: &Accuracy) -> Flow<()> {
        let has_gained = self.at_restart - self.lowest > accuracy.negligible();
        self.fruitless_restarts = if has_gained {
            0
        } else {
            self.fruitless_restarts + 1
        };
        let stationarity = self.state.stationarity();
        if self.fruitless_restarts >= MOST_FRUITLESS_RESTARTS
            || accuracy.is_stationary(stationarity)
        {
            return Err(accuracy.conclude(stationarity));
        }
        tracing::debug!(f = self.lowest, "restart");
        (self.at_restart, self.at_progress, self.idle_iterations) = (self.lowest, self.lowest, 0);
        self.first_reach = None;
        self.state.restart();
        Ok(())
    }
}

impl<T: Real, M: Metric<T>, R: StepRule> Iteration<T> for Supervisor<T, M, R> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let step = self.state.step(sampler)?;
        tracing::trace!(?step, w = self.state.descent());
        let (accuracy, stationarity) = (sampler.accuracy(), self.state.stationarity());
        if accuracy.is_finished(stationarity) {
            return Err(accuracy.conclude(stationarity));
        }
        let first_reach = *self.first_reach.get_or_insert(accuracy.reach());
        let has_outgrown = accuracy.reach() > OUTGROWN * first_reach;
        if self.has_stagnated(&accuracy) || has_outgrown || step == Step::Failed {
            self.restart_or_conclude(&accuracy)?;
        }
        Ok(())
    }

    fn centre(&self) -> Option<&Point<T>> {
        Some(self.state.centre())
    }

    fn stationarity(&self) -> Option<Stationarity> {
        Some(self.state.stationarity())
    }
}
