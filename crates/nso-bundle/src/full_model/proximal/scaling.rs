//! A diagonal metric learned from the steps, for badly scaled variables.

use nso_driver::Real;
use nso_kernels::{dot, lane_sum};

const FADING: f64 = 0.95;
/// The share of 1/Σuᵢ² in the estimate. Steps are proportional to D, so √(Σsᵢ²/Σuᵢ²) alone feeds
/// on itself and can freeze a variable for good.
const ANCHOR: f64 = 0.25;
/// The most that one revision changes the logarithm of an entry, and the most that all do.
const LARGEST_CHANGE: f64 = 3.0;
const LARGEST_LOGARITHM: f64 = 35.0;

/// Estimates Dᵢ = √(Σsᵢ²/Σuᵢ²) from steps s and changes u of the subgradient. Unlike a secant
/// quotient this is always positive, and it follows any rescaling of a variable.
#[derive(Clone, Debug)]
pub(super) struct Scaling {
    steps: Vec<f64>,
    changes: Vec<f64>,
    pairs: usize,
}

impl Scaling {
    pub fn new(n: usize) -> Self {
        Self {
            steps: vec![0.0; n],
            changes: vec![0.0; n],
            pairs: 0,
        }
    }

    /// Takes in a step and the subgradients at its ends. Both s and u are scaled to unit length
    /// in the metric, so that old pairs stay comparable while f falls by many decades.
    pub fn observe<T: Real>(&mut self, step: &[f64], from: &[T], to: &[T], metric: &[f64]) {
        let step_square = lane_sum(step, metric, step, |s, d, _| s * s / d);
        let change_square = lane_sum(metric, from, to, |d, from, to| d * (to - from).powi(2));
        let curvature = lane_sum(step, from, to, |s, from, to| s * (to - from));
        // Between two points of one linear piece the change is only rounding.
        if !(step_square.is_normal() && change_square.is_normal())
            || curvature.abs() < 1e-6 * dot(step, from).abs()
        {
            return;
        }
        self.pairs += 1;
        for (i, s) in step.iter().enumerate() {
            let u = to[i].wide() - from[i].wide();
            // A sparse subgradient says nothing about the variables that it leaves out.
            if u != 0.0 {
                self.steps[i] = FADING * self.steps[i] + s * s / step_square;
                self.changes[i] = FADING * self.changes[i] + u * u / change_square;
            }
        }
    }

    /// Whether enough is new to pay for the Gram matrix of so many `cuts`.
    pub fn is_due(&self, cuts: usize) -> bool {
        self.pairs >= 10.max(cuts / 8)
    }

    /// Moves `metric` halfway to the estimate, in logarithm, about its geometric mean.
    pub fn revise(&mut self, metric: &mut [f64]) {
        self.pairs = 0;
        let misfit = |i: usize, entry: f64| {
            Some(
                (1.0 - ANCHOR) * 0.5 * (self.steps[i] / self.changes[i]).ln()
                    - ANCHOR * self.changes[i].ln()
                    - entry.ln(),
            )
            .filter(|misfit| misfit.is_finite())
        };
        let known = metric
            .iter()
            .enumerate()
            .filter_map(|(i, &entry)| misfit(i, entry));
        let (sum, count) = known.fold((0.0, 0.0), |(sum, count), misfit| {
            (sum + misfit, count + 1.0)
        });
        for (i, entry) in metric.iter_mut().enumerate() {
            if let Some(misfit) = misfit(i, *entry) {
                let change = (0.5 * (misfit - sum / count)).clamp(-LARGEST_CHANGE, LARGEST_CHANGE);
                *entry = (entry.ln() + change)
                    .clamp(-LARGEST_LOGARITHM, LARGEST_LOGARITHM)
                    .exp();
            }
        }
    }
}
