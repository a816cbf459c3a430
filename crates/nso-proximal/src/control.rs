//! The rules that the engine follows unless a method brings its own.

use nso_driver::{Flow, Point, Real, Sampler};
use nso_kernels::norm;
use nso_line_search::{ProximalTrial, Proximity};

use crate::schedule::{Next, Schedule};
use crate::{Lesson, Model, Proposal, Rules, Verdict};

/// The length of the first step, relative to max(1, ‖x‖).
const FIRST_STEP: f64 = 0.1;
/// m_L: the share of the predicted descent that makes a step serious.
const SERIOUS_SHARE: f64 = 0.01;
/// m_R: the line search ends at a cut that leaves no more than this share of the predicted descent.
const NULL_SHARE: f64 = 0.5;
/// Each trial of the line search is at most half as long as the last.
const MOST_TRIALS: usize = 12;
/// A run is after its last digits once it predicts fewer negligible amounts than this.
const LAST_DIGITS: f64 = 1e4;

/// Proximity control, the descent test and the stopping test, for any [`Model`].
#[derive(Clone, Debug)]
pub struct Control {
    proximity: Proximity,
    schedule: Schedule,
    /// The published method's ε: it stops once ½t‖p‖² + α is below this.
    published_tolerance: Option<f64>,
    searches_line: bool,
    /// The trials of this iteration's line search, and the share of the step that it has reached.
    trials: usize,
    fraction: f64,
    negligible: f64,
}

impl Control {
    /// The rules of the default method.
    pub fn adaptive<T: Real>(start: &Point<T>) -> Self {
        let t = FIRST_STEP * norm(start.x()).max(1.0) / norm(start.g());
        Self::new(start, Proximity::adaptive(t), None)
    }

    /// The rules of Mäkelä's proximal bundle method: a first step of length one, Kiwiel's proximity
    /// control, a line search, and a stop at this absolute `tolerance`.
    pub fn published<T: Real>(start: &Point<T>, tolerance: f64) -> Self {
        let proximity = Proximity::kiwiel(norm(start.g()).recip());
        Self::new(start, proximity, Some(tolerance))
    }

    fn new<T: Real>(start: &Point<T>, proximity: Proximity, tolerance: Option<f64>) -> Self {
        Self {
            proximity,
            schedule: Schedule::new(start.x().len(), start.f()),
            published_tolerance: tolerance,
            searches_line: tolerance.is_some(),
            trials: 0,
            fraction: 1.0,
            negligible: 0.0,
        }
    }

    /// Backtracks from a null step whose cut would hardly change the model.
    pub fn with_line_search(self) -> Self {
        let searches_line = true;
        Self {
            searches_line,
            ..self
        }
    }

    /// Believes a certificate at once, as is right if every cut is one of a convex function.
    pub fn trusting_old_cuts(mut self) -> Self {
        self.schedule.confirms = false;
        self
    }

    /// The step size.
    pub fn t(&self) -> f64 {
        self.proximity.t()
    }

    /// Begins a new descent with the step size `t`, from a centre with this `merit`.
    pub fn restart(&mut self, merit: f64, t: f64) {
        self.schedule.restart(merit);
        self.proximity.restart(t);
    }

    /// Starts again from the centre's own cut, and the shortest step that reaches `level`.
    fn forget_cuts<T: Real>(
        &mut self,
        model: &mut impl Model<T>,
        sampler: &mut dyn Sampler<T>,
        level: f64,
    ) -> Flow<()> {
        model.forget_cuts();
        let t = self.t();
        let descent = model.solve(&sampler.evaluator(), t)?;
        self.proximity.restart(t * (level / descent.abs()).min(1.0));
        Ok(())
    }
}

