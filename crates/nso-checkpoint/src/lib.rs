#![doc = include_str!("../README.md")]

mod file;
mod functions;
mod handle;
mod identity;
mod journal;
mod of_parts;
mod packing;
mod record;
mod replay;
mod terms;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use nso_kernels::Real;

pub use identity::Identity;
use journal::Journal;
pub use replay::Replay;

/// A file that keeps a run's evaluations, so that the same call made again goes on from them.
/// Give it to `Task::checkpoint`.
///
/// A clone is the same open file. While it is open, any other attempt to open it is refused.
#[derive(Clone)]
pub struct Checkpoint(Arc<Mutex<Journal>>);

impl Checkpoint {
    /// Opens the file at `path`, or creates it.
    ///
    /// A task with another start or other constraints is refused later. Another objective cannot be
    /// seen without calling it, so `problem` names the objective, and a file made under another
    /// name is refused.
    pub fn open(path: impl AsRef<Path>, problem: &str) -> Result<Self, CheckpointError> {
        let journal = Journal::open(path.as_ref(), problem)?;
        Ok(Self(Arc::new(Mutex::new(journal))))
    }

    /// Tells more about the problem: a file in which this `aspect` has another `value` is refused.
    /// A file that lacks it, such as an older one, takes it in with its next answer.
    ///
    /// Both are one line of text. A value that begins with `#` is a digest, which no error shows.
    pub fn identify(&self, aspect: &str, value: &str) -> Result<(), CheckpointError> {
        self.journal().identify(&Identity::of(aspect, value))
    }

    /// The value that the file has for an aspect which [`identify`](Self::identify) has named.
    pub fn aspect(&self, aspect: &str) -> Option<String> {
        Some(self.journal().stored_identity()?.get(aspect)?.to_owned())
    }

    /// Whether the stored objective has subgradients; `None` for a new file. It is for a caller who
    /// could otherwise tell only by an evaluation.
    pub fn has_subgradients(&self) -> Option<bool> {
        self.journal().stored_identity()?.has_subgradients()
    }

    /// For such a caller too: the number of residuals of a stored fit that has no Jacobian.
    pub fn residual_count(&self) -> Option<usize> {
        self.journal().residual_count()
    }

    /// For an objective that also computes the `values` of constraint function `k` at `x`: stores
    /// them now, since the run may ask for them only after a crash.
    pub fn store_constraint<T: Real>(&self, k: usize, x: &[T], values: &[T]) {
        let question = record::Question::new(record::Kind::Constraint, k, x);
        self.journal().store_ahead(question, values);
    }

    /// Closes the file for all clones, as dropping the last one does.
    ///
    /// A forked child should call this, or else it keeps the file locked if its parent is killed.
    /// So that it cannot hang there, it does nothing while another thread is reading or writing.
    pub fn close(&self) {
        if let Ok(mut journal) = self.0.try_lock() {
            journal.file.handle = None;
        }
    }

    /// For a driver: when the replay ended, which is when the time limit began to count.
    pub fn live_since(&self) -> Option<Instant> {
        self.journal().live_since
    }

    /// For a driver: stores a new best point, from which another method can go on.
    pub fn store_best<T: Real>(&self, x: &[T]) {
        self.journal().store_best(x);
    }

    fn journal(&self) -> MutexGuard<'_, Journal> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A checkpoint that cannot be used. The file is left as it was.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the checkpoint {} {cause}", path.display())]
pub struct CheckpointError {
    path: PathBuf,
    cause: String,
}
