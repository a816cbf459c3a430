//! When the descent should give way to cycles of [`Momentum`], and when it should return.

use std::mem::{replace, take};

use nso_driver::{Accuracy, Flow, Point, Real, Sampler, Setup, Stationarity};
use nso_proximal::ProximalLoop;

use super::momentum::Momentum;
use super::{Stage, Turn};
use crate::thresholds::{FEW_VARIABLES, STEADY, cycles::*};

pub(super) struct Cycles<T> {
    momentum: Momentum,
    /// Where the present cycle began, the value there, and where it has come to.
    origin: Vec<T>,
    origin_value: f64,
    point: Point<T>,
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
    bundle: Bundle,
    /// The cycles in a row whose gain was slight.
    idle_cycles: usize,
    /// The value and the certificate of a cycle that has ended the descent.
    proof: Option<(f64, Stationarity)>,
    /// The steps that a dense metric would take, if there may be one.
    dense_steps: Option<usize>,
}

/// What the bundle is good for while a cycle runs.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Bundle {
    /// It can go on from where the cycle began.
    Waiting,
    Spent,
}

/// What follows a cycle.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Sequel {
    Cycle,
    Bundle,
    Confirmation,
}

impl<T: Real> Cycles<T> {
    /// `None` unless there are subgradients of many variables, and room.
    pub fn new(descent: &ProximalLoop<T>, setup: &Setup) -> Option<Self> {
        let (n, vitals) = (setup.n, descent.vitals());
        let memory = vitals.memory + 8.0 * (Momentum::VECTORS + 3.0) * n as f64;
        (n > FEW_VARIABLES && setup.provides.subgradient && memory <= setup.max_memory as f64).then(
            || Self {
                momentum: Momentum::new(n),
                origin: vec![T::zero(); n],
                origin_value: f64::INFINITY,
                point: Point::new(n),
                steps: 0,
                crowding: 0.0,
                start: f64::INFINITY,
                gain: f64::INFINITY,
                length: FIRST_CYCLE,
                not_before: 0,
                bundle: Bundle::Waiting,
                idle_cycles: 0,
                proof: None,
                dense_steps: vitals.can_be_dense.then_some(DENSE_STEPS * n),
            },
        )
    }

    /// Counts a step of the bundle, and says whether it crawls among so many kinks that a cycle should begin.
    fn is_due(&mut self, descent: &ProximalLoop<T>, accuracy: &Accuracy) -> bool {
        let (centre, vitals) = (descent.point(), descent.vitals());
        self.steps += 1;
        self.crowding += vitals.crowding;
        if self.steps == FIRST_WINDOW {
            self.momentum.mark(centre.x());
        }
        if !(self.steps >= FIRST_WINDOW && self.steps.is_power_of_two()) {
            return false;
        }
        let gain = replace(&mut self.start, centre.f()) - centre.f();
        let before = replace(&mut self.gain, gain);
        let is_crowded = take(&mut self.crowding) > CROWDED * (self.steps / 2) as f64;
        // A dense metric may be refused, or have had its time.
        (self.dense_steps).take_if(|dense| vitals.forgoes_dense || self.steps > 2 * *dense);
        let steady = self.dense_steps.map_or(STEADY, |_| STEADY_FOR_DENSE);
        let crawls =
            (steady * before..before).contains(&gain) && gain > SLIGHT * accuracy.negligible();
        // Two cycles must end before a dense metric would, and begin before it has learned much.
        let is_in_time =
            |dense| self.steps + (1 + GROWTH) * FIRST_CYCLE <= dense && 4 * self.steps <= dense;
        let is_its_turn = self.steps >= self.not_before && self.dense_steps.is_none_or(is_in_time);
        is_crowded && crawls && is_its_turn && self.idle_cycles < MOST_IDLE_CYCLES
    }

    /// Begins a cycle at the centre of the descent.
    fn take_over(&mut self, descent: &ProximalLoop<T>, accuracy: &Accuracy) -> Turn {
        if !self.momentum.has_begun() {
            (self.momentum).take_over(descent.point().x(), || descent.slopes());
        }
        self.point.assign(descent.point());
        self.begin(descent, accuracy)
    }

