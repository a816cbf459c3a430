//! Subgradients by forward differences.

use nso_driver::{
    Accuracy, Evaluator, Flow, Halt, Point, Real, Sampler, Stationarity, Status, Sweep,
};
use nso_kernels::{copy, dot, linear};

use crate::probes::Probes;

/// How far from a kink each attempt takes its differences, in steps. A probe then crosses that
/// kink about once in so many times.
const SIDESTEPS: [f64; 3] = [50.0, 200.0, 800.0];
/// A sidestep is at most this part of the method's own moves.
const LONGEST_SIDESTEP: f64 = 0.1;
/// A slope is small against the gradient near a minimum, so its step is this much longer.
const SLOPE_STEP: f64 = 10.0;

const TOO_NOISY: &str = "The point looks stationary, but the values of f are too coarse or too \
    noisy to show it within the tolerance.";

/// Subgradients from values, at n + 1 evaluations each.
///
/// Differences across a kink need not form a subgradient, and can fake a minimum. So one more
/// value checks them, and once a kink has been met they are taken at a random point just beside
/// the one asked for, at n + 2 evaluations. Where kinks lie too close together for that, a
/// discrete gradient is taken.
#[derive(Clone, Debug)]
pub struct Differences<T = f64> {
    pub(crate) probes: Probes<T>,
    beside: Vec<T>,
    has_met_kink: bool,
    /// The errors of the latest estimate.
    latest: Doubt,
    /// Those of the estimate at the lowest point, which stays in a method's model the longest.
    lowest: (f64, Doubt),
}

#[derive(Clone, Copy, Debug, Default)]
struct Doubt {
    norm: f64,
    locality: f64,
}

impl<T: Real> Differences<T> {
    /// For one run in `n` variables.
    pub fn new(n: usize) -> Self {
        Self {
            probes: Probes::new(n),
            beside: vec![T::zero(); n],
            has_met_kink: false,
            latest: Doubt::default(),
            lowest: (f64::INFINITY, Doubt::default()),
        }
    }

    /// A sampler with the values of `inner`'s objective, whose subgradients are differences and
    /// whose slopes cost one evaluation.
    pub fn over<'a>(&'a mut self, inner: &'a mut dyn Sampler<T>) -> impl Sampler<T> + 'a {
        Over {
            differences: self,
            inner,
        }
    }

    /// The standard deviation of the error in a value near `f`, as far as it has been measured.
    pub fn noise(&self, f: f64) -> f64 {
        self.probes.steps.noise(f)
    }

    /// The shortest distance from `point` over which differences tell anything apart.
    pub fn resolution(&self, point: &Point<T>) -> f64 {
        let steps = &self.probes.steps;
        let squared: f64 = steps.sizes(point.x()).map(|size| size * size).sum();
        steps.shortest_step(point.f()) * squared.sqrt()
    }

    /// Adds the errors of the recent estimates to a certificate that was built from them.
    pub fn widen(&self, stationarity: Stationarity) -> Stationarity {
        let (latest, lowest) = (self.latest, self.lowest.1);
        Stationarity::new(
            stationarity.subgradient_norm() + latest.norm.max(lowest.norm),
            stationarity.locality_error() + latest.locality.max(lowest.locality),
        )
    }

    /// Judges a method's conclusion again, with its certificate [widened](Self::widen). Any other
    /// halt comes back as it is.
    pub fn judge(&self, halt: Halt, accuracy: Accuracy) -> Halt {
        let (Some(Status::Converged), Some(claimed)) = (halt.status(), halt.stationarity()) else {
            return halt;
        };
        let widened = self.widen(claimed);
        match accuracy.is_stationary(widened) {
            true => accuracy.conclude(widened),
            false => accuracy.conclude(widened).because(TOO_NOISY),
        }
    }

    pub(crate) fn subgradient(
        &mut self,
        evaluator: &mut Evaluator<T>,
        point: &mut Point<T>,
    ) -> Flow<bool> {
        let f = point.f();
        if point.has_subgradient() || !f.is_finite() {
            return Ok(point.has_subgradient());
        }
        let (x, g) = point.buffers();
        self.probes
            .steps
            .move_to(x, f, evaluator.accuracy().tolerance());
        self.latest = self.estimate(evaluator, x, f, g)?;
        if f <= self.lowest.0 {
            self.lowest = (f, self.latest);
        }
        Ok(point.confirm_subgradient())
    }

