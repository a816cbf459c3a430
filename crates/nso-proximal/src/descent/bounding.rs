//! When a run on a convex function works out its lower bound.

use nso_driver::{Accuracy, Flow, Halt, Real, Sampler};

use super::ProximalLoop;
use crate::planes::CuttingPlanes;

/// Once a step predicts fewer negligible amounts than this, each further one may be the last.
const NEARLY_DONE: f64 = 10.0;

/// A bound costs a linear program, which is many steps' work. So it comes at growing intervals, until it may end the run.
#[derive(Default)]
pub(super) struct Bounding {
    steps: usize,
    next: usize,
    /// The steps that must pass after a bound which was to end the run, and has not.
    pause: usize,
    earliest: usize,
}

impl Bounding {
    /// Counts a step.
    pub fn is_due<T: Real>(&mut self, model: &CuttingPlanes<T>, accuracy: &Accuracy) -> bool {
        if model.is_exact() {
            // Each of its steps solves that program.
            return false;
        }
        self.steps += 1;
        let may_end =
            self.steps >= self.earliest && model.may_enclose(NEARLY_DONE * accuracy.negligible());
        if may_end {
            (self.earliest, self.pause) = (self.steps + 1 + self.pause / 4, self.pause + 1);
        }
        let is_due = may_end || self.steps >= self.next;
        if is_due {
            self.next = 2 * self.steps;
        }
        is_due
    }
}

impl<T: Real> ProximalLoop<T> {
    /// Returns a conclusion if the bound leaves a negligible gap.
    pub(super) fn raise_bound(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Option<Halt>> {
        let (model, accuracy) = (&mut self.engine.model, sampler.accuracy());
        let mut evaluator = sampler.evaluator();
        let (value, lowest) = (model.lifted_value(), evaluator.best().1);
        let negligible =
            accuracy.negligible() + (value - lowest).max(0.0) * f64::from(!evaluator.is_inexact());
        let found = model.enclose(&evaluator, (&accuracy, negligible))?;
        let Some(enclosure) = found else {
            return Ok(None);
        };
        evaluator.note_lower_bound(value - enclosure.fall);
        Ok((enclosure.fall <= negligible).then(|| accuracy.conclude(enclosure.stationarity)))
    }
}
