//! Discrete gradients: Definition 2.1 of Karmitsa and Bagirov, "Limited memory discrete gradient
//! bundle method for nonsmooth derivative free optimization", with α = 1.

use nso_driver::{Evaluator, Flow, Point, Real, Sampler, Sweep};
use nso_kernels::{axpy, copy, dot, linear, norm};

use crate::Differences;

/// How the quotients at x + ζg are made to satisfy f(x + ζg) − f(x) = ζgᵀΓ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correction {
    /// The shortest change that does it, a multiple of g.
    #[default]
    AlongDirection,
    /// As published: in the coordinate where g is largest, which is then not probed. A kink
    /// between the two points lands wholly in that entry, magnified by up to √n.
    InOneCoordinate,
}

/// Discrete gradients Γ(x, g, ζ): the quotients at x + ζg, corrected so that
/// f(x + ζg) − f(x) = ζgᵀΓ. They see the kinks within the radius ζ, which differences at x miss.
#[derive(Clone, Debug)]
pub struct DiscreteGradients<T = f64> {
    differences: Differences<T>,
    correction: Correction,
    radius: f64,
    /// g.
    direction: Vec<T>,
    /// x + ζg.
    ahead: Vec<T>,
    /// The value at `ahead`, if a slope has just paid for it.
    value_ahead: Option<f64>,
    /// ζg as it is represented.
    chord: Vec<T>,
}

impl<T: Real> DiscreteGradients<T> {
    /// For one run in `n` variables, with radius 0 and the direction (1, …, 1).
    pub fn new(n: usize, correction: Correction) -> Self {
        Self {
            differences: Differences::new(n),
            correction,
            radius: 0.0,
            direction: vec![T::of((n as f64).sqrt().recip()); n],
            ahead: vec![T::zero(); n],
            value_ahead: None,
            chord: vec![T::zero(); n],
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

    /// A sampler with the values of `inner`'s objective, whose subgradients are discrete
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
        copy(y, &mut self.ahead);
        self.value_ahead = None;
        let origin = (origin.x(), origin.f());
        let error = self.compute(&mut sampler.evaluator(), origin, value, gradient)?;
        Ok(ahead.confirm_subgradient().then_some(error))
    }

    /// Writes Γ for the chord from `x` to `self.ahead`, where f is `value`. Returns what the
    /// quotients overstate of the rise along it.
    fn compute(
        &mut self,
        evaluator: &mut Evaluator<T>,
        (x, f): (&[T], f64),
        value: f64,
        gradient: &mut [T],
    ) -> Flow<f64> {
        linear(1.0, &self.ahead, -1.0, x, &mut self.chord);
        let length = norm(&self.chord);
        let in_one_coordinate = self.correction == Correction::InOneCoordinate && length > 0.0;
        let skipped = in_one_coordinate.then(|| index_of_largest(&self.chord));
        let probes = &mut self.differences.probes;
        probes
            .steps
            .move_to(&self.ahead, value, evaluator.accuracy().tolerance());
        (probes.steps).learn_chord(&self.ahead, &self.chord, value - f);
        let at = (&mut self.ahead[..], value);
        probes.quotients(evaluator, Sweep::Cumulative, at, skipped, gradient)?;

        let unexplained = value - f - dot(gradient, &self.chord);
        if let Some(i) = skipped {
            gradient[i] = T::of(unexplained / self.chord[i].wide());
        } else if length > 0.0 {
            axpy(unexplained / length / length, &self.chord, gradient);
        }
        Ok(-unexplained)
    }

    /// f(x + ζg), which is paid for only once if a slope and then the gradient need it.
    fn look_ahead(&mut self, evaluator: &mut Evaluator<T>, x: &[T]) -> Flow<f64> {
        linear(1.0, x, self.radius, &self.direction, &mut self.chord);
        let value = match self.value_ahead {
            Some(value) if self.chord == self.ahead => value,
            _ => evaluator.probe(&mut self.chord)?,
        };
        std::mem::swap(&mut self.chord, &mut self.ahead);
        self.value_ahead = Some(value);
        Ok(value)
    }

    /// Whether a discrete gradient at `point` is still to be computed, and can be.
    fn applies_to(&self, point: &Point<T>) -> bool {
        self.radius > 0.0 && point.f().is_finite() && !point.has_subgradient()
    }
}

fn index_of_largest<T: Real>(v: &[T]) -> usize {
    (1..v.len()).fold(0, |i, j| if v[j].abs() > v[i].abs() { j } else { i })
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
        let (gradients, evaluator) = (&mut *self.gradients, &mut self.inner.evaluator());
        if gradients.applies_to(point) {
            let (f, value) = (point.f(), gradients.look_ahead(evaluator, point.x())?);
            gradients.value_ahead = None;
            if value.is_finite() {
                let (x, gradient) = point.buffers();
                gradients.compute(evaluator, (x, f), value, gradient)?;
                return Ok(point.confirm_subgradient());
            }
        }
        gradients.differences.subgradient(evaluator, point)
    }

    fn slope(&mut self, point: &mut Point<T>, direction: &[T]) -> Flow<Option<f64>> {
        let (gradients, evaluator) = (&mut *self.gradients, &mut self.inner.evaluator());
        if gradients.applies_to(point) && evaluator.bounds().is_none() {
            gradients.set_direction(direction);
            let rise = gradients.look_ahead(evaluator, point.x())? - point.f();
            if rise.is_finite() {
                return Ok(Some(norm(direction) * rise / gradients.radius));
            }
        }
        gradients.differences.slope(evaluator, point, direction)
    }

    fn evaluator(&mut self) -> Evaluator<'_, T> {
        self.inner.evaluator()
    }
}
