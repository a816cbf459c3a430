//! Both components at one point.

use nso_driver::{Flow, Halt, Point, Real, Sampler};
use nso_kernels::{all_finite, lane_sum, linear};
use nso_oracle::Component;

/// A component's value and subgradient.
#[derive(Clone, Debug)]
pub(crate) struct Tangent<T> {
    pub value: f64,
    pub slope: Vec<T>,
}

/// A point with the value of f, and the tangents of f₁ and f₂ there.
#[derive(Clone, Debug)]
pub(crate) struct Sample<T> {
    pub point: Point<T>,
    pub first: Tangent<T>,
    pub second: Tangent<T>,
}

impl<T: Real> Sample<T> {
    /// Not yet evaluated.
    pub fn new(n: usize) -> Self {
        let unknown = Tangent {
            value: f64::INFINITY,
            slope: vec![T::zero(); n],
        };
        Self {
            point: Point::new(n),
            first: unknown.clone(),
            second: unknown,
        }
    }

    /// The sample at the start, of which the driver has evaluated only the difference.
    pub fn at_start(sampler: &mut dyn Sampler<T>, start: &Point<T>) -> Flow<Self> {
        let mut sample = Self::new(start.x().len());
        sample.point.assign(start);
        if !sample.evaluate(sampler)? {
            return Err(Halt::stalled(
                "A component is not finite at the start point, although f is.",
            ));
        }
        Ok(sample)
    }

    pub fn x(&self) -> &[T] {
        self.point.x()
    }

    pub fn f(&self) -> f64 {
        self.point.f()
    }

    /// Evaluates both components, and says whether all is finite.
    pub fn evaluate(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        Ok(self.evaluate_part(sampler, Component::First)? && self.complete(sampler)?)
    }

    /// Evaluates one component, after moving the point inside the bounds. f becomes unknown.
    pub fn evaluate_part(&mut self, sampler: &mut dyn Sampler<T>, which: Component) -> Flow<bool> {
        let (mut evaluator, x) = (sampler.evaluator(), self.point.x_mut());
        if let Some(bounds) = evaluator.bounds() {
            bounds.project(x);
        }
        if !all_finite(x) {
            return Ok(false);
        }
        let tangent = match which {
            Component::First => &mut self.first,
            Component::Second => &mut self.second,
        };
        tangent.value = evaluator.component(which, x, &mut tangent.slope)?;
        Ok(tangent.value.is_finite())
    }

    /// Adds f₂ to a sample that has f₁, which enters it for the best point.
    pub fn complete(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        if !self.evaluate_part(sampler, Component::Second)? {
            return Ok(false);
        }
        let f = sampler
            .evaluator()
            .difference(self.x(), self.first.value, self.second.value)?;
        Ok(self.point.set_value(f))
    }

    /// Adds the values and the Jacobian of the nonlinear constraints to a complete sample.
    pub fn add_constraints(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        let point = &mut self.point;
        linear(
            1.0,
            &self.first.slope,
            -1.0,
            &self.second.slope,
            point.buffers().1,
        );
        Ok(point.confirm_subgradient()
            && sampler.evaluator().constraint_values(point)?
            && sampler.subgradient(point)?)
    }

    /// How far this sample's tangent of one component lies below that component at `centre`.
    pub fn error_at(&self, centre: &Self, which: Component) -> f64 {
        let (own, theirs) = match which {
            Component::First => (&self.first, &centre.first),
            Component::Second => (&self.second, &centre.second),
        };
        theirs.value - own.value + lane_sum(&own.slope, self.x(), centre.x(), |g, y, x| g * (y - x))
    }
}
