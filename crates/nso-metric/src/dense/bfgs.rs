//! The BFGS update of a full matrix.

use nso_kernels::{Real, axpby, dot, norm};

use super::factor::Factor;

/// The inverse BFGS matrix H, with the quasi-Newton direction d = −Hξ. It takes 8n² bytes.
///
/// H is kept as a product BBᵀ, so it stays positive semidefinite however ill-conditioned it gets.
///
/// ```
/// use nso_metric::DenseBfgs;
///
/// // f = 2x² from x = 1. One secant gives the exact curvature, so the next step ends at 0.
/// let (mut metric, mut direction) = (DenseBfgs::new(1), [0.0]);
/// metric.restart(0.25, &[4.0], &mut direction);
/// assert_eq!(direction, [-0.25]);
/// metric.update(1.0, &[3.0], &mut direction);
/// assert_eq!(direction, [-0.75]);
/// ```
#[derive(Clone, Debug)]
pub struct DenseBfgs(Factor);

impl DenseBfgs {
    /// Room for `n` variables. Call [`restart`](Self::restart) first.
    pub fn new(n: usize) -> Self {
        Self(Factor::new(n))
    }

    /// Forgets all curvature, and writes the steepest-descent direction with this length.
    pub fn restart<T: Real>(&mut self, length: f64, subgradient: &[T], direction: &mut [T]) {
        self.0.restart(length, subgradient, direction);
    }

    /// Learns from the step s = t·`direction`, which led to `subgradient`, and writes the next
    /// direction over the last one. Without positive curvature along s, H stays as it is and the
    /// result is `false`.
    pub fn update<T: Real>(&mut self, t: f64, subgradient: &[T], direction: &mut [T]) -> bool {
        let factor = &mut self.0;
        factor.transform(subgradient);
        // With z = Bᵀξ the step is s = −tBz, so every product with s is one with z.
        let curvature = -t * dot(&factor.current, &factor.change);
        let slope = -t * dot(&factor.current, &factor.next);
        if !(curvature.is_normal() && curvature > 0.0) {
            factor.advance(0.0);
            factor.update(|_, _, _| 0.0, 1.0, direction);
            return false;
        }
        // B⁺ = B + svᵀ with v = −z/(‖z‖√(sᵀu)) − Bᵀu/(sᵀu) gives the BFGS formula for B⁺B⁺ᵀ.
        let along = -1.0 / (norm(&factor.current) * curvature.sqrt());
        axpby(along, &factor.current, -1.0 / curvature, &mut factor.change);
        factor.advance(slope);
        factor.update(|_, _, d| t * d, 1.0, direction);
        true
    }
}
