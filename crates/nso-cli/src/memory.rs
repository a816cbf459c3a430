//! Refuses a size that memory cannot hold, since a failed allocation would abort the process.

use std::alloc::System;

use anyhow::{Result, ensure};
use cap::Cap;

/// Only counts.
#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, usize::MAX);

/// Smaller runs fit anywhere, and would notice the time of the rehearsals.
const SMALLEST_CHECKED: usize = 2_000_000;
const REHEARSED: [usize; 2] = [4096, 16384];

/// An error unless there is room for a run in `n` variables.
///
/// Memory grows linearly with n, so two small runs show the need of any problem and method.
/// `rehearse` begins one of the size given, and keeps its memory in what it returns.
pub fn ensure_room<R>(n: usize, rehearse: impl Fn(usize) -> Option<R>) -> Result<()> {
    if n < SMALLEST_CHECKED {
        return Ok(());
    }
    let [Some(small), Some(large)] = REHEARSED.map(|size| {
        let before = ALLOCATOR.allocated();
        rehearse(size).map(|_held| ALLOCATOR.allocated().saturating_sub(before))
    }) else {
        return Ok(());
    };
    let each = large.saturating_sub(small) as f64 / (REHEARSED[1] - REHEARSED[0]) as f64;
    let needed = each * n as f64;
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
