//! From a task to its run.

use nso_kernels::Real;

use crate::resume::resume;
use crate::{Error, Report, Run, Solver, Task};

impl<'a, T: Real> Task<'a, T> {
    /// Runs `solver` to the end.
    pub fn solve(self, solver: &dyn Solver<T>) -> Result<Report<T>, Error<T>> {
        let mut run = self.start(solver)?;
        while run.step().is_some() {}
        run.finish()
    }

    /// Evaluates the start and hands you the loop.
    pub fn start(self, solver: &dyn Solver<T>) -> Result<Run<'a, T>, Error<T>> {
        match self.limits.checkpoint.clone() {
            Some(checkpoint) => resume(self, checkpoint, solver),
            None => Run::new(self, solver),
        }
    }
}
