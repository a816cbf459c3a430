//! The loop around a method.

use nso_kernels::{Real, Threads, all_finite};
use nso_oracle::{Objective, Parts};

use crate::active::active;
use crate::constraints::{Boxed, Functions};
use crate::error_kind::describe;
use crate::halt::Cause;
use crate::ledger::Ledger;
use crate::task::Observer;
use crate::{
    Error, ErrorKind, Evaluator, Flow, Halt, Iteration, Multipliers, Point, Progress, Report,
    Sampler, Solver, Stationarity, Status, Task,
};

const SUSPECT_SUBGRADIENT: &str = "The subgradient contradicts the values near the best point, \
    and is the likely cause of the stall. Test it with check_subgradient.";

const ONLY_THE_START: &str = "Every probe failed: f was NaN or infinite at each point but the \
    start. Check that it can be evaluated near there.";

/// A run in progress, for callers who own the loop: [`step`](Self::step) as long as you like,
/// then [`finish`](Self::finish).
pub struct Run<'a, T: Real = f64> {
    problem: Problem<'a, T>,
    observers: Vec<Observer<'a, T>>,
    threads: Threads,
    iteration: Option<Box<dyn Iteration<T>>>,
    halt: Option<Halt>,
}

struct Problem<'a, T> {
    objective: Box<dyn Objective<T> + 'a>,
    functions: Functions<T, Vec<Boxed<'a, T>>>,
    ledger: Ledger<T>,
}

impl<T: Real> Problem<'_, T> {
    fn evaluator(&mut self) -> Evaluator<'_, T> {
        Evaluator {
            objective: self.objective.as_mut(),
            functions: &mut self.functions,
            ledger: &mut self.ledger,
        }
    }
}

impl<'a, T: Real> Run<'a, T> {
    pub(crate) fn new(mut task: Task<'a, T>, solver: &dyn Solver<T>) -> Result<Self, Error<T>> {
        let setup = task.validate()?;
        let profile = solver.profile(&setup)?;
        let admitted = profile.admit(&setup);
        admitted.map_err(|kind| Error::new(kind, None))?;
        tracing::info!(method = profile.name, n = setup.n, "start");

        (task.objective.parts().iter_mut()).for_each(|parts| parts.limit_groups(profile.groups));
        let threads = Threads::new(task.limits.threads, setup.n);
        let ledger = Ledger::new(
            profile.name,
            setup,
            task.limits,
            task.feasible,
            !profile.values_only,
        );
        let mut problem = Problem {
            objective: task.objective,
            functions: task.functions,
            ledger,
        };
        let started = threads.scope(|| {
            let mut evaluator = problem.evaluator();
            let start = evaluate_start(&mut evaluator, task.start, profile.enters_domain)?;
            solver.start(&mut evaluator, start)
        });

        let mut run = Self {
            problem,
            observers: task.observers,
            threads,
            iteration: None,
            halt: None,
        };
        match started {
            Ok(iteration) => run.iteration = Some(iteration),
            Err(Halt(Cause::Error(kind))) => return Err(run.fail(*kind)),
            Err(halt) => run.halt = Some(halt),
        }
        Ok(run)
    }

