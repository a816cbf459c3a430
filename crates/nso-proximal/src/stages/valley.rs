//! When the engine should go on along the [`Floor`] of a valley.

use nso_driver::{Evaluator, Flow, Frame, Iteration, Point, Real, Sampler, StallWatch};

use super::floor::Floor;
use super::{ProximalLoop, Stage};
use crate::planes::CuttingPlanes;

/// Beyond this size a valley may have more walls than a correction has cuts.
pub(crate) const LARGEST: usize = 300;
/// Steps shrink in proportion to how many times its size f would change over the size of x. So much
/// makes them crawl, and ten times more may stop them.
const STEEP: f64 = 100.0;
/// A run crawls if it gains at least this share of what it gained in the window before.
const STEADY: f64 = 0.1;
/// A leap aims at this many times what crawling gains for the same evaluations.
const AMBITION: f64 = 30.0;
/// And at no fewer negligible amounts than this, so that its cuts can tell the floor's slope.
const LEAST_AIM: f64 = 1e3;
/// The first leaps may only find further walls.
const MOST_LEAPS: usize = 5;
/// The floor is left after so many steps without gain. Its heights are too rough for a certificate.
const PATIENCE: usize = 8;

pub(crate) struct Valley<T> {
    floor: Floor<T>,
    /// The frame as the caller gave it.
    given: Frame,
    /// The steps in a window, and those left of this one.
    window: usize,
    steps_left: usize,
    /// The value and the evaluations when it began, and the gain in the one before.
    start: (f64, u64),
    gain: f64,
    /// The steps of that window that curvature spoiled.
    misses: usize,
    /// The value at which the last descent along the floor began, and its gains.
    entered_at: f64,
    watch: StallWatch,
}

/// What a leap along the floor has found. If it has gained, the model's trial point is there.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Leap {
    NoGain,
    /// A learned metric follows such a valley better than corrections do.
    Straight,
    Curved,
}

impl<T: Real> Valley<T> {
    pub fn new(evaluator: &Evaluator<T>) -> Self {
        let n = evaluator.setup().n;
        let mut given = Frame::new(n);
        evaluator.guess_lengths(&mut given);
        Self {
            floor: Floor::new(n),
            given,
            // A run that converges gains a digit in a few times n steps.
            window: 3 * (n + 5),
            steps_left: 0,
            start: (f64::INFINITY, 0),
            gain: f64::INFINITY,
            misses: 0,
            entered_at: f64::INFINITY,
            watch: StallWatch::new(f64::INFINITY),
        }
    }

    /// Counts a step, and leaps if the run crawls.
    pub fn leap_if_crawling(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        model: &mut CuttingPlanes<T>,
    ) -> Flow<Leap> {
        self.steps_left = self.steps_left.saturating_sub(1);
        if self.steps_left > 0 {
            return Ok(Leap::NoGain);
        }
        let now = (model.centre.f(), sampler.evaluator().evaluations());
        let (start, evaluations) = std::mem::replace(&mut self.start, now);
        let (gain, before) = (start - now.0, self.gain);
        (self.gain, self.steps_left) = (gain, self.window);
        self.misses = model.curved_misses.replace(0).unwrap_or(0);
        let crawls = gain.is_finite() && gain > STEADY * before && self.misses > self.window / 10;
        if !(crawls && model.is_steep(&sampler.accuracy(), STEEP)) {
            return Ok(Leap::NoGain);
        }
        let leap = self.leap(sampler, model, gain / (now.1 - evaluations) as f64)?;
        if leap != Leap::Curved {
            self.window *= 2;
        }
        Ok(leap)
    }

