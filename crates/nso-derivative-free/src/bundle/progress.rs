//! Is a level still gaining?

use nso_bundle::BundleLoop;
use nso_driver::Real;
use nso_line_search::StepRule;
use nso_metric::Metric;

use crate::WORTHWHILE;

/// An iteration that does not even expect a gain counts as this many idle ones.
const HOPELESS: usize = 4;

pub(super) struct Progress {
    /// The lowest value at a centre: now, at the last sign of progress, and when the level began.
    lowest: f64,
    at_progress: f64,
    at_level: f64,
    idle_iterations: usize,
    patience: usize,
    /// w when the count of null steps was last a power of two, and whether it had fallen by then.
    marked_descent: f64,
    is_closing_in: bool,
}

impl Progress {
    pub fn new(f: f64, patience: usize) -> Self {
        Self {
            lowest: f,
            at_progress: f,
            at_level: f,
            idle_iterations: 0,
            patience,
            marked_descent: f64::INFINITY,
            is_closing_in: true,
        }
    }

    pub fn begin_level(&mut self) {
        *self = Self::new(self.lowest, self.patience);
    }

    pub fn note(&mut self, f: f64) {
        self.lowest = self.lowest.min(f);
    }

    /// What this level has gained.
    pub fn gain(&self) -> f64 {
        self.at_level - self.lowest
    }

    /// Takes in one iteration. Gains count once they add up to `worthwhile`.
    pub fn has_stagnated<T: Real>(
        &mut self,
        state: &BundleLoop<T, impl Metric<T>, impl StepRule>,
        worthwhile: f64,
    ) -> bool {
        let is_hopeless = WORTHWHILE * state.descent() < worthwhile;
        self.idle_iterations += if is_hopeless { HOPELESS } else { 1 };
        self.note(state.centre().f());
        if self.at_progress - self.lowest > worthwhile {
            (self.at_progress, self.idle_iterations) = (self.lowest, 0);
        }
        // Where k pieces tie it takes k null steps to find descent, and w falls like 1/k meanwhile.
        if state.null_steps().is_power_of_two() {
            self.is_closing_in =
                state.null_steps() < self.patience || state.descent() < 0.9 * self.marked_descent;
            self.marked_descent = state.descent();
        }
        let is_gathering = self.is_closing_in
            && state.descent() > 10.0 * worthwhile
            && (1..=state.direction().len()).contains(&state.null_steps());
        self.idle_iterations >= self.patience && !is_gathering
    }
}