    /// Begins one at its own point.
    fn begin(&mut self, descent: &ProximalLoop<T>, accuracy: &Accuracy) -> Turn {
        self.origin.copy_from_slice(self.point.x());
        self.origin_value = self.point.f();
        self.momentum.begin(self.length, descent.frame(), accuracy);
        Turn::Stage
    }

    /// Goes on from a cycle that has ended.
    fn end(&mut self, descent: &mut ProximalLoop<T>, sampler: &mut dyn Sampler<T>) -> Flow<Turn> {
        let (accuracy, gain) = (sampler.accuracy(), self.origin_value - self.point.f());
        let certificate = self.momentum.certificate(
            (&self.origin, &self.point),
            sampler.evaluator().bounds(),
            (descent.frame(), descent.reach(&self.origin, &accuracy)),
        );
        let sequel = self.judge(gain, certificate, &accuracy);
        tracing::debug!(gain, ?certificate, ?sequel, "a cycle with momentum");
        if sequel == Sequel::Bundle && self.bundle == Bundle::Waiting {
            // It goes on as if there had been no cycle.
            return Ok(Turn::Descent);
        }
        self.proof = (sequel == Sequel::Confirmation).then_some((self.point.f(), certificate));
        if sequel == Sequel::Cycle {
            self.bundle = Bundle::Spent;
            return Ok(self.begin(descent, &accuracy));
        }
        self.bundle = Bundle::Waiting;
        descent.restart(sampler, &self.point)?;
        match sequel {
            Sequel::Confirmation => descent.confirm(certificate),
            _ => descent.count_steps(sampler.evaluator().evaluations() as usize),
        }
        Ok(Turn::Descent)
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
        } else if is_far || self.idle_cycles >= MOST_IDLE_CYCLES {
            Sequel::Bundle
        } else {
            Sequel::Cycle
        }
    }
}

impl<T: Real> Stage<T> for Cycles<T> {
    fn watch(&mut self, descent: &mut ProximalLoop<T>, sampler: &mut dyn Sampler<T>) -> Flow<Turn> {
        let accuracy = sampler.accuracy();
        Ok(match self.is_due(descent, &accuracy) {
            true => self.take_over(descent, &accuracy),
            false => Turn::Descent,
        })
    }

    /// Concludes with the certificate of a cycle, if the bundle has since found nothing better. Or else begins one.
    fn after_stall(
        &mut self,
        descent: &mut ProximalLoop<T>,
        sampler: &mut dyn Sampler<T>,
    ) -> Flow<Option<Turn>> {
        let (centre, accuracy) = (descent.point(), sampler.accuracy());
        if let Some((f, certificate)) = self.proof
            && f - centre.f() <= SLIGHT * accuracy.negligible()
        {
            let distance = self.momentum.distance_from_end(centre.x());
            return Err(accuracy.conclude(certificate.moved(distance, centre.f() - f)));
        }
        (self.dense_steps, self.bundle) = (None, Bundle::Spent);
        let may_gain = self.steps >= FIRST_WINDOW && self.idle_cycles < MOST_IDLE_CYCLES;
        Ok(may_gain.then(|| self.take_over(descent, &accuracy)))
    }

    fn step(&mut self, descent: &mut ProximalLoop<T>, sampler: &mut dyn Sampler<T>) -> Flow<Turn> {
        let mut is_finite = (self.momentum).advance(sampler, &self.origin, &mut self.point)?;
        if is_finite && !self.momentum.is_over() {
            return Ok(Turn::Stage);
        } else if is_finite && sampler.evaluator().best().1 < self.point.f() {
            (self.point.x_mut()).copy_from_slice(sampler.evaluator().best().0);
            is_finite = sampler.evaluate(&mut self.point)?;
        }
        if is_finite {
            return self.end(descent, sampler);
        }
        // Only the bundle can learn the walls of a domain.
        (self.idle_cycles, self.proof) = (MOST_IDLE_CYCLES, None);
        descent.restart_at_best(sampler)?;
        Ok(Turn::Descent)
    }
}
