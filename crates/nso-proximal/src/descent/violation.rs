//! The largest violation of the constraints, as an objective.

use nso_driver::{Accuracy, Evaluator, Flow, Point, Real, Sampler, marks_failure};

use crate::subproblem::{side_values, sign};

/// The largest violation, in the user's units, as an objective.
pub(crate) struct Violation<'a, T> {
    inner: &'a mut dyn Sampler<T>,
    shadow: &'a mut Point<T>,
    start: f64,
    lowest: f64,
}

impl<'a, T: Real> Violation<'a, T> {
    /// The `shadow` gets the problem's own values. The violation has fallen from `start` to `lowest`.
    pub fn new(
        inner: &'a mut dyn Sampler<T>,
        shadow: &'a mut Point<T>,
        [start, lowest]: [f64; 2],
    ) -> Self {
        Self {
            inner,
            shadow,
            start,
            lowest,
        }
    }

    /// Gives `point` the violation at the shadow, and its subgradient.
    pub fn show(&mut self, point: &mut Point<T>) -> bool {
        let (evaluator, shadow) = (self.inner.evaluator(), &*self.shadow);
        let worst = side_values(&evaluator, shadow).max_by(|a, b| a.1.total_cmp(&b.1));
        let (side, value) = worst.unwrap_or((0, 0.0));
        let gradient = match (side / 2).checked_sub(shadow.constraints().len()) {
            None => shadow.jacobian().row(side / 2),
            Some(k) => evaluator.linear_rows().matrix().row(k),
        };
        point.assign(shadow);
        point.set_value(value);
        point.buffers().1.fill(T::zero());
        gradient.add_to(sign(side), point.buffers().1);
        point.confirm_subgradient()
    }
}

impl<T: Real> Sampler<T> for Violation<'_, T> {
    fn value(&mut self, point: &mut Point<T>) -> Flow<bool> {
        self.shadow.x_mut().copy_from_slice(point.x());
        let lowest = self.inner.evaluator().best().1;
        Ok(self.inner.evaluate(self.shadow)?
            && !marks_failure(self.shadow.f(), lowest)
            && self.show(point))
    }

    fn subgradient(&mut self, point: &mut Point<T>) -> Flow<bool> {
        Ok(point.has_subgradient())
    }

    fn evaluator(&mut self) -> Evaluator<'_, T> {
        self.inner.evaluator()
    }

    fn accuracy(&mut self) -> Accuracy {
        self.inner.accuracy().of_another(self.start, self.lowest)
    }
}
