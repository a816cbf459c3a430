//! Ctrl-C while the method works and no Python code runs.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// Taking the GIL from a busy thread costs 5 ms, Python's switch interval: 5% of this.
const INTERVAL: Duration = Duration::from_millis(100);

/// Runs Python's signal handlers now and then, and keeps what one of them raises.
pub struct Signals(Arc<Mutex<State>>);

struct State {
    checked: Instant,
    raised: Option<PyErr>,
}

impl Signals {
    pub fn new() -> Self {
        let (checked, raised) = (Instant::now(), None);
        Self(Arc::new(Mutex::new(State { checked, raised })))
    }

    /// A closure that says whether a handler has raised.
    pub fn poll(&self) -> impl Fn() -> bool + Send + Sync + 'static {
        let state = Arc::clone(&self.0);
        move || {
            state.lock().is_ok_and(|mut state| {
                if state.raised.is_none() && state.checked.elapsed() >= INTERVAL {
                    state.raised = Python::attach(|py| py.check_signals()).err();
                    state.checked = Instant::now();
                }
                state.raised.is_some()
            })
        }
    }

    pub fn into_raised(self) -> Option<PyErr> {
        self.0.lock().ok()?.raised.take()
    }
}
