//! The rules that the engine follows unless a method brings its own.

use nso_driver::{Accuracy, Evaluator, Flow, Point, Real, Sampler, Stationarity};
use nso_kernels::norm;
use nso_line_search::{ProximalTrial, Proximity};

use crate::schedule::{Next, Purpose, Schedule, Signs, Test};
use crate::{Ingredient, Lesson, Model, Proposal, Rules, Verdict};

/// The length of the first step, relative to max(1, ‖x‖).
pub(crate) const FIRST_STEP: f64 = 0.1;
/// A gain of no more than this many roundings of f is not worth an evaluation.
pub(crate) const FEW_ROUNDINGS: f64 = 10.0;
/// m_L: the share of the predicted descent that makes a step serious.
const SERIOUS_SHARE: f64 = 0.01;
/// m_R: the line search ends at a cut that leaves no more than this share of the predicted descent.
const NULL_SHARE: f64 = 0.5;
/// Each trial of the line search is at most half as long as the last.
const MOST_TRIALS: usize = 12;
/// Corrections go on while each leaves at most this share of the error of the prediction.
const CONTRACTION: f64 = 0.3;
/// A step that tests a faint slope may be very long. It gets there by this factor at a time, so that
/// curvature can refute the slope before a step lands in another valley.
const LEASH_GROWTH: f64 = 30.0;
/// A run is after its last digits once it predicts fewer negligible amounts than this.
const LAST_DIGITS: f64 = 1e4;
/// t grows a hundredfold with each exact step, so that so many of them reach any vertex near by.
const MOST_SLOW_STEPS: usize = 3;

/// What the last steps promise for the next.
#[derive(Clone, Copy, Debug, Default)]
enum Outlook {
    #[default]
    Open,
    /// One of the last two was serious, with no kink in the way.
    Smooth,
    /// The last one gained what its groups of cuts predicted.
    Exact,
}

/// Whose rules are followed.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Style {
    Adaptive,
    /// The same with a line search.
    Searching,
    /// Mäkelä's, with his ε: the run stops once ½t‖p‖² + α is below that.
    Published(f64),
}

/// How many times the size of x a step may be, unless it descends.
#[derive(Clone, Copy, Debug)]
enum Leash {
    Slack(f64),
    /// The last step was cut to that.
    Taut(f64),
}

/// Proximity control, the descent test and the stopping test, for any [`Model`].
#[derive(Clone, Debug)]
pub struct Control {
    proximity: Proximity,
    schedule: Schedule,
    style: Style,
    omitted: Option<Ingredient>,
    /// The trials of this iteration's line search, and the share of the step that it has reached.
    trials: usize,
    fraction: f64,
    /// By how much the prediction was off before the last correction in this iteration.
    last_miss: Option<f64>,
    negligible: f64,
    /// The gain that makes this step serious, if not a share of its prediction.
    least_gain: Option<f64>,
    /// The descent that the last step predicted.
    descent: f64,
    leash: Leash,
    /// What the last point in the model was good for.
    last_verdict: Verdict,
    outlook: Outlook,
    /// The cheap steps that have gained less than a digit.
    slow_steps: usize,
    /// The t and the descent of a solve that this iteration has made already.
    solved: Option<(f64, f64)>,
}

impl Control {
    /// The rules of the default method.
    pub fn adaptive<T: Real>(start: &Point<T>) -> Self {
        let t = FIRST_STEP * norm(start.x()).max(1.0) / norm(start.g());
        Self::new(start, Proximity::adaptive(t), Style::Adaptive)
    }

    /// The rules of Mäkelä's proximal bundle method: a first step of length one, Kiwiel's proximity
    /// control, a line search, and a stop at this absolute `tolerance`.
    pub fn published<T: Real>(start: &Point<T>, tolerance: f64) -> Self {
        let proximity = Proximity::kiwiel(norm(start.g()).recip());
        Self::new(start, proximity, Style::Published(tolerance))
    }

    fn new<T: Real>(start: &Point<T>, proximity: Proximity, style: Style) -> Self {
        Self {
            proximity,
            schedule: Schedule::new(start.x().len(), start.f()),
            style,
            omitted: None,
            trials: 0,
            fraction: 1.0,
            last_miss: None,
            negligible: 0.0,
            least_gain: None,
            descent: 0.0,
            leash: Leash::Slack(1.0),
            outlook: Outlook::Open,
            slow_steps: 0,
            solved: None,
            last_verdict: Verdict::Null,
        }
    }

    /// Backtracks from a null step whose cut would hardly change the model.
    pub fn with_line_search(mut self) -> Self {
        if self.style == Style::Adaptive {
            self.style = Style::Searching;
        }
        self
    }

    /// Believes a certificate at once, as is right if every cut is one of a convex function.
    pub fn trusting_old_cuts(mut self) -> Self {
        self.schedule.serve(Purpose::MinimizeConvex);
        self
    }

