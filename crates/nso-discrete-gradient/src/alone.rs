//! One estimate of a closure, without a method around it.

use std::convert::Infallible;
use std::fmt;

use ndarray::Array1;
use nso_driver::{IntoVector, Invalid, Real};
use nso_kernels::{all_finite, linear, norm};

use crate::chord::{Chord, Correction};
use crate::output::Output;
use crate::probes::Probes;
use crate::sidestep::Sidestep;
use crate::source::{Bounds, Source, project};
use crate::steps::Demand;

/// A single estimate has no method whose moves could shorten its steps, so no tolerance matters.
const DEMAND: Demand = Demand {
    tolerance: 0.0,
    is_exacting: true,
    is_smooth: false,
};

/// Estimates a subgradient or a discrete gradient of a closure `FnMut(&[T])`.
///
/// Points and directions are slices, `Vec`s, arrays or `ndarray` views. Each estimate spends
/// about six calls on the noise in f, and n + 2 more where f is smooth.
#[derive(Clone, Debug)]
#[must_use]
pub struct Estimator<T = f64> {
    bounds: Option<[Vec<T>; 2]>,
    correction: Correction,
}

/// What a closure may return: a number, or a `Result` with an error of your own.
pub trait Value<T> {
    /// The closure's error; [`Infallible`] for a plain number.
    type Error;

    /// The number or the error.
    fn into_result(self) -> Result<T, Self::Error>;
}

impl<T: Real> Value<T> for T {
    type Error = Infallible;

    fn into_result(self) -> Result<T, Infallible> {
        Ok(self)
    }
}

impl<T: Real, E> Value<T> for Result<T, E> {
    type Error = E;

    fn into_result(self) -> Self {
        self
    }
}

/// Why there is no estimate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EstimateError<E> {
    /// An argument breaks its rule, or f is not finite where it has to be.
    Invalid(Invalid),
    /// The closure returned this error.
    Function(E),
}

type Estimated<V, E> = Result<V, EstimateError<E>>;

impl<T: Real> Default for Estimator<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Real> Estimator<T> {
    /// Without bounds.
    pub fn new() -> Self {
        let (bounds, correction) = (None, Correction::default());
        Self { bounds, correction }
    }

    /// Never calls f outside `lower` ≤ x ≤ `upper`; use infinity for no bound.
    pub fn bounds(mut self, lower: impl IntoVector<T>, upper: impl IntoVector<T>) -> Self {
        self.bounds = Some([lower.into_vector(), upper.into_vector()]);
        self
    }

    /// How a discrete gradient is corrected. Default: [`Correction::AlongDirection`].
    pub fn correction(mut self, correction: Correction) -> Self {
        self.correction = correction;
        self
    }

    /// A subgradient of `f` at `x`, by differences that keep clear of kinks.
    pub fn subgradient<R: Value<T>>(
        &self,
        f: impl FnMut(&[T]) -> R,
        x: impl IntoVector<T>,
    ) -> Result<Array1<T>, EstimateError<R::Error>> {
        let mut x = x.into_vector();
        let (mut source, value) = self.begin(f, &mut x)?;
        let mut sidestep = Sidestep::new(x.len());
        sidestep.probes.outputs[0].ask(Some(value));
        sidestep.estimate(&mut source, &x, DEMAND)?;
        let output = &sidestep.probes.outputs[0];
        finished(output.gradient.clone(), output)
    }

    /// The discrete gradient Γ of `f` at `x`, for the unit vector g along `direction` and the
    /// radius ζ. It satisfies f(x + ζg) − f(x) = ζgᵀΓ to rounding.
    ///
    /// With bounds, x + ζg is first moved inside them.
    pub fn discrete_gradient<R: Value<T>>(
        &self,
        f: impl FnMut(&[T]) -> R,
        x: impl IntoVector<T>,
        direction: impl IntoVector<T>,
        radius: f64,
    ) -> Result<Array1<T>, EstimateError<R::Error>> {
        let (mut x, direction) = (x.into_vector(), direction.into_vector());
        Invalid::unless_positive("radius", radius)?;
        validate_direction(&direction, x.len())?;
        let (mut source, value) = self.begin(f, &mut x)?;
        let mut chord = Chord::new(x.len(), self.correction);
        linear(
            1.0,
            &x,
            radius / norm(&direction),
            &direction,
            &mut chord.ahead,
        );
        let ahead = source.finite_value("f at the end of the radius", &mut chord.ahead)?;
        let (mut probes, mut gradient) = (Probes::new(x.len()), direction);
        chord.gradient(
            &mut probes,
            (&mut source, DEMAND),
            (&x, value),
            ahead,
            &mut gradient,
        )?;
        finished(gradient, &probes.outputs[0])
    }

