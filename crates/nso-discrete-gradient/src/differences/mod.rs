//! A sampler whose subgradients are differences.

mod sharpen;
mod verdict;

use nso_driver::{Accuracy, Ending, Evaluator, Flow, Point, Real, Sampler, marks_failure};
use nso_kernels::{copy, dot, linear, norm};

use crate::output::{Doubt, Output};
use crate::residuals::ResidualDifferences;
use crate::sampled::{Wiring, finite};
use crate::sidestep::Sidestep;
use crate::steps::Steps;
use sharpen::Sharpening;

/// A slope is small against the gradient near a minimum, so its step is this much longer.
const SLOPE_STEP: f64 = 10.0;
/// A cut is in error by about this many times the noise of a value, where the method uses it.
const CUT_NOISE: f64 = 30.0;

/// Subgradients from values, at n + 1 evaluations each: of the objective, and from the same
/// probes of each constraint that has no Jacobian.
///
/// Differences across a kink need not form a subgradient, and can fake a minimum. So one more
/// value checks them, and once a kink has been met they are taken at a random point just beside
/// the one asked for, at n + 2 evaluations. Where kinks lie too close together for that, a
/// discrete gradient is taken. Under constraints the point itself is always tried first.
#[derive(Clone, Debug)]
pub struct Differences<T = f64> {
    pub(crate) sidestep: Sidestep<T>,
    pub(crate) wiring: Wiring<T>,
    /// Whether the objective's subgradients are those of the sampler underneath, or of its `residuals`.
    keeps_subgradients: bool,
    residuals: Option<ResidualDifferences<T>>,
    /// The errors of each output's latest estimate.
    latest: Vec<Doubt>,
    /// Those at the lowest feasible point, whose cuts stay in a method's model the longest.
    lowest: (f64, Vec<Doubt>),
    /// The norm of the objective's latest subgradient, if rows are differenced.
    steepness: f64,
    /// Whether nothing has been estimated yet.
    is_new: bool,

    /// σ of the objective at the lowest point, if that is differenced.
    lowest_noise: f64,
    sharpening: Sharpening<T>,
}

impl<T: Real> Differences<T> {
    /// For one run in `n` variables.
    pub fn new(n: usize) -> Self {
        Self {
            sidestep: Sidestep::new(n),
            wiring: Wiring::new(),
            keeps_subgradients: false,
            residuals: None,
            latest: vec![Doubt::default()],
            lowest: (f64::INFINITY, vec![Doubt::default()]),
            steepness: 0.0,
            is_new: true,
            lowest_noise: 0.0,
            sharpening: Sharpening::new(n),
        }
    }

    /// For whatever a run lacks: the Jacobian of its residuals, the gradients of constraints, and unless it
    /// `has_subgradients`, those. `None` if it has all.
    pub fn for_what_is_missing(evaluator: &Evaluator<T>, has_subgradients: bool) -> Option<Self> {
        let setup = evaluator.setup();
        match setup.has_fits {
            _ if has_subgradients => (!setup.has_jacobians).then(|| Self::of_constraints(setup.n)),
            true => Some(Self::of_residuals(setup.n, evaluator.best_parts().len())),
            false => Some(Self::new(setup.n)),
        }
    }

    /// For the constraints alone.
    pub(crate) fn of_constraints(n: usize) -> Self {
        let mut differences = Self {
            keeps_subgradients: true,
            ..Self::new(n)
        };
        // The rows themselves show a step that is too long, but nothing shows one that is too short.
        differences.steps().sizes.frame.trust_at_once();
        differences
    }

    /// For so many `residuals`, in place of their loss.
    pub(crate) fn of_residuals(n: usize, residuals: usize) -> Self {
        Self {
            residuals: Some(ResidualDifferences::new(n, residuals)),
            ..Self::of_constraints(n)
        }
    }

    /// A sampler with the values of `inner`, whose subgradients and missing Jacobians are
    /// differences, and whose slopes cost one evaluation.
    pub fn over<'a>(&'a mut self, inner: &'a mut dyn Sampler<T>) -> impl Sampler<T> + 'a {
        Over {
            differences: self,
            inner,
        }
    }

