//! The floor of a steep, curved valley, as an objective.
//!
//! Under an exact penalty of weight w, a straight step of length s climbs by ws², so the engine's
//! steps shrink to 1/w. Here each trial point is first corrected, to second order and beyond: by
//! Polyak's steps towards a level just under the floor, until their cuts enclose it. The engine then
//! sees the height of the floor and its gentle slope, in which w plays no part.

use nso_aggregation::{Bundle, Cut, QpStatus, Role};
use nso_driver::{Accuracy, Evaluator, Flow, Frame, Point, Real, Sampler};
use nso_kernels::{axpby, axpy, lane_sum, scale};

/// The level lies this share of a step's gain under the floor. The cuts are taken about so high up
/// the walls, and the slope that they give is off by about as much.
const GAP: f64 = 0.1;
/// Lengths or slopes that differ by this factor are of different kinds: across the valley and along.
const APART: f64 = 30.0;
/// A correction takes a few of Newton's rounds, each with a cut for each wall.
const ROUNDS: usize = 8;
const MOST_CUTS: usize = 60;

pub(super) struct Floor<T> {
    /// Each cut is the half-space in which it lies below the level.
    cuts: Bundle<T>,
    /// By slot: how far the corrections have moved since that cut, and the length of its own.
    distances: Vec<f64>,
    lengths: Vec<f64>,
    level: f64,
    step: Vec<f64>,
    /// By how much the level was last lowered.
    drop: f64,
    /// The lowest place on the floor, with its height and slope.
    lowest: Point<T>,
    /// Where the last leap began.
    origin: Point<T>,
    frame: Frame,
}

/// What the cuts say about the floor.
struct Bottom {
    height: f64,
    total_weight: f64,
    /// Whether the way to the level leads along the valley.
    is_enclosed: bool,
}

impl<T: Real> Floor<T> {
    pub fn new(n: usize) -> Self {
        let capacity = (2 * n + 3).min(MOST_CUTS);
        Self {
            cuts: Bundle::new(n, capacity),
            distances: vec![0.0; capacity],
            lengths: vec![0.0; capacity],
            level: 0.0,
            drop: 0.0,
            step: vec![0.0; n],
            lowest: Point::new(n),
            origin: Point::new(n),
            frame: Frame::new(n),
        }
    }

    /// Begins from a `centre` of the engine, with lengths measured in this `frame`.
    pub fn begin(&mut self, centre: &Point<T>, frame: &Frame) {
        self.frame.assign(frame);
        for (j, square) in self.step.iter_mut().enumerate() {
            *square = frame.unit(j).powi(2);
        }
        self.cuts.set_metric(&self.step);
        self.lowest.assign(centre);
        self.lowest.buffers().1.fill(T::zero());
    }

    /// The objective whose values are the heights of the floor.
    pub fn over<'a>(&'a mut self, inner: &'a mut dyn Sampler<T>) -> impl Sampler<T> + 'a {
        Over { floor: self, inner }
    }

    /// Moves a `point` of the floor down its slope, so far that it should fall by `aim`. Returns `false`
    /// if that is a long way, which is the ordinary steps' business.
    pub fn step_down(&mut self, point: &mut Point<T>, aim: f64) -> bool {
        self.lowest.assign(point);
        self.origin.assign(point);
        let (from, frame) = (&self.lowest, &self.frame);
        let slope = frame.slope_norm(from.g());
        for (j, (y, g)) in point.x_mut().iter_mut().zip(from.g()).enumerate() {
            *y -= T::of(aim * (frame.unit(j) / slope).powi(2) * g.wide());
        }
        aim <= 0.1 * frame.norm(from.x()).max(1.0) * slope
    }

    /// Whether the chord of that step, which has led to `point`, runs higher than the floor by this
    /// `height` a little further on.
    pub fn leaves_chord(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        point: &Point<T>,
        height: f64,
    ) -> Flow<bool> {
        let mut ahead = std::mem::replace(&mut self.origin, Point::new(0));
        axpby(3.0, point.x(), -2.0, ahead.x_mut());
        sampler.value(&mut ahead)?;
        let rise = ahead.f() - point.f();
        let has_left = rise > height
            && self.descend(sampler, &mut ahead)?
            && ahead.f() < point.f() + 0.1 * rise;
        self.origin = ahead;
        Ok(has_left)
    }

