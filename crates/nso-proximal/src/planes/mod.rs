//! The model of cutting planes, for the objective and for each side of each nonlinear constraint.

mod belief;
mod bend;
mod framing;
mod inheritance;
mod nonlinear;
mod parts;
mod penalty;
mod poles;
mod projection;
mod secants;
mod step_shape;
mod walls;

use std::ops::Range;

use nso_aggregation::{Cut, Role, TrialCut};
use nso_driver::{
    Accuracy, Evaluator, Flow, Halt, Multipliers, Point, Real, Sampler, Stationarity, WarmStart,
};
use nso_kernels::{Row, axpby, axpy, distance, dot};

use crate::control::FEW_ROUNDINGS;
use crate::subproblem::{Goal, Sides, Subproblem};
use crate::{Lesson, Model, Proposal, Proximal};

use belief::Belief;
use nonlinear::Nonlinear;
use secants::Source;
use walls::Walls;

/// The relative error that a slope may have, as differences do, without passing for concavity.
const INEXACT: f64 = 1e-6;
/// A step is corrected only if the Lagrangian has gained this share of its prediction.
const WORTH_CORRECTING: f64 = 0.25;
/// A long step goes only so far that rounding changes f by this share of its size.
const FINEST: f64 = 1e-7;

pub(crate) struct CuttingPlanes<T> {
    method: Proximal,
    centre: Point<T>,
    trial: Point<T>,
    attempt: Attempt,
    subproblem: Subproblem<T>,
    nonlinear: Nonlinear,
    walls: Walls<T>,
    /// Room for a step and for slopes, if the objective has groups.
    step: Vec<f64>,
    slopes: Vec<T>,
    /// The penalty function as it has fallen, step by step: σ changes, so its values cannot be
    /// compared.
    merit: f64,
    /// The centres in a row from which the step has paid the price of a side, and not met it.
    centres_in_violation: usize,
    /// By side, those of the last proposal whose `cuts` were complete.
    multipliers: Vec<f64>,
    cuts: Cuts,
    belief: Belief,
    jacobian: Source,
    /// What a later run may start from, as it was before the cuts were forgotten.
    legacy: Option<WarmStart>,
    /// The step size of the last step that gained.
    good_t: f64,
    /// The frame is reviewed once it has seen this many points.
    next_review: usize,
    yardstick: Yardstick,
    /// The steps that missed although the model held the piece that they met, if these are counted.
    curved_misses: Option<usize>,
}

/// The way to the trial point.
#[derive(Clone, Copy, Debug, Default)]
struct Attempt {
    proposal: Proposal,
    course: Course,
    /// By how much the merit is lower there.
    gain: f64,
    /// Whether that point has become the centre.
    has_led_here: bool,
}

#[derive(Clone, Copy, Debug, Default)]
enum Course {
    /// The proposed step.
    #[default]
    Whole,
    /// This share of it.
    Shortened(f64),
    /// Another step, after a correction of second order.
    Corrected,
}

