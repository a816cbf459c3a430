//! The Jacobian of smooth residuals, by differences.
//!
//! Residuals share one unit, so they need no steps of their own. To the [`Probes`] they are a single
//! output: it has the size and the noise of the largest residual, and a probe changes it by as much
//! as it changes any.

mod long_steps;
mod sparsity;

use nso_driver::{Evaluator, Flow, Halt, Loss, Parts, Point, Real, Sampler, Sweep};
use nso_kernels::{copy, linear, norm_inf, scale};

use crate::output::{Doubt, Output};
use crate::probes::Probes;
use crate::source::{Bounds, Source, inward, limits, project};
use crate::steps::Demand;
pub use sparsity::GroupedProbes;
use sparsity::Pattern;

#[derive(Clone, Debug)]
pub(crate) struct ResidualDifferences<T> {
    pub probes: Probes<T>,
    /// The number of residuals.
    count: usize,
    columns: Columns<T>,
    /// Where they were taken.
    x: Vec<T>,
    row: Vec<f64>,
    /// How often longer steps have been tried.
    lengthenings: usize,
}

/// The Jacobian, by variable.
#[derive(Clone, Debug)]
struct Columns<T> {
    pattern: Pattern,
    /// Empty until the first point has shown the pattern.
    quotients: Vec<Vec<f64>>,
    /// The step of each.
    steps: Vec<f64>,
    /// The share of the variable's size over which the residuals have proved linear, or 0.
    linear_shares: Vec<f64>,
    /// That share of its size at present.
    long_steps: Vec<f64>,
    moved: Vec<T>,
}

impl<T: Real> ResidualDifferences<T> {
    /// The bytes that the quotients of this `fit` take.
    pub fn memory(n: usize, fit: &Parts<T>) -> f64 {
        let dense = 8.0 * fit.differenced().len() as f64 * n as f64;
        (fit.sparsity()).map_or(dense, |pattern| 16.0 * pattern.stored() as f64)
    }

    pub fn new(n: usize, residuals: usize) -> Self {
        Self {
            count: residuals,
            probes: Probes::new(n),
            columns: Columns {
                pattern: Pattern::Dense,
                quotients: Vec::new(),
                steps: vec![0.0; n],
                linear_shares: vec![0.0; n],
                long_steps: vec![0.0; n],
                moved: vec![T::zero(); n],
            },
            lengthenings: 0,
            x: vec![T::zero(); n],
            row: vec![0.0; n],
        }
    }

    /// Gives a point whose residuals are known their Jacobian and its subgradient, at up to n
    /// evaluations. Returns the error of that subgradient, if it is finite.
    pub fn complete(
        &mut self,
        mut evaluator: Evaluator<T>,
        point: &mut Point<T>,
        tolerance: f64,
    ) -> Flow<Option<Doubt>> {
        let residuals = point.parts().map_or(&[][..], Parts::differenced);
        let Some(largest) = Loss::MaxAbs.largest(residuals) else {
            return Ok(None);
        };
        if self.columns.quotients.is_empty() {
            let pattern = Pattern::new(point.parts().and_then(Parts::sparsity));
            let column = |j| vec![0.0; pattern.length(j, self.count)];
            self.columns.quotients = (0..self.x.len()).map(column).collect();
            self.columns.pattern = pattern;
        }
        let Probes { outputs, steps, .. } = &mut self.probes;
        if steps.sizes.frame.observations() == 0 {
            evaluator.guess_lengths(&mut steps.sizes.frame);
        }
        outputs[0].ask(Some(residuals[largest].wide().abs()));
        steps.move_to(point.x(), outputs, Demand::of_smooth_function(tolerance));
        copy(point.x(), &mut self.x);
        for (j, step) in self.columns.long_steps.iter_mut().enumerate() {
            *step = self.columns.linear_shares[j] * steps.sizes.frame.guess(j, self.x[j].wide());
        }
        let mut source = Changes {
            evaluator: &mut evaluator,
            at: (point.f(), residuals),
            largest,
            columns: &mut self.columns,
        };
        (self.probes).quotients(&mut source, Sweep::Independent, &mut self.x, None)?;

        let (output, count) = (&self.probes.outputs[0], self.count);
        // The errors of the residuals are independent, and each counts by the slope of the loss.
        let [gain, steepest] = point.parts().map_or([0.0; 2], Parts::sensitivity);
        evaluator.note_noise(gain * output.scale.gross_noise());
        // A slope errs by the residuals of its column. At a loss of zero, none needs to be right.
        let longest = self
            .columns
            .quotients
            .iter()
            .map(Vec::len)
            .max()
            .unwrap_or(0);
        let slope_gain =
            match (evaluator.accuracy()).certify_by_least(point.f(), evaluator.setup().least) {
                Some(_) => 0.0,
                None => gain.min(steepest * (longest as f64).sqrt()),
            };
        let entry = |j: usize, k: usize| match output.gradient[j] != T::zero() {
            true => self.columns.quotients[j][k],
            false => 0.0,
        };
        let is_finite = point.complete_parts(|jacobian| {
            (self.columns.pattern).write(count, entry, (jacobian, &mut self.row));
        });
        Ok(is_finite.then_some(Doubt {
            norm: slope_gain * output.doubt.norm,
            ..output.doubt
        }))
    }
}