impl<T: Real, M: Model<T>> Rules<T, M> for Control {
    fn direction(&mut self, model: &mut M, sampler: &mut dyn Sampler<T>) -> Flow<Option<Proposal>> {
        let accuracy = sampler.accuracy();
        (self.negligible, self.trials, self.fraction) = (accuracy.negligible(), 0, 1.0);
        let (evaluator, level) = (sampler.evaluator(), self.schedule.level(&accuracy));
        let t = self
            .proximity
            .reach(level, |t| model.solve(&evaluator, t))?;
        let proposal = model.propose(t);

        let dual_value = 0.5 * (proposal.descent + proposal.stationarity.locality_error());
        let is_solved = accuracy.is_finished(proposal.stationarity)
            || (self.published_tolerance).is_some_and(|least| dual_value <= least);
        let falls_short = self.proximity.falls_short();
        let next = (self.schedule).review(
            &accuracy,
            model.merit(),
            &proposal,
            [is_solved, falls_short],
        );
        let (p, alpha) = (
            proposal.stationarity.subgradient_norm(),
            proposal.stationarity.locality_error(),
        );
        tracing::trace!(
            f = model.centre().f(),
            t,
            v = proposal.descent,
            p,
            alpha,
            ?next
        );
        let level = self.schedule.level(&accuracy);
        match next {
            Next::Evaluate => return Ok(Some(proposal)),
            Next::Conclude(stationarity) => return Err(accuracy.conclude(stationarity)),
            Next::ForgetCuts => self.forget_cuts(model, sampler, level)?,
            Next::ForgetMetric => {
                model.forget_metric(self.schedule.is_descending());
                (self.proximity).restart(level / norm(model.centre().g()).powi(2));
            }
        }
        Ok(None)
    }

    fn judge(&self, model: &M, proposal: &Proposal, gain: f64) -> Verdict {
        // Where more pieces tie than the model can hold, a step lowers only a few of them. The gain
        // is then that of about one piece in n, and it is all there is.
        let share = match proposal.has_room {
            true => SERIOUS_SHARE,
            false => SERIOUS_SHARE / model.centre().x().len() as f64,
        };
        let least = (self.schedule.least_gain(self.negligible))
            .unwrap_or(share * self.fraction * proposal.descent);
        match gain {
            f64::NEG_INFINITY => Verdict::TooFar,
            _ if gain > 0.0 && gain >= least => Verdict::Serious,
            _ => Verdict::Null,
        }
    }

    fn shorten(&mut self, model: &mut M, proposal: &Proposal, gain: f64) -> bool {
        self.trials += 1;
        let fraction =
            Proximity::interpolate((gain / (self.fraction * proposal.descent)).min(0.0), 10.0);
        let has_moved = self.searches_line
            && self.trials < MOST_TRIALS
            && self.judge(model, proposal, gain) == Verdict::Null
            && model.backtrack(fraction, NULL_SHARE * proposal.descent);
        if has_moved {
            self.fraction *= fraction;
        }
        has_moved
    }

    fn adapt(&mut self, _: &M, proposal: &Proposal, gain: f64, lesson: Option<Lesson>) -> f64 {
        let Some(lesson) = lesson else {
            self.proximity.back_off(0.1);
            return self.t();
        };

        if (gain < 0.0 || self.fraction < 1.0) && self.t() > proposal.most_t {
            self.proximity.back_off(proposal.most_t / self.t());
        }
        if self.fraction < 1.0 {
            if self.published_tolerance.is_none() {
                self.proximity.back_off(self.fraction.max(0.1));
            }
            return self.t();
        }
        let mut trial =
            ProximalTrial::new(lesson.is_serious, proposal.descent, gain, lesson.locality);
        trial.remaining += lesson.misfit / proposal.descent;
        trial.share_of_t = proposal.share_of_t();
        trial.has_dense_metric = proposal.has_dense_metric;
        trial.variation = proposal.stationarity.possible_gain(1.0);
        trial.is_finishing = proposal.has_room
            && trial.share_of_t < 0.2
            && proposal.descent <= LAST_DIGITS * self.negligible;
        self.proximity.adapt(&trial);
        self.t()
    }
}