    /// Checks the point and the bounds, and evaluates f there.
    fn begin<R: Value<T>, F: FnMut(&[T]) -> R>(
        &self,
        f: F,
        x: &mut [T],
    ) -> Estimated<(Closure<'_, T, F>, f64), R::Error> {
        Invalid::unless(!x.is_empty(), "the length of the point", 0, "at least 1")?;
        let bounds = (self.bounds.as_ref()).map(|[lower, upper]| [&lower[..], &upper[..]]);
        if let Some([lower, upper]) = bounds {
            validate_length("the number of lower bounds", lower, x.len())?;
            validate_length("the number of upper bounds", upper, x.len())?;
        }
        for (j, x) in x.iter().enumerate() {
            let rule = match bounds.map(|[lower, upper]| lower[j]..=upper[j]) {
                _ if !x.is_finite() => "finite".to_owned(),
                Some(range) if !range.contains(x) => {
                    format!("within its bounds [{}, {}]", range.start(), range.end())
                }
                _ => continue,
            };
            return Err(Invalid::new(format!("entry {j} of the point"), x, rule).into());
        }
        let mut source = Closure { f, bounds };
        let value = source.finite_value("f at the point", x)?;
        Ok((source, value))
    }
}

/// The `gradient`, unless a coordinate could not be probed.
fn finished<T: Real, E>(
    gradient: Vec<T>,
    output: &Output<T>,
) -> Result<Array1<T>, EstimateError<E>> {
    let is_complete = all_finite(&gradient) && output.swept.iter().all(|f| f.is_finite());
    let (name, rule) = ("a difference quotient", "finite on one side of the point");
    Invalid::unless(is_complete, name, "NaN or infinite", rule)?;
    Ok(gradient.into())
}

fn validate_length<T>(name: &str, vector: &[T], n: usize) -> Result<(), Invalid> {
    let rule = format!("{n}, the length of the point");
    Invalid::unless(vector.len() == n, name, vector.len(), &rule)
}

pub(crate) fn validate_direction<T: Real>(direction: &[T], n: usize) -> Result<(), Invalid> {
    validate_length("the length of the direction", direction, n)?;
    Invalid::unless_positive("the norm of the direction", norm(direction))
}

/// The user's closure as a function with one output.
struct Closure<'a, T, F> {
    f: F,
    bounds: Bounds<'a, T>,
}

impl<T: Real, R: Value<T>, F: FnMut(&[T]) -> R> Closure<'_, T, F> {
    fn value(&mut self, x: &mut [T]) -> Result<f64, EstimateError<R::Error>> {
        project(self.bounds, x);
        if !all_finite(x) {
            return Ok(f64::INFINITY);
        }
        let value = (self.f)(x).into_result();
        value.map(T::wide).map_err(EstimateError::Function)
    }

    fn finite_value(&mut self, name: &str, x: &mut [T]) -> Result<f64, EstimateError<R::Error>> {
        let value = self.value(x)?;
        Invalid::unless(value.is_finite(), name, value, "finite")?;
        Ok(value)
    }
}

impl<T: Real, R: Value<T>, F: FnMut(&[T]) -> R> Source<T> for Closure<'_, T, F> {
    type Stop = EstimateError<R::Error>;

    fn with_bounds<W>(&mut self, work: impl FnOnce(Bounds<T>) -> W) -> W {
        work(self.bounds)
    }

    fn probe(&mut self, x: &mut [T], outputs: &mut [Output<T>]) -> Result<(), Self::Stop> {
        outputs[0].see(self.value(x)?);
        Ok(())
    }
}

impl<E> From<Invalid> for EstimateError<E> {
    fn from(invalid: Invalid) -> Self {
        Self::Invalid(invalid)
    }
}

impl<E: fmt::Display> fmt::Display for EstimateError<E> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Invalid(invalid) => invalid.fmt(out),
            Self::Function(error) => write!(out, "the function failed: {error}"),
        }
    }
}

impl<E: fmt::Debug + fmt::Display> std::error::Error for EstimateError<E> {}