    fn estimate(
        &mut self,
        evaluator: &mut Evaluator<T>,
        x: &[T],
        f: f64,
        g: &mut [T],
    ) -> Flow<Doubt> {
        let in_place = (!self.has_met_kink).then_some(0.0);
        let (mut doubt, mut value) = (Doubt::default(), f);
        for sidestep in in_place.into_iter().chain(SIDESTEPS) {
            value = self.step_aside(evaluator, x, f, sidestep)?;
            let at = (&mut self.beside[..], value);
            (self.probes).quotients(evaluator, Sweep::Independent, at, None, g)?;
            let moves = self.beside.iter().zip(x).map(|(y, x)| (*y - *x).wide());
            let predicted: f64 = moves.zip(&*g).map(|(dx, g)| dx * g.wide()).sum();
            doubt = Doubt {
                norm: self.probes.error,
                locality: (value - f - predicted).abs(),
            };
            if !self.probes.met_kink(evaluator, (&self.beside, value), g)? {
                return Ok(doubt);
            }
            self.has_met_kink = true;
            if sidestep * self.probes.steps.step(f) >= self.longest_sidestep() {
                break;
            }
        }
        // No attempt was clear of kinks. The quotients of a discrete gradient at least add up to
        // the true change along their path; but this estimate proves nothing.
        let at = (&mut self.beside[..], value);
        (self.probes).quotients(evaluator, Sweep::Cumulative, at, None, g)?;
        doubt.norm += nso_kernels::norm(g);
        Ok(doubt)
    }

    /// Chooses the point `beside`, and returns its value.
    fn step_aside(
        &mut self,
        evaluator: &mut Evaluator<T>,
        x: &[T],
        f: f64,
        sidestep: f64,
    ) -> Flow<f64> {
        if sidestep > 0.0 {
            let distance = (sidestep * self.probes.steps.step(f)).min(self.longest_sidestep());
            (self.probes).scatter(evaluator.bounds(), x, distance, &mut self.beside);
            let value = evaluator.probe(&mut self.beside)?;
            if value.is_finite() {
                return Ok(value);
            }
        }
        copy(x, &mut self.beside);
        Ok(f)
    }

    fn longest_sidestep(&self) -> f64 {
        LONGEST_SIDESTEP * self.probes.steps.stride()
    }

    /// A backward difference: for convex f it never exceeds the slope of any subgradient, so a
    /// null step that it allows is also allowed by the subgradient that follows.
    pub(crate) fn slope(
        &mut self,
        evaluator: &mut Evaluator<T>,
        point: &mut Point<T>,
        direction: &[T],
    ) -> Flow<Option<f64>> {
        if !point.has_subgradient() && point.f().is_finite() && evaluator.bounds().is_none() {
            let steps = &self.probes.steps;
            let length = steps.relative_length(point.x(), direction.iter().map(|d| d.wide()));
            let step = steps.step(point.f());
            let t = (SLOPE_STEP * step).min(self.longest_sidestep()).max(step) / length;
            linear(1.0, point.x(), -t, direction, &mut self.beside);
            let slope = (point.f() - evaluator.probe(&mut self.beside)?) / t;
            if slope.is_finite() {
                return Ok(Some(slope));
            }
        }
        let is_known = self.subgradient(evaluator, point)?;
        Ok(is_known.then(|| dot(point.g(), direction)))
    }
}

struct Over<'a, T> {
    differences: &'a mut Differences<T>,
    inner: &'a mut dyn Sampler<T>,
}

impl<T: Real> Sampler<T> for Over<'_, T> {
    fn value(&mut self, point: &mut Point<T>) -> Flow<bool> {
        let f = self.inner.evaluator().probe(point.x_mut())?;
        Ok(point.set_value(f))
    }

    fn subgradient(&mut self, point: &mut Point<T>) -> Flow<bool> {
        (self.differences).subgradient(&mut self.inner.evaluator(), point)
    }

    fn slope(&mut self, point: &mut Point<T>, direction: &[T]) -> Flow<Option<f64>> {
        (self.differences).slope(&mut self.inner.evaluator(), point, direction)
    }

    fn evaluator(&mut self) -> Evaluator<'_, T> {
        self.inner.evaluator()
    }
}