    /// Leaps from the end of a run, if curvature may have stopped that.
    pub fn leap_from_end(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        model: &mut CuttingPlanes<T>,
    ) -> Flow<Leap> {
        let accuracy = sampler.accuracy();
        let is_new = model.centre.f() < self.entered_at - 10.0 * accuracy.negligible();
        let has_missed = self.misses + model.curved_misses.unwrap_or(0) > 0;
        if !(is_new && has_missed && model.is_steep(&accuracy, 10.0 * STEEP)) {
            return Ok(Leap::NoGain);
        }
        self.entered_at = model.centre.f();
        self.leap(sampler, model, 0.0)
    }

    /// Begins a descent along the floor, at this `height`.
    fn enter(&mut self, height: f64) {
        (self.entered_at, self.watch) = (height, StallWatch::new(height));
    }

    /// Notes the `height` after one of its steps, and says whether it has come to an end.
    fn has_ended(&mut self, height: f64, negligible: f64) -> bool {
        self.watch.note(height, negligible);
        self.watch.idle_steps() > PATIENCE
    }

    /// Tries to gain far more than this `rate` for each evaluation.
    fn leap(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        model: &mut CuttingPlanes<T>,
        rate: f64,
    ) -> Flow<Leap> {
        // A wall across one variable makes it look short, though it may be as long as any.
        let learned = Some(&model.subproblem.frame).filter(|frame| frame.units().is_some());
        for frame in std::iter::once(&self.given).chain(learned) {
            self.floor.begin(&model.centre, frame);
            model.trial.assign(&model.centre);
            let leap = leap(&mut self.floor, sampler, &mut model.trial, rate)?;
            if leap != Leap::NoGain {
                return Ok(leap);
            }
        }
        Ok(Leap::NoGain)
    }
}

/// Finds the floor under the `trial` point, and takes a few steps along it.
fn leap<T: Real>(
    floor: &mut Floor<T>,
    sampler: &mut dyn Sampler<T>,
    trial: &mut Point<T>,
    rate: f64,
) -> Flow<Leap> {
    let (negligible, before) = (
        sampler.accuracy().negligible(),
        sampler.evaluator().evaluations(),
    );
    if !floor.over(sampler).evaluate(trial)? {
        return Ok(Leap::NoGain);
    }
    let cost = (sampler.evaluator().evaluations() - before) as f64;
    let (start, aim) = (
        trial.f(),
        (AMBITION * rate * cost).max(LEAST_AIM * negligible),
    );
    for _ in 0..MOST_LEAPS {
        if !(floor.step_down(trial, aim) && floor.over(sampler).evaluate(trial)?)
            || trial.f() > start + aim
        {
            break;
        } else if trial.f() < start - 0.3 * aim {
            let is_curved = floor.leaves_chord(sampler, trial, 10.0 * aim)?;
            return Ok(if is_curved {
                Leap::Curved
            } else {
                Leap::Straight
            });
        }
    }
    Ok(Leap::NoGain)
}

impl<T: Real> ProximalLoop<T> {
    /// Goes on from the trial point, which lies on the floor.
    pub(super) fn enter_valley(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let model = &mut self.engine.model;
        std::mem::swap(&mut model.centre, &mut model.trial);
        model.subproblem.frame.forget();
        model.is_lost_in_valley = true;
        self.stage = Stage::OnTheFloor;
        if let Some(valley) = &mut self.valley {
            valley.enter(model.centre.f());
        }
        self.start_nearby(sampler)
    }
    pub(super) fn follow_floor(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let Some(valley) = &mut self.valley else {
            return Ok(());
        };
        let flow = self.engine.step(&mut valley.floor.over(sampler));
        let accuracy = sampler.accuracy();
        let has_ended = valley.has_ended(self.engine.model.centre.f(), accuracy.negligible());
        match flow {
            Err(halt) if !halt.is_conclusion() => Err(halt),
            Ok(()) if !has_ended => Ok(()),
            _ => {
                let is_level =
                    (self.engine.stationarity()).is_some_and(|last| accuracy.is_stationary(last));
                self.engine.model.is_lost_in_valley = !is_level;
                self.go_on_from_best(sampler)
            }
        }
    }
}
