//! Which threads share a long pass.

use std::cell::RefCell;
use std::process;
use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder};

/// Below this length, waking a second thread costs more than it gains.
const SHORTEST_SHARED_PASS: usize = 1 << 17;

thread_local! {
    static CHOSEN: RefCell<Threads> = const { RefCell::new(Threads(Choice::Ambient)) };
}

/// The threads for the kernels called inside [`Threads::scope`].
///
/// Outside any scope, kernels use the rayon pool that they are called in, or else one thread.
/// They never start rayon's global pool: a forked process would wait forever for its threads.
#[derive(Clone, Debug)]
pub struct Threads(Choice);

#[derive(Clone, Debug)]
enum Choice {
    Ambient,
    Serial,
    /// With the id of the process that has its threads.
    Pool(Arc<ThreadPool>, u32),
}

impl Threads {
    /// `count` threads, or one a core for `None`, for vectors of length `n`.
    ///
    /// No thread is started if such vectors are too short to share, or if the system refuses.
    pub fn new(count: Option<usize>, n: usize) -> Self {
        if n < SHORTEST_SHARED_PASS {
            return Self(Choice::Serial);
        }
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let count = count.map_or(cores, |count| count.min(4 * cores));
        if count <= 1 {
            return Self(Choice::Serial);
        }
        let pool = ThreadPoolBuilder::new().num_threads(count).build();
        Self(pool.map_or(Choice::Serial, |pool| {
            Choice::Pool(Arc::new(pool), process::id())
        }))
    }

    /// Runs `work` on the calling thread, with its kernels on these threads.
    pub fn scope<R>(&self, work: impl FnOnce() -> R) -> R {
        struct Restore(Threads);
        impl Drop for Restore {
            fn drop(&mut self) {
                CHOSEN.set(self.0.clone());
            }
        }
        let _restore = Restore(CHOSEN.replace(self.clone()));
        work()
    }
}

/// Calls `pass` where it should run, and tells it whether it may fork.
pub(crate) fn place<R: Send>(n: usize, pass: impl FnOnce(bool) -> R + Send) -> R {
    if n < SHORTEST_SHARED_PASS {
        return pass(false);
    }
    match CHOSEN.with_borrow(|threads| threads.0.clone()) {
        Choice::Ambient => pass(rayon::current_thread_index().is_some()),
        Choice::Pool(pool, owner) if owner == process::id() => pool.install(|| pass(true)),
        Choice::Pool(..) | Choice::Serial => pass(false),
    }
}
