//! A sampler whose subgradients are differences.

use nso_driver::{
    Accuracy, Evaluator, Flow, Halt, Multipliers, Point, Real, Sampler, Stationarity, Status,
};
use nso_kernels::{copy, dot, linear, norm};

use crate::output::{Doubt, Output};
use crate::sampled::{Wiring, finite};
use crate::sidestep::Sidestep;

/// A slope is small against the gradient near a minimum, so its step is this much longer.
const SLOPE_STEP: f64 = 10.0;

const TOO_NOISY: &str = "The point looks stationary, but the values of f are too coarse or too \
    noisy to show it within the tolerance.";
const ROWS_TOO_NOISY: &str = "The point looks stationary, but the values of f or of a constraint \
    are too coarse or too noisy to show it within the tolerance.";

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
    /// Whether the objective's subgradients are those of the sampler underneath.
    keeps_subgradients: bool,
    /// The errors of each output's latest estimate.
    latest: Vec<Doubt>,
    /// Those at the lowest feasible point, whose cuts stay in a method's model the longest.
    lowest: (f64, Vec<Doubt>),
    /// The norm of the objective's latest subgradient, if rows are differenced.
    steepness: f64,
}

impl<T: Real> Differences<T> {
    /// For one run in `n` variables.
    pub fn new(n: usize) -> Self {
        Self {
            sidestep: Sidestep::new(n),
            wiring: Wiring::new(),
            keeps_subgradients: false,
            latest: vec![Doubt::default()],
            lowest: (f64::INFINITY, vec![Doubt::default()]),
            steepness: 0.0,
        }
    }

    /// For the constraints alone.
    pub(crate) fn of_constraints(n: usize) -> Self {
        Self {
            keeps_subgradients: true,
            ..Self::new(n)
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
        let squared: f64 = steps.sizes(point.x()).map(|size| size * size).sum();
        let blur = self.outputs()[0].scale.blur(point.f());
        steps.step_for(blur, steps.shortest_stride()) * squared.sqrt()
    }

    /// Adds the errors of the recent estimates to a certificate that was built from them.
    pub fn widen(&self, stationarity: Stationarity) -> Stationarity {
        self.widen_with(stationarity, None)
    }

    /// Judges a method's conclusion again, with its certificate [widened](Self::widen). Any other
    /// halt comes back as it is.
    pub fn judge(&self, halt: Halt, accuracy: Accuracy) -> Halt {
        self.judge_with(halt, accuracy, || None)
    }

    /// The errors of a row count by its multiplier, as its gradient does in the certificate.
    /// Without multipliers, it is taken to bear the whole subgradient of the objective.
    pub(crate) fn widen_with(
        &self,
        stationarity: Stationarity,
        multipliers: Option<Multipliers>,
    ) -> Stationarity {
        let row_weights =
            (self.wiring.rows.iter().zip(&self.outputs()[1..])).map(|(&i, row)| match multipliers
                .as_ref()
                .and_then(|all| all.nonlinear().get(i))
            {
                Some(multiplier) => multiplier.abs(),
                None => self.steepness / norm(&row.gradient),
            });
        let (mut length, mut error) = (
            stationarity.subgradient_norm(),
            stationarity.locality_error(),
        );
        let doubts = self.latest.iter().zip(&self.lowest.1);
        for (weight, (latest, lowest)) in std::iter::once(1.0).chain(row_weights).zip(doubts) {
            if weight.is_normal() {
                length += weight * latest.norm.max(lowest.norm);
                error += weight * latest.locality.max(lowest.locality);
            }
        }
        Stationarity::new(length, error)
    }

    pub(crate) fn judge_with(
        &self,
        halt: Halt,
        accuracy: Accuracy,
        multipliers: impl FnOnce() -> Option<Multipliers>,
    ) -> Halt {
        let (Some(status @ (Status::Converged | Status::Critical)), Some(claimed)) =
            (halt.status(), halt.stationarity())
        else {
            return halt;
        };
        let has_rows = !self.wiring.rows.is_empty();
        let widened = self.widen_with(claimed, has_rows.then(multipliers).flatten());
        let verdict = accuracy.conclude(widened);
        match accuracy.is_stationary(widened) {
            true if status == Status::Critical => verdict.as_critical(),
            true => verdict,
            false => verdict.because(if has_rows { ROWS_TOO_NOISY } else { TOO_NOISY }),
        }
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
            && (!self.keeps_subgradients || point.has_subgradient() || inner.subgradient(point)?)
            && inner.evaluator().jacobian(point)?;
        let (lacks_subgradient, lacks_rows) = (!point.has_subgradient(), !point.has_jacobian());
        if !(is_usable && (lacks_subgradient || lacks_rows)) {
            return Ok(is_usable);
        }
        if lacks_rows && self.wiring.rows.is_empty() {
            self.add_rows(&inner.evaluator());
        }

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
            self.lowest.1.copy_from_slice(&self.latest);
        }
        Ok(point.has_subgradient() && point.has_jacobian())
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
        if self.keeps_subgradients {
            return inner.slope(point, direction);
        }
        let f = point.f();
        if !point.has_subgradient() && f.is_finite() && inner.evaluator().bounds().is_none() {
            let steps = &self.sidestep.probes.steps;
            let length = steps.relative_length(point.x(), direction.iter().map(|d| d.wide()));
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
        // Setting the value drops a subgradient that came with it.
        Ok(is_finite && (self.differences.keeps_subgradients || point.set_value(point.f())))
    }

    fn subgradient(&mut self, point: &mut Point<T>) -> Flow<bool> {
        self.differences.complete(self.inner, point)
    }

    fn slope(&mut self, point: &mut Point<T>, direction: &[T]) -> Flow<Option<f64>> {
        self.differences.slope(self.inner, point, direction)
    }

    fn has_plain_values(&self) -> bool {
        self.inner.has_plain_values()
    }

    fn evaluator(&mut self) -> Evaluator<'_, T> {
        self.inner.evaluator()
    }
}
