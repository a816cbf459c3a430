//! When a method with a full model is done.
//!
//! A cut from far away can wall in a nonconvex function: the centre creeps up to where the cut
//! meets f, and its error vanishes there as if it were a local one. So an apparent end counts only
//! once a fresh model, without the far cuts, has gained nothing either.

use nso_driver::{Accuracy, Stationarity};

/// Cuts from further than this share of the reach do not enter a fresh model.
pub(super) const NEAR: f64 = 1e-5;

/// Iterations that must pass the accuracy test and gain nothing. A variable on a tiny scale hides
/// in a short aggregate, but shows when the steps grow.
const CONFIRMATIONS: usize = 3;

/// Whether the aggregate is so short that no step size would find more.
pub(super) fn is_exact(stationarity: Stationarity, accuracy: &Accuracy) -> bool {
    accuracy.is_finished(stationarity)
        && stationarity.subgradient_norm() * accuracy.reach() <= 1e-3 * accuracy.negligible()
}

pub(super) enum Verdict {
    GoOn,
    /// Drop the far cuts and go on.
    Refresh,
    Conclude,
}

#[derive(Clone, Debug)]
pub(super) struct Stopping {
    patience: usize,
    /// The steps that may still be spent on pieces that tie at the start.
    grace: usize,
    steps: usize,
    /// Steps since the gains last added up to more than a negligible amount, and their sum.
    idle: usize,
    gain: f64,
    confirmations: usize,
    /// The gain since the model was refreshed, if it has been.
    gain_since_refresh: Option<f64>,
    /// The best certificate found at the centre or carried over to it.
    certificate: Option<Stationarity>,
}

impl Stopping {
    /// For a model of up to `cuts` cuts.
    pub fn new(cuts: usize) -> Self {
        Self {
            patience: 30 + cuts,
            grace: 0,
            steps: 0,
            idle: 0,
            gain: 0.0,
            confirmations: 0,
            gain_since_refresh: None,
            certificate: None,
        }
    }

    /// A start such as (1, …, 1) can tie `n` pieces, and each costs a null step before f falls.
    pub fn with_ties(self, n: usize) -> Self {
        Self {
            grace: (2 * n).saturating_sub(self.patience),
            ..self
        }
    }

    /// Does not count the coming step as idle if it may be one of those, and promises a real gain.
    pub fn excuse_tie(&mut self, predicted: f64, accuracy: &Accuracy) {
        if self.grace > 0 && self.idle > 0 && predicted > 100.0 * accuracy.negligible() {
            (self.grace, self.idle) = (self.grace - 1, self.idle - 1);
        }
    }

    /// Forgets the run so far, since f has changed.
    pub fn restart(&mut self) {
        *self = Self {
            patience: self.patience,
            ..Self::new(0)
        };
    }

    pub fn certificate(&self) -> Option<Stationarity> {
        self.certificate
    }

    pub fn offer(&mut self, new: Stationarity, accuracy: &Accuracy) {
        let possible = |certificate: Stationarity| certificate.possible_gain(accuracy.reach());
        if possible(new).is_finite()
            && self
                .certificate
                .is_none_or(|old| possible(new) < possible(old))
        {
            self.certificate = Some(new);
        }
    }

    /// Notes that the centre moved by `distance`, where f is lower by `fall`. Under a penalty the
    /// `gain` differs from that.
    pub fn note_move(&mut self, distance: f64, fall: f64, gain: f64, accuracy: &Accuracy) {
        // A fall beyond what the certificate allows refutes it: f is not convex.
        self.certificate = self.certificate.and_then(|old| {
            let error = old.possible_gain(distance) - fall;
            (error >= -accuracy.negligible())
                .then(|| Stationarity::new(old.subgradient_norm(), error.max(0.0)))
        });
        self.gain_since_refresh = self
            .gain_since_refresh
            .map(|sum| sum + gain)
            .filter(|&sum| sum <= 10.0 * accuracy.negligible());
        self.gain += gain;
        if self.gain > accuracy.negligible() {
            (self.idle, self.gain, self.confirmations) = (0, 0.0, 0);
            self.grace = 0;
        }
    }

    /// Judges the model's `latest` certificate, once in each iteration.
    pub fn judge(&mut self, latest: Stationarity, accuracy: &Accuracy) -> Verdict {
        self.offer(latest, accuracy);
        self.steps += 1;
        self.idle += 1;
        let is_tired = self.idle > self.patience + self.steps / 20;
        self.confirmations += usize::from(accuracy.is_finished(latest));
        if !(is_tired || self.confirmations > CONFIRMATIONS || is_exact(latest, accuracy)) {
            return Verdict::GoOn;
        }
        if self.gain_since_refresh.is_some() {
            return Verdict::Conclude;
        }
        (self.idle, self.confirmations, self.gain_since_refresh) = (0, 0, Some(0.0));
        Verdict::Refresh
    }
}
