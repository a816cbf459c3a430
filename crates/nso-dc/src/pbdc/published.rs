//! The step size and stopping rules of the paper and its authors' program.

use nso_driver::{Flow, Real, Sampler, Stationarity};
use nso_kernels::{distance, norm};
use nso_proximal::{Lesson, Model, Proposal, Rules, Verdict};

use super::model::Difference;

/// m: the share of the predicted fall that makes a step serious.
const DESCENT: f64 = 0.2;
/// ε: the largest error of a cut in the stopping test.
const PROXIMITY: f64 = 0.1;
/// ε₁ = ε/(2L), for the assumed Lipschitz constant L = 1000.
const SHORT_STEP: f64 = PROXIMITY / 2000.0;
/// R = t_max/t_min.
const RANGE: f64 = 1e7;
/// The paper's loop around one centre has no bound, and rounding can keep it going.
const MOST_TRIALS: usize = 10_000;

pub(super) struct Published {
    /// r: how far t moves towards t_min when it is lowered.
    decrease: f64,
    /// δ: the distance between the components' subgradients that counts as critical.
    tolerance: f64,
    start_value: f64,
    t: f64,
    t_max: f64,
    /// Subproblems solved at this centre.
    trials: usize,
}

impl Published {
    pub fn new<T: Real>(model: &mut Difference<T>) -> Self {
        model.spares_second = true;
        let count = model.centre.x().len();
        let n = count as f64;
        let decrease = match count {
            0..10 => 0.75,
            10..300 => n / (n + 5.0),
            _ => 0.99,
        };
        let tolerance = n * match count {
            0..150 => 0.005,
            150..=200 => 0.015,
            _ => 0.05,
        };
        Self {
            decrease,
            tolerance,
            start_value: model.centre.f(),
            t: 0.0,
            t_max: 0.0,
            trials: 0,
        }
    }

    fn t_min<T: Real>(&self, model: &Difference<T>) -> f64 {
        self.decrease * SHORT_STEP
            / (2.0 * (norm(&model.centre.first.slope) + model.steepest_second()))
    }

    fn set_t_max(&mut self, t_min: f64, t_max: f64) {
        (self.t, self.t_max) = (t_max.min(0.8 * (t_min + t_max)), t_max);
    }
}

impl<T: Real> Rules<T, Difference<T>> for Published {
    fn direction(
        &mut self,
        model: &mut Difference<T>,
        sampler: &mut dyn Sampler<T>,
    ) -> Flow<Option<Proposal>> {
        let (accuracy, evaluator) = (sampler.accuracy(), sampler.evaluator());
        let conclude = |criticality| Err(accuracy.conclude(criticality));
        let t_min = self.t_min(model);
        if self.trials == 0 {
            let apart = distance(&model.centre.first.slope, &model.centre.second.slope);
            if apart < 0.1 * self.tolerance {
                return conclude(Stationarity::new(apart, 0.0));
            }
            self.set_t_max(t_min, RANGE * t_min);
        }
        loop {
            self.trials += 1;
            model.solve(&evaluator, self.t)?;
            let criticality = model.proposal.stationarity;
            if self.trials > MOST_TRIALS {
                return conclude(criticality);
            }
            let length = self.t * criticality.subgradient_norm();
            if length >= self.decrease * t_min * self.tolerance {
                return Ok(Some(model.propose(self.t)));
            }
            model.drop_cuts_beyond(PROXIMITY)?;
            model.solve(&evaluator, f64::INFINITY)?;
            let nearest = model.proposal.stationarity;
            if nearest.subgradient_norm() < self.tolerance {
                let gain = |certificate: &Stationarity| certificate.possible_gain(accuracy.reach());
                return conclude(std::cmp::min_by(nearest, criticality, |a, b| {
                    gain(a).total_cmp(&gain(b))
                }));
            }
            self.set_t_max(t_min, self.t_max - self.decrease * (self.t_max - t_min));
        }
    }

    fn judge(&self, model: &Difference<T>, proposal: &Proposal, gain: f64) -> Verdict {
        let is_long = proposal.t * proposal.stationarity.subgradient_norm() > SHORT_STEP;
        if gain > 0.0 && gain >= DESCENT * proposal.descent {
            Verdict::Serious
        } else if !gain.is_finite() || (model.centre.f() - gain > self.start_value && is_long) {
            Verdict::TooFar
        } else {
            Verdict::Null
        }
    }

    fn adapt(
        &mut self,
        model: &Difference<T>,
        _: &Proposal,
        gain: f64,
        lesson: Option<Lesson>,
    ) -> f64 {
        match lesson {
            Some(lesson) if lesson.is_serious => self.trials = 0,
            Some(_) => {}
            None if gain.is_finite() => self.t -= self.decrease * (self.t - self.t_min(model)),
            None => self.t *= 1.0 - self.decrease,
        }
        self.t
    }
}
