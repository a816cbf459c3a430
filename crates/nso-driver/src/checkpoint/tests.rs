//! What cannot be seen from outside.

use nso_oracle::{parallel_residuals, values_only};

use super::Checkpoint;
use crate::{Flow, Halt, Invalid, Iteration, Loss, Point, Profile, Sampler, Setup, Solver, Task};

/// A method that ends after the evaluation of the start.
struct Glance;

impl Solver for Glance {
    fn profile(&self, _: &Setup) -> Result<Profile, Invalid> {
        Ok(Profile::new("glance").values_only())
    }

    fn start(&self, _: &mut dyn Sampler<f64>, _: Point<f64>) -> Flow<Box<dyn Iteration<f64>>> {
        Err(Halt::stalled("That is all."))
    }
}

#[test]
fn a_short_run_is_flushed_at_its_end_though_the_file_stays_open() {
    let fit = parallel_residuals(|x: &[f64], r: &mut Vec<f64>| r.push(x[0]), Loss::L1, 1);
    let plain = values_only(|x: &[f64]| x[0]);
    for task in [Task::new(fit, [1.0]), Task::new(plain, [1.0])] {
        let file = tempfile::NamedTempFile::new().unwrap();
        let checkpoint = Checkpoint::open(file.path(), "short").unwrap();
        task.checkpoint(checkpoint.clone()).solve(&Glance).unwrap();
        let file = &checkpoint.journal().file;
        assert!(file.len() > 0 && file.handle.as_ref().unwrap().is_flushed);
    }
}
