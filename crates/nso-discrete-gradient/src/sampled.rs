//! A run's objective and differenced constraints as the outputs of one function.

use nso_driver::{Flow, Halt, Point, Real, Sampler, Sweep};
use nso_kernels::copy;

use crate::output::{Output, probed};
use crate::source::{Bounds, Source, limits, project, sweep_in_series};
use crate::steps::Demand;

/// The driver reports a row that holds with an infinite margin as a number above this.
const INFINITE: f64 = 1e299;

/// What a [`Sampled`] keeps from one estimate to the next.
#[derive(Clone, Debug)]
pub(crate) struct Wiring<T> {
    /// The nonlinear row behind each output after the first.
    pub rows: Vec<usize>,
    /// Room for the probes of a sampler whose values are not plain.
    point: Option<Point<T>>,
}

impl<T: Real> Wiring<T> {
    pub fn new() -> Self {
        let (rows, point) = (Vec::new(), None);
        Self { rows, point }
    }

    pub fn to<'a>(&'a mut self, sampler: &'a mut dyn Sampler<T>) -> Sampled<'a, T> {
        let wiring = self;
        Sampled { sampler, wiring }
    }
}

/// The values of a sampler.
pub(crate) struct Sampled<'a, T> {
    sampler: &'a mut dyn Sampler<T>,
    wiring: &'a mut Wiring<T>,
}

impl<T: Real> Sampled<'_, T> {
    pub fn demand(&mut self) -> Demand {
        Demand {
            tolerance: self.sampler.accuracy().tolerance(),
            is_exacting: self.sampler.evaluator().setup().has_constraints(),
            is_smooth: false,
        }
    }

    /// The objective's value after moving `x` inside the bounds; +∞ if it is not finite.
    pub fn objective(&mut self, x: &mut [T]) -> Flow<f64> {
        if self.sampler.has_plain_values() {
            return self.sampler.evaluator().probe(x);
        }
        let point = (self.wiring.point).get_or_insert_with(|| Point::new(x.len()));
        copy(x, point.x_mut());
        self.sampler.value(point)?;
        copy(point.x(), x);
        Ok(point.f())
    }
}

impl<T: Real> Source<T> for Sampled<'_, T> {
    type Stop = Halt;

    fn with_bounds<R>(&mut self, work: impl FnOnce(Bounds<T>) -> R) -> R {
        work(limits(&self.sampler.evaluator()))
    }

    fn probe(&mut self, x: &mut [T], outputs: &mut [Output<T>]) -> Flow<()> {
        let (objective, rows) = outputs.split_at_mut(1);
        let mut is_defined = true;
        if objective[0].is_probed() {
            objective[0].see(self.objective(x)?);
            is_defined = objective[0].seen.is_finite();
        }
        if !rows.iter().any(Output::is_probed) {
            return Ok(());
        }
        if !objective[0].is_probed() && self.sampler.evaluator().is_one_computation() {
            is_defined = self.sampler.evaluator().probe(x)?.is_finite();
        }
        self.with_bounds(|bounds| project(bounds, x));
        if !(is_defined && nso_kernels::all_finite(x)) {
            probed(rows).for_each(|row| row.see(f64::INFINITY));
            return Ok(());
        }
        let mut evaluator = self.sampler.evaluator();
        let values = evaluator.differenced_values(x)?;
        for (row, &i) in rows.iter_mut().zip(&self.wiring.rows) {
            row.see(finite(values[i]).unwrap_or(f64::INFINITY));
        }
        Ok(())
    }

    fn sweep(
        &mut self,
        kind: Sweep,
        x: &mut [T],
        moved: &mut [T],
        outputs: &mut [Output<T>],
    ) -> Flow<()> {
        if !(outputs[0].is_probed() && self.sampler.has_plain_values()) {
            return sweep_in_series(self, kind, x, moved, outputs);
        }
        let (objective, rows) = outputs.split_at_mut(1);
        let Output { base, swept, .. } = &mut objective[0];
        let mut evaluator = self.sampler.evaluator();
        if !rows.iter().any(Output::is_probed) {
            return evaluator.sweep(kind, x, *base, moved, swept);
        }
        probed(rows).for_each(|row| row.swept.fill(f64::INFINITY));
        evaluator.sweep_with_rows(kind, (x, *base), moved, swept, |j, values| {
            for (row, &i) in rows.iter_mut().zip(&self.wiring.rows) {
                row.swept[j] = finite(values[i]).unwrap_or(f64::INFINITY);
            }
        })?;
        for j in (0..x.len()).filter(|&j| moved[j] == x[j]) {
            probed(rows).for_each(|row| row.pass_over(kind, j));
        }
        Ok(())
    }
}

/// The value of a row, if it is a number to take differences of.
pub(crate) fn finite(value: f64) -> Option<f64> {
    (value.abs() < INFINITE).then_some(value)
}
