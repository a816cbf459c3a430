//! What the serious/null-step loop asks of a metric.

use nso_driver::Invalid;
use nso_kernels::{Real, block_sums, dot, linear, pass};

/// A positive definite matrix D that stands in for the inverse Hessian.
///
/// The first three methods are all that a metric needs. The loop calls
/// [`restart`](Self::restart) and [`direction`](Self::direction), and then in each iteration
/// [`gram`](Self::gram) if the step is a null step, [`update`](Self::update) and
/// [`next_direction`](Self::next_direction). A metric that overrides the provided methods to save
/// passes over the vectors may rely on that order.
///
/// Outside that loop, [`InverseHessian`](crate::InverseHessian) is the easier way to use a metric.
pub trait Metric<T: Real> {
    /// Becomes `scale`·I in `n` variables. Allocate here, on the first call.
    fn restart(&mut self, n: usize, scale: f64);

    /// out ← Dv.
    fn apply(&self, v: &[T], out: &mut [T]);

    /// Learns from a step.
    fn update(&mut self, secant: &Secant<T>, kind: StepKind);

    /// Checks the settings, before anything is evaluated.
    fn validate(&self) -> Result<(), Invalid> {
        Ok(())
    }

    /// The bytes that the metric takes in `n` variables, if that is more than O(n).
    fn dense_memory(&self, _n: usize) -> f64 {
        0.0
    }

    /// A hint that the run is near its end, where a richer metric pays.
    fn refine(&mut self) {}

    /// out ← −Dξ̃ for any vector ξ̃, which is the aggregate from here on.
    fn direction(&mut self, aggregate: &[T], out: &mut [T]) -> Direction {
        self.apply(aggregate, out);
        Direction::write(aggregate, out, |_, out| nso_kernels::scale(-1.0, out))
    }

    /// [`direction`](Self::direction) for the loop, directly after an update. `aggregate` must be
    /// the one that the update's [`StepKind`] describes, so that what is known of it can be reused.
    fn next_direction(&mut self, aggregate: &[T], out: &mut [T]) -> Direction {
        self.direction(aggregate, out)
    }

    /// The inner products in D of (ξ − ξ̃, ξ⁺ − ξ̃, ξ̃), for the aggregation.
    fn gram(&mut self, secant: &Secant<T>, [v, image]: [&mut [T]; 2]) -> [[f64; 3]; 3] {
        let Secant {
            centre,
            trial,
            aggregate,
            ..
        } = *secant;
        [(centre, -1.0), (trial, -1.0), (aggregate, 0.0)].map(|(subgradient, shift)| {
            linear(1.0, subgradient, shift, aggregate, v);
            self.apply(v, image);
            let base = dot(aggregate, image);
            [dot(centre, image) - base, dot(trial, image) - base, base]
        })
    }
}

/// The numbers that describe a direction d for the aggregate subgradient ξ̃.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Direction {
    /// ξ̃ᵀd.
    pub slope: f64,
    /// ξ̃ᵀDξ̃, which is −ξ̃ᵀd unless d comes from another matrix than the aggregation's.
    pub decrease: f64,
    /// ‖d‖.
    pub norm: f64,
    /// ‖ξ̃‖.
    pub aggregate_norm: f64,
}

impl Direction {
    /// Has `fill` write each block of d, and measures d in the same pass.
    pub fn write<T: Real>(
        aggregate: &[T],
        out: &mut [T],
        fill: impl Fn(std::ops::Range<usize>, &mut [T]) + Sync,
    ) -> Self {
        let [slope, dd, gg, _] = pass(out.len(), [out], |block, [out]| {
            fill(block.clone(), out);
            let (g, d) = (&aggregate[block], &*out);
            // Four sums vectorize where three do not.
            block_sums((g, d, d, d), |g, d, _, _| [g * d, d * d, g * g, 0.0])
        });
        // Squares overflow and underflow long before the vectors do.
        let root = |squared: f64, v: &[T]| match squared.is_normal() {
            true => squared.sqrt(),
            false => nso_kernels::norm(v),
        };
        Self {
            slope,
            decrease: -slope,
            norm: root(dd, out),
            aggregate_norm: root(gg, aggregate),
        }
    }
}

/// A step s = t·d from x to the trial point y, over which the subgradient changes by u = ξ⁺ − ξ.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Secant<'a, T> {
    /// t.
    pub step: f64,
    /// d.
    pub direction: &'a [T],
    /// What [`Metric::direction`] said of d.
    pub measures: Direction,
    /// ξ, the subgradient at x.
    pub centre: &'a [T],
    /// ξ⁺, the subgradient at y.
    pub trial: &'a [T],
    /// ξ̃, the aggregate that gave d. Zero, like ξ, if all that is known is the pair (s, u).
    pub aggregate: &'a [T],
    /// α = f(x) − f(y) + sᵀξ⁺, negative where f is concave. It starts as 0.
    pub linearization_error: f64,
    /// The null steps at x before this step. It starts as 0.
    pub null_steps: usize,
}

impl<'a, T> Secant<'a, T> {
    /// The step `step`·`direction`, with the subgradients (ξ, ξ⁺, ξ̃).
    pub fn new(
        step: f64,
        direction: &'a [T],
        measures: Direction,
        [centre, trial, aggregate]: [&'a [T]; 3],
    ) -> Self {
        Self {
            step,
            direction,
            measures,
            centre,
            trial,
            aggregate,
            linearization_error: 0.0,
            null_steps: 0,
        }
    }

    /// ‖s‖.
    pub fn length(&self) -> f64 {
        self.step * self.measures.norm
    }
}

/// What the loop does with a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StepKind {
    /// It moves to y, and ξ⁺ becomes the aggregate.
    Serious,
    /// It stays at x, and the aggregate becomes the mix of (ξ, ξ⁺, ξ̃) with these weights.
    Null([f64; 3]),
}

/// The upper triangle of [`Metric::gram`] at one entry of (ξ, ξ⁺, ξ̃), for D = I.
#[inline(always)]
pub(crate) fn gram_terms(centre: f64, trial: f64, aggregate: f64) -> [f64; 6] {
    let (a, b, c) = (centre - aggregate, trial - aggregate, aggregate);
    [a * a, a * b, a * c, b * b, b * c, c * c]
}

/// The symmetric matrix with this upper triangle.
pub(crate) fn symmetric([aa, ab, ac, bb, bc, cc]: [f64; 6]) -> [[f64; 3]; 3] {
    [[aa, ab, ac], [ab, bb, bc], [ac, bc, cc]]
}
