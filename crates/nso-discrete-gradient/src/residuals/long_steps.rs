//! Longer steps along the variables in which the residuals are linear.
//!
//! Beside an intercept, the column of a feature such as a date differs from a constant only in its
//! last digits. Short differences lose those, and with them the valley that leads to the minimum.

use nso_driver::{Evaluator, Flow, Parts, Point, Real};
use nso_kernels::{Cholesky, lane_sum, linear, norm};

use super::{Columns, ResidualDifferences};
use crate::axes::LARGEST;
use crate::source::{inward, limits};

/// The columns are blurred if noise changes some combination of them by this share of its length.
const BLURRED: f64 = 1e-4;
/// Each trial is this many times as long as the last. A column that bends then errs by far more than
/// the noise of the shorter step.
const GROWTH: f64 = 100.0;
/// Two quotients agree within so many times the noise of one.
const AGREEMENT: f64 = 5.0;
/// The noise grows as the run travels along the valley, so that the steps may need another look.
const MOST_LENGTHENINGS: usize = 3;

impl<T: Real> ResidualDifferences<T> {
    /// If the latest columns are blurred, lengthens each step for as long as its quotients stay the
    /// same. Returns whether any has grown. They must have been taken at `point`.
    pub fn lengthen_steps(&mut self, mut evaluator: Evaluator<T>, point: &Point<T>) -> Flow<bool> {
        let (noise, n) = (self.probes.outputs[0].noise(), self.x.len());
        let may_try = self.lengthenings < MOST_LENGTHENINGS && n <= LARGEST && point.x() == self.x;
        let has_columns = !self.columns.quotients.is_empty();
        if !(may_try && has_columns && self.columns.are_blurred(noise)) {
            return Ok(false);
        }
        self.lengthenings += 1;
        let residuals = point.parts().map_or(&[][..], Parts::differenced);
        let size = |j: usize| self.probes.steps.sizes.frame.guess(j, point.x()[j].wide());
        let Columns {
            pattern,
            quotients,
            steps,
            linear_shares,
            moved,
            ..
        } = &mut self.columns;
        let (mut longer, mut values) = (vec![0.0; residuals.len()], vec![0.0; n]);
        let (mut is_open, mut has_grown) = (vec![true; n], false);
        while is_open.contains(&true) {
            for (j, &x) in point.x().iter().enumerate() {
                let step = GROWTH * steps[j];
                let y = inward(limits(&evaluator), j, x, step);
                let is_longer = (y - x).wide().abs() > 0.5 * step.abs() && step.abs() <= size(j);
                moved[j] = if std::mem::take(&mut is_open[j]) && is_longer {
                    y
                } else {
                    x
                };
            }
            let trials: Vec<f64> = (moved.iter().zip(point.x()))
                .map(|(y, x)| (*y - *x).wide())
                .collect();
            let compare = |j: usize, probed: &[T], before: &[T]| {
                let (longer, inverse) = (&mut longer[..probed.len()], trials[j].recip());
                linear(inverse, probed, -inverse, before, longer);
                let square = lane_sum(longer, &quotients[j], longer, |a, b, _| (a - b).powi(2));
                if (square / longer.len() as f64).sqrt() * steps[j].abs() <= AGREEMENT * noise {
                    quotients[j].copy_from_slice(longer);
                    (steps[j], linear_shares[j]) = (trials[j], trials[j].abs() / size(j));
                    (is_open[j], has_grown) = (true, true);
                }
            };
            let at = (&mut self.x[..], point.f(), residuals);
            pattern.sweep(&mut evaluator, at, (moved, &mut values), compare)?;
        }
        Ok(has_grown)
    }
}

impl<T> Columns<T> {
    /// Whether the `noise` of each residual blurs them.
    fn are_blurred(&self, noise: f64) -> bool {
        let (n, column) = (self.steps.len(), |j: usize| &self.quotients[j][..]);
        let lengths: Vec<f64> = (0..n).map(|j| norm(column(j))).collect();
        let cosine = |k: usize| match (k / n, k % n) {
            (i, j) if lengths[i] * lengths[j] == 0.0 => f64::from(i == j),
            (i, j) if i != j => {
                self.pattern.dot((i, column(i)), (j, column(j))) / lengths[i] / lengths[j]
            }
            (j, _) => {
                let error = noise * (column(j).len() as f64).sqrt() / (self.steps[j] * lengths[j]);
                1.0 - (error / BLURRED).powi(2)
            }
        };
        !Cholesky::new(n).factor(&(0..n * n).map(cosine).collect::<Vec<_>>(), 0.0)
    }
}
