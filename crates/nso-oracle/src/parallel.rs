//! Values computed on several threads.

use nso_kernels::Real;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Failure, Objective, Outcome, Provides};

/// Enough to even out unequal calls, and few enough that limits are noticed soon.
const POINTS_PER_WORKER: usize = 8;
const MOST_WORKERS: usize = 1024;

/// An objective with values only, whose batches run on `workers` threads (0 for one a core).
///
/// The iterates are the same as with [`values_only`](crate::values_only).
pub fn parallel_values<T: Real, R: Outcome<T>>(
    f: impl Fn(&[T]) -> R + Sync,
    workers: usize,
) -> impl Objective<T> {
    let builder = ThreadPoolBuilder::new().num_threads(workers.min(MOST_WORKERS));
    let pool = builder.build().map_err(|cause| cause.to_string());
    Parallel { f, pool }
}

struct Parallel<F> {
    f: F,
    pool: Result<ThreadPool, String>,
}

impl<T: Real, R: Outcome<T>, F: Fn(&[T]) -> R + Sync> Objective<T> for Parallel<F> {
    fn evaluate(&mut self, x: &[T], _: &mut [T]) -> Result<T, Failure> {
        self.value(x)
    }

    fn provides(&self) -> Provides {
        match self.pool.as_ref().map(ThreadPool::current_num_threads) {
            Ok(1) => Provides::values_only(),
            workers => {
                Provides::values_only().with_batches(POINTS_PER_WORKER * workers.unwrap_or(1))
            }
        }
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        (self.f)(x).into_result()
    }

    fn values(&mut self, points: &[T], values: &mut [T]) -> Result<(), Failure> {
        self.values_reporting(points, values, &|_, _| {})
    }

    fn values_reporting(
        &mut self,
        points: &[T],
        values: &mut [T],
        finished: &(dyn Fn(usize, T) + Sync),
    ) -> Result<(), Failure> {
        let pool =
            (self.pool.as_ref()).map_err(|cause| format!("cannot start workers: {cause}"))?;
        let n = points.len() / values.len().max(1);
        // No short cut on failure: counts and the error reported must not depend on timing.
        pool.install(|| {
            (values.par_iter_mut().zip(points.par_chunks(n.max(1))))
                .with_max_len(1)
                .enumerate()
                .map(|(i, (value, x))| {
                    *value = (self.f)(x).into_result()?;
                    finished(i, *value);
                    Ok(())
                })
                .reduce(|| Ok(()), Result::and)
        })
    }
}
