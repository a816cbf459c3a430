//! The one test behind every `converged`.

use crate::{Halt, Status};

/// How close a point x is to stationary: a convex combination p of nearby subgradients, and its
/// locality error α. For convex f they certify f(y) ≥ f(x) − ‖p‖‖y − x‖ − α for every y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stationarity {
    subgradient_norm: f64,
    locality_error: f64,
}

impl Stationarity {
    /// From ‖p‖, in the Euclidean norm, and α.
    pub fn new(subgradient_norm: f64, locality_error: f64) -> Self {
        Self {
            subgradient_norm,
            locality_error,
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
        Self::new(
            self.subgradient_norm,
            (self.possible_gain(distance) + rise).max(0.0),
        )
    }
}

/// What counts as small at this stage of a run, in the units of f and x.
///
/// A method goes on until [`is_finished`](Self::is_finished), or until it has gained nothing
/// above [`negligible`](Self::negligible) for a good while, and then calls
/// [`conclude`](Self::conclude). Neither test involves a metric or a step length.
#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    pub(crate) tolerance: f64,
    pub(crate) eps: f64,
    pub(crate) f: f64,
    /// The distance over which stationarity is judged: max(1, ‖x‖).
    pub(crate) reach: f64,
    /// How much f is known to vary, which a constant added to f does not change.
    pub(crate) variation: f64,
}

impl Accuracy {
    /// The same tolerance for another function, which has fallen from `start` to `value`.
    pub fn of_another(self, start: f64, value: f64) -> Self {
        Self {
            f: value,
            variation: start.abs().max(start - value),
            ..self
        }
    }

    /// The caller's relative tolerance.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// The distance over which stationarity is judged: max(1, ‖x‖) at the best point.
    pub fn reach(&self) -> f64 {
        self.reach
    }

    /// The change in f that rounding alone may cause.
    pub fn rounding(&self) -> f64 {
        4.0 * self.eps * self.f.abs()
    }

    /// A change in f too small to be worth further work.
    pub fn negligible(&self) -> f64 {
        let size = self.f.abs().max(1e-2 * self.variation).min(self.size());
        (self.tolerance * size).max(self.rounding())
    }

    /// The gain that `converged` may leave open: √tolerance·(1 + |f|), or less if f varies less.
    ///
    /// The root is there because ‖p‖ falls only like the root of the error where f is smooth.
    pub fn allowed_gain(&self) -> f64 {
        (self.tolerance.sqrt() * self.size()).max(self.rounding())
    }

    /// Whether this is enough for `converged`: a convex f cannot fall by more than the
    /// [allowed gain](Self::allowed_gain) within [`reach`](Self::reach).
    pub fn is_stationary(&self, stationarity: Stationarity) -> bool {
        stationarity.possible_gain(self.reach) <= self.allowed_gain()
    }

    /// Whether the point would still be [stationary](Self::is_stationary) over a hundred times the
    /// reach, and with twice the error α.
    ///
    /// A slope that barely passes may belong to a long, gentle valley whose end lies far beyond the
    /// reach. The margin on α is for subgradients that are only estimates.
    pub fn is_stationary_with_margin(&self, stationarity: Stationarity) -> bool {
        self.is_stationary(Stationarity::new(
            100.0 * stationarity.subgradient_norm,
            2.0 * stationarity.locality_error,
        ))
    }

    /// Whether a method may stop although it might still gain: the point is stationary with a
    /// wide margin, and α is negligible.
    pub fn is_finished(&self, stationarity: Stationarity) -> bool {
        let (negligible, error) = (self.negligible(), stationarity.locality_error);
        self.is_stationary(stationarity)
            && error <= negligible
            && stationarity.subgradient_norm * self.reach <= 100.0 * negligible
    }

    /// Ends the run: `converged` if [`is_stationary`](Self::is_stationary), otherwise `stalled`.
    pub fn conclude(&self, stationarity: Stationarity) -> Halt {
        let status = match self.is_stationary(stationarity) {
            true => Status::Converged,
            false => Status::Stalled,
        };
        Halt::with(status, Some(stationarity))
    }

    /// 1 + |f| is the usual measure, but a tiny factor or a huge constant would make it lax.
    fn size(&self) -> f64 {
        (1.0 + self.f.abs()).min(self.variation)
    }
}
