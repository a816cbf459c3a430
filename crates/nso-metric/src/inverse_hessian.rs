//! A metric for a loop of the caller's own.

use nso_driver::{IntoVector, Invalid};
use nso_kernels::{Real, all_finite, dot, norm};

use crate::{Direction, Metric, Secant, StepKind};

/// Any [`Metric`] as a plain quasi-Newton matrix D, which learns from pairs (s, u).
///
/// Vectors may be slices, arrays, `Vec`s or `ndarray` views. One of the wrong length, or with an
/// entry that is not finite, is refused and changes nothing.
#[derive(Clone, Debug)]
pub struct InverseHessian<M, T = f64> {
    metric: M,
    /// A pair is shown to the metric as a step from a point whose subgradient is this.
    zeros: Vec<T>,
}

impl<T: Real, M: Metric<T>> InverseHessian<M, T> {
    /// `metric`, starting from D = `scale`·I in `n` variables.
    pub fn new(mut metric: M, n: usize, scale: f64) -> Result<Self, Invalid> {
        metric.validate()?;
        Invalid::unless_positive("scale", scale)?;
        metric.restart(n, scale);
        Ok(Self {
            metric,
            zeros: vec![T::zero(); n],
        })
    }

    /// Learns from the step `s`, over which the subgradient changed by `u`. D stays positive
    /// definite, also where sᵀu ≤ 0.
    pub fn update(&mut self, s: impl IntoVector<T>, u: impl IntoVector<T>) -> Result<(), Invalid> {
        let (s, u) = (self.checked("s", s)?, self.checked("u", u)?);
        let measures = Direction {
            norm: norm(&s),
            ..Direction::default()
        };
        let mut secant = Secant::new(1.0, &s, measures, [&self.zeros, &u, &self.zeros]);
        // That of a quadratic.
        secant.linearization_error = 0.5 * dot(&s, &u);
        self.metric.update(&secant, StepKind::Serious);
        Ok(())
    }

    /// Dv. The quasi-Newton direction for a subgradient ξ is −Dξ.
    pub fn apply(&self, v: impl IntoVector<T>) -> Result<Vec<T>, Invalid> {
        let mut image = self.zeros.clone();
        self.metric.apply(&self.checked("v", v)?, &mut image);
        Ok(image)
    }

    /// The metric itself.
    pub fn metric(&self) -> &M {
        &self.metric
    }

    fn checked(&self, name: &str, vector: impl IntoVector<T>) -> Result<Vec<T>, Invalid> {
        let (vector, n) = (vector.into_vector(), self.zeros.len());
        if vector.len() != n {
            let name = format_args!("the length of {name}");
            return Err(Invalid::new(name, vector.len(), n));
        }
        Invalid::unless(all_finite(&vector), name, "NaN or infinite", "finite")?;
        Ok(vector)
    }
}
