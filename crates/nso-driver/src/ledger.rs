//! The books of a run: limits, counts and the best point.

use std::time::Instant;

use nso_kernels::{Real, copy, distance, dot, norm, pass};
use nso_oracle::{Caveats, Component, Failure, Shape};

use crate::constraints::{FeasibleSet, Functions, List, Violation};
use crate::convexity::Convexity;
use crate::counts::Counts;
use crate::limits::Limits;
use crate::{Accuracy, Checkpoint, Domain, Flow, Halt, Setup, Status, marks_failure};

/// Keeps memory O(n), however many points an objective would take at a time.
const MOST_BATCH_ENTRIES: usize = 1 << 24;

/// A feasible point with such a value is no better than an infeasible one with an ordinary value.
const LEAST_MARK: f64 = 1e19;

/// A less feasible point may be so many times larger than the best one was, only if it gains so many negligible amounts.
const FAR_OUT: f64 = 100.0;
const SLIGHT_GAIN: f64 = 10.0;

#[derive(Debug)]
pub(crate) struct Best<T> {
    pub x: Vec<T>,
    pub f: f64,
    pub violation: Violation,
    pub norm: f64,
    /// The residuals or terms there.
    pub parts: Vec<T>,
}

/// What one call of the user's code computes.
#[derive(Clone, Copy)]
pub(crate) enum Call {
    Values(usize),
    Subgradient,
    Component(Component),
    Hessian,
}

pub(crate) struct Ledger<T> {
    pub method: &'static str,
    pub setup: Setup,
    pub limits: Limits,
    pub feasible: FeasibleSet<T>,
    pub counts: Counts,
    pub best: Best<T>,
    pub shape: Shape,
    pub domain: Domain,
    pub convexity: Convexity,
    pub started: Instant,
    /// Whether the method takes subgradients from the objective.
    pub uses_subgradients: bool,
    /// Room for a subgradient that nobody asked for.
    pub discarded: Vec<T>,
    /// Room for a batch of points and their values.
    pub batch: Vec<T>,
    /// The length of each variable, once a check has measured that.
    pub lengths: Vec<f64>,
    /// The measured noise of the values, and the change in f that rounding x causes.
    pub measured_noise: f64,
    pub granularity: f64,
    /// The most that values have shown the latter to be.
    pub most_granularity: f64,
    /// The noise that no later reading lowers.
    pub pinned_noise: f64,
    /// How many values were not finite, and whether any was, other than at the start.
    pub failures: u64,
    pub has_second_point: bool,
    /// Whether f has a pole at the edge of the feasible set.
    pub has_pole: bool,
    /// The first value, feasible or not.
    start_f: Option<f64>,
    /// The first feasible value and the norm of its point.
    origin: Option<(f64, f64)>,
    /// The same for the last feasible point that has gained more than slightly.
    settled: (f64, f64),
    /// A lower estimate of how much f varies, for a start that is nearly optimal.
    least_variation: f64,
}

impl<T: Real> Ledger<T> {
    pub fn new(
        method: &'static str,
        setup: Setup,
        limits: Limits,
        feasible: FeasibleSet<T>,
        subgradients: bool,
    ) -> Self {
        let (n, provides) = (setup.n, setup.provides);
        let batch = if provides.batch > 1 {
            provides.batch.min(n).min((MOST_BATCH_ENTRIES / n).max(2))
        } else {
            0
        };
        let learned = limits.warm_start.as_ref();
        Self {
            domain: learned.map_or(Domain::new(n), |learned| learned.domain.clone()),
            least_variation: learned.map_or(0.0, |learned| learned.variation),
            convexity: Convexity::UNTESTED,
            method,
            setup,
            limits,
            feasible,
            counts: Counts::default(),
            best: Best {
                x: vec![T::zero(); n],
                f: f64::INFINITY,
                violation: Violation::UNKNOWN,
                norm: 0.0,
                parts: Vec::new(),
            },
            shape: Shape::default(),
            started: Instant::now(),
            uses_subgradients: subgradients,
            discarded: vec![T::zero(); if provides.value { 0 } else { n }],
            batch: vec![T::zero(); batch * (n + 1)],
            lengths: Vec::with_capacity(n),
            measured_noise: 0.0,
            granularity: 0.0,
            most_granularity: f64::INFINITY,
            pinned_noise: 0.0,
            failures: 0,
            has_second_point: false,
            has_pole: false,
            start_f: None,
            origin: None,
            settled: (f64::INFINITY, 0.0),
        }
    }

