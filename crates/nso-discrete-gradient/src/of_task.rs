//! The deprecated estimates at the start of a `Task`, which only a solver can evaluate.

use std::cell::Cell;

use ndarray::Array1;
use nso_driver::{
    Error, Flow, Halt, IntoVector, Invalid, Iteration, Point, Profile, Real, Sampler, Setup,
    Solver, Task,
};

use crate::alone::validate_direction;
use crate::{Correction, DiscreteGradients};

/// Estimates a subgradient at the task's start point, from values within the task's bounds.
///
/// It is an error if one of the task's limits ends the work early.
#[deprecated(note = "`Estimator::subgradient` takes a closure and a point")]
pub fn difference_subgradient<T: Real>(task: Task<T>) -> Result<Array1<T>, Error<T>> {
    Estimate::new(None, 0.0, Correction::default()).of(task)
}

/// The discrete gradient Γ at the task's start point x, for the unit vector g along `direction`
/// and the radius ζ. It satisfies f(x + ζg) − f(x) = ζgᵀΓ to rounding.
///
/// With bounds, x + ζg is first moved inside them. If f is not finite there, the result is the
/// [`difference_subgradient`].
#[deprecated(note = "`Estimator::discrete_gradient` takes a closure and a point")]
pub fn discrete_gradient<T: Real>(
    task: Task<T>,
    direction: impl IntoVector<T>,
    radius: f64,
    correction: Correction,
) -> Result<Array1<T>, Error<T>> {
    Invalid::unless_positive("radius", radius)?;
    Estimate::new(Some(direction.into_vector()), radius, correction).of(task)
}

/// A method that ends as soon as it has started. The driver does the checking and counting.
struct Estimate<T> {
    direction: Option<Vec<T>>,
    radius: f64,
    correction: Correction,
    result: Cell<Option<Array1<T>>>,
}

impl<T: Real> Estimate<T> {
    fn new(direction: Option<Vec<T>>, radius: f64, correction: Correction) -> Self {
        Self {
            direction,
            radius,
            correction,
            result: Cell::new(None),
        }
    }

    fn of(self, task: Task<T>) -> Result<Array1<T>, Error<T>> {
        let status = task.solve(&self)?.status();
        let unfinished = || {
            Invalid::new(
                "the estimate",
                format!("unfinished ({status})"),
                "finite and within the task's limits",
            )
        };
        Ok(self.result.take().ok_or_else(unfinished)?)
    }
}

impl<T: Real> Solver<T> for Estimate<T> {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        if let Some(direction) = &self.direction {
            validate_direction(direction, setup.n)?;
        }
        Ok(Profile::new("an estimate from values")
            .values_only()
            .with_bounds())
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<T>,
        mut point: Point<T>,
    ) -> Flow<Box<dyn Iteration<T>>> {
        let mut gradients = DiscreteGradients::new(point.x().len(), self.correction);
        gradients.set_radius(self.radius);
        if let Some(direction) = &self.direction {
            gradients.set_direction(direction);
        }
        if gradients.over(sampler).subgradient(&mut point)? {
            self.result.set(Some(point.g().to_vec().into()));
        }
        Err(Halt::stalled("The estimate is made."))
    }
}
