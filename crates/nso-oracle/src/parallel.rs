//! Values computed on several threads.

use nso_kernels::Real;
use rayon::prelude::*;

use crate::workers::Workers;
use crate::{Failure, Objective, Outcome, Provides};

/// An objective with values only, whose batches run on `workers` threads (0 for one a core).
///
/// The iterates are the same as with [`values_only`](crate::values_only).
pub fn parallel_values<T: Real, R: Outcome<T>>(
    f: impl Fn(&[T]) -> R + Sync,
    workers: usize,
) -> impl Objective<T> {
    let workers = Workers::new(workers);
    Parallel { f, workers }
}

struct Parallel<F> {
    f: F,
    workers: Workers,
}

impl<T: Real, R: Outcome<T>, F: Fn(&[T]) -> R + Sync> Objective<T> for Parallel<F> {
    fn evaluate(&mut self, x: &[T], _: &mut [T]) -> Result<T, Failure> {
        self.value(x)
    }

    fn provides(&self) -> Provides {
        self.workers.provides()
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
        let n = points.len() / values.len().max(1);
        // No short cut on failure: counts and the error reported must not depend on timing.
        self.workers.run(|| {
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
