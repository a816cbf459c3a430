//! Shor's dilation of space along differences of subgradients.

use nso_kernels::{Real, dot, norm, scale};

use super::factor::Factor;

/// The transformation B of the r-algorithm, with its direction d = −BBᵀξ/‖Bᵀξ‖, which has unit
/// length in the dilated space. It takes 8n² bytes.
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
pub struct SpaceDilation(Factor);

impl SpaceDilation {
    /// Room for `n` variables. Call [`restart`](Self::restart) first.
    pub fn new(n: usize) -> Self {
        Self(Factor::new(n))
    }

    /// Sets B = I, and writes the steepest-descent direction.
    pub fn restart<T: Real>(&mut self, subgradient: &[T], direction: &mut [T]) {
        let size = norm(subgradient);
        self.0.restart(size, subgradient, direction);
        scale(reciprocal(size), direction);
    }

    /// Dilates space by `coefficient` along the change from the last subgradient to this one, and
    /// writes the direction for this one. If the two are equal, B stays as it is.
    pub fn dilate<T: Real>(&mut self, coefficient: f64, subgradient: &[T], direction: &mut [T]) {
        let factor = &mut self.0;
        factor.transform(subgradient);
        // A difference of the size of rounding has no direction.
        let size = norm(&factor.change);
        let distinct = size > 100.0 * T::EPS * norm(&factor.next);
        scale(
            if distinct { reciprocal(size) } else { 0.0 },
            &mut factor.change,
        );
        // B⁺ = B + (1/α − 1)(Br)rᵀ for the unit vector r.
        let shrink = 1.0 / coefficient - 1.0;
        factor.advance(1.0, shrink * dot(&factor.change, &factor.next));
        let length = reciprocal(norm(&factor.current));
        factor.update(1.0, |row, r, _| shrink * dot(row, r), length, direction);
    }

    /// Multiplies B and the direction by `factor`. B only ever shrinks, so a long run must do
    /// this, and divide its step length, before either leaves the range of floating point.
    pub fn rescale<T: Real>(&mut self, factor: f64, direction: &mut [T]) {
        self.0.rescale(factor);
        scale(factor, direction);
    }
}

fn reciprocal(size: f64) -> f64 {
    if size.is_normal() { 1.0 / size } else { 0.0 }
}