    /// Moves `point` to the floor, and gives it the height and slope there. If there is no floor to
    /// be found, it gets its own.
    fn descend(&mut self, inner: &mut dyn Sampler<T>, point: &mut Point<T>) -> Flow<bool> {
        let change = lane_sum(self.lowest.g(), point.x(), self.lowest.x(), |g, y, x| {
            g * (y - x)
        });
        let gap = (GAP * change.abs()).max(10.0 * inner.accuracy().negligible());
        (self.level, self.drop) = (self.lowest.f() + change - gap, 0.0);
        self.cuts.clear();
        self.step.fill(0.0);
        self.cuts.add(&self.step, Cut::new(0.0, 0.0));
        let (stride, mut steepest) = (self.frame.distance([self.lowest.x(), point.x()]), 0.0);
        let most = ROUNDS * self.cuts.capacity() / 2;
        for count in 1..=most {
            if !inner.evaluate(point)? {
                return Ok(false);
            }
            let slope = self.frame.slope_norm(point.g());
            let is_gentle = count == 1 && slope <= APART * self.frame.slope_norm(self.lowest.g());
            if is_gentle || count == most || !self.add_cut(point, slope, gap) {
                break;
            }
            let bottom = self.solve(&inner.evaluator())?;
            // Within walls that rise on one side only, a correction overshoots. The way on finds them.
            let is_off_the_walls = APART * slope < steepest
                && point.f() > self.level + 2.0 * gap
                && self.frame.norm(&self.step) < 2.0 * stride;
            steepest = steepest.max(slope);
            let is_enclosed = bottom.is_enclosed && !is_off_the_walls;
            if is_enclosed && (point.f() - bottom.height).abs() <= 10.0 * gap {
                self.cuts.aggregate(point.buffers().1);
                scale(bottom.total_weight.recip(), point.buffers().1);
                point.set_value(bottom.height.min(point.f()));
                return Ok(point.confirm_subgradient());
            } else if is_enclosed && bottom.height > point.f() {
                // The far cuts of a concave wall are too high.
                self.keep_cuts(|distance| distance == 0.0);
                self.solve(&inner.evaluator())?;
            } else if is_enclosed {
                // The floor is higher than was thought, so the next step goes to just above it.
                self.set_level(bottom.height + gap);
                self.solve(&inner.evaluator())?;
                self.set_level(bottom.height - gap);
            }
            self.take_step(point);
        }
        Ok(true)
    }

    /// Returns whether the cut of `point`, with a `slope` of this norm, is of any use.
    fn add_cut(&mut self, point: &Point<T>, slope: f64, gap: f64) -> bool {
        if point.f() < self.level + 0.5 * gap {
            // The floor is lower than was thought, by an unknown amount.
            self.drop = (4.0 * self.drop).max(gap);
            self.set_level(point.f() - self.drop);
        }
        let length = (point.f() - self.level) / slope;
        self.keep_cuts(|distance| distance <= APART * length);
        let slot = self
            .cuts
            .add(point.g(), Cut::half_space(self.level - point.f()));
        if let Some(slot) = slot {
            (self.distances[slot], self.lengths[slot]) = (0.0, length);
        }
        slot.is_some() && length.is_finite()
    }

    fn keep_cuts(&mut self, keep: impl Fn(f64) -> bool) {
        for (slot, &distance) in self.distances.iter().enumerate().skip(1) {
            if !keep(distance) {
                self.cuts.table_mut().qp_mut().remove(slot);
            }
        }
    }

    fn set_level(&mut self, level: f64) {
        let rise = level - std::mem::replace(&mut self.level, level);
        self.cuts.table_mut().set_slacks(|cut| cut.error() + rise);
    }

    /// Finds the shortest step that takes every cut down to the level.
    fn solve(&mut self, evaluator: &Evaluator<T>) -> Flow<Bottom> {
        self.cuts.table_mut().qp_mut().release_constraints();
        let status = self.cuts.solve(1.0, || evaluator.check().is_err());
        self.cuts.step(1.0, None, &mut self.step);
        let active = || {
            self.cuts
                .table()
                .active()
                .filter(|(_, cut, _)| cut.role() == Role::HalfSpace)
        };
        let total_weight: f64 = active().map(|(.., weight)| weight).sum();
        let across = active()
            .map(|(slot, ..)| self.lengths[slot])
            .fold(f64::INFINITY, f64::min);
        evaluator.check()?;
        Ok(Bottom {
            height: self.level - self.cuts.table().error() / total_weight,
            total_weight,
            is_enclosed: status == QpStatus::Unbounded
                || self.frame.norm(&self.step) > APART * across,
        })
    }

    fn take_step(&mut self, point: &mut Point<T>) {
        let length = self.frame.norm(&self.step);
        axpy(1.0, &self.step, point.x_mut());
        self.cuts.move_centre(&self.step, length, 0.0);
        self.distances
            .iter_mut()
            .for_each(|distance| *distance += length);
    }
}

struct Over<'a, T> {
    floor: &'a mut Floor<T>,
    inner: &'a mut dyn Sampler<T>,
}

impl<T: Real> Sampler<T> for Over<'_, T> {
    fn value(&mut self, point: &mut Point<T>) -> Flow<bool> {
        let is_finite = self.floor.descend(self.inner, point)?;
        if is_finite && point.f() <= self.floor.lowest.f() {
            self.floor.lowest.assign(point);
        }
        Ok(is_finite)
    }

    fn subgradient(&mut self, point: &mut Point<T>) -> Flow<bool> {
        Ok(point.has_subgradient())
    }

    fn evaluator(&mut self) -> Evaluator<'_, T> {
        self.inner.evaluator()
    }

    fn accuracy(&mut self) -> Accuracy {
        self.inner.accuracy()
    }
}
