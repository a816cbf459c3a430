//! An external program as an objective and its constraints.

mod answer;
mod barrier;
mod best;
mod family;
mod objective;
mod outputs;
mod program;

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use nso_oracle::SlopeWatch;
use nso_solvers::{Checkpoint, Loss};

use crate::run::Session;
use crate::summary::Summary;
pub use answer::Layout;
use answer::{Answer, Expected, OUTPUTS_ADVICE};
use best::BestFile;
pub use program::Program;
use program::{Call, Ending};

/// A program whose kind of answer is known, with the books of its calls.
pub struct BlackBox {
    program: Program,
    /// What a checkpoint knows it by.
    name: String,
    layout: Layout,
    loss: Option<Loss>,
    expected: Expected,
    /// Of the calls before the run.
    early_time: Duration,
    /// What they left of the time limit. After it, calls in progress are ended.
    pub time_left: Option<Duration>,
    deadline: OnceLock<Option<Instant>>,
    checkpoint: Option<Checkpoint>,
    /// Whether the checkpoint began with a search for a point inside the barriers.
    resumes_entry: bool,
    best: BestFile,
    books: Mutex<Books>,
}

#[derive(Default)]
struct Books {
    /// Answers by a hash of x, such as that at the start, until the run asks for them.
    spare: HashMap<u64, Answer>,
    /// The evaluations of the search for a start.
    earlier: u64,
    /// The run's questions for the objective. A checkpoint answers the rest.
    questions: u64,
    /// How often the program was run; not for a question that was cancelled before.
    calls: u64,
    failures: u64,
    /// By a hash of x: one call gives them with the value, but the run asks for them apart.
    constraints: HashMap<u64, Vec<f64>>,
    slopes: SlopeWatch,
}

impl BlackBox {
    /// Learns whether the program gives subgradients: from the checkpoint, or by a call at `x`.
    pub fn start(
        program: Program,
        mut layout: Layout,
        x: &[f64],
        session: &Session,
    ) -> Result<Self> {
        let mut name = program.name() + &layout.describe();
        if session.options.values_only {
            name.push_str(" --values-only");
        }
        let loss = layout.loss()?;
        let is_new = !(session.options.checkpoint.as_ref()).is_some_and(|path| path.exists());
        let checkpoint = session.open_checkpoint(&name)?;
        let mut resumes_entry = false;
        if let Some(checkpoint) = &checkpoint {
            barrier::identify(checkpoint, &mut layout)?;
            resumes_entry =
                !layout.barriers().is_empty() && barrier::has_entry(session, &name, is_new)?;
        }
        let stored = checkpoint.as_ref().and_then(|checkpoint| match loss {
            Some(_) => checkpoint.residual_count().map(Expected::Residuals),
            None if resumes_entry => Some(Expected::Nothing),
            None if checkpoint.has_subgradients()? => Some(Expected::Subgradient),
            None => Some(Expected::Nothing),
        });
        let expected = match session.options.values_only && loss.is_none() {
            true => Expected::Anything,
            false => stored.unwrap_or(Expected::Unknown),
        };
        let mut black_box = Self {
            best: BestFile::new(session.output.as_ref(), program.name()),
            program,
            name,
            layout,
            loss,
            expected,
            early_time: Duration::ZERO,
            time_left: session.options.max_time,
            deadline: OnceLock::new(),
            checkpoint,
            resumes_entry,
            books: Mutex::default(),
        };
        if stored.is_none() {
            black_box.make_first_call(x)?;
        }
        Ok(black_box)
    }

    /// Corrects the library's summary by what only the calls show.
    pub fn amend(&self, summary: &mut Summary) {
        let books = self.books();
        summary.evaluations = summary.evaluations + books.earlier + books.calls - books.questions;
        summary.failed_evaluations = Some(books.failures);
        summary.seconds += self.early_time.as_secs_f64();
        summary.oracle_seconds += self.early_time.as_secs_f64();
        if self.layout.constraints() == 0 {
            summary.violation = None;
        }
        // The library's advice for a wrong subgradient is a function that the command lacks.
        if summary.message.contains("check_subgradient") {
            summary.message = contradiction();
        } else if books.slopes.is_suspicious() {
            summary.message = format!("{} {}", summary.message, contradiction());
        }
    }

    fn make_first_call(&mut self, x: &[f64]) -> Result<()> {
        let (name, started) = (self.program.name(), Instant::now());
        let call = self.call(x, None);
        let call = call.with_context(|| format!("cannot run `{name}`"))?;
        let answer = match self.interpret(call, x.len()) {
            Ok(Some(answer)) => answer,
            Ok(None) => bail!("stopped before `{name}` had answered at the start point"),
            Err(fault) => bail!("at the start point, `{name}` {fault}"),
        };
        if answer.has_unread {
            tracing::warn!("minimizing the first of the program's numbers; else {OUTPUTS_ADVICE}");
        }
        self.expected = match (self.expected, &answer.subgradient) {
            _ if self.loss.is_some() => Expected::Residuals(answer.residuals.len()),
            (Expected::Unknown, Some(_)) => Expected::Subgradient,
            (Expected::Unknown, None) => Expected::Nothing,
            (expected, _) => expected,
        };
        self.early_time = started.elapsed();
        self.time_left = (self.time_left).map(|time| time.saturating_sub(self.early_time));
        let mut books = self.books();
        books.spare.insert(hash(x), answer);
        books.calls = 1;
        Ok(())
    }

