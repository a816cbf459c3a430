//! Turns of the aggregate subgradient method, for a descent that has more pieces than cuts.
//!
//! A step of that method costs a few passes over x, and looks across the pieces within a fixed radius.
//! It needs more evaluations than the bundle where that works, but gets on where that crawls or stalls.

use nso_driver::{Flow, Iteration, Point, Real, Sampler, Setup, Solver, Stationarity};
use nso_proximal::Proximal;

use crate::AggSub;

/// A bundle that passes over n pieces in turn gains about a digit with each pass. So many passes are
/// enough for a start that is twenty decades too high, with room to spare.
const PASSES: u64 = 50;
/// The other method's steps are cheaper, so its turn is this many times as long. So is the next of each.
const LONGER: u64 = 4;

pub(super) struct Relief<T> {
    method: Option<Box<dyn Iteration<T>>>,
    /// The evaluations of the bundle's turn, if there are turns at all, and those left in the present one.
    turn: Option<u64>,
    left: u64,
    /// The best value when its last turn began.
    began_at: f64,
}

impl<T: Real> Relief<T> {
    pub fn new(setup: &Setup) -> Self {
        let may_help = Proximal::many_cuts(setup.n) < setup.n
            && !(setup.has_bounds || setup.has_constraints());
        let turn = PASSES * setup.n as u64;
        Self {
            method: None,
            turn: may_help.then_some(turn),
            left: turn,
            began_at: f64::INFINITY,
        }
    }

    /// Counts a step of the bundle, which has come to its `end` if that is given. Begins a turn at the
    /// `centre` if the bundle has stalled or used up its own.
    pub fn takes_over(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        centre: &Point<T>,
        end: Option<Stationarity>,
    ) -> Flow<bool> {
        let (Some(turn), accuracy) = (self.turn, sampler.accuracy()) else {
            return Ok(false);
        };
        self.left = self.left.saturating_sub(1);
        let is_stuck = end.map_or(self.left == 0, |end| !accuracy.is_stationary(end));
        if !(is_stuck && centre.f() < self.began_at - accuracy.allowed_gain()) {
            return Ok(false);
        }
        (self.began_at, self.left) = (centre.f(), LONGER * turn);
        self.turn = Some(LONGER * turn);
        self.method = Some(AggSub::default().start(sampler, centre.clone())?);
        Ok(true)
    }

    /// Makes one iteration, and says whether the turn goes on.
    pub fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        let before = sampler.evaluator().evaluations();
        let has_ended = match self.method.as_mut().map(|method| method.step(sampler)) {
            Some(Err(halt)) if !halt.is_conclusion() => return Err(halt),
            flow => !matches!(flow, Some(Ok(()))),
        };
        self.left = self
            .left
            .saturating_sub(sampler.evaluator().evaluations() - before);
        if has_ended || self.left == 0 {
            (self.method, self.left) = (None, self.turn.unwrap_or(0));
        }
        Ok(self.method.is_some())
    }
}
