//! An external program as an objective.

mod answer;
mod program;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use nso_solvers::{Failure, Objective, Provides, parallel_values};

use crate::destination::Destination;
use crate::run::Session;
use crate::solution;
use answer::{Answer, Expected};
pub use program::Program;
use program::{Call, Ending};

/// A program that has answered at the start point, with the books of its calls.
pub struct BlackBox {
    program: Program,
    expected: Expected,
    first_answer: Answer,
    first_call_time: Duration,
    deadline: OnceLock<Instant>,
    checkpoint: Option<Destination>,
    best: Mutex<f64>,
    calls: AtomicU64,
    failures: AtomicU64,
}

impl BlackBox {
    /// Makes the first call, which shows whether the program gives subgradients.
    pub fn start(program: Program, x: &[f64], session: &Session) -> Result<Self> {
        let name = program.name();
        let started = Instant::now();
        let call = program
            .call(x, None)
            .with_context(|| format!("cannot run `{name}`"))?;
        let expected = match session.options.values_only {
            true => Expected::ValueFirst,
            false => Expected::ValueOrBoth,
        };
        let first_answer = match interpret(call, expected, x.len()) {
            Ok(Some(answer)) => answer,
            Ok(None) => bail!("stopped before `{name}` had answered at the start point"),
            Err(fault) => bail!("at the start point, `{name}` {fault}"),
        };
        let expected = match (expected, &first_answer.subgradient) {
            (Expected::ValueOrBoth, Some(_)) => Expected::Both,
            (Expected::ValueOrBoth, None) => Expected::Value,
            _ => expected,
        };
        let black_box = Self {
            program,
            expected,
            first_answer,
            first_call_time: started.elapsed(),
            deadline: OnceLock::new(),
            checkpoint: session.output.clone().filter(|output| !output.is_stream()),
            best: Mutex::new(f64::INFINITY),
            calls: AtomicU64::new(1),
            failures: AtomicU64::new(0),
        };
        black_box.save_if_best(x, black_box.first_answer.value);
        Ok(black_box)
    }

    /// The objective, for a run from the point of the first call. After `max_time`, calls in
    /// progress are ended.
    pub fn objective(&self, workers: usize, max_time: Option<Duration>) -> impl Objective {
        let value = |x: &[f64]| self.ask(x).map_or(f64::NAN, |answer| answer.value);
        BlackBoxObjective {
            black_box: self,
            max_time,
            has_started: false,
            batches: parallel_values(value, workers),
        }
    }

    pub fn first_call_time(&self) -> Duration {
        self.first_call_time
    }

    /// How often the program was run. A cancelled batch makes this less than the driver's count.
    pub fn calls(&self) -> u64 {
        self.calls.load(Ordering::Relaxed)
    }

    pub fn failures(&self) -> u64 {
        self.failures.load(Ordering::Relaxed)
    }

    /// `None` is a failed trial point.
    fn ask(&self, x: &[f64]) -> Option<Answer> {
        let deadline = self.deadline.get().copied();
        if self.program.is_cancelled(deadline) {
            return None;
        }
        self.calls.fetch_add(1, Ordering::Relaxed);
        let call = self.program.call(x, deadline);
        let answer = call
            .map_err(|cause| format!("could not be run: {cause}"))
            .and_then(|call| interpret(call, self.expected, x.len()))
            .unwrap_or_else(|fault| {
                self.failures.fetch_add(1, Ordering::Relaxed);
                tracing::info!("at a trial point, the program {fault}");
                None
            })?;
        self.save_if_best(x, answer.value);
        Some(answer)
    }

    /// A checkpoint that fails is no reason to give up a costly run: the next may succeed.
    fn save_if_best(&self, x: &[f64], f: f64) {
        let mut best = self.best.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(checkpoint) = self.checkpoint.as_ref().filter(|_| f < *best) else {
            return;
        };
        *best = f;
        if let Err(error) = solution::save(checkpoint, &self.program.name(), x, f) {
            tracing::warn!("{error:#}");
        }
    }
}

/// The answer, `None` for a cancelled call, or the fault with the program's standard error.
fn interpret(call: Call, expected: Expected, n: usize) -> Result<Option<Answer>, String> {
    let answer = match call.ending {
        Ending::Printed(output) => Answer::parse(&output, expected, n).map(Some),
        Ending::Failed(how) => Err(how),
        Ending::Cancelled => Ok(None),
    };
    answer.map_err(|fault| match call.stderr.trim_end() {
        "" => fault,
        stderr => format!("{fault}\nIts standard error:\n{stderr}"),
    })
}

struct BlackBoxObjective<'a, B> {
    black_box: &'a BlackBox,
    max_time: Option<Duration>,
    has_started: bool,
    batches: B,
}

impl<B> BlackBoxObjective<'_, B> {
    /// The driver evaluates the start first, and that answer is known.
    fn answer(&mut self, x: &[f64]) -> Option<Answer> {
        if std::mem::replace(&mut self.has_started, true) {
            return self.black_box.ask(x);
        }
        // Set now, the deadline comes just after the driver's, which then names the status.
        if let Some(deadline) = self
            .max_time
            .and_then(|time| Instant::now().checked_add(time))
        {
            self.black_box.deadline.get_or_init(|| deadline);
        }
        Some(self.black_box.first_answer.clone())
    }
}

impl<B: Objective> Objective for BlackBoxObjective<'_, B> {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<f64, Failure> {
        let Some(answer) = self.answer(x) else {
            return Ok(f64::NAN);
        };
        if let Some(printed) = answer.subgradient {
            subgradient.copy_from_slice(&printed);
        }
        Ok(answer.value)
    }

    fn provides(&self) -> Provides {
        let mut provides = self.batches.provides();
        provides.subgradient = self.black_box.first_answer.subgradient.is_some();
        provides
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        Ok(self.answer(x).map_or(f64::NAN, |answer| answer.value))
    }

    fn values(&mut self, points: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        self.batches.values(points, values)
    }
}
