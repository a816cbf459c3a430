//! When to restart the loop, and when to stop.

use nso_driver::{Accuracy, Flow, Iteration, Point, Real, Sampler, StallWatch, Stationarity};
use nso_line_search::{Step, StepRule};
use nso_metric::Metric;

use super::BundleLoop;

/// The restarts in a row without gain that end a run.
const MOST_IDLE_RESTARTS: usize = 3;
/// Once ‖x‖ has grown by this factor the metric's scale is out of date. Without a restart the steps
/// would stay short on a function that is unbounded along a kink.
const OUTGROWN: f64 = 10.0;

/// What ends a run that has no certificate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ending {
    /// A small w proves nothing, since the metric may have collapsed. So a loop that has stopped
    /// gaining is restarted, and the run ends when the restarts gain nothing either.
    AfterRestarts,
    /// The LMBM program's: f has stopped changing. Only a failed step restarts the loop.
    AtStall,
    /// Step 3 of SMDB: w ≤ ε, for the negligible gain ε, or else a stall.
    AtSmallDescent,
}

pub(super) struct Supervisor<T, M, R> {
    state: BundleLoop<T, M, R>,
    patience: usize,
    ending: Ending,
    iterations: StallWatch,
    /// A step of this watch is the stretch from one restart to the next.
    restarts: StallWatch,
    /// max(1, ‖x‖) after the first step since the last restart.
    first_reach: Option<f64>,
}

impl<T: Real, M: Metric<T>, R: StepRule> Supervisor<T, M, R> {
    pub fn new(state: BundleLoop<T, M, R>, patience: usize, ending: Ending) -> Self {
        let f = state.centre().f();
        Self {
            state,
            patience,
            ending,
            iterations: StallWatch::new(f),
            restarts: StallWatch::new(f),
            first_reach: None,
        }
    }

    /// Takes in one iteration. A long run of null steps that gathers tied pieces is progress.
    fn has_stalled(&mut self, negligible: f64) -> bool {
        let state = &self.state;
        self.iterations.note(state.centre().f(), negligible);
        let is_long_run = state.null_steps() >= self.patience / 2;
        if is_long_run && state.is_gathering_ties() && state.descent() > negligible {
            self.iterations.reset();
        }
        self.iterations.idle_steps() >= self.patience
    }

    fn restart_or_conclude(&mut self, accuracy: &Accuracy) -> Flow<()> {
        let (f, stationarity) = (self.iterations.lowest(), self.state.stationarity());
        self.restarts.note(f, accuracy.negligible());
        if self.restarts.idle_steps() >= MOST_IDLE_RESTARTS || accuracy.is_stationary(stationarity)
        {
            return Err(accuracy.conclude(stationarity));
        }
        tracing::debug!(f, "restart");
        self.iterations.reset();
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
        let has_stalled = self.has_stalled(accuracy.negligible());
        let ends = match self.ending {
            Ending::AfterRestarts => false,
            Ending::AtStall => has_stalled,
            Ending::AtSmallDescent => has_stalled || self.state.descent() <= accuracy.negligible(),
        };
        if ends || accuracy.is_finished(stationarity) {
            return Err(accuracy.conclude(stationarity));
        }
        let first_reach = *self.first_reach.get_or_insert(accuracy.reach());
        let has_outgrown =
            self.ending == Ending::AfterRestarts && accuracy.reach() > OUTGROWN * first_reach;
        if has_stalled || has_outgrown || step == Step::Failed {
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