impl Course {
    fn fraction(self) -> f64 {
        match self {
            Self::Shortened(fraction) => fraction,
            _ => 1.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Cuts {
    Complete,
    /// They were dropped to confirm a certificate, and are too few to give multipliers.
    Forgotten,
}

/// The units in which a certificate is judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Yardstick {
    Frame,
    Callers,
}

impl<T: Real> CuttingPlanes<T> {
    pub fn new(method: &Proximal, evaluator: &Evaluator<T>, start: Point<T>) -> Flow<Self> {
        let mut model = Self::unstarted(method, evaluator, start);
        if method.is_convex {
            model.believe_cuts(Belief::Convex);
        }
        model.start_afresh(evaluator)?;
        Ok(model)
    }

    /// Room for a model around points like `start`, which need have no slopes yet.
    pub fn unstarted(method: &Proximal, evaluator: &Evaluator<T>, start: Point<T>) -> Self {
        let (n, subproblem) = (start.x().len(), Subproblem::new(method, evaluator, &start));
        Self {
            // A copy has room for the constraints.
            trial: match start.constraints() {
                [] => Point::new(n),
                _ => start.clone(),
            },
            nonlinear: Nonlinear::new(subproblem.sides(), n),
            walls: Walls::new(start.x(), subproblem.wall_slots()),
            multipliers: subproblem.sides().multiplier.clone(),
            step: vec![0.0; if subproblem.has_groups() { n } else { 0 }],
            slopes: vec![
                T::zero();
                if subproblem.has_groups() || subproblem.sides().rows > 0 {
                    n
                } else {
                    0
                }
            ],
            method: *method,
            cuts: Cuts::Complete,
            belief: Belief::Local,
            jacobian: Source::Measured,
            legacy: None,
            good_t: 0.0,
            next_review: 0,
            yardstick: Yardstick::Frame,
            curved_misses: None,
            subproblem,
            merit: start.f(),
            centres_in_violation: 0,
            attempt: Attempt::default(),
            centre: start,
        }
    }

    /// To be followed by [`start_afresh`](Self::start_afresh).
    pub fn centre_mut(&mut self) -> &mut Point<T> {
        &mut self.centre
    }

    /// The same with the best point so far.
    pub fn move_to_best(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        (self.centre.x_mut()).copy_from_slice(sampler.evaluator().best().0);
        self.evaluate_centre(sampler)
    }

    /// Evaluates the centre again, as when the model has seen another function there.
    pub fn evaluate_centre(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.centre.forget();
        match sampler.evaluate(&mut self.centre)? {
            true => Ok(()),
            false => Err(Halt::stalled(
                "A function is not finite at a point where it was before.",
            )),
        }
    }

    /// After a serious step, this is the old centre.
    pub fn trial(&self) -> &Point<T> {
        &self.trial
    }

    pub fn subproblem(&self) -> &Subproblem<T> {
        &self.subproblem
    }

    pub fn sides(&self) -> &Sides {
        self.subproblem.sides()
    }

    /// From now on the steps serve this `goal`, and only these `rows` count.
    pub fn heed(&mut self, goal: Goal, rows: Range<usize>) {
        self.subproblem.serve(goal);
        self.subproblem.sides_mut().heeded = rows;
    }

    /// Whether the last so many centres have all paid the price of a side. If so, the count begins anew.
    pub fn has_stayed_in_violation(&mut self, centres: usize) -> bool {
        let has_stayed = self.centres_in_violation > centres;
        if has_stayed {
            self.centres_in_violation = 0;
        }
        has_stayed
    }

    /// Drops every cut, after the caller has replaced the centre.
    pub fn start_afresh(&mut self, evaluator: &Evaluator<T>) -> Flow<()> {
        self.subproblem.start_afresh(evaluator, &self.centre);
        self.start_groups_afresh();
        self.keep_clear_of_poles(evaluator);
        self.nonlinear.penalty.forget();
        (self.attempt, self.jacobian) = (Attempt::default(), Source::Measured);
        (self.centres_in_violation, self.cuts) = (0, Cuts::Complete);
        self.observe_centre(evaluator);
        match (self.subproblem).add(Cut::new(0.0, 0.0), 1.0, Row::dense(self.centre.g())) {
            true => Ok(()),
            false => Err(Halt::stalled(
                "The subgradient is so large that its square overflows; scale f down.",
            )),
        }
    }

    /// Goes on with f(x) + `slope`ᵀx in place of f.
    pub fn tilt(&mut self, slope: &[T]) {
        let centre = &mut self.centre;
        centre.set_value(centre.f() + dot(slope, centre.x()));
        axpy(1.0, slope, centre.buffers().1);
        centre.confirm_subgradient();
        self.subproblem.tilt(slope);
    }

    pub fn multipliers(&self) -> Option<Multipliers> {
        let groups = self.subproblem.groups();
        let of_sides = (groups.len() + self.multipliers.len() > 0)
            .then(|| self.sides().report(&self.multipliers))?;
        Some(groups.iter().fold(of_sides, |all, group| group.report(all)))
    }

    /// Whether nonlinear constraints enter the merit.
    pub fn is_penalized(&self) -> bool {
        self.subproblem.sides().heeds_nonlinear_rows()
    }

    fn centre_penalty(&self) -> f64 {
        match self.is_penalized() {
            true => self.nonlinear.penalty.at(&self.subproblem.sides().values),
            false => 0.0,
        }
    }

    /// A negative error within this says nothing about concavity.
    fn noise(&self, accuracy: &Accuracy) -> f64 {
        100.0 * accuracy.rounding()
            + INEXACT * self.attempt.proposal.descent
            + accuracy.negligible()
    }

    /// Returns whether all is finite at the trial point.
    fn measure_trial(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        let is_finite = match self.defers_slopes(sampler) {
            // At a vertex the last steps may round to nothing.
            _ if self.is_penalized() && self.trial.x() == self.centre.x() => {
                self.trial.assign(&self.centre);
                true
            }
            true => sampler.value(&mut self.trial)?,
            false => sampler.evaluate(&mut self.trial)?,
        };
        if is_finite && self.is_penalized() {
            let (sides, points) = (self.subproblem.sides(), [&self.centre, &self.trial]);
            self.nonlinear.measure(&sampler.evaluator(), sides, points);
        }
        Ok(is_finite)
    }

    /// Moves the trial point to this `fraction` of its distance.
    fn shorten(&mut self, fraction: f64) {
        axpby(
            1.0 - fraction,
            self.centre.x(),
            fraction,
            self.trial.x_mut(),
        );
        self.attempt.course = Course::Shortened(self.attempt.course.fraction() * fraction);
    }

    fn move_to_trial(&mut self, evaluator: &Evaluator<T>, added: TrialCut) {
        let (length, sides) = (added.cut().distance(), self.sides());
        let has_paid = (0..sides.values.len()).any(|side| sides.is_saturated(side));
        self.centres_in_violation = if has_paid {
            self.centres_in_violation + 1
        } else {
            0
        };
        (self.subproblem).keep_cuts(|cut| self.nonlinear.keeps(cut, length));
        (self.subproblem).move_centre(evaluator, [&self.centre, &self.trial], added);
        self.merit -= self.attempt.gain;
        self.attempt.has_led_here = true;
        if self.attempt.gain > 0.0 {
            self.good_t = self.attempt.proposal.t;
            self.cuts = Cuts::Complete;
        }
        std::mem::swap(&mut self.centre, &mut self.trial);
    }
}

impl<T: Real> Model<T> for CuttingPlanes<T> {
    fn centre(&self) -> &Point<T> {
        &self.centre
    }

    fn merit(&self) -> f64 {
        if self.is_penalized() || self.lifts() {
            self.merit
        } else {
            self.centre.f()
        }
    }

    fn solve(&mut self, evaluator: &Evaluator<T>, t: f64) -> Flow<f64> {
        (self.subproblem.groups_mut().iter_mut()).for_each(|group| group.uncorrect());
        if !self.is_penalized() {
            return self.subproblem.solve(evaluator, &self.centre, t);
        }
        let (penalty, mut descent) = (&mut self.nonlinear.penalty, f64::NAN);
        // Hard sides contradict each other only by rounding. If so, all get a price.
        for prices_all in [false, true] {
            if descent.is_nan() {
                penalty.price(self.subproblem.sides_mut(), &self.centre, prices_all);
                descent = self.subproblem.solve(evaluator, &self.centre, t)?;
            }
        }
        penalty.cover(self.subproblem.sides());
        Ok(descent + self.centre_penalty())
    }

    fn propose(&mut self, t: f64) -> Proposal {
        let (penalty, points) = (self.centre_penalty(), (self.centre.x(), self.trial.x_mut()));
        self.attempt.proposal = self.subproblem.propose(t, penalty, points);
        (self.attempt.course, self.attempt.has_led_here) = (Course::Whole, false);
        if self.cuts == Cuts::Complete && !self.attempt.proposal.descent.is_nan() {
            (self.multipliers).copy_from_slice(&self.subproblem.sides().multiplier);
            self.keep_weights_of_groups(self.attempt.proposal.stationarity);
        }
        self.attempt.proposal
    }

    fn evaluate(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<f64> {
        let predicted = self.attempt.proposal.descent;
        if predicted.is_nan() {
            return Ok(f64::NEG_INFINITY);
        }
        let mut is_finite = self.measure_trial(sampler)?;
        if self.finds_pole(&mut sampler.evaluator(), is_finite) {
            self.solve(&sampler.evaluator(), self.attempt.proposal.t)?;
            self.propose(self.attempt.proposal.t);
            is_finite = !self.attempt.proposal.descent.is_nan() && self.measure_trial(sampler)?;
        }
        self.note_overflow();
        if !is_finite || !self.subproblem.has_all_pieces() && self.has_jumped(&sampler.accuracy()) {
            return Ok(f64::NEG_INFINITY);
        }
        self.attempt.gain = self.centre.f() - self.trial.f();
        if self.is_penalized() {
            self.attempt.gain =
                (self.nonlinear).gain(&self.subproblem, [&self.centre, &self.trial], predicted);
        }
        self.attempt.gain += self.fall_of_lift(&mut sampler.evaluator());
        Ok(self.attempt.gain)
    }

    fn correct(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        // A miss that is only rounding would be corrected to the same point.
        if self.attempt.proposal.descent - self.attempt.gain
            <= FEW_ROUNDINGS * sampler.accuracy().rounding()
        {
            return Ok(false);
        }
        let (points, proposal) = ([&self.centre, &self.trial], self.attempt.proposal);
        let shifts_sides = self.is_penalized()
            && (self.nonlinear).shift_linearizations(
                &mut self.subproblem,
                points,
                proposal.descent,
            );
        let Some(least_descent) = self
            .correct_groups()
            .or(shifts_sides.then_some(f64::NEG_INFINITY))
        else {
            return Ok(false);
        };
        let evaluator = sampler.evaluator();
        let descent = self
            .subproblem
            .solve(&evaluator, &self.centre, proposal.t)?;
        if descent.is_nan() || descent + self.centre_penalty() < least_descent {
            self.solve(&evaluator, proposal.t)?;
            return Ok(false);
        }
        self.propose(proposal.t);
        (self.attempt.proposal, self.attempt.course) = (proposal, Course::Corrected);
        Ok(true)
    }

    fn learn_wall(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        if self.is_cut_off() {
            // The driver has the cuts of the domain, and the other terms have cuts of their own.
            let length = self.frame().distance([self.centre.x(), self.trial.x()]);
            self.update_groups(false, length, self.noise(&sampler.accuracy()));
            return Ok(true);
        }
        let points = [&self.centre, &self.trial];
        Ok(!self.attempt.proposal.descent.is_nan()
            && self.walls.learn(sampler, &mut self.subproblem, points)?)
    }

    fn revise(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        self.difference_centre(sampler)
    }

    fn backtrack(&mut self, fraction: f64, enough: f64) -> bool {
        let slope = self.slope_at(&self.trial);
        let cut = Cut::new(
            self.attempt.gain + slope,
            distance(self.centre.x(), self.trial.x()),
        );
        let locality = self.subproblem.bundle().table().locality().measure(cut);
        let must_move =
            !self.is_penalized() && locality - slope / self.attempt.course.fraction() > enough;
        if must_move {
            self.shorten(fraction);
        }
        must_move
    }

    fn hold_within(&mut self, leash: f64) -> bool {
        let (frame, ends) = (self.subproblem.frame(), [self.centre.x(), self.trial.x()]);
        let size = frame.norm(ends[0]).max(1.0);
        // Far along a level valley, mere rounding would make a point the best one.
        let farthest = (FINEST * frame.size() / (T::EPS * frame.steepness())).max(size);
        let fraction = (leash * size).min(farthest) / frame.distance(ends);
        if fraction < 1.0 {
            self.shorten(fraction);
        }
        fraction < 1.0 && leash * size < farthest
    }

    fn update(&mut self, sampler: &mut dyn Sampler<T>, is_serious: bool) -> Flow<Option<Lesson>> {
        self.count_curved_miss();
        if self.defers_slopes(sampler) {
            if !is_serious {
                return Ok(Some(self.lesson_without_cuts(false)));
            } else if !self.complete_trial(sampler)? {
                return Ok(None);
            }
        }
        let shape = self.step_shape();
        let Some(added) = (self.subproblem).add_trial([&self.centre, &self.trial], shape) else {
            return Ok(None);
        };
        self.observe_trial(sampler, is_serious);
        let (cut, accuracy) = (added.cut(), sampler.accuracy());
        let noise = self.noise(&accuracy);
        let locality = self.subproblem.locality_mut();
        locality.observe(cut, noise);
        let mut lesson = Lesson::new(is_serious, cut.error(), locality.measure(cut));
        if let Some(of_groups) = self.update_groups(is_serious, cut.distance(), noise) {
            lesson = of_groups;
        } else if cut.error() < 0.0 && cut.error() > -accuracy.negligible() {
            // A cut may be slightly too high. Shorter steps would only drown in that error.
            lesson.misfit = 0.0;
        }
        if self.is_penalized() {
            self.nonlinear.observe(&mut self.subproblem, cut.distance());
        }
        if is_serious {
            self.move_to_trial(&sampler.evaluator(), added);
        } else if self.is_penalized() {
            (self.nonlinear).add_cuts(
                &mut self.subproblem,
                &self.trial,
                cut.distance(),
                &mut lesson,
            );
            if let Course::Corrected = self.attempt.course {
                // The model knows nothing of the first trial point, and would propose it again.
                lesson.misfit = self.attempt.proposal.descent - self.attempt.gain;
            }
        }
        self.subproblem
            .localize(cut.distance(), is_serious, |cut| match cut.role() {
                Role::Constraint => self.nonlinear.noise(cut),
                _ => noise,
            });
        self.report_contradiction(&mut sampler.evaluator());
        Ok(Some(lesson))
    }

    fn adapt(&mut self, growth: f64, lesson: Option<Lesson>) {
        let has_moved = lesson.is_some_and(|lesson| lesson.is_serious);
        self.nonlinear.penalty.settle(has_moved);
        if lesson.is_some() && self.trial.has_subgradient() && self.jacobian == Source::Measured {
            self.subproblem.learn([&self.centre, &self.trial], growth);
            self.walls.come_closer(&mut self.subproblem, self.trial.x());
        }
    }

    fn forget_cuts(&mut self) {
        self.legacy = self.warm_start();
        self.subproblem.keep_cuts(|cut| cut.distance() == 0.0);
        (self.subproblem.groups_mut().iter_mut()).for_each(|group| group.forget_cuts());
        self.subproblem.forget_walls();
        self.cuts = Cuts::Forgotten;
        self.subproblem.allow_dense(true);
    }

    fn forget_metric(&mut self, may_turn_dense: bool) {
        self.subproblem.forget_metric(may_turn_dense);
        self.fit_metric_to_lengths();
    }

    fn reframe(&mut self, is_ending: bool) -> bool {
        self.review_frame(is_ending)
    }

    fn most_descent(&self, growth: f64) -> f64 {
        let most = self.subproblem.most_descent(growth);
        most.map_or(f64::INFINITY, |most| most + 2.0 * self.centre_penalty())
    }

    fn certificate(&self, proposal: &Proposal, accuracy: &Accuracy) -> Stationarity {
        if self.centre_penalty() == 0.0 && self.centre.g().iter().all(|g| g.is_zero()) {
            return Stationarity::new(0.0, 0.0).in_frame(0.0);
        }
        (self.certificate_by_least(accuracy))
            .unwrap_or_else(|| self.certificate_in_frame(proposal, accuracy))
    }

    fn proof(&self, accuracy: &Accuracy) -> Option<Stationarity> {
        self.certificate_from_last_step(accuracy)
    }

    fn needs_long_steps(&self, accuracy: &Accuracy) -> bool {
        match self.subproblem.has_groups() {
            true => !self.subproblem.has_all_pieces(),
            false => {
                self.attempt.proposal.has_dense_metric
                    && self.is_steep(accuracy, Accuracy::FARTHEST_REACH)
            }
        }
    }

    fn steepness(&self) -> f64 {
        self.subproblem.frame().slope_norm(self.centre.g())
    }
}
