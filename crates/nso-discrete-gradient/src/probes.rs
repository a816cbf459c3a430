//! The n quotients at one point.

use nso_driver::{Bounds, Evaluator, Flow, Real, Sweep};
use nso_kernels::{SplitMix64, axpy, scale};

use crate::noise::Line;
use crate::steps::Steps;

/// Sweeps at one point, while each shows that its steps were badly chosen.
const MOST_SWEEPS: usize = 4;

/// The steps, and the room for sweeps with them.
#[derive(Clone, Debug)]
pub(crate) struct Probes<T> {
    pub steps: Steps<T>,
    moved: Vec<T>,
    room: Vec<T>,
    values: Vec<f64>,
    random: SplitMix64,
    /// The error that noise has put into the latest quotients, as a norm.
    pub error: f64,
}

impl<T: Real> Probes<T> {
    pub fn new(n: usize) -> Self {
        Self {
            steps: Steps::new(n),
            moved: vec![T::zero(); n],
            room: vec![T::zero(); n],
            values: vec![0.0; n],
            random: SplitMix64::new(1),
            error: 0.0,
        }
    }

    /// Writes the quotients at `x` into `g`. The coordinate `skipped` is not probed, and gets 0.
    pub fn quotients(
        &mut self,
        evaluator: &mut Evaluator<T>,
        kind: Sweep,
        (x, f): (&mut [T], f64),
        skipped: Option<usize>,
        g: &mut [T],
    ) -> Flow<()> {
        for _ in 0..MOST_SWEEPS {
            if self.steps.needs_reading(f) {
                self.measure_noise(evaluator, x, f)?;
            }
            let step = self.steps.step(f);
            self.aim(evaluator.bounds(), x, step, skipped);
            self.error = 0.0;
            g.fill(T::zero());
            if !self.sweep(evaluator, kind, x, f, g)? {
                self.reverse_failures(evaluator, kind, x, f, g)?;
            }
            if x.len() == usize::from(skipped.is_some()) || !self.steps.learn_slopes(x, f, g, step)
            {
                break;
            }
        }
        Ok(())
    }

    /// Whether f departs from the latest independent quotients `g` on the other side of `x`.
    ///
    /// For convex f every kink among the probes adds to the departure, so none can hide another.
    pub fn met_kink(
        &mut self,
        evaluator: &mut Evaluator<T>,
        (x, f): (&[T], f64),
        g: &[T],
    ) -> Flow<bool> {
        for ((back, &x), &moved) in self.room.iter_mut().zip(x).zip(&self.moved) {
            *back = x - (moved - x);
        }
        let behind = evaluator.probe(&mut self.room)?;
        let (mut predicted, mut signal) = (0.0, 0.0);
        for ((&back, &x), &g) in self.room.iter().zip(x).zip(g) {
            let change = g.wide() * (back - x).wide();
            predicted += change;
            signal += change.abs();
        }
        // Each quotient shares the error of f(x), so that error counts n times.
        let allowed = 0.01 * signal + 4.0 * (x.len() + 2) as f64 * self.steps.noise(f);
        Ok(behind.is_finite() && (behind - f - predicted).abs() > allowed)
    }

    /// Writes a random point within the relative `distance` of `x`, inside the bounds.
    pub fn scatter(&mut self, bounds: Option<&Bounds<T>>, x: &[T], distance: f64, out: &mut [T]) {
        for (j, (out, size)) in out.iter_mut().zip(self.steps.sizes(x)).enumerate() {
            *out = inward(bounds, j, x[j], distance * size * self.random.symmetric());
        }
    }

    fn measure_noise(&mut self, evaluator: &mut Evaluator<T>, x: &[T], f: f64) -> Flow<()> {
        let mut direction = std::mem::take(&mut self.moved);
        self.scatter(evaluator.bounds(), x, 1.0, &mut direction);
        axpy(-1.0, x, &mut direction);
        self.moved = direction;
        let mut reading = None;
        // The second side is for a point at the edge of the domain.
        for side in [1.0, -1.0] {
            if reading.is_none() {
                scale(side, &mut self.moved);
                let (direction, room) = (&self.moved[..], &mut self.room[..]);
                reading = Line {
                    x,
                    f,
                    direction,
                    room,
                }
                .read(evaluator)?;
            }
        }
        self.steps.learn_noise(reading.unwrap_or_default(), f);
        Ok(())
    }

    fn aim(&mut self, bounds: Option<&Bounds<T>>, x: &[T], step: f64, skipped: Option<usize>) {
        for (j, (moved, size)) in self.moved.iter_mut().zip(self.steps.sizes(x)).enumerate() {
            *moved = inward(bounds, j, x[j], step * size);
        }
        if let Some(j) = skipped {
            self.moved[j] = x[j];
        }
    }

    /// Writes the quotient of each probed coordinate. Returns whether all were finite.
    fn sweep(
        &mut self,
        evaluator: &mut Evaluator<T>,
        kind: Sweep,
        x: &mut [T],
        f: f64,
        g: &mut [T],
    ) -> Flow<bool> {
        evaluator.sweep(kind, x, f, &mut self.moved, &mut self.values)?;
        let (mut before, mut complete, mut squared_error) = (f, true, 0.0);
        let noise = self.steps.noise(f);
        for (j, &value) in self.values.iter().enumerate() {
            // The increment as it is represented, not as it was asked for.
            let increment = (self.moved[j] - x[j]).wide();
            if !value.is_finite() {
                complete = false;
            } else if increment != 0.0 && before.is_finite() {
                g[j] = T::of((value - before) / increment);
                squared_error += 2.0 * (noise / increment).powi(2);
            }
            if kind == Sweep::Cumulative {
                before = value;
            }
        }
        self.error = self.error.hypot(squared_error.sqrt());
        Ok(complete)
    }

    /// Probes the other way wherever a value was not finite. If that fails too the entry stays 0,
    /// and the error becomes infinite.
    fn reverse_failures(
        &mut self,
        evaluator: &mut Evaluator<T>,
        kind: Sweep,
        x: &mut [T],
        f: f64,
        g: &mut [T],
    ) -> Flow<()> {
        // In a cumulative sweep one bad move spoils all later probes, so it cannot be told apart.
        if kind == Sweep::Cumulative && self.sweep(evaluator, Sweep::Independent, x, f, g)? {
            return Ok(());
        }
        for ((moved, &x), value) in self.moved.iter_mut().zip(&*x).zip(&self.values) {
            *moved = if value.is_finite() {
                x
            } else {
                x - (*moved - x)
            };
        }
        if !self.sweep(evaluator, Sweep::Independent, x, f, g)? {
            self.error = f64::INFINITY;
        }
        Ok(())
    }
}

/// Coordinate j moved from `x` by `step`, or else the other way, or else to the farther bound.
fn inward<T: Real>(bounds: Option<&Bounds<T>>, j: usize, x: T, step: f64) -> T {
    let (ahead, behind) = (x + T::of(step), x - T::of(step));
    let Some(bounds) = bounds else {
        return ahead;
    };
    let (lower, upper) = (bounds.lower()[j], bounds.upper()[j]);
    let farther = if upper - x > x - lower { upper } else { lower };
    let mut inside = [ahead, behind].into_iter();
    inside
        .find(|y| (lower..=upper).contains(y))
        .unwrap_or(farther)
}
