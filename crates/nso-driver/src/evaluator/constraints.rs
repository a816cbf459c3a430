//! The nonlinear constraints as a method sees them.

use nso_kernels::{Real, all_finite};

use crate::constraints::{NonlinearRows, excess};
use crate::{Evaluator, Flow, Parts, Point};

impl<T: Real> Evaluator<'_, T> {
    /// The limits and tolerances of the nonlinear constraints.
    pub fn nonlinear_rows(&self) -> &NonlinearRows<T> {
        &self.ledger.feasible.nonlinear
    }

    /// Whether the best point satisfies the constraints.
    pub fn best_is_feasible(&self) -> bool {
        self.ledger.is_feasible()
    }

    /// For samplers: gives `point` the values of the nonlinear rows. If one is not finite, f
    /// becomes unknown and the result is `false`. Asking again at the same x costs no call.
    pub fn constraint_values(&mut self, point: &mut Point<T>) -> Flow<bool> {
        let books = (&self.ledger.feasible.nonlinear, &mut self.ledger.counts);
        let values = self.functions.values(books, &point.x, false)?;
        point.constraints.clear();
        point.constraints.extend_from_slice(values);
        Ok(all_finite(values) || point.set_value(f64::INFINITY))
    }

    /// For samplers: the values at `x` of the rows that have no gradient, which may be NaN. The
    /// other entries have no meaning. `x` must lie within the bounds.
    pub fn differenced_values(&mut self, x: &[T]) -> Flow<&[f64]> {
        self.check()?;
        let books = (&self.ledger.feasible.nonlinear, &mut self.ledger.counts);
        self.functions.values(books, x, true)
    }

    /// For samplers: gives a point whose values are known its Jacobian, and returns whether that
    /// is finite. Rows without a gradient are zeros: write them, and then
    /// [confirm](Self::confirm_jacobian) the whole.
    pub fn jacobian(&mut self, point: &mut Point<T>) -> Flow<bool> {
        if point.has_jacobian() {
            return Ok(true);
        }
        if point.jacobian.height() == 0 {
            let books = (&self.ledger.feasible.nonlinear, &mut self.ledger.counts);
            (self.functions).jacobian(books, &point.x, &mut point.jacobian)?;
        }
        match self.setup().has_jacobians {
            true => self.confirm_jacobian(point),
            false => Ok(has_finite_jacobian(point)),
        }
    }

    /// For samplers: declares the Jacobian written, and returns whether it is finite.
    pub fn confirm_jacobian(&mut self, point: &mut Point<T>) -> Flow<bool> {
        point.has_jacobian = has_finite_jacobian(point);
        if point.has_jacobian {
            let rows = &mut self.ledger.feasible.nonlinear;
            rows.measure(
                [&point.x, &self.ledger.best.x],
                &point.constraints,
                &point.jacobian,
            );
            // The rows' scales set their tolerances, so the point may be feasible after all.
            self.reconsider(point)?;
        }
        Ok(point.has_jacobian)
    }

    /// For a method that is about to end at `point`: lets it compete for the best one again. The rows'
    /// tolerances may have grown since it was evaluated.
    pub fn reconsider(&mut self, point: &Point<T>) -> Flow<()> {
        if point.constraints.is_empty() || !self.ledger.could_improve(point.f) {
            return Ok(());
        }
        let violation = self.ledger.feasible.violation(&point.x, &point.constraints);
        let parts = point.parts().map_or(&[][..], Parts::differenced);
        self.ledger.compete(&point.x, (point.f, parts), violation)
    }

    /// The largest violation of a row at `x`, which must lie within the bounds. It calls the constraints alone,
    /// unless they come [from one computation](crate::Task::in_one_computation) with the objective.
    pub fn violation(&mut self, x: &mut [T]) -> Flow<f64> {
        let values = self.row_values(x)?.to_vec();
        Ok(self.ledger.feasible.violation(x, &values).largest)
    }

    pub(super) fn row_values(&mut self, x: &mut [T]) -> Flow<&[f64]> {
        self.check()?;
        if self.is_one_computation() {
            self.probe(x)?;
        }
        let books = (&self.ledger.feasible.nonlinear, &mut self.ledger.counts);
        self.functions.values(books, x, false)
    }

    /// Whether a point with its values satisfies every constraint, to its tolerance.
    pub fn is_feasible(&self, point: &Point<T>) -> bool {
        let feasible = &self.ledger.feasible;
        (feasible.violation(&point.x, &point.constraints)).is_tolerable
    }

    /// maxᵢ cᵢ(x) over the nonlinear constraints (−∞ if there are none) and a subgradient of it.
    #[deprecated(note = "a `Point` has the value and the gradient of each row")]
    pub fn constraint(&mut self, x: &[T]) -> Flow<(f64, &[T])> {
        self.check()?;
        let mut point = Point::at(x.to_vec());
        let is_finite = self.constraint_values(&mut point)? && self.jacobian(&mut point)?;
        let (rows, gradient) = (&self.ledger.feasible.nonlinear, &mut self.ledger.discarded);
        let excesses = (point.constraints.iter().enumerate())
            .map(|(i, &value)| (i, excess(value, rows.limits(i))));
        let worst = excesses.max_by(|a, b| a.1.total_cmp(&b.1));
        gradient.clear();
        gradient.resize(x.len(), T::zero());
        let value = match worst {
            _ if !is_finite => f64::INFINITY,
            None => f64::NEG_INFINITY,
            Some((i, value)) => {
                let is_upper = point.constraints[i] - rows.limits(i)[1] == value;
                (point.jacobian.row(i)).add_to(if is_upper { 1.0 } else { -1.0 }, gradient);
                value
            }
        };
        Ok((value, gradient))
    }
}

fn has_finite_jacobian<T: Real>(point: &Point<T>) -> bool {
    point.jacobian.rows().all(|row| all_finite(row.entries()))
}
