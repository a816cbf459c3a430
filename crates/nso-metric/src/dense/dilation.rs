//! Shor's dilation of space along differences of subgradients.

use nso_driver::Invalid;
use nso_kernels::{Real, norm, scale};

use super::space::Space;
use crate::{Direction, Metric, Secant, StepKind};

/// The transformation B of the r-algorithm, with its direction d = −BBᵀξ/‖Bᵀξ‖, which has unit
/// length in the dilated space. It takes 8n² bytes.
///
/// As a [`Metric`] it is D = BBᵀ, and each update dilates space along u, whatever s is.
///
/// ```
/// use nso_metric::SpaceDilation;
///
/// // Across the kink of |x|, steps become half as long.
/// let (mut metric, mut direction) = (SpaceDilation::new(1), [0.0]);
/// metric.restart(&[1.0], &mut direction);
/// metric.dilate(2.0, &[-1.0], &mut direction);
/// assert_eq!(direction, [0.5]);
/// ```
#[derive(Clone, Debug)]
pub struct SpaceDilation {
    space: Space,
    coefficient: f64,
}

impl SpaceDilation {
    /// Room for `n` variables. Call [`restart`](Self::restart) first.
    pub fn new(n: usize) -> Self {
        Self {
            space: Space::new(n),
            coefficient: 2.5,
        }
    }

    /// The α > 1 by which [`Metric::update`] dilates. Default: 2.5, as in the program SolvOpt.
    pub fn coefficient(self, coefficient: f64) -> Self {
        Self {
            coefficient,
            ..self
        }
    }

    /// Sets B = I, and writes the steepest-descent direction.
    pub fn restart<T: Real>(&mut self, subgradient: &[T], direction: &mut [T]) {
        self.space.restart(1.0, subgradient);
        self.write_direction(direction);
    }

    /// Dilates space by `coefficient` along the change from the last subgradient to this one, and
    /// writes the direction for this one. If the two are equal, B stays as it is.
    pub fn dilate<T: Real>(&mut self, coefficient: f64, subgradient: &[T], direction: &mut [T]) {
        self.space.observe(subgradient);
        let rounding = T::EPS * norm(&self.space.next);
        let has_changed = self.dilate_along_change(coefficient, rounding);
        self.space.advance(has_changed.then_some(1.0));
        self.write_direction(direction);
    }

    /// Multiplies B and the direction by `factor`. B only ever shrinks, so a long run must do
    /// this, and divide its step length, before either leaves the range of floating point.
    pub fn rescale<T: Real>(&mut self, factor: f64, direction: &mut [T]) {
        self.space.rescale(factor);
        scale(factor, direction);
    }

    /// B⁺ = B(I + (1/α − 1)rrᵀ) for the unit vector r along û. A û of the size of `rounding` has no
    /// direction, and changes nothing.
    fn dilate_along_change(&mut self, coefficient: f64, rounding: f64) -> bool {
        let size = norm(&self.space.change);
        let is_distinct = size.is_normal() && size > 100.0 * rounding;
        if is_distinct {
            self.space.contract(1.0 / coefficient);
        }
        is_distinct
    }

    fn write_direction<T: Real>(&mut self, direction: &mut [T]) {
        let size = norm(&self.space.current);
        let length = if size.is_normal() { 1.0 / size } else { 0.0 };
        self.space.write_direction(length, direction);
    }
}

impl<T: Real> Metric<T> for SpaceDilation {
    fn restart(&mut self, n: usize, scale: f64) {
        self.space.reset(n, scale);
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.space.apply(v, out);
    }

    fn update(&mut self, secant: &Secant<T>, _: StepKind) {
        self.space.observe_change(secant);
        self.dilate_along_change(self.coefficient, 0.0);
    }

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless_between("coefficient", self.coefficient, 1.0, 100.0)
    }

    fn dense_memory(&self, n: usize) -> f64 {
        8.0 * (n as f64).powi(2)
    }

    fn direction(&mut self, aggregate: &[T], out: &mut [T]) -> Direction {
        self.space.direction(aggregate, out)
    }

    fn gram(&mut self, secant: &Secant<T>, _: [&mut [T]; 2]) -> [[f64; 3]; 3] {
        self.space.gram(secant)
    }
}