    /// The standard deviation of the error in a value near `f`, as far as it has been measured.
    pub fn noise(&self, f: f64) -> f64 {
        self.outputs()[0].scale.noise(f)
    }

    /// The shortest distance from `point` over which differences tell anything apart.
    pub fn resolution(&self, point: &Point<T>) -> f64 {
        let steps = &self.sidestep.probes.steps;

        let blur = self.outputs()[0].scale.blur(point.f());
        steps.step_for(blur, steps.shortest_stride()) * norm(&steps.sizes.sizes)
    }

    /// The `accuracy` of values, with the noise that the cuts have.
    fn of_cuts(&self, accuracy: Accuracy) -> Accuracy {
        accuracy.with_noise(CUT_NOISE * self.lowest_noise)
    }

    fn outputs(&self) -> &[Output<T>] {
        &self.sidestep.probes.outputs
    }

    /// Gives a point whose values are known whatever it lacks: the subgradient, the rows of the
    /// Jacobian that have no gradient, or both. Returns whether all is finite.
    pub(crate) fn complete(
        &mut self,
        inner: &mut dyn Sampler<T>,
        point: &mut Point<T>,
    ) -> Flow<bool> {
        let f = point.f();
        // The given rows come first, while their functions still remember this point.
        let is_usable = f.is_finite()
            && inner.evaluator().jacobian(point)?
            && (!self.keeps_subgradients
                || point.has_subgradient()
                || self.given_subgradient(inner, point)?);
        let (lacks_subgradient, lacks_rows) = (!point.has_subgradient(), !point.has_jacobian());
        if !(is_usable && (lacks_subgradient || lacks_rows)) {
            return Ok(is_usable);
        }
        if lacks_rows && self.wiring.rows.is_empty() {
            self.add_rows(&inner.evaluator());
        }

        self.begin(inner, point);
        let outputs = &mut self.sidestep.probes.outputs;
        outputs[0].ask(lacks_subgradient.then_some(f));
        for (row, &i) in outputs[1..].iter_mut().zip(&self.wiring.rows) {
            row.ask(lacks_rows.then(|| finite(point.constraints()[i])).flatten());
        }
        let mut source = self.wiring.to(inner);
        let demand = source.demand();
        self.sidestep.estimate(&mut source, point.x(), demand)?;

        let outputs = &self.sidestep.probes.outputs;
        if lacks_subgradient {
            copy(&outputs[0].gradient, point.buffers().1);
            point.confirm_subgradient();
        }
        if lacks_rows {
            for (row, &i) in outputs[1..].iter().zip(&self.wiring.rows) {
                if finite(point.constraints()[i]).is_some() {
                    copy(&row.gradient, point.jacobian_mut().entries_mut(i));
                }
            }
            inner.evaluator().confirm_jacobian(point)?;
            self.steepness = norm(point.g());
        }
        for (latest, output) in self.latest.iter_mut().zip(outputs) {
            *latest = output.doubt;
        }
        if f <= self.lowest.0 && inner.evaluator().is_feasible(point) {
            self.lowest.0 = f;
            if lacks_subgradient {
                inner.evaluator().note_noise(outputs[0].scale.gross_noise());
                self.lowest_noise = outputs[0].noise();
            }
            self.lowest.1.copy_from_slice(&self.latest);
        }
        Ok(point.has_subgradient() && point.has_jacobian())
    }

    /// A subgradient that needs no differences of the objective itself.
    fn given_subgradient(
        &mut self,
        inner: &mut dyn Sampler<T>,
        point: &mut Point<T>,
    ) -> Flow<bool> {
        let Some(residuals) = &mut self.residuals else {
            return inner.subgradient(point);
        };
        let tolerance = inner.accuracy().tolerance();
        let doubt = residuals.complete(inner.evaluator(), point, tolerance)?;
        self.latest[0] = doubt.unwrap_or(self.latest[0]);
        (self.sidestep.probes.outputs[0].doubt, self.lowest.1[0]) =
            (self.latest[0], self.latest[0]);
        Ok(doubt.is_some())
    }

    fn steps(&mut self) -> &mut Steps<T> {
        &mut self.sidestep.probes.steps
    }