/// The residuals as one output.
struct Changes<'a, 'b, T> {
    evaluator: &'a mut Evaluator<'b, T>,
    /// The loss and the residuals where the differences are taken.
    at: (f64, &'a [T]),
    largest: usize,
    columns: &'a mut Columns<T>,
}

impl<T: Real> Source<T> for Changes<'_, '_, T> {
    type Stop = Halt;

    fn with_bounds<R>(&mut self, work: impl FnOnce(Bounds<T>) -> R) -> R {
        work(limits(self.evaluator))
    }

    /// Single probes serve to read the noise.
    fn probe(&mut self, x: &mut [T], outputs: &mut [Output<T>]) -> Flow<()> {
        let is_finite = self.evaluator.probe(x)?.is_finite();
        let parts = self.evaluator.latest_parts().filter(|_| is_finite);
        let sign = self.at.1[self.largest].wide().signum();
        outputs[0].see(parts.map_or(f64::INFINITY, |parts| {
            sign * parts.differenced()[self.largest].wide()
        }));
        Ok(())
    }

    fn sweep(
        &mut self,
        _: Sweep,
        x: &mut [T],
        moved: &mut [T],
        outputs: &mut [Output<T>],
    ) -> Flow<()> {
        let (bounds, columns) = (limits(self.evaluator), &mut *self.columns);
        project(bounds, moved);
        for (j, &long) in columns.long_steps.iter().enumerate() {
            let short = (moved[j] - x[j]).wide();
            columns.moved[j] = match short != 0.0 && long > short.abs() {
                true => inward(bounds, j, x[j], long.copysign(short)),
                false => moved[j],
            };
        }
        let ((f, residuals), Output { base, swept, .. }) = (self.at, &mut outputs[0]);
        let keep = |j: usize, probed: &[T], before: &[T]| {
            linear(1.0, probed, -1.0, before, &mut columns.quotients[j]);
        };
        let probes = (&mut columns.moved[..], &mut swept[..]);
        (columns.pattern).sweep(self.evaluator, (x, f, residuals), probes, keep)?;
        // The probes learn of a long step only what their own would have shown.
        for (j, swept) in swept.iter_mut().enumerate() {
            let (column, step) = (
                &mut columns.quotients[j][..],
                (columns.moved[j] - x[j]).wide(),
            );
            if step == 0.0 {
                *swept = *base;
            } else if swept.is_finite() {
                scale(step.recip(), column);
                *swept = *base + norm_inf(column) * (moved[j] - x[j]).wide().abs();
                columns.steps[j] = step;
            } else {
                (columns.linear_shares[j], columns.long_steps[j]) = (0.0, 0.0);
            }
        }
        Ok(())
    }
}
