//! The BFGS update of a full matrix.

use nso_kernels::{Real, Row, axpby, axpy, dot, linear, norm, scale};

use super::space::Space;
use crate::factor::Factor;
use crate::{Direction, Metric, Secant, StepKind};

/// The most that self-scaling multiplies H by in one update.
const MOST_GROWTH: f64 = 100.0;

/// The inverse BFGS matrix H, with the quasi-Newton direction d = −Hξ. It takes 8n² bytes.
///
/// H is kept as a product BBᵀ, so it stays positive semidefinite however ill-conditioned it gets.
///
/// As a [`Metric`] it takes twice the memory, since it also keeps B⁻¹ for steps that are not its
/// own. A null step then makes the SR1 update if that shrinks H, as in Lukšan and Vlček's variable
/// metric method.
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
    space: Space,
    /// B⁻ᵀ, for use as a [`Metric`].
    inverse: Option<Factor>,
    scratch: Vec<f64>,
    most_growth: f64,
}

impl DenseBfgs {
    /// Room for `n` variables. Call [`restart`](Self::restart) first.
    pub fn new(n: usize) -> Self {
        Self {
            space: Space::new(n),
            inverse: None,
            scratch: Vec::new(),
            most_growth: 1.0,
        }
    }

    /// Lets an update first multiply H by sᵀH⁻¹s/sᵀu, where that is above 1.
    ///
    /// BFGS shrinks an H that is too large within a few steps, but takes hundreds to enlarge one
    /// that is too small, as it is along the gentle directions of a badly scaled problem.
    pub fn self_scaling(self) -> Self {
        Self {
            most_growth: MOST_GROWTH,
            ..self
        }
    }

    /// Forgets all curvature, and writes the steepest-descent direction with this length.
    pub fn restart<T: Real>(&mut self, length: f64, subgradient: &[T], direction: &mut [T]) {
        let diagonal = match norm(subgradient) {
            0.0 => 1.0,
            size => length.sqrt() / size.sqrt(),
        };
        self.inverse = None;
        self.space.restart(diagonal, subgradient);
        self.space.write_direction(1.0, direction);
    }

    /// Learns from the step s = t·`direction`, which led to `subgradient`, and writes the next
    /// direction over the last one. Without positive curvature along s, H stays as it is and the
    /// result is `false`.
    pub fn update<T: Real>(&mut self, t: f64, subgradient: &[T], direction: &mut [T]) -> bool {
        self.space.observe(subgradient);
        // s = −tHξ is Bŝ for ŝ = −tξ̂.
        scale(-t, &mut self.space.current);
        let growth = self.update_bfgs();
        self.space.advance(growth);
        self.space.write_direction(1.0, direction);
        growth.is_some()
    }

    /// From ŝ = B⁻¹s in `current` and û in `change`. Returns the factor g by which B grew first.
    fn update_bfgs(&mut self) -> Option<f64> {
        let Space {
            factor,
            current: step,
            change,
            ..
        } = &mut self.space;
        let curvature = dot(step, change);
        if !(curvature.is_normal() && curvature > 0.0) {
            return None;
        }
        // This is √(sᵀH⁻¹s/sᵀu), and det(I + ŝbᵀ) where g = 1.
        let excess = norm(step) / curvature.sqrt();
        let growth = excess.clamp(1.0, self.most_growth.sqrt());
        // B⁺ = gB(I + ŝbᵀ) with b = ŝ/(g‖ŝ‖√(sᵀu)) − û/(sᵀu) gives the BFGS formula for B⁺B⁺ᵀ.
        let along = 1.0 / (growth * excess * curvature);
        axpby(along, step, -1.0 / curvature, change);
        factor.shear(step, change);
        if growth > 1.0 {
            factor.stretch(|_| growth);
        }
        self.update_inverse(excess / growth, growth);
        Some(growth)
    }

    /// From the same. H⁺ = B(I − rrᵀ/rᵀû)Bᵀ with r = û − ŝ shrinks H, and stays definite, if rᵀŝ > 0.
    fn update_sr1(&mut self) {
        let space = &mut self.space;
        axpy(-1.0, &space.current, &mut space.change);
        let along_step = dot(&space.change, &space.current);
        let ratio = (along_step / (along_step + dot(&space.change, &space.change))).sqrt();
        if along_step > 0.0 && f64::EPSILON < ratio && ratio < 1.0 {
            space.contract(ratio);
            self.update_inverse(ratio, 1.0);
        }
    }

    /// Follows B ← `growth`·B(I + abᵀ), where 1 + aᵀb is `determinant`, by Sherman and Morrison's
    /// formula (I + abᵀ)⁻ᵀ = I − baᵀ/(1 + aᵀb).
    fn update_inverse(&mut self, determinant: f64, growth: f64) {
        if let Some(inverse) = &mut self.inverse {
            let (a, b) = (&self.space.current, &self.space.change);
            linear(-1.0 / determinant, a, 0.0, a, &mut self.scratch);
            inverse.shear(b, &self.scratch);
            inverse.stretch(|_| 1.0 / growth);
        }
    }
}

impl<T: Real> Metric<T> for DenseBfgs {
    fn restart(&mut self, n: usize, scale: f64) {
        if self.space.current.len() != n {
            self.inverse = None;
        }
        self.space.reset(n, scale);
        self.scratch.resize(n, 0.0);
        let inverse = self.inverse.get_or_insert_with(|| Factor::new(n));
        inverse.reset(|_| scale.sqrt().recip());
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.space.apply(v, out);
    }

    fn update(&mut self, secant: &Secant<T>, kind: StepKind) {
        let space = &mut self.space;
        space.observe_change(secant);
        let (factor, vector, t) = match &self.inverse {
            Some(inverse) => (inverse, secant.direction, secant.step),
            // After the inherent restart every step is the metric's own, s = −tHξ̃.
            None => (&space.factor, secant.aggregate, -secant.step),
        };
        factor.transform(Row::dense(vector).iter(), &mut space.current);
        scale(t, &mut space.current);
        match kind {
            StepKind::Serious => _ = self.update_bfgs(),
            StepKind::Null(_) => self.update_sr1(),
        }
    }

    fn dense_memory(&self, n: usize) -> f64 {
        16.0 * (n as f64).powi(2)
    }

    fn direction(&mut self, aggregate: &[T], out: &mut [T]) -> Direction {
        self.space.direction(aggregate, out)
    }

    fn gram(&mut self, secant: &Secant<T>, _: [&mut [T]; 2]) -> [[f64; 3]; 3] {
        self.space.gram(secant)
    }
}
