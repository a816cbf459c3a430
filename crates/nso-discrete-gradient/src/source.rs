//! Where the values come from.

use nso_driver::{Evaluator, Real, Sweep};

use crate::output::{Output, probed};

/// The lower and the upper bounds.
pub(crate) type Bounds<'a, T> = Option<[&'a [T]; 2]>;

/// Those of a run.
pub(crate) fn limits<'a, T: Real>(evaluator: &'a Evaluator<T>) -> Bounds<'a, T> {
    (evaluator.bounds()).map(|bounds| [bounds.lower(), bounds.upper()])
}

/// A function with several outputs. It need compute only those that are [probed].
pub(crate) trait Source<T: Real> {
    /// Whatever ends the work early.
    type Stop;

    fn with_bounds<R>(&mut self, work: impl FnOnce(Bounds<T>) -> R) -> R;

    /// Moves `x` inside the bounds, and lets the outputs [see](Output::see) their values there.
    fn probe(&mut self, x: &mut [T], outputs: &mut [Output<T>]) -> Result<(), Self::Stop>;

    /// Fills each output's `swept` as [`Evaluator::sweep`](nso_driver::Evaluator::sweep) does.
    fn sweep(
        &mut self,
        kind: Sweep,
        x: &mut [T],
        moved: &mut [T],
        outputs: &mut [Output<T>],
    ) -> Result<(), Self::Stop> {
        sweep_in_series(self, kind, x, moved, outputs)
    }
}

/// A sweep of one [probe](Source::probe) after another.
pub(crate) fn sweep_in_series<T: Real, S: Source<T> + ?Sized>(
    source: &mut S,
    kind: Sweep,
    x: &mut [T],
    moved: &mut [T],
    outputs: &mut [Output<T>],
) -> Result<(), S::Stop> {
    source.with_bounds(|bounds| project(bounds, moved));
    let mut flow = Ok(());
    for j in 0..x.len() {
        std::mem::swap(&mut x[j], &mut moved[j]);
        if x[j] == moved[j] {
            probed(outputs).for_each(|output| output.pass_over(kind, j));
        } else if flow.is_ok() {
            flow = source.probe(x, outputs);
            probed(outputs).for_each(|output| output.swept[j] = output.seen);
        }
        if kind != Sweep::Cumulative {
            std::mem::swap(&mut x[j], &mut moved[j]);
        }
    }
    if kind == Sweep::Cumulative {
        x.swap_with_slice(moved);
    }
    flow
}

/// Moves `x` to the nearest point within the bounds.
pub(crate) fn project<T: Real>(bounds: Bounds<T>, x: &mut [T]) {
    if let Some([lower, upper]) = bounds {
        for ((x, &lower), &upper) in x.iter_mut().zip(lower).zip(upper) {
            *x = x.max(lower).min(upper);
        }
    }
}

/// Whether coordinate `j` may be `x`.
pub(crate) fn allows<T: Real>(bounds: Bounds<T>, j: usize, x: T) -> bool {
    bounds.is_none_or(|[lower, upper]| (lower[j]..=upper[j]).contains(&x))
}

/// Coordinate j moved from `x` by `step`, or else the other way, or else to the farther bound.
pub(crate) fn inward<T: Real>(bounds: Bounds<T>, j: usize, x: T, step: f64) -> T {
    let (ahead, behind) = (x + T::of(step), x - T::of(step));
    match bounds {
        Some([lower, upper]) if !allows(bounds, j, ahead) => match allows(bounds, j, behind) {
            true => behind,
            false if upper[j] - x > x - lower[j] => upper[j],
            false => lower[j],
        },
        _ => ahead,
    }
}
