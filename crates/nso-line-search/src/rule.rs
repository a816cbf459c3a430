//! What a step rule of the serious/null-step loop sees and decides.

use nso_driver::{Flow, Invalid};

/// Chooses how far to go along a direction, and whether to move there.
pub trait StepRule {
    /// Searches `ray`. Returning one of the last two steps tried costs no further evaluation,
    /// provided that the earlier one lowered f.
    fn search(&mut self, ray: &mut dyn Ray, origin: &Origin) -> Flow<Step>;

    /// Checks the settings, before anything is evaluated.
    fn validate(&self) -> Result<(), Invalid> {
        Ok(())
    }

    /// Forgets earlier searches. Called before the first search too, so allocate here.
    fn restart(&mut self) {}
}

/// The outcome of a search.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// Move to x + t·d.
    Serious(f64),
    /// Stay at x, and aggregate the subgradient at x + t·d.
    Null(f64),
    /// No trial point was of use.
    Failed,
}

/// The objective along the ray x + t·d.
///
/// To end a search with an error of your own, return [`Halt::failure`](nso_driver::Halt::failure).
pub trait Ray {
    /// f(x + t·d), or +∞ if that is too far.
    fn value(&mut self, t: f64) -> Flow<f64>;

    /// dᵀξ at the latest trial point, if it is finite. Without subgradients this costs evaluations.
    fn slope(&mut self) -> Flow<Option<f64>>;

    /// The cut from the other point of the previous iteration. Known only before the first trial.
    fn earlier_cut(&mut self) -> Option<EarlierCut> {
        None
    }
}

/// The line t ↦ f(x) + t·`slope` − `locality`, from a subgradient at another point.
#[derive(Clone, Copy, Debug)]
pub struct EarlierCut {
    /// dᵀξⱼ.
    pub slope: f64,
    /// The locality measure βⱼ, seen from x.
    pub locality: f64,
}

/// What is known at t = 0.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    value: f64,
    slope: f64,
    descent: f64,
    direction_norm: f64,
    null_steps: usize,
    distance_weight: f64,
    longest_step: f64,
    resolution: f64,
}

impl Origin {
    /// From f(x), the aggregate's slope ξ̃ᵀd, the desired descent w, and ‖d‖.
    pub fn new(value: f64, slope: f64, descent: f64, direction_norm: f64) -> Self {
        Self {
            value,
            slope,
            descent,
            direction_norm,
            null_steps: 0,
            distance_weight: 0.0,
            longest_step: f64::INFINITY,
            resolution: 0.0,
        }
    }

    /// Sets [`null_steps`](Self::null_steps).
    pub fn after_null_steps(self, null_steps: usize) -> Self {
        Self { null_steps, ..self }
    }

    /// Sets γ of the [`locality`](Self::locality) measure.
    pub fn with_distance_weight(self, distance_weight: f64) -> Self {
        Self {
            distance_weight,
            ..self
        }
    }

    /// Sets [`longest_step`](Self::longest_step).
    pub fn with_longest_step(self, longest_step: f64) -> Self {
        Self {
            longest_step,
            ..self
        }
    }

    /// Sets the distance from x below which [`resolves`](Self::resolves) is false.
    pub fn with_resolution(self, resolution: f64) -> Self {
        Self { resolution, ..self }
    }

    /// f(x).
    pub fn value(&self) -> f64 {
        self.value
    }

    /// ξ̃ᵀd, which is negative.
    pub fn slope(&self) -> f64 {
        self.slope
    }

    /// The desired descent w = ξ̃ᵀDξ̃ + 2β̃.
    pub fn descent(&self) -> f64 {
        self.descent
    }

    /// ‖d‖.
    pub fn direction_norm(&self) -> f64 {
        self.direction_norm
    }

    /// The null steps since the last serious step.
    pub fn null_steps(&self) -> usize {
        self.null_steps
    }

    /// The largest t to try.
    pub fn longest_step(&self) -> f64 {
        self.longest_step
    }

    /// f(x + t·d), or +∞ without an evaluation beyond the longest step.
    pub(crate) fn value_on(&self, ray: &mut dyn Ray, t: f64) -> Flow<f64> {
        match t <= self.longest_step {
            true => ray.value(t),
            false => Ok(f64::INFINITY),
        }
    }

    /// Whether x + t·d is far enough from x to tell anything new.
    pub fn resolves(&self, t: f64) -> bool {
        t * self.direction_norm > self.resolution
    }

    /// α = f(x) − f(y) + t·dᵀξ for the trial point y = x + t·d. Negative where f is concave.
    pub fn linearization_error(&self, t: f64, value: f64, slope: f64) -> f64 {
        self.value - value + t * slope
    }

    /// The locality measure β = max(|α|, γ‖t·d‖²) of a trial point.
    pub fn locality(&self, t: f64, value: f64, slope: f64) -> f64 {
        let distance = t * self.direction_norm;
        let error = self.linearization_error(t, value, slope);
        error.abs().max(self.distance_weight * distance * distance)
    }

    /// The serious-step test f(y) ≤ f(x) − ε·t·w. A gain lost in rounding does not pass.
    pub fn descends(&self, t: f64, value: f64, epsilon: f64) -> bool {
        value - self.value <= -epsilon * t * self.descent && value < self.value
    }

    /// The null-step test dᵀξ − β ≥ −ε·w: the subgradient changes the model enough.
    pub fn allows_null_step(&self, t: f64, value: f64, slope: f64, epsilon: f64) -> bool {
        slope - self.locality(t, value, slope) >= -epsilon * self.descent
    }
}
