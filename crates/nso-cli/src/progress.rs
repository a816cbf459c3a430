//! The progress bar, which appears only on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use nso_solvers::Progress;
use tracing::Level;

use crate::summary::short;

const WIDTH: u64 = 1000;

/// A bar that fills towards the nearer limit, or a spinner if there is none. Dropping clears it.
pub struct Bar {
    bar: ProgressBar,
    max_evaluations: Option<u64>,
    max_time: Option<Duration>,
}

impl Bar {
    pub fn new(max_evaluations: Option<u64>, max_time: Option<Duration>) -> Self {
        let template = match (max_evaluations, max_time) {
            (None, None) => "{spinner} {elapsed:>3}  {msg}",
            _ => "{bar:24} {elapsed:>3}  {msg}",
        };
        let bar = if tracing::enabled!(Level::DEBUG) {
            ProgressBar::hidden()
        } else {
            ProgressBar::new(WIDTH).with_finish(ProgressFinish::AndClear)
        };
        if !bar.is_hidden() {
            bar.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self {
            bar,
            max_evaluations,
            max_time,
        }
    }

    pub fn show(&self, progress: &Progress) {
        if self.bar.is_hidden() {
            return;
        }
        let evaluations = progress.evaluations();
        let shares = [
            self.max_evaluations
                .map(|most| evaluations as f64 / most as f64),
            self.max_time
                .map(|most| progress.elapsed().div_duration_f64(most)),
        ];
        let share = shares.into_iter().flatten().fold(0.0, f64::max);
        self.bar.set_position((share * WIDTH as f64) as u64);
        let f = short(progress.f());
        self.bar
            .set_message(format!("f = {f} after {evaluations} evaluations"));
    }
}