    pub fn is_feasible(&self) -> bool {
        self.best.violation.is_tolerable
    }

    /// Halts if time is up or the caller asks.
    pub fn check(&self, now: Instant) -> Flow<()> {
        if (self.limits.stop.as_ref()).is_some_and(|is_asked| is_asked()) {
            return Err(Halt::new(Status::Stopped));
        }
        let checkpoint = self.limits.checkpoint.as_ref();
        let since = checkpoint.map_or(Some(self.started), Checkpoint::live_since);
        if since.is_some_and(|since| now - since >= self.limits.max_time) {
            return Err(Halt::new(Status::MaxTime));
        }
        Ok(())
    }

    /// The only way into the objective: checks the limits, then counts and times the call.
    pub fn call<R>(&mut self, call: Call, user: impl FnOnce() -> Result<R, Failure>) -> Flow<R> {
        let before = Instant::now();
        // The start is always evaluated, so that every run has a result.
        if self.counts.evaluations() > 0 {
            self.check(before)?;
        }
        let mut counts = self.counts;
        match call {
            Call::Values(points) => {
                counts.components = counts.components.map(|c| c + points as u64)
            }
            Call::Subgradient => {
                counts.components = counts.components.map(|c| c + 1);
                counts.subgradients += 1;
            }
            Call::Component(which) => {
                counts.components[which as usize] += 1;
                counts.subgradients = counts.evaluations();
            }
            Call::Hessian => counts.hessians += 1,
        }
        if counts.evaluations() > self.limits.max_evaluations {
            return Err(Halt::new(Status::MaxEvaluations));
        }
        let result = user();
        counts.oracle_time += before.elapsed();
        self.counts = counts;
        result.map_err(Halt::failure)
    }

    /// Whether a point with this value could replace the best one.
    pub fn could_improve(&self, f: f64) -> bool {
        // Coarse values tie over a wide plateau, whose middle a method comes to last.
        let wins_tie = f == self.best.f && self.measured_noise > 0.0;
        let has_failed = f >= LEAST_MARK && marks_failure(f, self.best.f);
        f.is_finite() && !has_failed && (f < self.best.f || wins_tie || !self.is_feasible())
    }

    /// Notes an evaluated point, and halts if it reaches the target or shows f unbounded.
    pub fn record(
        &mut self,
        functions: &mut Functions<T, dyn List<T> + '_>,
        x: &[T],
        (f, parts): (f64, &[T]),
    ) -> Flow<()> {
        self.note_spread(x, f);
        self.failures += u64::from(!f.is_finite());
        self.has_second_point =
            self.has_second_point || f.is_finite() && self.start_f.is_some() && x != self.best.x;
        if !self.could_improve(f) {
            return Ok(());
        }
        let values = functions.values((&self.feasible.nonlinear, &mut self.counts), x, false)?;
        self.compete(x, (f, parts), self.feasible.violation(x, values))
    }

    /// Notes a point that these terms have found outside their domains. Until one has a value, the last is reported.
    pub fn record_outside(&mut self, x: &[T], caveats: &Caveats<T>) {
        for (violation, normal) in caveats.violations() {
            self.domain.cut_off(x, violation, normal);
        }
        if !self.best.f.is_finite() {
            self.best.x.copy_from_slice(x);
        }
    }

