//! The n probes behind a difference subgradient or a discrete gradient.

use std::ops::Range;

use nso_kernels::Real;

use crate::ledger::Call;
use crate::{Evaluator, Flow, Parts};

/// How the probes of [`Evaluator::sweep`] relate to each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sweep {
    /// Probe i differs from x in coordinate i alone.
    Independent,
    /// Probe i differs from x in all coordinates up to i.
    Cumulative,
}

/// Who sees more of each probe than its value. Each takes the coordinate of the probe first.
enum Visitor<'a, T> {
    Nobody,
    OfRows(&'a mut dyn FnMut(usize, &[f64])),
    OfParts(&'a mut dyn FnMut(usize, &[T])),
}

/// One sweep in progress. `x` is the point that the next probe differs from in one coordinate.
struct Walk<'a, T> {
    kind: Sweep,
    x: &'a mut [T],
    f: f64,
    moved: &'a mut [T],
    values: &'a mut [f64],
    /// Coordinates whose entries in `x` and `moved` have changed places.
    exchanged: usize,
}

impl<T: Real> Walk<'_, T> {
    fn is_probed(&self, i: usize) -> bool {
        self.moved[i] != self.x[i]
    }

    fn exchange(&mut self, range: Range<usize>) {
        self.x[range.clone()].swap_with_slice(&mut self.moved[range]);
    }

    /// Enters the value of probe `i` and goes on to the next coordinate.
    fn enter(&mut self, i: usize, f: f64) {
        self.values[i] = if f.is_finite() { f } else { f64::INFINITY };
        if self.kind == Sweep::Cumulative {
            self.exchange(i..i + 1);
            (self.f, self.exchanged) = (self.values[i], i + 1);
        }
    }

    /// Calls `visit` on probe `i`, which is the next one or an earlier one.
    fn at_probe<R>(&mut self, i: usize, visit: impl FnOnce(&[T]) -> R) -> R {
        let range = if i < self.exchanged {
            i + 1..self.exchanged
        } else {
            i..i + 1
        };
        self.exchange(range.clone());
        let result = visit(self.x);
        self.exchange(range);
        result
    }
}

