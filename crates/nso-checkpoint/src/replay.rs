//! A checkpoint while one run uses it.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use nso_kernels::Real;
use nso_oracle::{Objective, VectorFunction};

use crate::functions::{Journaled, Keeper};
use crate::of_parts::JournaledParts;
use crate::{Checkpoint, CheckpointError, Identity};

/// Puts the functions of a run behind a checkpoint. They answer from it for as long as it can, and add to it
/// afterwards. They are shared, since a run that parts from its journal starts again.
pub struct Replay {
    keeper: Keeper,
    was_blank: bool,
}

impl Replay {
    /// Refuses a `checkpoint` whose problem has another `identity`. An answer that is not finite is not kept if the run
    /// `is_interrupted`, which is asked with the time at which the replay ended.
    pub fn claim(
        checkpoint: Checkpoint,
        identity: &Identity,
        is_interrupted: impl Fn(Option<Instant>) -> bool + Send + Sync + 'static,
    ) -> Result<Self, CheckpointError> {
        let whole = Identity(checkpoint.journal().identity.0.clone() + &identity.0);
        let was_blank = checkpoint.journal().claim(&whole)?;
        let is_interrupted = Arc::new(is_interrupted);
        Ok(Self {
            keeper: Keeper {
                checkpoint,
                is_interrupted,
            },
            was_blank,
        })
    }

    /// The `user`'s objective behind the journal.
    pub fn objective<'a, T: Real>(
        &self,
        user: &Rc<RefCell<Box<dyn Objective<T> + 'a>>>,
    ) -> Box<dyn Objective<T> + 'a> {
        match JournaledParts::new(user, &self.keeper) {
            Some(objective) => Box::new(objective),
            None => Box::new(Journaled::new(user, [0; 2], &self.keeper)),
        }
    }

    /// The same for constraint function `k`, which has so many `rows`.
    pub fn constraint<T: Real, F: VectorFunction<T>>(
        &self,
        user: &Rc<RefCell<F>>,
        k: usize,
        rows: usize,
    ) -> impl VectorFunction<T> + use<T, F> {
        Journaled::new(user, [k, rows], &self.keeper)
    }

    /// The point of the last restart if there was one, and the evaluations before it.
    pub fn origin(&self) -> Result<(Option<Vec<f64>>, u64), CheckpointError> {
        self.keeper.checkpoint.journal().origin()
    }

    /// If the run has asked for other points than are stored: notes that it begins anew from the best of those, and
    /// returns `true`.
    pub fn restart_if_diverged(&self) -> Result<bool, CheckpointError> {
        let mut journal = self.keeper.checkpoint.journal();
        if !journal.has_diverged {
            return Ok(false);
        }
        tracing::warn!("the checkpoint holds other points; going on from the best of them");
        journal.restart().map(|()| true)
    }

    /// Ends the replay. Once the caller has mended a task that `was_refused`, neither its identity nor a NaN at its
    /// start must stay.
    pub fn end(&self, was_refused: bool) -> Result<(), CheckpointError> {
        let mut journal = self.keeper.checkpoint.journal();
        if was_refused && self.was_blank && journal.asked <= 1 {
            journal.clear()?;
        }
        journal.end_replay();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use nso_oracle::{Loss, parallel_residuals, values_only};

    use super::*;

    #[test]
    fn a_short_run_is_flushed_at_its_end_though_the_file_stays_open() {
        let fit = parallel_residuals(|x: &[f64], r: &mut Vec<f64>| r.push(x[0]), Loss::L1, 1);
        let objectives: [Box<dyn Objective>; 2] =
            [Box::new(fit), Box::new(values_only(|x: &[f64]| x[0]))];
        for objective in objectives {
            let file = tempfile::NamedTempFile::new().unwrap();
            let checkpoint = Checkpoint::open(file.path(), "short").unwrap();
            let replay =
                Replay::claim(checkpoint.clone(), &Identity::default(), |_| false).unwrap();
            (replay
                .objective(&Rc::new(RefCell::new(objective)))
                .value(&[1.0]))
            .unwrap();
            let file = &checkpoint.journal().file;
            assert!(file.len() > 0 && file.handle.as_ref().unwrap().is_flushed);
        }
    }
}
