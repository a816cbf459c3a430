//! When the descent should go on along the [`Floor`] of a valley.

use nso_driver::{Flow, Frame, Iteration, Point, Real, Sampler, StallWatch};
use nso_proximal::ProximalLoop;

use super::floor::Floor;
use super::{Stage, Turn};
use crate::thresholds::{FEW_VARIABLES, STEADY, valley::*};

pub(super) struct Valley<T> {
    floor: Floor<T>,
    /// Where the last leap has landed.
    landing: Point<T>,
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

/// What a leap along the floor has found.
#[derive(Clone, Copy, PartialEq)]
enum Leap {
    NoGain,
    /// A learned metric follows such a valley better than corrections do.
    Straight,
    Curved,
}

impl<T: Real> Valley<T> {
    /// `None` unless there are subgradients, and room for a cut of each wall.
    pub fn new(descent: &ProximalLoop<T>, sampler: &mut dyn Sampler<T>) -> Option<Self> {
        let n = descent.point().x().len();
        if !(n <= FEW_VARIABLES && descent.vitals().can_be_dense && sampler.has_plain_values()) {
            return None;
        }
        let mut given = Frame::new(n);
        sampler.evaluator().guess_lengths(&mut given);
        Some(Self {
            floor: Floor::new(n),
            landing: descent.point().clone(),
            given,
            window: first_window(n),
            steps_left: 0,
            start: (f64::INFINITY, 0),
            gain: f64::INFINITY,
            misses: 0,
            entered_at: f64::INFINITY,
            watch: StallWatch::new(f64::INFINITY),
        })
    }

    /// Tries to gain far more than this `rate` for each evaluation.
    fn leap(
        &mut self,
        descent: &ProximalLoop<T>,
        sampler: &mut dyn Sampler<T>,
        rate: f64,
    ) -> Flow<Leap> {
        // A wall across one variable makes it look short, though it may be as long as any.
        let learned = Some(descent.frame()).filter(|frame| frame.units().is_some());
        for frame in std::iter::once(&self.given).chain(learned) {
            self.floor.begin(descent.point(), frame);
            self.landing.assign(descent.point());
            let leap = leap(&mut self.floor, sampler, &mut self.landing, rate)?;
            if leap != Leap::NoGain {
                return Ok(leap);
            }
        }
        Ok(Leap::NoGain)
    }

    /// Begins a descent along the floor, from where the leap has landed.
    fn enter(&mut self, descent: &mut ProximalLoop<T>, sampler: &mut dyn Sampler<T>) -> Flow<Turn> {
        let height = self.landing.f();
        (self.entered_at, self.watch) = (height, StallWatch::new(height));
        descent.forget_frame();
        // The walls make every length in the frame look short, and so any slope small.
        descent.trust_frame(false);
        descent.restart(sampler, &self.landing)?;
        Ok(Turn::Stage)
    }
}

impl<T: Real> Stage<T> for Valley<T> {
    /// Leaps at the end of a window in which the descent has crawled.
    fn watch(&mut self, descent: &mut ProximalLoop<T>, sampler: &mut dyn Sampler<T>) -> Flow<Turn> {
        self.steps_left = self.steps_left.saturating_sub(1);
        if self.steps_left > 0 {
            return Ok(Turn::Descent);
        }
        let now = (descent.point().f(), sampler.evaluator().evaluations());
        let (start, evaluations) = std::mem::replace(&mut self.start, now);
        let (gain, before) = (start - now.0, self.gain);
        (self.gain, self.steps_left) = (gain, self.window);
        self.misses = descent.vitals().curved_misses;
        descent.count_curved_misses();

        let crawls = gain.is_finite()
            && gain > STEADY * before
            && self.misses > self.window / STEPS_PER_MISS;
        if crawls && descent.is_steep(&sampler.accuracy(), STEEP) {
            match self.leap(descent, sampler, gain / (now.1 - evaluations) as f64)? {
                Leap::Curved => return self.enter(descent, sampler),
                _ => self.window *= 2,
            }
        }
        Ok(Turn::Descent)
    }

    /// Leaps if curvature may have stopped the descent.
    fn after_conclusion(
        &mut self,
        descent: &mut ProximalLoop<T>,
        sampler: &mut dyn Sampler<T>,
    ) -> Flow<Option<Turn>> {
        let (f, accuracy) = (descent.point().f(), sampler.accuracy());
        let is_new = f < self.entered_at - ELSEWHERE * accuracy.negligible();
        let has_missed = self.misses + descent.vitals().curved_misses > 0;
        if !(is_new && has_missed && descent.is_steep(&accuracy, STOPPING)) {
            return Ok(None);
        }
        self.entered_at = f;
        match self.leap(descent, sampler, 0.0)? {
            Leap::NoGain => Ok(None),
            Leap::Straight => descent
                .restart_at_best(sampler)
                .map(|()| Some(Turn::Descent)),
            Leap::Curved => self.enter(descent, sampler).map(Some),
        }
    }

    /// A step of the descent, which sees the floor in place of f.
    fn step(&mut self, descent: &mut ProximalLoop<T>, sampler: &mut dyn Sampler<T>) -> Flow<Turn> {
        let conclusion = descent.descend(&mut self.floor.over(sampler))?;
        let accuracy = sampler.accuracy();
        self.watch.note(descent.point().f(), accuracy.negligible());
        if conclusion.is_none() && self.watch.idle_steps() <= PATIENCE {
            return Ok(Turn::Stage);
        }
        let is_level = (descent.stationarity()).is_some_and(|last| accuracy.is_stationary(last));
        descent.trust_frame(is_level);
        descent.restart_at_best(sampler)?;
        Ok(Turn::Descent)
    }
}

/// Finds the floor under the `point`, and takes a few steps along it.
fn leap<T: Real>(
    floor: &mut Floor<T>,
    sampler: &mut dyn Sampler<T>,
    point: &mut Point<T>,
    rate: f64,
) -> Flow<Leap> {
    let negligible = sampler.accuracy().negligible();
    let before = sampler.evaluator().evaluations();
    if !floor.over(sampler).evaluate(point)? {
        return Ok(Leap::NoGain);
    }
    let cost = (sampler.evaluator().evaluations() - before) as f64;
    let (start, aim) = (
        point.f(),
        (AMBITION * rate * cost).max(LEAST_AIM * negligible),
    );
    for _ in 0..MOST_LEAPS {
        let has_landed = floor.step_down(point, aim) && floor.over(sampler).evaluate(point)?;
        if !has_landed || point.f() > start + aim {
            break;
        } else if point.f() < start - ENOUGH * aim {
            let is_curved = floor.leaves_chord(sampler, point, CURVED * aim)?;
            return Ok(if is_curved {
                Leap::Curved
            } else {
                Leap::Straight
            });
        }
    }
    Ok(Leap::NoGain)
}
