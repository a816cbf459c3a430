//! The best point so far, kept on disk while the run goes on.

use std::sync::{Mutex, PoisonError};

use crate::destination::Destination;
use crate::solution;

pub struct BestFile {
    destination: Option<Destination>,
    problem: String,
    /// The violation and the value, which rank points in that order.
    best: Mutex<(f64, f64)>,
}

impl BestFile {
    pub fn new(output: Option<&Destination>, problem: String) -> Self {
        Self {
            destination: output.filter(|output| !output.is_stream()).cloned(),
            problem,
            best: Mutex::new((f64::INFINITY, f64::INFINITY)),
        }
    }

    /// Notes a point, and saves `x` if it is given and the best. A failure is no reason to give up
    /// a costly run: the next save may succeed.
    pub fn offer(&self, x: Option<&[f64]>, f: f64, violation: f64) {
        let mut best = self.best.lock().unwrap_or_else(PoisonError::into_inner);
        if (violation, f) >= *best {
            return;
        }
        *best = (violation, f);
        if let Some((destination, x)) = self.destination.as_ref().zip(x)
            && let Err(error) = solution::save(destination, &self.problem, x, f)
        {
            tracing::warn!("{error:#}");
        }
    }
}
