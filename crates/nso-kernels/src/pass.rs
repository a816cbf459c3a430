//! One trip over several vectors, block by block.

use std::ops::Range;

use crate::threads;

/// Entries in a block: a few such blocks fit in the first-level cache.
const BLOCK: usize = 1024;
/// A part this short stays on one thread.
const LONGEST_UNFORKED: usize = 32 * BLOCK;

/// A result of one block that combines with that of the next.
pub trait Reduce: Send {
    /// The result of both blocks.
    fn merge(self, next: Self) -> Self;
}

impl Reduce for () {
    fn merge(self, (): Self) {}
}

/// Numbers add up.
impl Reduce for f64 {
    fn merge(self, next: Self) -> Self {
        self + next
    }
}

/// Arrays add up entry by entry.
impl<const K: usize> Reduce for [f64; K] {
    fn merge(self, next: Self) -> Self {
        std::array::from_fn(|k| self[k] + next[k])
    }
}

impl<A: Reduce, B: Reduce> Reduce for (A, B) {
    fn merge(self, next: Self) -> Self {
        (self.0.merge(next.0), self.1.merge(next.1))
    }
}

/// A result that combines by taking the maximum.
#[derive(Clone, Copy, Debug)]
pub struct Largest(pub f64);

impl Reduce for Largest {
    fn merge(self, next: Self) -> Self {
        Self(self.0.max(next.0))
    }
}

/// Calls `work` on each block of `0..n` with that block of every output, and merges the results.
///
/// The blocks and the order of merging depend on `n` alone. A block has at most 1024 entries.
#[inline]
pub fn pass<T: Send, R: Reduce, const W: usize>(
    n: usize,
    outputs: [&mut [T]; W],
    work: impl Fn(Range<usize>, [&mut [T]; W]) -> R + Sync,
) -> R {
    assert!(outputs.iter().all(|output| output.len() == n));
    // Dynamic, so that the threading code is compiled once for each shape of pass.
    run(n, outputs, &work)
}

/// A [`pass`] that writes nothing.
#[inline]
pub fn read_pass<R: Reduce>(n: usize, work: impl Fn(Range<usize>) -> R + Sync) -> R {
    pass::<(), R, 0>(n, [], |block, []| work(block))
}

/// Runs `work` with the widest SIMD instructions of this processor.
///
/// Mark the closure `#[inline(always)]`: only inlined code is compiled for them.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

type Work<'a, T, R, const W: usize> = dyn Fn(Range<usize>, [&mut [T]; W]) -> R + Sync + 'a;

#[inline]
fn run<T: Send, R: Reduce, const W: usize>(
    n: usize,
    outputs: [&mut [T]; W],
    work: &Work<T, R, W>,
) -> R {
    if n <= BLOCK {
        return work(0..n, outputs);
    }
    threads::place(n, |may_fork| halve(0..n, outputs, work, may_fork))
}

fn halve<T: Send, R: Reduce, const W: usize>(
    range: Range<usize>,
    outputs: [&mut [T]; W],
    work: &Work<T, R, W>,
    may_fork: bool,
) -> R {
    if range.len() <= BLOCK {
        return work(range, outputs);
    }
    let half = range.len().div_ceil(2 * BLOCK) * BLOCK;
    let middle = range.start + half;
    let mut halves = outputs.map(|output| output.split_at_mut(half));
    let left = halves.each_mut().map(|pair| std::mem::take(&mut pair.0));
    let right = halves.map(|pair| pair.1);
    let first = || halve(range.start..middle, left, work, may_fork);
    let second = || halve(middle..range.end, right, work, may_fork);
    let (first, second) = if may_fork && range.len() > LONGEST_UNFORKED {
        rayon::join(first, second)
    } else {
        (first(), second())
    };
    first.merge(second)
}
