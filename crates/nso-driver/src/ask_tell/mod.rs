//! A run whose caller makes the evaluations. The method runs on a thread of its own, and waits
//! there for each answer, so every method serves as it is.

mod proxy;

use std::panic::resume_unwind;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

use nso_kernels::Real;

use crate::{Error, ErrorKind, IntoVector, Invalid, Report, Solver, Status, Task};
use proxy::{Abandoned, Line};

/// What each [`Answer`] of a run holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answers {
    /// The value.
    Values,
    /// The value and a subgradient.
    Subgradients,
    /// Both of these for f₁ and for f₂, where f = f₁ − f₂.
    DcPairs,
}

impl Answers {
    fn describe(self) -> &'static str {
        match self {
            Self::Values => "a value alone",
            Self::Subgradients => "a value with a subgradient",
            Self::DcPairs => "a DC pair",
        }
    }
}

/// The objective at one point. A value of NaN or infinity means that the point is too far.
#[derive(Clone, Debug)]
pub struct Answer<T = f64> {
    kind: Answers,
    /// The value and subgradient of f, or of each component.
    parts: Vec<(T, Vec<T>)>,
}

impl<T: Real> Answer<T> {
    /// For [`Answers::Values`]. In any run, NaN or infinity needs no more than this.
    pub fn value(f: T) -> Self {
        Self {
            kind: Answers::Values,
            parts: vec![(f, Vec::new())],
        }
    }

    /// For [`Answers::Subgradients`].
    pub fn with_subgradient(f: T, subgradient: impl IntoVector<T>) -> Self {
        Self {
            kind: Answers::Subgradients,
            parts: vec![(f, subgradient.into_vector())],
        }
    }

    /// For [`Answers::DcPairs`]: the value and a subgradient of each component.
    pub fn dc_pair(first: (T, impl IntoVector<T>), second: (T, impl IntoVector<T>)) -> Self {
        Self {
            kind: Answers::DcPairs,
            parts: vec![
                (first.0, first.1.into_vector()),
                (second.0, second.1.into_vector()),
            ],
        }
    }

    fn validate(&self, index: usize, kind: Answers, n: usize) -> Result<(), Invalid> {
        if self.parts.iter().any(|(f, _)| !f.is_finite()) {
            return Ok(());
        }
        let name = format!("answer {index}");
        Invalid::unless(
            self.kind == kind,
            &name,
            self.kind.describe(),
            kind.describe(),
        )?;
        let mut lengths = self.parts.iter().map(|(_, subgradient)| subgradient.len());
        match lengths.find(|&length| length != n && kind != Answers::Values) {
            Some(length) => {
                let name = format!("the length of the subgradient in {name}");
                Err(Invalid::new(name, length, n))
            }
            None => Ok(()),
        }
    }
}

type Outcome<T> = Result<Report<T>, Error<T>>;
/// The way to the method, and its thread.
type Running<T> = (Sender<Vec<Answer<T>>>, JoinHandle<Outcome<T>>);

/// A run that asks you for its evaluations. It visits the same points as [`Task::solve`].
///
/// Dropping it ends the run and its thread.
pub struct AskTell<T: Real = f64> {
    kind: Answers,
    asked: Vec<Vec<T>>,
    questions: Receiver<Vec<Vec<T>>>,
    /// `None` once the run is over.
    method: Option<Running<T>>,
    outcome: Option<Outcome<T>>,
}

impl<T: Real> AskTell<T> {
    /// Starts `solver`. `configure` sets the task's limits, constraints and checkpoint; pass
    /// `|task| task` for none. It runs on the method's thread, as do the functions that it adds.
    pub fn new(
        start: impl IntoVector<T>,
        kind: Answers,
        solver: impl Solver<T> + Send + 'static,
        configure: impl FnOnce(Task<'static, T>) -> Task<'static, T> + Send + 'static,
    ) -> Result<Self, Error<T>> {
        let start = start.into_vector();
        let ((ask, questions), (tell, answers)) = (channel(), channel());
        let solve = move || {
            let objective = Line::new(ask, answers).into_objective(kind);
            configure(Task::new(objective, start)).solve(&solver)
        };
        let thread = std::thread::Builder::new().name("nso".into()).spawn(solve);
        let thread = thread.map_err(|cause| {
            let message = format!("ask and tell needs a thread, and none can be started: {cause}");
            Error::new(ErrorKind::Unsupported(message), None)
        })?;
        let mut run = Self {
            kind,
            asked: Vec::new(),
            questions,
            method: Some((tell, thread)),
            outcome: None,
        };
        run.wait();
        match run.outcome.take_if(|outcome| outcome.is_err()) {
            Some(Err(error)) => Err(error),
            _ => Ok(run),
        }
    }

    /// All the points that can be evaluated at once; the same ones until they are
    /// [told](Self::tell). It is empty once the run is done.
    pub fn ask(&self) -> &[Vec<T>] {
        &self.asked
    }

    /// Gives an answer for each point asked, in their order, and waits for the method's next ones.
    /// After an error nothing has changed, so tell again.
    pub fn tell(&mut self, answers: &[Answer<T>]) -> Result<(), Invalid> {
        let (name, count) = ("the number of answers", answers.len());
        let Some((method, _)) = &self.method else {
            return Invalid::unless(count == 0, name, count, "0, since the run is done");
        };
        let rule = format!("{}, one for each point asked", self.asked.len());
        Invalid::unless(count == self.asked.len(), name, count, &rule)?;
        for (index, (answer, x)) in answers.iter().zip(&self.asked).enumerate() {
            answer.validate(index, self.kind, x.len())?;
        }
        // If the method is gone, the wait finds out why.
        let _ = method.send(answers.to_vec());
        self.wait();
        Ok(())
    }

    /// Whether the run has ended, for whatever reason.
    pub fn is_done(&self) -> bool {
        self.method.is_none()
    }

    /// The report. A run that is not done gets the status `stopped`.
    pub fn finish(mut self) -> Result<Report<T>, Error<T>> {
        let unanswered = self.asked.len() as u64;
        let outcome = self.outcome.take().or_else(|| self.join());
        let error = match outcome.expect("a run has its thread or its outcome") {
            Err(error) if error.objective_error::<Abandoned>().is_some() => error,
            outcome => return outcome,
        };
        let Some(mut report) = error.into_parts().1 else {
            return Err(Invalid::new("the number of answers told", 0, "at least 1").into());
        };
        // The driver counted the last points when it asked for them.
        let counts = &mut report.counts;
        let told = counts.evaluations().saturating_sub(unanswered);
        counts.components = counts.components.map(|count| count.min(told));
        counts.subgradients = counts.subgradients.min(told);
        report.message = Status::Stopped.explanation().to_owned();
        Ok(report)
    }

    /// Waits until the method asks again, or ends.
    fn wait(&mut self) {
        self.asked = self.questions.recv().unwrap_or_default();
        if self.asked.is_empty() {
            self.outcome = self.join();
        }
    }

    /// Hangs up on the method, which ends it.
    fn join(&mut self) -> Option<Outcome<T>> {
        let (tell, thread) = self.method.take()?;
        drop(tell);
        Some(thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

impl<T: Real> Drop for AskTell<T> {
    fn drop(&mut self) {
        if let Some((tell, thread)) = self.method.take() {
            drop(tell);
            let _ = thread.join();
        }
    }
}
