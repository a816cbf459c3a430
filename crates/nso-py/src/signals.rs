//! Ctrl-C while the method works and no Python code runs.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use pyo3::prelude::*;

use crate::outcome::Findings;

/// Taking the GIL from a busy thread costs 5 ms, Python's switch interval: 5% of this.
const INTERVAL: Duration = Duration::from_millis(100);

/// A closure that runs Python's signal handlers now and then, and says whether one has raised.
pub fn poll(findings: &Findings) -> impl Fn() -> bool + Send + Sync + use<> {
    let (findings, checked) = (findings.clone(), Mutex::new(Instant::now()));
    move || {
        if let Ok(mut checked) = checked.lock()
            && checked.elapsed() >= INTERVAL
        {
            if let Err(raised) = Python::attach(|py| py.check_signals()) {
                findings.note_raised(raised);
            }
            *checked = Instant::now();
        }
        findings.has_raised()
    }
}