    pub(crate) fn without(mut self, omitted: Option<Ingredient>) -> Self {
        if let Some(Ingredient::Rule(rule)) = omitted {
            self.proximity.omit(rule);
        }
        Self { omitted, ..self }
    }

    fn has(&self, ingredient: Ingredient) -> bool {
        self.omitted != Some(ingredient)
    }

    /// Only tries to refute the success of another method, from the next restart on.
    pub(crate) fn only_test(&mut self, test: Test) {
        self.schedule.serve(Purpose::Test(test));
    }

    /// Goes on to the last phase, with a `certificate` from elsewhere for a centre with this `merit`.
    pub(crate) fn confirm(&mut self, merit: f64, certificate: Stationarity) {
        self.schedule.confirm(merit, certificate);
    }

    /// Makes it as patient as a run that has taken so many `steps`.
    pub(crate) fn count_steps(&mut self, steps: usize) {
        self.schedule.set_steps(steps);
    }

    pub(crate) fn leash(&self) -> f64 {
        let (Leash::Slack(length) | Leash::Taut(length)) = self.leash;
        length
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

    /// Solves the subproblem for a t at which it predicts the `level`, and returns that t.
    fn reach<T: Real>(
        &mut self,
        model: &mut impl Model<T>,
        evaluator: &Evaluator<T>,
        level: f64,
    ) -> Flow<f64> {
        let (mut solved, mut descent) = self
            .solved
            .take()
            .map_or((None, 0.0), |(t, descent)| (Some(t), descent));
        let t = (self.proximity).reach(level, self.schedule.takes_long_steps(), |t| {
            if !solved
                .is_some_and(|last| t == last || t > last && model.most_descent(t / last) < level)
            {
                (solved, descent) = (Some(t), model.solve(evaluator, t)?);
            }
            Flow::Ok(descent)
        })?;
        if solved != Some(t) {
            model.solve(evaluator, t)?;
        }
        Ok(t)
    }

    /// Near a smooth minimum each step gains several digits, so it is taken although its gain is
    /// negligible. The error in x is only the root of that in f. So is a step of groups that have
    /// proved right, which may well end on the vertex.
    fn last_cheap_step<T: Real>(
        &mut self,
        model: &mut impl Model<T>,
        evaluator: &Evaluator<T>,
        accuracy: &Accuracy,
    ) -> Flow<Option<Proposal>> {
        let level = self.schedule.level(accuracy);
        // Not even Newton's method gains more digits in one step than the tolerance has.
        let is_near = accuracy.tolerance() * self.descent < self.negligible;
        let most = match std::mem::take(&mut self.outlook) {
            Outlook::Smooth if is_near => level.min(self.descent),
            Outlook::Exact if self.slow_steps < MOST_SLOW_STEPS => self.negligible,
            _ => return Ok(None),
        };
        let t = self.t();
        let descent = model.solve(evaluator, t)?;
        let least = (accuracy.tolerance() * level).max(FEW_ROUNDINGS * accuracy.rounding());
        if !(least < descent && descent < most) {
            self.solved = Some((t, descent));
            return Ok(None);
        }
        self.slow_steps += usize::from(descent > 0.1 * self.descent);
        (self.descent, self.leash) = (descent, Leash::Slack(self.leash()));
        Ok(Some(model.propose(t)))
    }

    /// Starts again from the centre's own cut, and the shortest step up to `t` that reaches `level`.
    fn forget_cuts<T: Real>(
        &mut self,
        model: &mut impl Model<T>,
        sampler: &mut dyn Sampler<T>,
        [t, level]: [f64; 2],
    ) -> Flow<()> {
        model.forget_cuts();
        let descent = model.solve(&sampler.evaluator(), t)?;
        self.proximity.restart(t * (level / descent.abs()).min(1.0));
        Ok(())
    }
}

impl<T: Real, M: Model<T>> Rules<T, M> for Control {
    fn direction(&mut self, model: &mut M, sampler: &mut dyn Sampler<T>) -> Flow<Option<Proposal>> {
        let accuracy = sampler.accuracy();
        (self.negligible, self.trials, self.fraction) = (accuracy.negligible(), 0, 1.0);
        self.last_miss = None;
        let is_final = |&proof: &Stationarity| {
            accuracy.is_finished(proof) && accuracy.slope_gain(proof) <= self.negligible
        };
        if let Some(proof) = model.proof(&accuracy).filter(is_final) {
            return Err(accuracy.conclude(proof));
        } else if model.reframe(false) {
            self.restart(model.merit(), self.descent / model.steepness().powi(2));
        }
        let (evaluator, level) = (sampler.evaluator(), self.schedule.level(&accuracy));
        if let Some(proposal) = self.last_cheap_step(model, &evaluator, &accuracy)? {
            return Ok(Some(proposal));
        }
        let t = self.reach(model, &evaluator, level)?;
        let mut proposal = model.propose(t);
        (proposal.stationarity, self.descent) =
            (model.certificate(&proposal, &accuracy), proposal.descent);

        let dual_value = 0.5 * (proposal.descent + proposal.stationarity.locality_error());
        let is_solved = accuracy.is_finished(proposal.stationarity)
            || matches!(self.style, Style::Published(least) if dual_value <= least);
        let signs = Signs {
            is_solved,
            falls_short: self.proximity.falls_short(),
            needs_long_steps: self.has(Ingredient::Reaching) && model.needs_long_steps(&accuracy),
        };
        let next = (self.schedule).review(&accuracy, model.merit(), &proposal, signs);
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
            Next::Evaluate => {
                self.least_gain = self.schedule.least_gain(&accuracy, proposal.descent);
                self.leash = match !self.schedule.is_descending() && model.hold_within(self.leash())
                {
                    true => Leash::Taut(self.leash()),
                    false => Leash::Slack(self.leash()),
                };
                return Ok(Some(proposal));
            }
            Next::Conclude(_) if model.reframe(true) => {
                self.restart(model.merit(), level / model.steepness().powi(2));
            }
            Next::Conclude(stationarity) => return Err(accuracy.conclude(stationarity)),
            Next::ForgetCuts => {
                self.forget_cuts(model, sampler, [t.min(proposal.most_t), level])?
            }
            Next::ForgetMetric => {
                model.forget_metric(self.schedule.is_descending());
                (self.proximity).restart(level / model.steepness().powi(2));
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
        let least = self
            .least_gain
            .unwrap_or(share * self.fraction * proposal.descent);
        match gain {
            f64::NEG_INFINITY => Verdict::TooFar,
            _ if gain > 0.0 && gain >= least => Verdict::Serious,
            _ => Verdict::Null,
        }
    }

    fn corrects(&mut self, model: &M, proposal: &Proposal, gain: f64) -> bool {
        let miss = proposal.descent - gain;
        // In a fit, further corrections are the chord method, which needs no new Jacobian.
        let may_go_on = |last| proposal.has_all_pieces && miss <= CONTRACTION * last;
        self.has(Ingredient::Corrections)
            && self.judge(model, proposal, gain) == Verdict::Null
            && self.last_miss.replace(miss).is_none_or(may_go_on)
    }

    fn shorten(&mut self, model: &mut M, proposal: &Proposal, gain: f64) -> bool {
        self.trials += 1;
        let fraction =
            Proximity::interpolate((gain / (self.fraction * proposal.descent)).min(0.0), 10.0);
        let has_moved = self.style != Style::Adaptive
            && self.trials < MOST_TRIALS
            && self.judge(model, proposal, gain) == Verdict::Null
            && model.backtrack(fraction, NULL_SHARE * proposal.descent);
        if has_moved {
            self.fraction *= fraction;
        }
        has_moved
    }

    fn adapt(&mut self, _: &M, proposal: &Proposal, gain: f64, lesson: Option<Lesson>) -> f64 {
        if let Leash::Taut(length) = &mut self.leash
            && gain >= -self.negligible
        {
            *length *= LEASH_GROWTH;
            self.schedule.refund_step();
        }
        let Some(lesson) = lesson else {
            self.proximity.back_off(0.1);
            return self.t();
        };

        let verdict = if lesson.is_serious {
            Verdict::Serious
        } else {
            Verdict::Null
        };
        let has_moved = [std::mem::replace(&mut self.last_verdict, verdict), verdict]
            .contains(&Verdict::Serious);
        self.outlook =
            match has_moved && self.schedule.is_descending() && self.has(Ingredient::CheapSteps) {
                true if proposal.has_groups && gain > 0.5 * proposal.descent => Outlook::Exact,
                true if proposal.has_dense_metric && proposal.share_of_t() > 0.9 => Outlook::Smooth,
                _ => Outlook::Open,
            };
        if (gain < 0.0 || self.fraction < 1.0) && self.t() > proposal.most_t {
            self.proximity.back_off(proposal.most_t / self.t());
        }
        if self.fraction < 1.0 {
            if self.style == Style::Searching {
                self.proximity.back_off(self.fraction.max(0.1));
            }
            return self.t();
        }
        let mut trial =
            ProximalTrial::new(lesson.is_serious, proposal.descent, gain, lesson.locality);
        trial.remaining += lesson.misfit / proposal.descent;
        trial.share_of_t = proposal.share_of_t();
        trial.has_dense_metric = proposal.has_dense_metric;
        trial.has_all_pieces = proposal.has_all_pieces;
        trial.variation = proposal.stationarity.possible_gain(1.0);
        trial.is_finishing = proposal.has_room
            && trial.share_of_t < 0.2
            && proposal.descent <= LAST_DIGITS * self.negligible;
        trial.is_polyhedral = proposal.is_polyhedral;
        self.proximity.adapt(&trial);
        self.t()
    }
}