    /// At the first point, takes the caller's sizes, and what its subgradient shows if it has one.
    fn begin(&mut self, inner: &mut dyn Sampler<T>, point: &Point<T>) {
        if std::mem::take(&mut self.is_new) {
            let sizes = &mut self.steps().sizes;
            inner.evaluator().guess_lengths(&mut sizes.frame);
            sizes.move_to(point.x());
        }
        if point.has_subgradient() && self.keeps_subgradients {
            let sizes = &mut self.steps().sizes;
            sizes.frame.move_to(point.f());
            sizes.frame.observe(point.x(), point.f(), point.g());
            sizes.allow_spread(T::EPS.sqrt());
            sizes.move_to(point.x());
        }
    }

    /// Makes an output of each row that has no gradient.
    fn add_rows(&mut self, evaluator: &Evaluator<T>) {
        let (setup, rows) = (evaluator.setup(), evaluator.nonlinear_rows());
        let outputs = &mut self.sidestep.probes.outputs;
        for i in (0..setup.nonlinear_constraints).filter(|&i| !rows.has_gradient(i)) {
            self.wiring.rows.push(i);
            outputs.push(Output::new(setup.n, Some(rows.limits(i))));
        }
        self.latest.resize(outputs.len(), Doubt::default());
        self.lowest.1.resize(outputs.len(), Doubt::default());
    }

    /// A backward difference: for convex f it never exceeds the slope of any subgradient, so a
    /// null step that it allows is also allowed by the subgradient that follows.
    pub(crate) fn slope(
        &mut self,
        inner: &mut dyn Sampler<T>,
        point: &mut Point<T>,
        direction: &[T],
    ) -> Flow<Option<f64>> {
        if self.keeps_subgradients && self.residuals.is_none() {
            return inner.slope(point, direction);
        }
        let f = point.f();
        if !point.has_subgradient() && f.is_finite() && inner.evaluator().bounds().is_none() {
            let steps = &self.sidestep.probes.steps;
            let length = steps.relative_length(direction.iter().map(|d| d.wide()));
            let step = steps.own_step(&self.outputs()[0], f);
            let t = (SLOPE_STEP * step).min(self.sidestep.longest()).max(step) / length;
            let behind = &mut self.sidestep.beside;
            linear(1.0, point.x(), -t, direction, behind);
            let slope = (f - self.wiring.to(inner).objective(behind)?) / t;
            if slope.is_finite() {
                return Ok(Some(slope));
            }
        }
        let is_known = self.complete(inner, point)?;
        Ok(is_known.then(|| dot(point.g(), direction)))
    }
}

struct Over<'a, T> {
    differences: &'a mut Differences<T>,
    inner: &'a mut dyn Sampler<T>,
}

impl<T: Real> Sampler<T> for Over<'_, T> {
    fn value(&mut self, point: &mut Point<T>) -> Flow<bool> {
        let is_finite = self.inner.value(point)?;
        if self.differences.keeps_subgradients || !is_finite {
            return Ok(is_finite);
        }
        let lowest = self.differences.outputs()[0].scale.lowest;
        let is_absurd = marks_failure(point.f(), lowest);
        // Setting the value drops a subgradient that came with it.
        Ok(point.set_value(if is_absurd { f64::INFINITY } else { point.f() }))
    }

    fn subgradient(&mut self, point: &mut Point<T>) -> Flow<bool> {
        self.differences.complete(self.inner, point)
    }

    fn slope(&mut self, point: &mut Point<T>, direction: &[T]) -> Flow<Option<f64>> {
        self.differences.slope(self.inner, point, direction)
    }

    fn sharpen(&mut self, centre: &mut Point<T>, ending: Ending) -> Flow<bool> {
        self.differences.sharpen(self.inner, centre, ending)
    }

    fn accuracy(&mut self) -> Accuracy {
        let accuracy = self.inner.accuracy();
        self.differences.of_cuts(accuracy)
    }

    fn has_plain_values(&self) -> bool {
        self.inner.has_plain_values()
    }

    fn evaluator(&mut self) -> Evaluator<'_, T> {
        self.inner.evaluator()
    }
}