impl<T: Real> Evaluator<'_, T> {
    /// For each i, sets `values[i]` to f at the probe whose coordinate i is `moved[i]`.
    ///
    /// `f` is the value at `x`, which comes back unchanged. `moved` is first put inside the
    /// bounds; where it then equals `x` nothing is evaluated, and `values[i]` is the value before
    /// that move. The probes run by coordinate changes, in batches or in series, as the objective
    /// provides.
    pub fn sweep(
        &mut self,
        kind: Sweep,
        x: &mut [T],
        f: f64,
        moved: &mut [T],
        values: &mut [f64],
    ) -> Flow<()> {
        self.walk(kind, (x, f), moved, values, Visitor::Nobody)
    }

    /// A [`sweep`](Self::sweep) that also calls `visit` with i and the
    /// [differenced rows](Self::differenced_values) at each probe i where f is finite.
    pub fn sweep_with_rows(
        &mut self,
        kind: Sweep,
        (x, f): (&mut [T], f64),
        moved: &mut [T],
        values: &mut [f64],
        mut visit: impl FnMut(usize, &[f64]),
    ) -> Flow<()> {
        self.walk(kind, (x, f), moved, values, Visitor::OfRows(&mut visit))
    }

    /// A [`sweep`](Self::sweep) that also calls `visit` with i and the objective's residuals or
    /// terms at each probe i where f is finite.
    pub fn sweep_with_parts(
        &mut self,
        kind: Sweep,
        (x, f): (&mut [T], f64),
        moved: &mut [T],
        values: &mut [f64],
        mut visit: impl FnMut(usize, &[T]),
    ) -> Flow<()> {
        self.walk(kind, (x, f), moved, values, Visitor::OfParts(&mut visit))
    }

    /// Evaluates `count` points of any kind, in batches if the objective provides them.
    ///
    /// `place` turns a copy of `x` into point k. `visit` then gets k, the value there, which is +∞
    /// unless it is finite, and the objective's residuals or terms.
    pub fn probe_each(
        &mut self,
        x: &[T],
        count: usize,
        place: impl Fn(usize, &mut [T]),
        mut visit: impl FnMut(usize, f64, &[T]),
    ) -> Flow<()> {
        let n = x.len();
        let most = (self.ledger.batch.len() / (n + 1)).clamp(1, count.max(1));
        let (mut points, mut results) = (vec![T::zero(); most * n], vec![T::zero(); most]);
        let mut next = 0;
        while next < count {
            let allowed = self.ledger.limits.max_evaluations - self.evaluations();
            let size = allowed.clamp(1, most.min(count - next) as u64) as usize;
            let (points, results) = (&mut points[..size * n], &mut results[..size]);
            for (k, point) in points.chunks_mut(n).enumerate() {
                point.copy_from_slice(x);
                place(next + k, point);
                self.bounds().inspect(|bounds| bounds.project(point));
            }
            results.fill(T::nan());
            let mut flow = match self.ledger.batch.is_empty() {
                true => (self.unrecorded_value(points)).map(|f| results[0] = T::of(f)),
                false => self.ledger.call(Call::Values(size), || {
                    self.objective.values(points, results)
                }),
            };
            // Values that did arrive are kept, even if the batch failed or ends the run.
            for (k, (point, f)) in points.chunks(n).zip(&*results).enumerate() {
                flow = flow.and(self.record_of_batch(k, point, f.wide()).map(|f| {
                    let parts = self.objective.parts().get(k);
                    visit(next + k, f, parts.map_or(&[], Parts::differenced));
                }));
            }
            flow?;
            next += size;
        }
        Ok(())
    }

    fn walk(
        &mut self,
        kind: Sweep,
        (x, f): (&mut [T], f64),
        moved: &mut [T],
        values: &mut [f64],
        mut visitor: Visitor<T>,
    ) -> Flow<()> {
        if let Some(bounds) = self.bounds() {
            bounds.project(moved);
        }
        let mut walk = Walk {
            kind,
            x,
            f,
            moved,
            values,
            exchanged: 0,
        };
        let flow = if self.setup().provides.coordinate_changes && self.latest_parts().is_none() {
            self.sweep_by_changes(&mut walk, &mut visitor)
        } else if self.ledger.batch.is_empty() {
            self.sweep_in_series(&mut walk, &mut visitor)
        } else {
            let mut room = std::mem::take(&mut self.ledger.batch);
            let flow = self.sweep_in_batches(&mut walk, &mut visitor, &mut room);
            self.ledger.batch = room;
            flow
        };
        walk.exchange(0..walk.exchanged);
        flow
    }

    /// Records probe `i`, which is point `k` of the latest call, and shows it to the `visitor` while
    /// the functions still remember it.
    fn record_probe(
        &mut self,
        [i, k]: [usize; 2],
        (x, f): (&[T], f64),
        visitor: &mut Visitor<T>,
    ) -> Flow<f64> {
        let f = self.record_of_batch(k, x, f)?;
        match visitor {
            Visitor::OfRows(visit) if f.is_finite() => visit(i, self.differenced_values(x)?),
            Visitor::OfParts(visit) if f.is_finite() => (self.objective.parts().get(k).into_iter())
                .for_each(|parts| visit(i, parts.differenced())),
            _ => {}
        }
        Ok(f)
    }

    fn sweep_in_series(&mut self, walk: &mut Walk<T>, visitor: &mut Visitor<T>) -> Flow<()> {
        for i in 0..walk.x.len() {
            let mut f = walk.f;
            if walk.is_probed(i) {
                f = walk.at_probe(i, |x| {
                    let f = self.unrecorded_value(x)?;
                    self.record_probe([i, 0], (x, f), visitor)
                })?;
            }
            walk.enter(i, f);
        }
        Ok(())
    }

    /// An updated value carries the rounding of every update before it, so it may not become the
    /// best one. Instead the lowest probe is evaluated afresh, if it promises a new best point.
    fn sweep_by_changes(&mut self, walk: &mut Walk<T>, visitor: &mut Visitor<T>) -> Flow<()> {
        let (mut lowest, mut candidate) = (walk.f, None);
        for i in 0..walk.x.len() {
            if !walk.is_probed(i) {
                walk.enter(i, walk.f);
                continue;
            }
            if self.evaluations() + 1 == self.ledger.limits.max_evaluations {
                self.evaluate_afresh(walk, candidate.take())?;
            }
            let f = if walk.f.is_finite() {
                let user = || {
                    self.objective
                        .value_after_change(walk.x, T::of(walk.f), i, walk.moved[i])
                };
                self.ledger.call(Call::Values(1), user)?.wide()
            } else {
                walk.at_probe(i, |x| self.unrecorded_value(x))?
            };
            if let Visitor::OfRows(visit) = visitor
                && f.is_finite()
            {
                walk.at_probe(i, |x| self.differenced_values(x).map(|rows| visit(i, rows)))?;
            }
            walk.enter(i, f);
            if f < lowest && self.ledger.could_improve(f) {
                (lowest, candidate) = (f, Some(i));
            }
        }
        self.evaluate_afresh(walk, candidate)
    }

    fn evaluate_afresh(&mut self, walk: &mut Walk<T>, probe: Option<usize>) -> Flow<()> {
        let Some(i) = probe else {
            return Ok(());
        };
        walk.at_probe(i, |x| {
            let f = self.unrecorded_value(x)?;
            self.record(x, f).map(drop)
        })
    }

    fn sweep_in_batches(
        &mut self,
        walk: &mut Walk<T>,
        visitor: &mut Visitor<T>,
        room: &mut [T],
    ) -> Flow<()> {
        let n = walk.x.len();
        let (results, points) = room.split_at_mut(room.len() / (n + 1));
        let mut next = 0;
        while next < n {
            let allowed = self.ledger.limits.max_evaluations - self.evaluations();
            let size = allowed.clamp(1, results.len() as u64) as usize;
            let (end, count) = fill_batch(walk, next, &mut points[..size * n]);
            let (points, results) = (&points[..count * n], &mut results[..count]);
            results.fill(T::nan());
            let mut flow = Ok(());
            if count > 0 {
                flow = self.ledger.call(Call::Values(count), || {
                    self.objective.values(points, results)
                });
            }
            // Values that did arrive are kept, even if the batch failed or ends the run.
            let probed = (next..end).filter(|&i| walk.is_probed(i));
            for (k, (i, (x, f))) in probed.zip(points.chunks(n).zip(&*results)).enumerate() {
                let recorded = match flow {
                    Ok(()) => self.record_probe([i, k], (x, f.wide()), visitor),
                    Err(_) => self.record_of_batch(k, x, f.wide()),
                };
                flow = flow.and(recorded.map(drop));
            }
            flow?;
            let mut results = results.iter();
            for i in next..end {
                let result = if walk.is_probed(i) {
                    results.next()
                } else {
                    None
                };
                walk.enter(i, result.map_or(walk.f, |f| f.wide()));
            }
            next = end;
        }
        Ok(())
    }
}

/// Writes the probes from coordinate `first` on into `points`, until it is full. Returns the
/// coordinate reached and the number of probes.
fn fill_batch<T: Real>(walk: &Walk<T>, first: usize, points: &mut [T]) -> (usize, usize) {
    let n = walk.x.len();
    let mut probed = (first..n).filter(|&i| walk.is_probed(i));
    let mut count = 0;
    for (point, i) in points.chunks_mut(n).zip(&mut probed) {
        let changed = if walk.kind == Sweep::Cumulative {
            first..i + 1
        } else {
            i..i + 1
        };
        point.copy_from_slice(walk.x);
        point[changed.clone()].copy_from_slice(&walk.moved[changed]);
        count += 1;
    }
    (probed.next().unwrap_or(n), count)
}
