//! Starting a run that has a checkpoint.

use std::cell::RefCell;
use std::rc::Rc;

use nso_checkpoint::{Checkpoint, Identity, Replay};
use nso_kernels::{Matrix, Real};
use nso_oracle::{Failure, Objective, VectorFunction};

use crate::constraints::{Boxed, FeasibleSet, Function, Functions};
use crate::limits::Limits;
use crate::task::Observer;
use crate::{Error, ErrorKind, Run, Setup, Solver, Task};

/// Replays the journal, and returns the run at its end. If the method asks for other points than
/// are stored, the run begins anew from the best of those.
pub(crate) fn resume<'a, T: Real>(
    mut task: Task<'a, T>,
    checkpoint: Checkpoint,
    solver: &dyn Solver<T>,
) -> Result<Run<'a, T>, Error<T>> {
    let setup = task.validate()?;
    let (stop, max_time) = (task.limits.stop.clone(), task.limits.max_time);
    let replay = Replay::claim(
        checkpoint.clone(),
        &identity(&task, &setup),
        move |live_since| {
            stop.as_ref().is_some_and(|is_asked| is_asked())
                || live_since.is_some_and(|since| since.elapsed() >= max_time)
        },
    )?;
    let shared = SharedTask::new(task);
    let mut run = shared.replay(&replay, &checkpoint, solver);
    if replay.restart_if_diverged()? {
        run = shared.replay(&replay, &checkpoint, solver);
    }
    let is_refusal = |error: &Error<T>| {
        !matches!(
            error.kind(),
            ErrorKind::Objective(_) | ErrorKind::Checkpoint(_)
        )
    };
    replay.end(run.as_ref().is_err_and(is_refusal))?;
    run
}

/// Stored files hold these names and values.
fn identity<T: Real>(task: &Task<T>, setup: &Setup) -> Identity {
    let feasible = &task.feasible;
    let bounds =
        (feasible.bounds.iter()).flat_map(|bounds| bounds.lower().iter().chain(bounds.upper()));
    let linear = (feasible.linear.matrix().rows().enumerate()).flat_map(|(i, row)| {
        let entries = row.iter().flat_map(|(j, entry)| [j as f64, entry]);
        entries.chain(feasible.linear.limits(i))
    });
    let nonlinear = (0..setup.nonlinear_constraints).flat_map(|i| feasible.nonlinear.limits(i));
    Identity::default()
        .with("the number of variables", setup.n)
        .with("the precision", format_args!("f{}", 8 * size_of::<T>()))
        .with_subgradients(setup.provides.subgradient)
        .with("whether it is a DC pair", setup.provides.components)
        .with(
            "the loss",
            setup.loss.map_or("none".into(), |loss| loss.to_string()),
        )
        .with("the number of terms", setup.terms)
        .with_numbers("the bounds", bounds.map(|bound| bound.wide()))
        .with_numbers("the linear constraints", linear)
        .with_numbers("the nonlinear constraints", nonlinear)
        .with_numbers("the start", task.start.iter().map(|x| x.wide()))
}

/// A task that can be started more than once.
struct SharedTask<'a, T: Real> {
    objective: Rc<RefCell<Box<dyn Objective<T> + 'a>>>,
    functions: Vec<Rc<RefCell<User<'a, T>>>>,
    observers: Vec<Rc<RefCell<Observer<'a, T>>>>,
    start: Vec<T>,
    feasible: FeasibleSet<T>,
    limits: Limits,
}

/// A constraint function without the driver's books.
struct User<'a, T>(Boxed<'a, T>);

impl<T: Real> VectorFunction<T> for User<'_, T> {
    fn values(&mut self, x: &[T], values: &mut [T]) -> Result<(), Failure> {
        self.0.user.values(x, values)
    }

    fn has_jacobian(&self) -> bool {
        self.0.user.has_jacobian()
    }

    fn jacobian(&mut self, x: &[T], jacobian: &mut Matrix<T>) -> Result<(), Failure> {
        self.0.user.jacobian(x, jacobian)
    }
}

impl<'a, T: Real> SharedTask<'a, T> {
    fn new(task: Task<'a, T>) -> Self {
        fn share<F>(function: F) -> Rc<RefCell<F>> {
            Rc::new(RefCell::new(function))
        }
        Self {
            objective: share(task.objective),
            functions: task
                .functions
                .list
                .into_iter()
                .map(User)
                .map(share)
                .collect(),
            observers: task.observers.into_iter().map(share).collect(),
            start: task.start,
            feasible: task.feasible,
            limits: task.limits,
        }
    }

    fn replay(
        &self,
        replay: &Replay,
        checkpoint: &Checkpoint,
        solver: &dyn Solver<T>,
    ) -> Result<Run<'a, T>, Error<T>> {
        let (origin, before) = replay.origin()?;
        let mut task = self.task(replay);
        if let Some(origin) = origin {
            task.start = origin.into_iter().map(T::of).collect();
        }
        // The new start is one of the earlier evaluations, and will be counted again.
        let before = before.saturating_sub(1);
        task.limits.max_evaluations = self.limits.max_evaluations.saturating_sub(before).max(1);
        let mut run = Run::new(task, solver)?;
        let ledger = run.ledger();
        ledger.counts.components = ledger.counts.components.map(|count| count + before);
        ledger.limits.max_evaluations += before;
        while checkpoint.live_since().is_none() && run.step().is_some() {}
        Ok(run)
    }

    fn task(&self, replay: &Replay) -> Task<'a, T> {
        let mut functions = Functions::none();
        for (k, function) in self.functions.iter().enumerate() {
            let rows = function.borrow().0.rows.clone();
            functions.list.push(Box::new(Function {
                user: replay.constraint(function, k, rows.len()),
                rows,
                calls: 0,
                is_current: false,
            }));
        }
        let observers = (self.observers.iter().cloned())
            .map(|shared| -> Observer<T> { Box::new(move |now| shared.borrow_mut()(now)) });
        Task {
            objective: replay.objective(&self.objective),
            start: self.start.clone(),
            feasible: self.feasible.clone(),
            functions,
            limits: self.limits.clone(),
            observers: observers.collect(),
        }
    }
}
