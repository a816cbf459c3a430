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
pub struct DenseBfgs {
    factor: Factor,
    most_growth: f64,
}

impl DenseBfgs {
    /// Room for `n` variables. Call [`restart`](Self::restart) first.
    pub fn new(n: usize) -> Self {
        Self {
            factor: Factor::new(n),
            most_growth: 1.0,
        }
    }

    /// Lets an update first multiply H by sᵀH⁻¹s/sᵀu, where that is above 1.
    ///
    /// BFGS shrinks an H that is too large within a few steps, but takes hundreds to enlarge one
    /// that is too small, as it is along the gentle directions of a badly scaled problem.
    pub fn self_scaling(self) -> Self {
        Self {
            most_growth: 100.0,
            ..self
        }
    }

    /// Forgets all curvature, and writes the steepest-descent direction with this length.
    pub fn restart<T: Real>(&mut self, length: f64, subgradient: &[T], direction: &mut [T]) {
        self.factor.restart(length, subgradient, direction);
    }

    /// Learns from the step s = t·`direction`, which led to `subgradient`, and writes the next
    /// direction over the last one. Without positive curvature along s, H stays as it is and the
    /// result is `false`.
    pub fn update<T: Real>(&mut self, t: f64, subgradient: &[T], direction: &mut [T]) -> bool {
        let factor = &mut self.factor;
        factor.transform(subgradient);
        // With z = Bᵀξ the step is s = −tBz, so every product with s is one with z.
        let curvature = -t * dot(&factor.current, &factor.change);
        let slope = -t * dot(&factor.current, &factor.next);
        if !(curvature.is_normal() && curvature > 0.0) {
            factor.advance(1.0, 0.0);
            factor.update(1.0, |_, _, _| 0.0, 1.0, direction);
            return false;
        }
        let size = norm(&factor.current);
        let excess = (t * size).powi(2) / curvature;
        let growth = excess.clamp(1.0, self.most_growth).sqrt();
        // B⁺ = B + svᵀ with v = −z/(‖z‖√(sᵀu)) − Bᵀu/(sᵀu) gives the BFGS formula for B⁺B⁺ᵀ.
        let along = -1.0 / (size * curvature.sqrt());
        axpby(
            along,
            &factor.current,
            -growth / curvature,
            &mut factor.change,
        );
        factor.advance(growth, slope);
        factor.update(growth, |_, _, d| t * d, 1.0, direction);
        true
    }
}
