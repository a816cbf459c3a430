//! Starting a run that has a checkpoint.

use std::cell::RefCell;
use std::rc::Rc;

use nso_kernels::Real;
use nso_oracle::Objective;

use super::functions::{Journaled, Keeper};
use super::of_parts::JournaledParts;
use super::{Checkpoint, CheckpointError};
use crate::constraints::{Boxed, FeasibleSet, Function, Functions};
use crate::task::Observer;
use crate::{Error, ErrorKind, Run, Solver, Task};

/// Replays the journal, and returns the run at its end. If the method asks for other points than
/// are stored, the run begins anew from the best of those.
pub(crate) fn resume<'a, T: Real>(
    mut task: Task<'a, T>,
    checkpoint: Checkpoint,
    solver: &dyn Solver<T>,
) -> Result<Run<'a, T>, Error<T>> {
    let setup = task.validate()?;
    let identity = checkpoint.journal().identity.with_task(&task, &setup);
    let is_blank = checkpoint.journal().claim(&identity)?;
    let shared = SharedTask::new(task, &checkpoint);

    let mut run = shared.replay(solver);
    if checkpoint.journal().has_diverged {
        tracing::warn!("the checkpoint holds other points; going on from the best of them");
        checkpoint.journal().restart()?;
        run = shared.replay(solver);
    }
    // Once the caller has mended the task, neither its identity nor a NaN at its start must stay.
    let is_refused = |error: &Error<T>| {
        !matches!(
            error.kind(),
            ErrorKind::Objective(_) | ErrorKind::Checkpoint(_)
        )
    };
    if is_blank && checkpoint.journal().asked <= 1 && run.as_ref().is_err_and(is_refused) {
        checkpoint.journal().clear()?;
    }
    checkpoint.journal().end_replay();
    run
}

impl<T: Real> From<CheckpointError> for Error<T> {
    fn from(error: CheckpointError) -> Self {
        Self::new(ErrorKind::Checkpoint(error), None)
    }
}

/// A task that can be started more than once.
struct SharedTask<'a, T: Real> {
    objective: Rc<RefCell<Box<dyn Objective<T> + 'a>>>,
    functions: Vec<Rc<RefCell<Boxed<'a, T>>>>,
    observers: Vec<Rc<RefCell<Observer<'a, T>>>>,
    start: Vec<T>,
    feasible: FeasibleSet<T>,
    keeper: Keeper,
}

impl<'a, T: Real> SharedTask<'a, T> {
    fn new(task: Task<'a, T>, checkpoint: &Checkpoint) -> Self {
        fn share<F>(function: F) -> Rc<RefCell<F>> {
            Rc::new(RefCell::new(function))
        }
        Self {
            objective: share(task.objective),
            functions: task.functions.list.into_iter().map(share).collect(),
            observers: task.observers.into_iter().map(share).collect(),
            start: task.start,
            feasible: task.feasible,
            keeper: Keeper {
                checkpoint: checkpoint.clone(),
                limits: task.limits,
            },
        }
    }

    fn replay(&self, solver: &dyn Solver<T>) -> Result<Run<'a, T>, Error<T>> {
        let Keeper { checkpoint, limits } = &self.keeper;
        let (origin, before) = checkpoint.journal().origin()?;
        let mut task = self.task();
        if let Some(origin) = origin {
            task.start = origin.into_iter().map(T::of).collect();
        }
        // The new start is one of the earlier evaluations, and will be counted again.
        let before = before.saturating_sub(1);
        task.limits.max_evaluations = limits.max_evaluations.saturating_sub(before).max(1);
        let mut run = Run::new(task, solver)?;
        let ledger = run.ledger();
        ledger.counts.components = ledger.counts.components.map(|count| count + before);
        ledger.limits.max_evaluations += before;

        while checkpoint.live_since().is_none() && run.step().is_some() {}
        Ok(run)
    }

    fn task(&self) -> Task<'a, T> {
        let mut functions = Functions::none();
        for (k, function) in self.functions.iter().enumerate() {
            functions.list.push(Box::new(Function {
                rows: function.borrow().rows.clone(),
                calls: 0,
                is_current: false,
                user: Journaled::new(function, k, &self.keeper),
            }));
        }
        let observers = (self.observers.iter().cloned())
            .map(|shared| -> Observer<T> { Box::new(move |now| shared.borrow_mut()(now)) });
        Task {
            objective: match JournaledParts::new(&self.objective, &self.keeper) {
                Some(objective) => Box::new(objective),
                None => Box::new(Journaled::new(&self.objective, 0, &self.keeper)),
            },
            start: self.start.clone(),
            feasible: self.feasible.clone(),
            functions,
            limits: self.keeper.limits.clone(),
            observers: observers.collect(),
        }
    }
}
