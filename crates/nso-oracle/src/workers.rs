//! Threads for the user's functions.

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Failure, Provides};

/// Enough to even out unequal calls, and few enough that limits are noticed soon.
const POINTS_PER_WORKER: usize = 8;
const MOST_WORKERS: usize = 1024;

pub(crate) struct Workers(Result<ThreadPool, String>);

impl Workers {
    /// 0 means one a core.
    pub fn new(count: usize) -> Self {
        let builder = ThreadPoolBuilder::new().num_threads(count.min(MOST_WORKERS));
        Self(builder.build().map_err(|cause| cause.to_string()))
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, ThreadPool::current_num_threads)
    }

    /// Whether the caller's thread could as well do the work. If that is one of rayon's, it would take on
    /// other jobs while it waits, and each on top of its stack.
    pub fn is_alone(&self) -> bool {
        self.0.is_ok() && self.count() == 1
    }

    /// Of an objective with values only, whose batches run here.
    pub fn provides(&self) -> Provides {
        match self.count() {
            1 => Provides::values_only(),
            count => Provides::values_only().with_batches(POINTS_PER_WORKER * count),
        }
    }

    /// Runs `work`, whose parallel iterators then use these threads.
    pub fn run(&self, work: impl FnOnce() -> Result<(), Failure> + Send) -> Result<(), Failure> {
        let pool = (self.0.as_ref()).map_err(|cause| format!("cannot start workers: {cause}"))?;
        pool.install(work)
    }
}