    /// Lets a point that [could improve](Self::could_improve) compete for the best one.
    pub fn compete(&mut self, x: &[T], (f, parts): (f64, &[T]), violation: Violation) -> Flow<()> {
        debug_assert!(f.is_finite(), "only a finite value competes");
        let start_f = *self.start_f.get_or_insert(f);
        let feasible = violation.is_tolerable;
        let is_closer = !self.is_feasible() && violation.largest < self.best.violation.largest;
        if !(feasible || is_closer) && self.best.f.is_finite()
            || self.gains_by_rounding(x, f, violation)
        {
            return Ok(());
        }
        let squared_norm = pass(x.len(), [&mut self.best.x[..]], |block, [best]| {
            copy(&x[block], best);
            dot(best, best)
        });
        (self.best.f, self.best.violation, self.best.norm) = (f, violation, squared_norm.sqrt());
        parts.clone_into(&mut self.best.parts);
        if let Some(checkpoint) = &self.limits.checkpoint {
            checkpoint.store_best(x);
        }
        if !feasible {
            return Ok(());
        }
        if self.origin.is_none() {
            // From an infeasible start, the first feasible point may already be the optimum.
            self.least_variation = self
                .least_variation
                .max((f - start_f).abs())
                .min(1.0 + f.abs());
        }
        let origin = *self.origin.get_or_insert((f, self.best.norm));
        if !self.is_slight_gain(f) {
            self.settled = (f, self.best.norm);
        }
        if f <= self.limits.target {
            return Err(Halt::new(Status::TargetReached));
        }
        if self.has_run_away(origin) {
            return Err(Halt::unbounded());
        }
        Ok(())
    }

    /// Far along a level face a row may be off by more, since it rounds more. What that gains is no gain.
    fn gains_by_rounding(&self, x: &[T], f: f64, violation: Violation) -> bool {
        self.is_feasible()
            && violation.largest > self.best.violation.largest.max(0.0)
            && self.is_slight_gain(f)
            && norm(x) > FAR_OUT * self.settled.1.max(1.0)
    }

    fn is_slight_gain(&self, f: f64) -> bool {
        self.settled.0 - f <= SLIGHT_GAIN * self.accuracy().negligible()
    }

    /// Whether f or x has grown beyond anything that the start point makes plausible.
    fn has_run_away(&self, (start_f, start_norm): (f64, f64)) -> bool {
        let fall = start_f - self.best.f;
        let far = self.best.norm > start_norm.max(1.0) * (1e-2 / T::EPS).max(1e9);
        let near_overflow = fall > T::max_value().wide().sqrt().min(1e100) * start_f.abs().max(1.0);
        (far && fall > 2.0 * start_f.abs()) || near_overflow
    }

    /// Higher and infeasible values also show how much f varies. A far trial point may be absurdly
    /// high, which would make every test lax, so only those within reach count, and at a discount.
    fn note_spread(&mut self, x: &[T], f: f64) {
        let start_f = self.origin.map(|(f, _)| f).or(self.start_f);
        let Some(start_f) = start_f.filter(|_| f.is_finite()) else {
            return;
        };
        let spread = 0.1 * (f - start_f).abs().min(1.0 + start_f.abs());
        let fall = start_f - self.best.f.min(f);
        let is_news =
            spread > self.least_variation && (spread > fall || self.setup.has_constraints());
        if is_news && distance(x, &self.best.x) <= 2.0 * self.accuracy().reach {
            self.least_variation = spread;
        }
    }

    /// The standard deviation of the error in a value.
    pub fn noise(&self) -> f64 {
        // Each variable is off by up to half of a rounding, in either direction.
        (self.measured_noise.max(self.pinned_noise))
            .max(0.25 * self.granularity.min(self.most_granularity))
    }

    pub fn accuracy(&self) -> Accuracy {
        let fall = self
            .origin
            .map_or(f64::INFINITY, |(start_f, _)| start_f - self.best.f);
        Accuracy {
            tolerance: self.limits.tolerance,
            eps: T::EPS,
            f: self.best.f,
            reach: self.best.norm.max(1.0),
            variation: fall.max(self.least_variation),
            noise: self.noise().max(self.convexity.as_noise()),
        }
    }
}
