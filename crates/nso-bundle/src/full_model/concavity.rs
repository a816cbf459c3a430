//! The distance parameter γ of the locality measure.

/// The least γ·t, before and after f has shown itself nonconvex. Without it, far cuts can wall the
/// centre in, which then never sees the negative errors that lie behind them.
const LEAST_SHARES: [f64; 2] = [1e-4, 0.03];

/// γ, either fixed or measured. A convex function has no negative linearization error, so those
/// that appear show how far a cut may be trusted, in the units of f and x.
#[derive(Clone, Copy, Debug)]
pub(super) struct Concavity {
    fixed: Option<f64>,
    measured: f64,
    least: f64,
    is_nonconvex: bool,
}

impl Concavity {
    pub fn new(fixed: Option<f64>) -> Self {
        Self {
            fixed,
            measured: 0.0,
            least: 0.0,
            is_nonconvex: false,
        }
    }

    pub fn gamma(self) -> f64 {
        self.fixed.unwrap_or(self.measured.max(self.least))
    }

    /// Keeps γ above a share of the proximal weight 1/`t`.
    pub fn follow(&mut self, t: f64) {
        self.least = LEAST_SHARES[usize::from(self.is_nonconvex)] / t;
    }

    /// Takes in a cut's error and distance. An error above −`noise` shows nothing.
    pub fn observe(&mut self, error: f64, distance: f64, noise: f64) {
        let curvature = -(error + noise) / (distance * distance);
        if curvature > 0.0 && curvature.is_finite() {
            self.measured = self.measured.max(curvature);
            self.is_nonconvex = true;
        }
    }

    /// Lets old evidence count less: a concave kink, once passed, says nothing about the rest.
    pub fn fade(&mut self) {
        self.measured *= 0.5;
    }
}