    /// Makes one iteration. Returns `None` once the run has ended, for whatever reason.
    pub fn step(&mut self) -> Option<Progress<'_, T>> {
        if self.halt.is_none() {
            self.halt = self.iterate().err();
        }
        self.halt.is_none().then(|| self.progress())
    }

    /// The report. A run that has not ended by itself gets the status `stopped`.
    pub fn finish(mut self) -> Result<Report<T>, Error<T>> {
        let halt = self.halt.take().unwrap_or(Halt::new(Status::Stopped));
        let concluded = halt.is_conclusion();
        let (mut status, stationarity, reason) = match halt.0 {
            Cause::Verdict {
                status,
                stationarity,
                reason,
            } => (status, stationarity, reason),
            Cause::Error(kind) => return Err(self.fail(*kind)),
        };
        if concluded && !self.problem.ledger.is_feasible() {
            status = Status::Stalled;
        }
        let mut message = match reason {
            Some(reason) => format!("{reason} {}", status.explanation()),
            None => status.explanation().to_owned(),
        };
        if status != Status::Infeasible && !self.problem.ledger.is_feasible() {
            message.push_str(" No point so far satisfies the constraints.");
        }
        let ledger = &self.problem.ledger;
        let amended = (ledger.convexity).amend(status, ledger.setup.is_convex, &ledger.accuracy());
        if let Some((amended, doubt)) = amended {
            (status, message) = match concluded {
                true => (amended, doubt.to_owned()),
                false => (status, format!("{message} {doubt}")),
            };
        } else if concluded && ledger.failures > 0 && !ledger.has_second_point {
            (status, message) = (Status::Stalled, ONLY_THE_START.to_owned());
        } else if status == Status::Stalled && ledger.uses_subgradients {
            match self
                .threads
                .scope(|| self.problem.evaluator().subgradient_is_suspect())
            {
                Ok(true) => message = SUSPECT_SUBGRADIENT.to_owned(),
                Err(Halt(Cause::Error(kind))) => return Err(self.fail(*kind)),
                _ => {}
            }
        }
        let stationarity = (self.threads).scope(|| self.progress().at_best_point(stationarity));
        Ok(self.report(status, message, stationarity))
    }

    fn iterate(&mut self) -> Flow<()> {
        let ledger = &self.problem.ledger;
        let limit = ledger
            .limits
            .max_iterations
            .unwrap_or(100_000 + 100 * ledger.setup.n as u64);
        if ledger.counts.iterations >= limit {
            return Err(Halt::new(Status::MaxIterations));
        }
        let mut evaluator = self.problem.evaluator();
        evaluator.check()?;
        if let Some(iteration) = &mut self.iteration {
            self.threads.scope(|| iteration.step(&mut evaluator))?;
        }
        let ledger = &mut self.problem.ledger;
        ledger.counts.iterations += 1;
        let iteration = self.iteration.as_deref();
        let progress = Progress { ledger, iteration };
        tracing::debug!(
            iteration = progress.iterations(),
            evaluations = progress.evaluations(),
            f = progress.f().wide()
        );
        if self
            .observers
            .iter_mut()
            .any(|observer| observer(&progress).is_break())
        {
            return Err(Halt::new(Status::Stopped));
        }
        Ok(())
    }

    pub(crate) fn ledger(&mut self) -> &mut Ledger<T> {
        &mut self.problem.ledger
    }

    fn progress(&self) -> Progress<'_, T> {
        Progress {
            ledger: &self.problem.ledger,
            iteration: self.iteration.as_deref(),
        }
    }

    fn fail(self, kind: ErrorKind) -> Error<T> {
        let has_point = self.problem.ledger.best.f.is_finite();
        let constraint = self.problem.functions.failed;
        let message = describe(&kind, constraint);
        let best = has_point.then(|| self.report(Status::Stopped, message, None));
        Error::new(kind, best).blaming(constraint)
    }

    fn report(
        self,
        status: Status,
        message: String,
        stationarity: Option<Stationarity>,
    ) -> Report<T> {
        let (ledger, accuracy) = (&self.problem.ledger, self.problem.ledger.accuracy());
        let noise = ledger
            .noise()
            .max(ledger.convexity.inexactness(ledger.best.f));
        let (negligible, lower_bound) = (
            accuracy.negligible(),
            ledger.convexity.lower_bound(&accuracy),
        );
        let Ledger {
            method,
            best,
            counts,
            started,
            setup,
            domain,
            ..
        } = self.problem.ledger;
        let mut warm_start = self
            .iteration
            .as_ref()
            .and_then(|method| method.warm_start());
        if let Some(learned) = &mut warm_start {
            (learned.domain, learned.variation) = (domain, accuracy.variation.min(f64::MAX));
        }
        let multipliers = self.iteration.and_then(|method| method.multipliers());
        let of_residuals = multipliers.as_ref().map_or(&[][..], Multipliers::residuals);
        let on_kinks = |loss| active(loss, &best.parts, of_residuals, negligible);
        tracing::info!(%status, f = best.f, evaluations = counts.evaluations(), "end");
        Report {
            x: best.x.into(),
            f: T::of(best.f),
            violation: best.violation.largest,
            method,
            status,
            message,
            stationarity,
            noise,
            lower_bound,
            warm_start,
            counts,
            active_residuals: setup.loss.map(on_kinks).unwrap_or_default(),
            residuals: setup.loss.map(|_| best.parts).unwrap_or_default(),
            multipliers,
            elapsed: started.elapsed(),
        }
    }
}

/// At the start there is nowhere to back off to, so NaN and infinity are errors.
fn evaluate_start<T: Real>(
    evaluator: &mut Evaluator<T>,
    x: Vec<T>,
    may_be_outside: bool,
) -> Flow<Point<T>> {
    let bad = |cause: String| Err(Halt::error(ErrorKind::BadStart(cause)));
    let mut start = Point::at(x);
    // NaN exposes entries that the objective never writes.
    start.g.fill(T::nan());
    let is_finite = evaluator.value(&mut start)?;
    if may_be_outside && start.is_outside() {
        return Ok(start);
    } else if let Some(part) = start.parts().and_then(Parts::not_finite) {
        return bad(format!(
            "{part} is NaN or infinite at the start point; start where it is finite"
        ));
    } else if !is_finite {
        return bad(match start.constraints.iter().position(|c| c.is_nan()) {
            Some(row) => format!(
                "{} is NaN or infinite at the start point; start where it is finite",
                evaluator.functions.name(row)
            ),
            None => {
                "the value at the start point is NaN or infinite; start where f is finite".into()
            }
        });
    }
    if !evaluator.ledger.uses_subgradients {
        start.g.fill(T::zero());
    } else if !start.confirm_subgradient() {
        let index = start.g.iter().position(|g| !g.is_finite()).unwrap_or(0);
        let entry = start.g[index];
        return bad(format!(
            "the subgradient at the start point is {entry} at index {index}; \
             the objective must write a finite number to every entry"
        ));
    }
    if !evaluator.jacobian(&mut start)? {
        let row = (start.jacobian.rows()).position(|row| !all_finite(row.entries()));
        return bad(format!(
            "the gradient of {} is NaN or infinite at the start point",
            evaluator.functions.name(row.unwrap_or(0))
        ));
    }
    Ok(start)
}
