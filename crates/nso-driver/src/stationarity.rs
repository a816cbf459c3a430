//! The numbers of a certificate.

/// How close a point x is to stationary: a convex combination p of nearby subgradients, and its
/// locality error α. For convex f they certify f(y) ≥ f(x) − ‖p‖‖y − x‖ − α for every y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stationarity {
    subgradient_norm: f64,
    pub(crate) locality_error: f64,
    /// What p can gain within reach, if the method has measured that in its frame.
    pub(crate) slope_gain: Option<f64>,
}

impl Stationarity {
    /// From ‖p‖, in the Euclidean norm, and α.
    pub fn new(subgradient_norm: f64, locality_error: f64) -> Self {
        Self {
            subgradient_norm,
            locality_error,
            slope_gain: None,
        }
    }

    /// The same, from a method that has a [`Frame`](crate::Frame), within whose reach p can `gain`
    /// so much. Its tests then take that in place of ‖p‖ times the [reach](crate::Accuracy::reach).
    pub fn in_frame(self, gain: f64) -> Self {
        let slope_gain = Some(gain);
        Self { slope_gain, ..self }
    }

    /// The same with errors added: of this `norm` to p, which can `gain` so much in a frame, and of
    /// `error` to α.
    pub fn widened(self, norm: f64, gain: f64, error: f64) -> Self {
        Self {
            subgradient_norm: self.subgradient_norm + norm,
            locality_error: self.locality_error + error,
            slope_gain: self.slope_gain.map(|own| own + gain),
        }
    }

    /// ‖p‖.
    pub fn subgradient_norm(&self) -> f64 {
        self.subgradient_norm
    }

    /// α.
    pub fn locality_error(&self) -> f64 {
        self.locality_error
    }

    /// The most that a convex f can fall within this distance of x.
    pub fn possible_gain(&self, distance: f64) -> f64 {
        self.locality_error + self.subgradient_norm * distance
    }

    /// The same certificate for a point `distance` away whose value is higher by `rise`.
    pub fn moved(self, distance: f64, rise: f64) -> Self {
        Self {
            locality_error: (self.possible_gain(distance) + rise).max(0.0),
            ..self
        }
    }
}
