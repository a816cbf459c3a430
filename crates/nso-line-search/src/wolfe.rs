//! The bracketing search of Lewis and Overton, *Nonsmooth optimization via quasi-Newton methods*.

use nso_driver::{Flow, Invalid, Point, Real, Sampler};

use crate::{Origin, Ray, Step, StepRule};

/// Enough to cross the range of `f64` in either direction from a sensible first step.
const MOST_TRIALS: usize = 80;
/// A bracket this far below a negligible change in f is not worth narrowing.
const NARROWEST: f64 = 1e-4;

/// Finds a step with f(x + td) ≤ f(x) + c₁t·ξᵀd and ξ⁺ᵀd ≥ c₂·ξᵀd.
///
/// The slope need only rise, not come near zero as the strong condition asks. That is what a step
/// across a kink does.
///
/// As a [`StepRule`] it takes no null steps: a step that is found or short is serious.
#[derive(Clone, Copy, Debug)]
pub struct WeakWolfe {
    descent: f64,
    curvature: f64,
    interpolate: bool,
}

/// How a [`WeakWolfe`] search ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum WolfeStep {
    /// Both conditions hold at this step. The trial point has its subgradient.
    Found(f64),
    /// f fell enough at this step, but the slope did not rise before the search ran out of room,
    /// as at the edge of the domain. The trial point has its subgradient.
    Short(f64),
    /// No step lowered f. The trial point is the last one tried, and may not be finite.
    Failed,
}

impl Default for WeakWolfe {
    fn default() -> Self {
        Self {
            interpolate: true,
            ..Self::paper()
        }
    }
}

impl WeakWolfe {
    /// Doubling and bisection alone, with c₁ = 1e-4 and c₂ = 0.5.
    pub fn paper() -> Self {
        Self {
            descent: 1e-4,
            curvature: 0.5,
            interpolate: false,
        }
    }

    /// c₁, the share of the predicted descent that a step must achieve.
    pub fn descent(self, descent: f64) -> Self {
        Self { descent, ..self }
    }

    /// c₂, the share of the first slope that may remain after a step.
    pub fn curvature(self, curvature: f64) -> Self {
        Self { curvature, ..self }
    }

    /// Checks that 0 < c₁ < c₂ < 1.
    pub fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless_between("descent", self.descent, 0.0, 1.0)?;
        Invalid::unless_between("curvature", self.curvature, self.descent, 1.0)
    }

    /// Searches from `origin`, where ξᵀd is `slope` < 0, starting with t = 1.
    pub fn search<T: Real>(
        &self,
        sampler: &mut dyn Sampler<T>,
        origin: &Point<T>,
        direction: &[T],
        slope: f64,
        trial: &mut Point<T>,
    ) -> Flow<WolfeStep> {
        let mut line = Sampled {
            sampler,
            origin,
            direction,
            trial,
            slope,
        };
        self.bracket(&mut line, origin.f(), slope)
    }

    /// The search from t = 0, where f has this `value` and `slope`.
    fn bracket(&self, line: &mut impl Line, value: f64, slope: f64) -> Flow<WolfeStep> {
        let (mut low, mut high, mut t) = (0.0, f64::INFINITY, 1.0);
        for trials in 0..MOST_TRIALS {
            let rise = line.value(t)? - value;
            let descends = rise <= self.descent * t * slope;
            // Steps below the resolution of f say nothing by their value, but their slope does.
            let unresolved = rise == 0.0 && high == f64::INFINITY;
            let trial_slope = match descends || unresolved {
                true => line.slope()?,
                false => None,
            };
            match trial_slope {
                Some(new) if new < self.curvature * slope => low = t,
                Some(_) if descends && line.keep()? => {
                    return Ok(WolfeStep::Found(t));
                }
                _ => high = t,
            }
            if !line.resolves(low, high) {
                break;
            }
            t = if high == f64::INFINITY {
                t * if self.interpolate && trials >= 2 {
                    4.0
                } else {
                    2.0
                }
            } else if low == 0.0 && self.interpolate {
                // The minimizer of the parabola through both values, kept from collapsing.
                t * (0.5 * t * slope / (t * slope - rise)).clamp(0.1, 0.5)
            } else {
                0.5 * (low + high)
            };
        }
        if low > 0.0 && line.value(low)? < value && line.keep()? {
            return Ok(WolfeStep::Short(low));
        }
        Ok(WolfeStep::Failed)
    }
}

impl StepRule for WeakWolfe {
    fn search(&mut self, ray: &mut dyn Ray, origin: &Origin) -> Flow<Step> {
        let mut line = OnRay { ray, origin };
        Ok(
            match self.bracket(&mut line, origin.value(), origin.slope())? {
                WolfeStep::Found(t) | WolfeStep::Short(t) => Step::Serious(t),
                WolfeStep::Failed => Step::Failed,
            },
        )
    }

    fn validate(&self) -> Result<(), Invalid> {
        WeakWolfe::validate(self)
    }
}

/// What the bracketing needs beyond a ray.
trait Line: Ray {
    /// Completes the latest trial point as the result, and returns whether it is fit for that.
    fn keep(&mut self) -> Flow<bool>;

    /// Whether a step between these two could tell anything new.
    fn resolves(&mut self, low: f64, high: f64) -> bool;
}

/// The line of a run, whose accuracy sets the resolution.
struct Sampled<'a, T> {
    sampler: &'a mut dyn Sampler<T>,
    origin: &'a Point<T>,
    direction: &'a [T],
    trial: &'a mut Point<T>,
    slope: f64,
}

impl<T: Real> Ray for Sampled<'_, T> {
    fn value(&mut self, t: f64) -> Flow<f64> {
        self.trial.move_to(self.origin.x(), t, self.direction);
        self.sampler.value(self.trial)?;
        Ok(self.trial.f())
    }

    fn slope(&mut self) -> Flow<Option<f64>> {
        self.sampler.slope(self.trial, self.direction)
    }
}

impl<T: Real> Line for Sampled<'_, T> {
    fn keep(&mut self) -> Flow<bool> {
        self.sampler.subgradient(self.trial)
    }

    fn resolves(&mut self, low: f64, high: f64) -> bool {
        let accuracy = self.sampler.accuracy();
        let resolution = accuracy.rounding().max(NARROWEST * accuracy.negligible());
        (high - low) * -self.slope > resolution && high - low > T::EPS * low
    }
}

/// The line of a step rule, whose origin sets the longest step and the resolution.
struct OnRay<'a> {
    ray: &'a mut dyn Ray,
    origin: &'a Origin,
}

impl Ray for OnRay<'_> {
    fn value(&mut self, t: f64) -> Flow<f64> {
        self.origin.value_on(self.ray, t)
    }

    fn slope(&mut self) -> Flow<Option<f64>> {
        self.ray.slope()
    }
}

impl Line for OnRay<'_> {
    fn keep(&mut self) -> Flow<bool> {
        Ok(true)
    }

    fn resolves(&mut self, low: f64, high: f64) -> bool {
        // A bracket that reaches past the longest step would be bisected down to it.
        let has_room = 2.0 * low < self.origin.longest_step() || high <= self.origin.longest_step();
        has_room && self.origin.resolves(high - low) && high - low > f64::EPSILON * low
    }
}
