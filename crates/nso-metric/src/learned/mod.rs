//! The metric of the proximal engine, learned from serious and null steps alike.

mod dense;
mod scales;

pub use dense::Change;

use nso_kernels::Real;

use dense::Dense;
use scales::{Difference, Scales, Weighing};

/// A metric H that finds the scale of each variable, and where memory allows also the directions
/// of kinks and valleys. It starts as a diagonal D, and may [turn](Self::turn_dense) into H = BBᵀ.
///
/// ```
/// use nso_metric::LearnedMetric;
///
/// // Both variables move alike, but only the slope of the first one jumps: it sits on a kink.
/// let mut metric = LearnedMetric::new(2);
/// for _ in 0..20 {
///     metric.observe([&[0.0, 0.0], &[1.0, 1.0]], [&[-1.0, 0.5], &[1.0, 0.501]]);
/// }
/// assert!(metric.diagonal()[0] < 0.1 * metric.diagonal()[1]);
/// ```
#[derive(Clone, Debug)]
pub struct LearnedMetric {
    scales: Scales,
    dense: Option<Dense>,
    is_dense: bool,
    weighing: Weighing,
}

impl LearnedMetric {
    /// H = I in `n` variables.
    pub fn new(n: usize) -> Self {
        Self {
            scales: Scales::new(n),
            dense: None,
            is_dense: false,
            weighing: Weighing::Alike,
        }
    }

    /// Allocates the 8n² bytes of the dense form.
    pub fn reserve_dense(&mut self) {
        let n = self.diagonal().len();
        self.dense.get_or_insert_with(|| Dense::new(n));
    }

    /// Goes back to H = I, as a diagonal.
    pub fn reset(&mut self) {
        self.scales.reset();
        self.is_dense = false;
    }

    /// Whether H has the dense form.
    pub fn is_dense(&self) -> bool {
        self.is_dense
    }

    /// The steps seen since the last reset.
    pub fn observations(&self) -> usize {
        self.scales.observations()
    }

    /// From now on, a step that changes the slope in few variables counts for less in the diagonal form.
    /// It then remembers until each variable has had its turn.
    pub fn heed_narrow_changes(&mut self) {
        self.weighing = Weighing::ByBreadth;
    }

    /// Whether the slope has lately changed in a few variables at a time, as where the pieces of a
    /// maximum take turns and each has variables of its own. Never, unless they are
    /// [heeded](Self::heed_narrow_changes).
    pub fn sees_narrow_changes(&self) -> bool {
        self.scales.sees_narrow_changes()
    }

    /// The diagonal of H, as long as that is not dense.
    pub fn diagonal(&self) -> &[f64] {
        self.scales.diagonal()
    }

    /// Teaches the diagonal form a step between two `points`, with the `slopes` at both ends.
    /// Returns whether D has changed, which it does every few steps.
    pub fn observe<S: Real, U: Real>(&mut self, points: [&[S]; 2], slopes: [&[U]; 2]) -> bool {
        let (s, u) = (
            Difference(points[1], points[0]),
            Difference(slopes[1], slopes[0]),
        );
        self.scales.observe(s, u, self.weighing);
        self.scales.refresh_if_due()
    }

    /// Goes on in the dense form from B = √D, and returns that diagonal.
    pub fn turn_dense(&mut self) -> &[f64] {
        debug_assert!(
            self.diagonal().iter().all(|&entry| entry >= 0.0),
            "a metric is positive"
        );
        self.reserve_dense();
        self.is_dense = true;
        let dense = self.dense.as_mut().expect("reserved just now");
        dense.take_over(&mut self.scales)
    }

    /// Turns dense no more, but keeps the scale of each variable: D becomes the diagonal of BBᵀ.
    pub fn turn_diagonal(&mut self) {
        if let Some(dense) = self.dense.as_mut().filter(|_| self.is_dense) {
            self.scales.reset();
            dense.factor.diagonal(self.scales.diagonal_mut());
            self.is_dense = false;
        }
    }

    /// Multiplies √D, or in the dense form B from the right, by the diagonal `factors`.
    pub fn stretch(&mut self, factors: &[f64]) {
        debug_assert_eq!(factors.len(), self.diagonal().len());
        match self.dense.as_mut().filter(|_| self.is_dense) {
            Some(dense) => dense.factor.stretch(|i| factors[i]),
            None => (self.scales.diagonal_mut().iter_mut().zip(factors))
                .for_each(|(d, by)| *d *= by * by),
        }
    }

    /// In the dense form: `image` ← Bᵀξ, for the (index, entry) pairs of a slope ξ.
    pub fn transform(&self, slope: impl Iterator<Item = (usize, f64)>, image: &mut [f64]) {
        if let Some(dense) = &self.dense {
            dense.factor.transform(slope, image);
        }
    }

    /// In the dense form: `step` ← −tBp̂ = −tHp, for the `image` p̂ of p.
    pub fn step(&mut self, t: f64, image: &[f64], step: &mut [f64]) {
        if let Some(dense) = &mut self.dense {
            dense.factor.apply(-t, image, step);
        }
    }

    /// Teaches the dense form a [`step`](Self::step) for the `image` p̂, over which the image of the
    /// slope has changed by `change`. Returns how B has changed.
    ///
    /// The next step will have `growth` times the t. A step that `is_smooth` is known to have
    /// crossed no kink.
    pub fn learn(
        &mut self,
        image: &[f64],
        change: &[f64],
        growth: f64,
        is_smooth: bool,
    ) -> Change<'_> {
        match &mut self.dense {
            Some(dense) => dense.learn(&mut self.scales, [image, change], growth, is_smooth),
            None => Change::default(),
        }
    }

    /// [`learn`](Self::learn) for a model that knows all its kinks, so that the `change` is due to
    /// curvature alone. It never lengthens the step, which is left to t.
    pub fn stiffen(&mut self, image: &[f64], change: &[f64], growth: f64) -> Change<'_> {
        match &mut self.dense {
            Some(dense) => dense.stiffen([image, change], growth),
            None => Change::default(),
        }
    }
}
