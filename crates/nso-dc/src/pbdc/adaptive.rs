//! A step size that follows the quality of the model, and the driver's stopping test. Neither
//! depends on the units of f.

use nso_driver::{Accuracy, Flow, Halt, Point, Real, Sampler, Stationarity};
use nso_kernels::norm;
use nso_oracle::Component;

use super::model::{Direction, Model};
use super::{Control, Step};
use crate::sample::Sample;

/// The share of the predicted fall that makes a step serious.
const DESCENT: f64 = 0.01;
/// A rise of this many times the predicted fall shows a step far too long.
const WILD: f64 = 1000.0;
/// Null steps lower t only if the new cut's error is this many times the predicted fall.
const FAR: f64 = 10.0;
/// The most times in a row that t is raised in search of a step or a certificate.
const MOST_RAISES: usize = 12;

pub(super) struct Adaptive {
    t: f64,
    /// Serious steps (positive) or null steps (negative) in a row since t changed.
    streak: i32,
    /// The last value that was noticeably lower than the one before, and the iterations since.
    milestone: f64,
    idle: usize,
    patience: usize,
    /// The best certificate at this centre.
    certificate: Option<Stationarity>,
}

impl Adaptive {
    pub fn new<T: Real>(start: &Point<T>, cuts: usize) -> Self {
        let t = 0.1 * norm(start.x()).max(1.0) / norm(start.g());
        let t = if t.is_normal() { t } else { 1.0 };
        Self {
            t,
            streak: 0,
            milestone: start.f(),
            idle: 0,
            patience: 50 + 2 * cuts,
            certificate: None,
        }
    }

    fn scale(&mut self, factor: f64) {
        self.t = (factor * self.t).clamp(1e-280, 1e280);
        self.streak = 0;
    }

    fn offer(&mut self, new: Stationarity, accuracy: &Accuracy) -> Stationarity {
        let gain = |certificate: Stationarity| certificate.possible_gain(accuracy.reach());
        let best = self
            .certificate
            .filter(|&old| gain(old) < gain(new))
            .unwrap_or(new);
        *self.certificate.insert(best)
    }

    /// A larger t trades error for a shorter aggregate, which may prove more.
    fn conclude<T: Real>(
        &mut self,
        model: &mut Model<T>,
        sampler: &mut dyn Sampler<T>,
        mut best: Stationarity,
    ) -> Flow<Halt> {
        let accuracy = sampler.accuracy();
        for _ in 0..MOST_RAISES {
            if accuracy.is_stationary(best) {
                break;
            }
            self.scale(10.0);
            best = self.offer(model.solve(sampler, self.t)?.criticality, &accuracy);
        }
        Ok(accuracy.conclude(best).as_critical())
    }
}

impl<T: Real> Control<T> for Adaptive {
    fn direction(&mut self, model: &mut Model<T>, sampler: &mut dyn Sampler<T>) -> Flow<Direction> {
        let accuracy = sampler.accuracy();
        self.idle += 1;
        if model.centre.f() < self.milestone - accuracy.negligible() {
            (self.milestone, self.idle) = (model.centre.f(), 0);
        }
        let mut direction = model.solve(sampler, self.t)?;
        // A small t predicts little anywhere. Only a larger one tells whether there is more.
        for _ in 0..MOST_RAISES {
            if direction.predicted > 0.5 * accuracy.negligible()
                || accuracy.is_finished(direction.criticality)
            {
                break;
            }
            self.scale(4.0);
            direction = model.solve(sampler, self.t)?;
        }
        let best = self.offer(direction.criticality, &accuracy);
        if accuracy.is_finished(direction.criticality) || self.idle > self.patience {
            return Err(self.conclude(model, sampler, best)?);
        }
        Ok(direction)
    }

    fn judge(&mut self, model: &Model<T>, direction: &Direction, trial: &Sample<T>) -> Step {
        let fall = model.centre.f() - trial.f();
        let ratio = fall / direction.predicted;
        if fall > 0.0 && ratio >= DESCENT {
            self.certificate = None;
            self.streak = self.streak.max(0) + 1;
            if ratio >= 0.5 {
                // The minimum of the parabola through both values, with the predicted slope.
                self.scale(0.5 / (1.0 - ratio).max(0.05));
            } else if self.streak > 3 {
                self.scale(2.0);
            }
            return Step::Serious;
        }
        if !trial.f().is_finite() {
            self.scale(0.1);
            return Step::TooFar;
        }
        self.streak = self.streak.min(0) - 1;
        if ratio < -WILD {
            self.scale(0.1);
        } else if self.streak < -2
            && trial.error_at(&model.centre, Component::First) > FAR * direction.predicted
        {
            self.scale(0.5);
        }
        Step::Null {
            adds_second_cut: true,
        }
    }
}
