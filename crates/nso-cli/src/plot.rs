//! The convergence curve of one run.

use anyhow::Result;
use nso_plot::Chart;

use crate::summary::Summary;

/// A logarithmic axis cannot show 0, and f64 cannot resolve less.
const LEAST_ERROR: f64 = 1e-16;

/// The best value so far, by evaluations.
#[derive(Default)]
pub struct Curve(Vec<(u64, f64)>);

impl Curve {
    pub fn note(&mut self, evaluations: u64, f: f64) {
        if self.0.last().is_none_or(|&(_, last)| f != last) {
            self.0.push((evaluations, f));
        }
    }

    /// Draws the error where `error` knows it, and otherwise the value.
    pub fn to_svg(&self, summary: &Summary, error: impl Fn(f64) -> Option<f64>) -> Result<String> {
        let points = self
            .0
            .iter()
            .copied()
            .chain([(summary.evaluations, summary.f)]);
        let points = points.map(|(evaluations, f)| {
            let height = error(f).map_or(f, |error| error.max(LEAST_ERROR));
            (evaluations as f64, height)
        });
        let title = format!("{}, n = {}: {}", summary.problem, summary.n, summary.status);
        let chart = match summary.error {
            Some(_) => Chart::new(&title, "evaluations", "error (f − f*) / (1 + |f*|)").log_y(),
            None => Chart::new(&title, "evaluations", "best value"),
        };
        Ok(chart.steps().series(summary.method, points).to_svg()?)
    }
}
