//! When the engine should leave its bundle for cycles of [`Momentum`], and when it should return.

use std::mem::{replace, swap, take};

use nso_driver::{Accuracy, Flow, Halt, Point, Real, Sampler, Stationarity};

use super::momentum::Momentum;
use super::{ProximalLoop, Stage};
use crate::planes::CuttingPlanes;

/// The first steps cross the whole landscape. After so many, travel counts, and the bundle's gains are
/// compared over windows that double.
const FIRST_WINDOW: usize = 64;
/// A descent crawls if a window gains less than the one before, but this share of it. Its error then
/// falls by a low power of the steps. If a dense metric may follow, it must fall more slowly than the
/// square that momentum achieves.
const STEADY: f64 = 0.1;
const STEADY_FOR_DENSE: f64 = 0.25;
/// Where fewer of the bundle's cuts have weight than this share, it is not kinks that hold it back.
const CROWDED: f64 = 0.4;
/// The steps of the first cycle, and the largest factor on them with each further one.
const FIRST_CYCLE: usize = 450;
const GROWTH: usize = 4;
/// The error falls like the square of the steps, so a cycle leaves about a sixteenth of its gain. One
/// that gains fewer negligible amounts than this leaves nothing that matters.
const SLIGHT: f64 = 40.0;
/// A cycle that leaves more than this many allowed gains open is far from any floor. If a dense metric
/// may follow, it must come so close that two more cycles end the run.
const FAR: f64 = 1000.0;
const FAR_FOR_DENSE: f64 = 30.0;
/// A dense metric takes at least this many steps for each variable to reach a minimum of many kinks.
const DENSE_STEPS: usize = 3;

pub(crate) struct Cycles {
    momentum: Momentum,
    /// The bundle's steps, and the value when its present window began.
    steps: usize,
    start: f64,
    /// Its crowding at each step of that window, added up.
    crowding: f64,
    /// The gain in the window before.
    gain: f64,
    /// The steps of the next cycle, and those of the bundle before which it must not begin.
    length: usize,
    not_before: usize,
    /// Whether the bundle still belongs to the centre, and can go on from there.
    has_bundle: bool,
    /// The cycles in a row whose gain was slight.
    idle_cycles: usize,
    /// The value and the certificate of a cycle that has ended the descent.
    proof: Option<(f64, Stationarity)>,
    /// The steps that a dense metric would take, if there may be one.
    dense_steps: Option<usize>,
}

/// What follows a cycle.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Sequel {
    Cycle,
    Bundle,
    Confirmation,
}

impl Cycles {
    pub fn new<T: Real>(model: &CuttingPlanes<T>) -> Self {
        let n = model.centre.x().len();
        Self {
            momentum: Momentum::new(n),
            steps: 0,
            crowding: 0.0,
            start: f64::INFINITY,
            gain: f64::INFINITY,
            length: FIRST_CYCLE,
            not_before: 0,
            has_bundle: true,
            idle_cycles: 0,
            proof: None,
            dense_steps: (model.subproblem.can_be_dense()).then_some(DENSE_STEPS * n),
        }
    }

    /// Counts a step of the bundle, and says whether it crawls among so many kinks that a cycle should begin.
    pub fn is_due<T: Real>(&mut self, model: &CuttingPlanes<T>, accuracy: &Accuracy) -> bool {
        self.steps += 1;
        self.crowding += model.subproblem.crowding();
        if self.steps == FIRST_WINDOW {
            self.momentum.mark(model.centre.x());
        }
        if !(self.steps >= FIRST_WINDOW && self.steps.is_power_of_two()) {
            return false;
        }
        let gain = replace(&mut self.start, model.centre.f()) - model.centre.f();
        let before = replace(&mut self.gain, gain);
        let is_crowded = take(&mut self.crowding) > CROWDED * (self.steps / 2) as f64;
        // A dense metric may be refused, as when it would make too many bounds dense, or have had its time.
        let is_refused = model.subproblem.forgoes_dense();
        self.dense_steps
            .take_if(|dense| is_refused || self.steps > 2 * *dense);
        let steady = self.dense_steps.map_or(STEADY, |_| STEADY_FOR_DENSE);
        let crawls =
            (steady * before..before).contains(&gain) && gain > SLIGHT * accuracy.negligible();
        // Two cycles must end before a dense metric would, and begin before it has learned much.
        let is_in_time =
            |dense| self.steps + (1 + GROWTH) * FIRST_CYCLE <= dense && 4 * self.steps <= dense;
        let is_its_turn = self.steps >= self.not_before && self.dense_steps.is_none_or(is_in_time);
        is_crowded && crawls && is_its_turn && self.idle_cycles < 2
    }

    /// That certificate, moved to the `centre` of a bundle that has since found nothing better.
    fn proof<T: Real>(&self, centre: &Point<T>, accuracy: &Accuracy) -> Option<Stationarity> {
        let (f, certificate) = self.proof?;
        let moved = certificate.moved(self.momentum.distance_from_end(centre.x()), centre.f() - f);
        (f - centre.f() <= SLIGHT * accuracy.negligible()).then_some(moved)
    }