    fn has_subgradients(&self) -> bool {
        self.expected == Expected::Subgradient
    }

    /// The answer to a question for the objective. `None` is a failed trial point.
    fn ask(&self, x: &[f64]) -> Option<Answer> {
        self.books().questions += 1;
        self.answer(x)
    }

    /// The same in the main run, which takes note of it.
    fn evaluate(&self, x: &[f64]) -> Option<Answer> {
        self.ask(x).inspect(|answer| self.note(x, answer))
    }

    fn constraints(&self, x: &[f64], values: &mut [f64]) {
        let known = self.books().constraints.get(&hash(x)).cloned();
        let fresh = || self.answer(x).inspect(|answer| self.note(x, answer));
        match known.or_else(|| Some(fresh()?.constraints)) {
            Some(known) => values.copy_from_slice(&known),
            None => values.fill(f64::NAN),
        }
    }

    /// Takes in a point that the run counts as feasible, which allows for a tolerance.
    fn accept(&self, x: Option<&[f64]>, f: f64) {
        // A replay must not put its early points over the file of the run that it repeats.
        let is_live = self.books().calls > 0;
        self.best.offer(x.filter(|_| is_live), f, 0.0);
    }

    fn watch_slopes(&self, x: &[f64], f: f64, subgradient: &[f64]) {
        let slopes = &mut self.books().slopes;
        let was_suspicious = slopes.is_suspicious();
        slopes.observe(x, f, subgradient);
        if slopes.is_suspicious() && !was_suspicious {
            tracing::warn!("{}", contradiction());
        }
    }

    fn answer(&self, x: &[f64]) -> Option<Answer> {
        // Set now, the deadline comes just after the driver's, which then names the status.
        let deadline = *(self.deadline).get_or_init(|| Instant::now().checked_add(self.time_left?));
        let spare = self.books().spare.remove(&hash(x));
        spare.or_else(|| self.try_point(x, deadline))
    }

    /// Keeps the constraints of an answer, and its point if that is the best.
    fn note(&self, x: &[f64], answer: &Answer) {
        if !answer.constraints.is_empty() {
            (self.books().constraints).insert(hash(x), answer.constraints.clone());
            if let Some(checkpoint) = &self.checkpoint {
                checkpoint.store_constraint(0, x, &answer.constraints);
            }
        }
        let violation = answer.constraints.iter().copied().fold(0.0, f64::max);
        // Too many residuals end the run.
        let fits =
            self.loss.is_none() || self.expected == Expected::Residuals(answer.residuals.len());
        if fits && answer.value.is_finite() {
            self.best.offer(Some(x), answer.value, violation);
        }
    }

    fn try_point(&self, x: &[f64], deadline: Option<Instant>) -> Option<Answer> {
        if self.program.is_cancelled(deadline) {
            return None;
        }
        self.books().calls += 1;
        self.call(x, deadline)
            .map_err(|cause| format!("could not be run: {cause}"))
            .and_then(|call| self.interpret(call, x.len()))
            .unwrap_or_else(|fault| {
                self.books().failures += 1;
                tracing::info!("at a trial point, the program {fault}");
                None
            })
    }

    fn call(&self, x: &[f64], deadline: Option<Instant>) -> std::io::Result<Call> {
        self.program.call(x, deadline, |output| {
            self.expected != Expected::Unknown
                && self.layout.parse(output, self.expected, x.len()).is_ok()
        })
    }

    /// The answer, `None` for a cancelled call, or the fault with the program's standard error.
    fn interpret(&self, call: Call, n: usize) -> Result<Option<Answer>, String> {
        let answer = match call.ending {
            Ending::Printed(output) => self.layout.parse(&output, self.expected, n).map(Some),
            Ending::Failed(how) => Err(how),
            Ending::Cancelled => Ok(None),
        };
        answer.map_err(|fault| match call.stderr.trim_end() {
            "" => fault,
            stderr => format!("{fault}\nIts standard error:\n{stderr}"),
        })
    }

    fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn contradiction() -> String {
    format!(
        "The numbers after the value were read as a subgradient, but they contradict the values. \
         If they are something else, {OUTPUTS_ADVICE}."
    )
}

fn hash(x: &[f64]) -> u64 {
    let mut hasher = DefaultHasher::new();
    x.iter().for_each(|x| hasher.write_u64(x.to_bits()));
    hasher.finish()
}
