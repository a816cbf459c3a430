//! What another method may learn from a run, and how it may steer that.

use nso_aggregation::Role;
use nso_driver::{Accuracy, Flow, Frame, Point, Real, Sampler, Stationarity};

use super::{Aim, ProximalLoop};
use crate::planes::Yardstick;
use crate::{Engine, Model};

/// How a run is doing.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Vitals {
    /// The share of the objective's slots whose cuts have weight. Near 1, kinks hold the steps back.
    pub crowding: f64,
    /// The steps that have missed although the model held the piece that they met, since
    /// [`count_curved_misses`](ProximalLoop::count_curved_misses).
    pub curved_misses: usize,
    /// Whether there is room for a dense metric.
    pub can_be_dense: bool,
    /// Whether one is due, but would make too many bounds dense.
    pub forgoes_dense: bool,
    /// Whether the model keeps the parts of f apart.
    pub has_groups: bool,
    /// The bytes that the run takes.
    pub memory: f64,
}

impl<T: Real> ProximalLoop<T> {
    /// The centre.
    pub fn point(&self) -> &Point<T> {
        self.engine.model.centre()
    }

    /// The lengths of the variables, as the slopes have shown them.
    pub fn frame(&self) -> &Frame {
        self.engine.model.frame()
    }

    /// The slopes of the objective's cuts.
    pub fn slopes(&self) -> impl Iterator<Item = &[T]> {
        let bundle = self.engine.model.subproblem().bundle();
        let cuts = bundle
            .cuts()
            .filter(|(_, cut)| cut.role() == Role::Objective);
        cuts.map(|(slot, _)| bundle.slope(slot))
    }

    /// How it is doing.
    pub fn vitals(&self) -> Vitals {
        let subproblem = self.engine.model.subproblem();
        Vitals {
            crowding: subproblem.crowding(),
            curved_misses: self.engine.model.curved_misses(),
            can_be_dense: subproblem.can_be_dense(),
            forgoes_dense: subproblem.forgoes_dense(),
            has_groups: subproblem.has_groups(),
            memory: subproblem.memory(),
        }
    }

    /// Whether the steepest slopes would change f by `factor` times its size over the size of x.
    pub fn is_steep(&self, accuracy: &Accuracy, factor: f64) -> bool {
        self.engine.model.is_steep(accuracy, factor)
    }

    /// The distance in the frame over which stationarity at `x` is judged.
    pub fn reach(&self, x: &[T], accuracy: &Accuracy) -> f64 {
        self.engine.model.reach(x, accuracy)
    }

    /// Counts [those misses](Vitals::curved_misses) from zero.
    pub fn count_curved_misses(&mut self) {
        self.engine.model.count_curved_misses();
    }

    /// Goes on with f(x) + `slope`ᵀx in place of f, which the sampler must give from now on.
    /// Every cut stays valid. A run that has concluded may be stepped again.
    pub fn tilt(&mut self, slope: &[T]) {
        self.restorations = 0;
        if !matches!(self.aim, Aim::LeastViolation { .. }) {
            let Engine { model, rules, .. } = &mut self.engine;
            model.tilt(slope);
            rules.restart(model.merit(), rules.t());
        }
    }

    /// Goes on from another `centre`, which is nearly optimal, with no cuts.
    pub fn restart(&mut self, sampler: &mut dyn Sampler<T>, centre: &Point<T>) -> Flow<()> {
        self.engine.model.centre_mut().assign(centre);
        self.start_nearby(sampler)
    }

    /// The same from the best point so far, which it evaluates.
    pub fn restart_at_best(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.engine.model.move_to_best(sampler)?;
        self.start_nearby(sampler)
    }

    /// Before a restart on another function of the same variables: forgets the slopes in the frame.
    pub fn forget_frame(&mut self) {
        self.engine.model.forget_frame();
    }

    /// Says whether certificates are judged in the frame, as they are at first, or in the caller's units.
    pub fn trust_frame(&mut self, is_trusted: bool) {
        let yardstick = if is_trusted {
            Yardstick::Frame
        } else {
            Yardstick::Callers
        };
        self.engine.model.judge_by(yardstick);
    }

    /// After a restart: goes straight on to confirm a `certificate` of the centre.
    pub fn confirm(&mut self, certificate: Stationarity) {
        let Engine { model, rules, .. } = &mut self.engine;
        rules.confirm(model.merit(), certificate);
    }

    /// After a restart: makes the run as patient as one that has taken so many `steps`.
    pub fn count_steps(&mut self, steps: usize) {
        self.engine.rules.count_steps(steps);
    }
}
