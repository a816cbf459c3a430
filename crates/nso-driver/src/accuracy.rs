//! The one test behind every `converged`.

use crate::{Halt, Stationarity, Status};

/// A gain of this many standard deviations of the noise is hardly ever chance.
const SIGNIFICANT: f64 = 4.0;
/// Noise of this share of f would let a certificate leave 2% of f open.
const DROWNING: f64 = 1e-4;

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
    /// The standard deviation of the error in a value.
    pub(crate) noise: f64,
}

impl Accuracy {
    /// ‖x‖ says nothing about a variable with a far origin. So in a frame, stationarity is judged over at most so
    /// many times the distance in which the steepest slopes would change f by its size.
    pub const FARTHEST_REACH: f64 = 1e3;

    /// The same tolerance for another function, which has fallen from `start` to `value`.
    pub fn of_another(self, start: f64, value: f64) -> Self {
        Self {
            f: value,
            variation: start.abs().max(start - value),
            noise: 0.0,
            ..self
        }
    }

    /// The same with at least this much `noise`, as in cuts that were made from noisy values.
    pub fn with_noise(self, noise: f64) -> Self {
        let noise = self.noise.max(noise);
        Self { noise, ..self }
    }

    pub(crate) fn with_noise_alone(self, noise: f64) -> Self {
        Self { noise, ..self }
    }

    /// The caller's relative tolerance.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// The distance over which stationarity is judged: max(1, ‖x‖) at the best point.
    pub fn reach(&self) -> f64 {
        self.reach
    }

    /// The same in a frame, where x has this `norm` and the steepest slopes have the norm
    /// `steepness`.
    pub fn reach_in_frame(&self, norm: f64, steepness: f64) -> f64 {
        match self.size() / steepness {
            length if length.is_normal() => {
                norm.max(1.0).clamp(length, Self::FARTHEST_REACH * length)
            }
            _ => norm.max(1.0),
        }
    }

    /// The change in f that rounding or noise alone may cause.
    pub fn rounding(&self) -> f64 {
        SIGNIFICANT * (self.eps * self.f.abs()).max(self.noise)
    }

    /// A change in f too small to be worth further work.
    pub fn negligible(&self) -> f64 {
        let size = self.f.abs().max(1e-2 * self.variation).min(self.size());
        (self.tolerance * size).max(self.rounding())
    }

    /// Whether the noise keeps a run from its tolerance.
    pub fn is_noisy(&self) -> bool {
        self.noise > self.tolerance * self.size_for_noise()
    }

    /// Whether the noise is so large that no certificate could prove anything.
    pub fn is_drowned(&self) -> bool {
        self.noise > DROWNING * self.size_for_noise()
    }

    /// The gain that a success may leave open: √tolerance·(1 + |f|), or less if f varies less. Noise
    /// takes the place of the tolerance where it is larger.
    ///
    /// The root is there because ‖p‖ falls only like the root of the error where f is smooth.
    pub fn allowed_gain(&self) -> f64 {
        let tolerance = self.tolerance.max(SIGNIFICANT * self.noise / self.size());
        (tolerance.min(1.0).sqrt() * self.size()).max(self.rounding())
    }

    /// The gain that refutes a success: the allowed one without noise, or else a few times the noise.
    pub fn refuting_gain(&self) -> f64 {
        self.with_noise_alone(0.0)
            .allowed_gain()
            .max(2.0 * self.rounding())
    }

    /// What the aggregate p can gain within reach.
    pub fn slope_gain(&self, stationarity: Stationarity) -> f64 {
        (stationarity.slope_gain).unwrap_or(stationarity.subgradient_norm() * self.reach)
    }

    /// Whether this is enough for `converged`: a convex f cannot fall by more than the
    /// [allowed gain](Self::allowed_gain) within [`reach`](Self::reach).
    pub fn is_stationary(&self, stationarity: Stationarity) -> bool {
        self.slope_gain(stationarity) + stationarity.locality_error <= self.allowed_gain()
    }

    /// Whether the point would still be [stationary](Self::is_stationary) over a hundred times the
    /// reach, and with twice the error α.
    ///
    /// A slope that barely passes may belong to a long, gentle valley whose end lies far beyond the
    /// reach. The margin on α is for subgradients that are only estimates.
    pub fn is_stationary_with_margin(&self, stationarity: Stationarity) -> bool {
        100.0 * self.slope_gain(stationarity) + 2.0 * stationarity.locality_error
            <= self.allowed_gain()
    }

    /// Whether a method may stop although it might still gain: the point is stationary with a
    /// wide margin, and α is negligible.
    pub fn is_finished(&self, stationarity: Stationarity) -> bool {
        let (negligible, error) = (self.negligible(), stationarity.locality_error);
        self.is_stationary(stationarity)
            && error <= negligible
            && self.slope_gain(stationarity) <= 100.0 * negligible
    }

    /// A value `f` that is negligibly above the `least` possible one certifies itself.
    pub fn certify_by_least(&self, f: f64, least: f64) -> Option<Stationarity> {
        (f - least <= self.negligible()).then(|| Stationarity::new(0.0, f - least))
    }

    /// Ends the run: `converged` if [`is_stationary`](Self::is_stationary), otherwise `stalled`.
    /// With [noise](Self::is_noisy), a success is `noise-limited`.
    pub fn conclude(&self, stationarity: Stationarity) -> Halt {
        let status = match self.is_stationary(stationarity) {
            true if self.is_noisy() => Status::NoiseLimited,
            true => Status::Converged,
            false => Status::Stalled,
        };
        Halt::with(status, Some(stationarity))
    }

    /// A run that starts at the minimizer sees f vary by next to nothing, which is no fault of the values.
    fn size_for_noise(&self) -> f64 {
        self.size().max(1e-4 * self.f.abs())
    }

    /// The size of f. 1 + |f| is the usual measure, but a tiny factor or a huge constant would make
    /// that lax, so it is no more than f has varied.
    pub fn size(&self) -> f64 {
        (1.0 + self.f.abs()).min(self.variation)
    }
}

/// Whether a `value` is so high that a `usual` one is lost in its rounding. Programs say with 1e20 or
/// the like that they have failed.
pub fn marks_failure(value: f64, usual: f64) -> bool {
    f64::EPSILON * (value - usual) > usual.abs().max(1.0)
}
