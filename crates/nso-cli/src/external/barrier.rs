//! NOMAD's extreme barrier, `EB`. Beyond it the program's objective has no meaning, so a start there
//! is first brought inside by a run on the violation alone.

use std::path::PathBuf;
use std::sync::OnceLock;

use anyhow::Result;
use nso_solvers::{Checkpoint, Report, Status, Task, parallel_values};

use super::{BlackBox, Layout, hash};
use crate::run::Session;
use crate::summary::Summary;

const ASPECT: &str = "the places of EB among its outputs";

/// Makes the barriers part of the checkpoint's problem.
pub fn identify(checkpoint: &Checkpoint, layout: &mut Layout) -> Result<()> {
    if checkpoint.has_subgradients().is_none() || checkpoint.aspect(ASPECT).is_some() {
        checkpoint.identify(ASPECT, &format!("{:?}", layout.barriers()))?;
    } else if !layout.barriers().is_empty() {
        tracing::warn!(
            "this checkpoint is from a release that read EB as PB, and goes on so; delete it if \
             the objective has no meaning where an EB is violated"
        );
        layout.lower_barriers();
    }
    Ok(())
}

/// The search for a start inside is another problem, and so has a checkpoint of its own.
fn entry_file(session: &Session) -> Option<PathBuf> {
    let mut name = session.options.checkpoint.clone()?.into_os_string();
    name.push(".entry");
    Some(name.into())
}

/// Whether that file is there to resume. Beside a checkpoint that `is_new`, it is a leftover.
pub fn has_entry(session: &Session, name: &str, is_new: bool) -> Result<bool> {
    let Some(path) = entry_file(session).filter(|path| path.exists()) else {
        return Ok(false);
    };
    // This refuses a file that is not ours to delete.
    Checkpoint::open(&path, name)?;
    if is_new {
        std::fs::remove_file(path)?;
    }
    Ok(!is_new)
}

impl BlackBox {
    /// Searches for a point inside the barriers, if `start` lies outside. What that takes is
    /// deducted from the session's limits.
    pub fn enter(
        &mut self,
        (start, lower, upper): (&[f64], &[f64], &[f64]),
        workers: usize,
        session: &mut Session,
    ) -> Result<Option<Report>> {
        let is_outside = (self.books().spare.values()).any(|first| first.trespass > 0.0);
        if !(is_outside || self.resumes_entry) {
            return Ok(None);
        }
        let trespass = |x: &[f64]| {
            let answer = self.ask(x);
            // The main run begins with this answer.
            if let Some(inside) = answer.clone().filter(|answer| answer.trespass == 0.0) {
                self.books().spare.insert(hash(x), inside);
            }
            answer.map_or(f64::NAN, |answer| answer.trespass)
        };
        let task = Task::new(parallel_values(trespass, workers), start);
        let mut task = task.bounds(lower, upper).target(0.0);
        if let Some(path) = entry_file(session) {
            task = task.checkpoint(Checkpoint::open(path, &self.name)?);
        }
        let report = session.prepare(task)?;
        (self.time_left, self.deadline) = (session.options.max_time, OnceLock::new());
        self.early_time += report.elapsed();
        let mut books = self.books();
        books.earlier = report.evaluations();
        // The main run counts its start again.
        if report.f() == 0.0 {
            books.earlier -= 1;
            books.questions -= u64::from(books.spare.contains_key(&hash(&report.x().to_vec())));
        }
        Ok(Some(report))
    }

    /// The result of a `search` that found no point inside, and so no value.
    pub fn shut_out(&self, search: &Report) -> Summary {
        let mut summary = Summary::new(&self.program.name(), search);
        // The books have these already.
        (summary.evaluations, summary.seconds, summary.oracle_seconds) = (0, 0.0, 0.0);
        self.amend(&mut summary);
        (summary.f, summary.violation) = (f64::NAN, Some(search.f()));
        summary.x = Some(search.x().to_vec());
        if search.status().is_success() || search.status() == Status::Stalled {
            summary.status = Status::Infeasible.name();
        }
        summary.message = "A local search found no point that satisfies every EB, so there is no \
            value and nothing is saved. Start where they hold, or search on from this x."
            .into();
        summary
    }
}
