//! Did a function bend smoothly along a step, or at a kink?

/// Two errors that differ by less than this share of their sum count as equal. A kink then passes
/// for a curve if it lies in the middle fifth of the step, where its cut is of least use.
const SYMMETRIC: f64 = 0.2;

/// The errors of the tangents at the two ends of a step, each at the other end. They are equal for
/// a quadratic. At a kink they divide as the kink divides the step.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Bend {
    /// How far the function lies above the centre's tangent at the trial point.
    pub ahead: f64,
    /// How far it lies above the trial point's tangent at the centre.
    pub behind: f64,
    /// The error in both that means nothing.
    pub noise: f64,
}

impl Bend {
    /// From the `rise` of the function, and its slopes along the step at both ends.
    pub fn new(rise: f64, [at_centre, at_trial]: [f64; 2], noise: f64) -> Self {
        Self {
            ahead: rise - at_centre,
            behind: at_trial - rise,
            noise,
        }
    }

    /// The bend of the sum with `weight` times the `other` function.
    pub fn plus(self, weight: f64, other: Self) -> Self {
        Self {
            ahead: self.ahead + weight * other.ahead,
            behind: self.behind + weight * other.behind,
            ..self
        }
    }

    /// Whether it looks like a quadratic's.
    pub fn is_smooth(&self) -> bool {
        self.is_smooth_within(1.0)
    }

    /// The same, with this `share` of the usual allowance.
    pub fn is_smooth_within(&self, share: f64) -> bool {
        let size = self.ahead.abs() + self.behind.abs();
        (self.ahead - self.behind).abs() <= share * SYMMETRIC * size + self.noise
    }
}
