//! The signals that ask a run to stop.

use std::ffi::c_int;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result};
use signal_hook::consts::signal;
use signal_hook::flag;

#[cfg(unix)]
const STOPPING: &[c_int] = &[
    signal::SIGINT,
    signal::SIGTERM,
    signal::SIGHUP,
    signal::SIGQUIT,
];
#[cfg(windows)]
const STOPPING: &[c_int] = &[signal::SIGINT, signal::SIGTERM, signal::SIGBREAK];

/// The shell's exit code for a process that Ctrl-C ended.
const INTERRUPTED: c_int = 130;

/// What a second Ctrl-C does.
#[derive(Clone, Copy, PartialEq)]
pub enum SecondInterrupt {
    Exits,
    /// For a run that stops at once anyway, and has children to clear away.
    IsIgnored,
}

/// A flag that each of these signals sets, unless it is ignored, as under `nohup`.
pub fn stop_flag(second: SecondInterrupt) -> Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    let catch = |signal: c_int| {
        if second == SecondInterrupt::Exits {
            flag::register_conditional_shutdown(signal, INTERRUPTED, Arc::clone(&stop))?;
        }
        flag::register(signal, Arc::clone(&stop)).map(drop)
    };
    let mut heeded = STOPPING
        .iter()
        .copied()
        .filter(|&signal| !is_ignored(signal));
    heeded.try_for_each(catch).context("cannot catch Ctrl-C")?;
    Ok(stop)
}

/// No safe wrapper can read a signal's action without replacing it.
#[cfg(unix)]
#[allow(unsafe_code)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and without a new action the call only fills that in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(windows)]
fn is_ignored(_: c_int) -> bool {
    false
}
