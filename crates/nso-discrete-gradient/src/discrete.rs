//! A sampler whose subgradients are discrete gradients.

use nso_driver::{Evaluator, Flow, Point, Real, Sampler};
use nso_kernels::{copy, linear, norm};

use crate::chord::Chord;
use crate::{Correction, Differences};

/// Discrete gradients Γ(x, g, ζ): the quotients at x + ζg, corrected so that
/// f(x + ζg) − f(x) = ζgᵀΓ. They see the kinks within the radius ζ, which differences at x miss.
#[derive(Clone, Debug)]
pub struct DiscreteGradients<T = f64> {
    differences: Differences<T>,
    radius: f64,
    /// g.
    direction: Vec<T>,
    chord: Chord<T>,
    /// The value at x + ζg, if a slope has just paid for it.
    value_ahead: Option<f64>,
}

impl<T: Real> DiscreteGradients<T> {
    /// For one run in `n` variables, with radius 0 and the direction (1, …, 1).
    pub fn new(n: usize, correction: Correction) -> Self {
        Self {
            differences: Differences::new(n),
            radius: 0.0,
            direction: vec![T::of((n as f64).sqrt().recip()); n],
            value_ahead: None,
            chord: Chord::new(n, correction),
        }
    }

    /// Sets ζ. With 0, the estimates are those of [`Differences`].
    pub fn set_radius(&mut self, radius: f64) {
        self.radius = radius;
    }

    /// Sets g to the unit vector along `direction`, unless that is zero or not finite.
    pub fn set_direction(&mut self, direction: &[T]) {
        let length = norm(direction);
        if length.is_normal() && direction.len() == self.direction.len() {
            linear(
                length.recip(),
                direction,
                0.0,
                direction,
                &mut self.direction,
            );
        }
    }

    /// The differences underneath, which know the noise.
    pub fn differences(&mut self) -> &mut Differences<T> {
        &mut self.differences
    }

    /// A sampler with the values of `inner`, whose subgradients are discrete
    /// gradients. A slope costs one evaluation, by the identity, and sets the direction.
    pub fn over<'a>(&'a mut self, inner: &'a mut dyn Sampler<T>) -> impl Sampler<T> + 'a {
        Over {
            gradients: self,
            inner,
        }
    }

    /// Gives `ahead` the discrete gradient at `origin` for which x + ζg is `ahead`. Both values
    /// must be known. If it is finite, returns the linearization error at `origin` that the
    /// correction removed.
    pub fn between(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        origin: &Point<T>,
        ahead: &mut Point<T>,
    ) -> Flow<Option<f64>> {
        let value = ahead.f();
        if !(value.is_finite() && origin.f().is_finite()) {
            return Ok(None);
        }
        let (y, gradient) = ahead.buffers();
        copy(y, &mut self.chord.ahead);
        self.value_ahead = None;
        let origin = (origin.x(), origin.f());
        let error = self.compute(sampler, origin, value, gradient)?;
        Ok(ahead.confirm_subgradient().then_some(error))
    }

    /// Writes Γ for the chord from `origin` to its end, where f is `value`.
    fn compute(
        &mut self,
        inner: &mut dyn Sampler<T>,
        origin: (&[T], f64),
        value: f64,
        gradient: &mut [T],
    ) -> Flow<f64> {
        let mut source = self.differences.wiring.to(inner);
        let (probes, demand) = (&mut self.differences.sidestep.probes, source.demand());
        (self.chord).gradient(probes, (&mut source, demand), origin, value, gradient)
    }

    /// f(x + ζg), which is paid for only once if a slope and then the gradient need it.
    fn look_ahead(&mut self, inner: &mut dyn Sampler<T>, x: &[T]) -> Flow<f64> {
        let Chord {
            ahead, span: end, ..
        } = &mut self.chord;
        linear(1.0, x, self.radius, &self.direction, end);
        let value = match self.value_ahead {
            Some(value) if end == ahead => value,
            _ => self.differences.wiring.to(inner).objective(end)?,
        };
        std::mem::swap(end, ahead);
        self.value_ahead = Some(value);
        Ok(value)
    }

    /// Whether a discrete gradient at `point` is still to be computed, and can be.
    fn applies_to(&self, point: &Point<T>) -> bool {
        self.radius > 0.0 && point.f().is_finite() && !point.has_subgradient()
    }
}

struct Over<'a, T> {
    gradients: &'a mut DiscreteGradients<T>,
    inner: &'a mut dyn Sampler<T>,
}

impl<T: Real> Sampler<T> for Over<'_, T> {
    fn value(&mut self, point: &mut Point<T>) -> Flow<bool> {
        self.gradients.differences.over(self.inner).value(point)
    }

    fn subgradient(&mut self, point: &mut Point<T>) -> Flow<bool> {
        let (gradients, inner) = (&mut *self.gradients, &mut *self.inner);
        if gradients.applies_to(point) {
            let (f, value) = (point.f(), gradients.look_ahead(inner, point.x())?);
            gradients.value_ahead = None;
            if value.is_finite() {
                let (x, gradient) = point.buffers();
                gradients.compute(inner, (x, f), value, gradient)?;
                if !point.confirm_subgradient() {
                    return Ok(false);
                }
            }
        }
        gradients.differences.complete(inner, point)
    }

    fn slope(&mut self, point: &mut Point<T>, direction: &[T]) -> Flow<Option<f64>> {
        let (gradients, inner) = (&mut *self.gradients, &mut *self.inner);
        if gradients.applies_to(point) && inner.evaluator().bounds().is_none() {
            gradients.set_direction(direction);
            let rise = gradients.look_ahead(inner, point.x())? - point.f();
            if rise.is_finite() {
                return Ok(Some(norm(direction) * rise / gradients.radius));
            }
        }
        gradients.differences.slope(inner, point, direction)
    }

    fn has_plain_values(&self) -> bool {
        self.inner.has_plain_values()
    }

    fn evaluator(&mut self) -> Evaluator<'_, T> {
        self.inner.evaluator()
    }
}
