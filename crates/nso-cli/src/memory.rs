//! Refuses a size that memory cannot hold, since a failed allocation would abort the process.

use std::alloc::System;

use anyhow::{Result, ensure};
use cap::Cap;

/// Only counts.
#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, usize::MAX);

/// Smaller runs fit anywhere, and would notice the time of the rehearsal.
const SMALLEST_CHECKED: usize = 2_000_000;
/// Large enough for the methods to store as little for each variable as they ever do.
const REHEARSED: usize = 100_000;

/// An error unless there is room for a run in `n` variables.
///
/// Memory grows linearly with n, so a small run shows the need of any problem and method.
/// `rehearse` makes one of the size given. Call this before anything large is allocated.
pub fn ensure_room(n: usize, rehearse: impl FnOnce(usize) -> Option<()>) -> Result<()> {
    if n < SMALLEST_CHECKED || rehearse(REHEARSED).is_none() {
        return Ok(());
    }
    let needed = ALLOCATOR.max_allocated() as f64 * n as f64 / REHEARSED as f64;
    // Untouched, the reservation costs nothing.
    let mut room = Vec::<u8>::new();
    let fits = room.try_reserve_exact(needed as usize).is_ok();
    std::hint::black_box(&room);
    ensure!(
        fits,
        "{n} variables need about {:.1} GB of memory, which this process cannot get; \
         take a smaller -n",
        needed / 1e9
    );
    Ok(())
}