    /// Whether a cycle should go on from a bundle that has stalled.
    fn takes_over(&mut self) -> bool {
        (self.dense_steps, self.has_bundle) = (None, false);
        self.steps >= FIRST_WINDOW && self.idle_cycles < 2
    }

    fn judge(&mut self, gain: f64, certificate: Stationarity, accuracy: &Accuracy) -> Sequel {
        let slight = SLIGHT * accuracy.negligible();
        self.idle_cycles = if gain <= slight {
            self.idle_cycles + 1
        } else {
            0
        };
        let far = self.dense_steps.map_or(FAR, |_| FAR_FOR_DENSE);
        let is_far = accuracy.slope_gain(certificate) > far * accuracy.allowed_gain()
            || certificate.locality_error() > FAR * accuracy.allowed_gain();
        // The next cycle is as long as it takes to leave nothing that matters.
        let growth = if is_far {
            f64::INFINITY
        } else {
            (gain / slight).sqrt()
        };
        self.length = (self.length as f64 * growth.clamp(1.0, GROWTH as f64)) as usize;
        self.not_before = GROWTH * self.length;
        if gain <= slight && accuracy.is_stationary(certificate) {
            Sequel::Confirmation
        } else if is_far || self.idle_cycles > 1 {
            Sequel::Bundle
        } else {
            Sequel::Cycle
        }
    }
}

impl<T: Real> ProximalLoop<T> {
    pub(super) fn begin_cycle(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        if let (Some(cycles), model) = (&mut self.cycles, &mut self.engine.model) {
            let frame = &model.subproblem.frame;
            if !cycles.momentum.has_begun() {
                (cycles.momentum).take_over(model.centre.x(), &model.subproblem.bundle);
            }
            (cycles.momentum).begin(cycles.length, frame, &sampler.accuracy());
            model.trial.assign(&model.centre);
            self.stage = Stage::Coasting;
        }
        Ok(())
    }

    /// Answers a bundle that has stalled: with a cycle's certificate, with a new cycle, or with its `halt`.
    pub(super) fn after_stall(&mut self, sampler: &mut dyn Sampler<T>, halt: Halt) -> Flow<()> {
        let (Some(cycles), accuracy) = (&mut self.cycles, sampler.accuracy()) else {
            return Err(halt);
        };
        match cycles.proof(&self.engine.model.centre, &accuracy) {
            Some(certificate) => Err(accuracy.conclude(certificate)),
            None if cycles.takes_over() => self.begin_cycle(sampler),
            None => Err(halt),
        }
    }

    /// Takes one step of a cycle.
    pub(super) fn coast(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let (Some(cycles), model) = (&mut self.cycles, &mut self.engine.model) else {
            return Ok(());
        };
        let mut is_finite =
            (cycles.momentum).advance(sampler, model.centre.x(), &mut model.trial)?;
        if is_finite && !cycles.momentum.is_over() {
            return Ok(());
        } else if is_finite && sampler.evaluator().best().1 < model.trial.f() {
            (model.trial.x_mut()).copy_from_slice(sampler.evaluator().best().0);
            is_finite = sampler.evaluate(&mut model.trial)?;
        }
        if !is_finite {
            // Only the bundle can learn the walls of a domain.
            self.cycles = None;
            return self.go_on_from_best(sampler);
        }
        self.end_cycle(sampler)
    }

    /// Goes on from a cycle that has ended at the trial point.
    fn end_cycle(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let (Some(cycles), model) = (&mut self.cycles, &mut self.engine.model) else {
            return Ok(());
        };
        let (accuracy, gain) = (sampler.accuracy(), model.centre.f() - model.trial.f());
        let certificate = cycles.momentum.certificate(
            [&model.centre, &model.trial],
            sampler.evaluator().bounds(),
            (&model.subproblem.frame, model.reach(&accuracy)),
        );
        let sequel = cycles.judge(gain, certificate, &accuracy);
        tracing::debug!(gain, ?certificate, ?sequel, "a cycle with momentum");
        self.stage = Stage::Minimizing;
        if sequel == Sequel::Bundle && cycles.has_bundle {
            // It goes on as if there had been no cycle.
            return Ok(());
        }
        cycles.has_bundle = sequel != Sequel::Cycle;
        swap(&mut model.centre, &mut model.trial);
        cycles.proof = (sequel == Sequel::Confirmation).then_some((model.centre.f(), certificate));
        if sequel == Sequel::Cycle {
            return self.begin_cycle(sampler);
        }
        self.start_nearby(sampler)?;
        let (f, rules) = (self.engine.model.centre.f(), &mut self.engine.rules);
        match sequel {
            Sequel::Confirmation => rules.confirm(f, certificate),
            _ => rules.count_steps(sampler.evaluator().evaluations() as usize),
        }
        Ok(())
    }
}
