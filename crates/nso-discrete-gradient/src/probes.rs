//! The n quotients of each probed output at one point.

use nso_driver::{Real, Sweep};
use nso_kernels::{SplitMix64, axpy, copy, lane_sum, linear, scale};

use crate::noise::{Line, Reading};
use crate::output::{Output, Turn, probed, resume};
use crate::source::{Source, allows, inward};
use crate::steps::Steps;

/// Sweeps at one point, while each shows that its steps were badly chosen.
const MOST_SWEEPS: usize = 6;
/// Each attempt along the long axes has a tenth of the step, until the next window realigns them.
const LONG_ATTEMPTS: usize = 4;
/// A kink that changes the slope by less than this share passes for curvature.
const SLIGHT_KINK: f64 = 1e-2;
/// The same for exacting estimates. A step is at most this part of the method's moves, and
/// curvature changes the slope by about as much.
const SLIGHT_EXACTING_KINK: f64 = 5e-4;

/// The outputs, the steps, and the room for sweeps with them.
#[derive(Clone, Debug)]
pub(crate) struct Probes<T> {
    /// The objective comes first.
    pub outputs: Vec<Output<T>>,
    pub steps: Steps<T>,
    moved: Vec<T>,
    room: Vec<T>,
    random: SplitMix64,
}

impl<T: Real> Probes<T> {
    pub fn new(n: usize) -> Self {
        Self {
            outputs: vec![Output::new(n, None)],
            steps: Steps::new(n),
            moved: vec![T::zero(); n],
            room: vec![T::zero(); n],
            random: SplitMix64::new(1),
        }
    }

    /// Writes the quotients at `x`, where the outputs have their `base` values, and the error that
    /// noise puts into them. The coordinate `skipped` is not probed, and gets 0.
    pub fn quotients<S: Source<T>>(
        &mut self,
        source: &mut S,
        kind: Sweep,
        x: &mut [T],
        skipped: Option<usize>,
    ) -> Result<(), S::Stop> {
        for _ in 0..MOST_SWEEPS {
            self.measure_noise(source, x)?;
            let step = self
                .steps
                .shared_step(&mut self.outputs, |output| output.base);
            self.aim(source, x, step, skipped);
            for output in probed(&mut self.outputs) {
                (output.doubt.norm, output.doubt.is_void) = (0.0, false);
                output.expect_probes_at(step);
                output.gradient.fill(T::zero());
            }
            if !self.sweep(source, kind, x)? {
                self.reverse_failures(source, kind, x)?;
            }
            let is_empty = x.len() == usize::from(skipped.is_some());
            if is_empty || !self.steps.learn(x, &mut self.outputs, step, &mut self.room) {
                break;
            }
        }
        Ok(())
    }

    /// Tests the latest independent quotients with one more value. The outputs that pass are
    /// done; the others have met a kink.
    ///
    /// The test point lies on the other side of `x`. For a convex output every kink among the
    /// probes then adds to the departure, so none can hide another. Where a bound is in the way
    /// it lies between the probes, where they all subtract from it.
    pub fn test_for_kinks<S: Source<T>>(&mut self, source: &mut S, x: &[T]) -> Result<(), S::Stop> {
        let moves = || x.iter().zip(&self.moved).map(|(&x, &moved)| (x, moved - x));
        let has_room = source.with_bounds(|bounds| {
            (moves().enumerate()).all(|(j, (x, step))| allows(bounds, j, x - step))
        });
        let side = T::of(if has_room { -1.0 } else { 0.5 });
        for (y, (x, step)) in self.room.iter_mut().zip(moves()) {
            *y = x + side * step;
        }
        // Where pieces tie, the quotients may all be zero, and any change would pass for a wall.
        probed(&mut self.outputs).for_each(|output| output.expect_anything());
        source.probe(&mut self.room, &mut self.outputs)?;
        let slight = match self.steps.is_exacting() {
            true => SLIGHT_EXACTING_KINK,
            false => SLIGHT_KINK,
        };
        for output in probed(&mut self.outputs) {
            let (mut predicted, mut signal) = (0.0, 0.0);
            for ((&y, &x), &g) in self.room.iter().zip(x).zip(&output.gradient) {
                let change = g.wide() * (y - x).wide();
                predicted += change;
                signal += change.abs();
            }
            // Each quotient shares the error of f(x), so that error counts n times.
            let allowed = slight * signal + 4.0 * (x.len() + 2) as f64 * output.noise();
            let departure = output.seen - output.base - predicted;
            match output.seen.is_finite() && departure.abs() > allowed {
                true => {
                    output.has_met_kink = true;
                    // The quotients understate a slope that only this value has shown.
                    if departure.abs() > signal {
                        let moves = self.room.iter().zip(x).map(|(y, x)| (*y - *x).wide());
                        let length = self.steps.relative_length(moves) * x.len() as f64;
                        output.scale.slope = output.scale.slope.max(departure.abs() / length);
                    }
                }
                false => output.turn = Turn::Done,
            }
        }
        Ok(())
    }

    /// Corrects the objective's finished quotients at `x` along the long axes, with shorter steps if
    /// those cross a kink.
    pub fn probe_long_axes<S: Source<T>>(
        &mut self,
        source: &mut S,
        x: &[T],
    ) -> Result<(), S::Stop> {
        let mut step = self.steps.own_step(&self.outputs[0], self.outputs[0].base);
        self.outputs[0].turn = Turn::Probed;
        for _ in 0..LONG_ATTEMPTS {
            if self.correct_along_axes(source, x, step)? {
                break;
            }
            step /= -10.0;
        }
        let Self { outputs, steps, .. } = self;
        let error = steps.error(&outputs[0]);
        (steps.axes).note_gradient(&outputs[0].gradient, &steps.sizes, error);
        outputs[0].turn = Turn::Done;
        Ok(())
    }

    /// Returns whether one more value, on the other side, bears the result out.
    fn correct_along_axes<S: Source<T>>(
        &mut self,
        source: &mut S,
        x: &[T],
        step: f64,
    ) -> Result<bool, S::Stop> {
        let Self {
            outputs,
            steps,
            moved: behind,
            room,
            ..
        } = self;
        let outputs = &mut outputs[..1];
        let unexplained = |output: &Output<T>, y: &[T]| {
            output.seen - output.base - lane_sum(&output.gradient, y, x, |g, y, x| g * (y - x))
        };
        let mut count = 0.0;
        copy(x, behind);
        for (j, axis) in steps.axes.long() {
            linear(1.0, x, step, axis, room);
            if source.with_bounds(|bounds| (0..=j).all(|i| allows(bounds, i, room[i]))) {
                source.probe(room, outputs)?;
                let change = unexplained(&outputs[0], room) / (room[j] - x[j]).wide();
                if change.is_finite() {
                    outputs[0].gradient[j] += T::of(change);
                    axpy(-step, axis, behind);
                    count += 1.0;
                }
            }
        }
        if count == 0.0 {
            return Ok(true);
        }
        source.probe(behind, outputs)?;
        let objective = &outputs[0];
        let signal = count * step.abs() * objective.scale.slope;
        let allowed = SLIGHT_KINK * signal + 4.0 * (count + 2.0) * objective.noise();
        Ok(!objective.seen.is_finite() || unexplained(objective, behind).abs() <= allowed)
    }

    /// Writes a random point within the relative `distance` of `x`, inside the bounds.
    pub fn scatter(&mut self, source: &mut impl Source<T>, x: &[T], distance: f64, out: &mut [T]) {
        source.with_bounds(|bounds| {
            for (j, (out, size)) in out.iter_mut().zip(self.steps.sizes()).enumerate() {
                *out = inward(bounds, j, x[j], distance * size * self.random.symmetric());
            }
        });
    }

    /// Reads the noise of the probed outputs that need it, along one line.
    pub fn measure_noise<S: Source<T>>(&mut self, source: &mut S, x: &[T]) -> Result<(), S::Stop> {
        for output in probed(&mut self.outputs) {
            if !output.scale.needs_reading(output.base) {
                output.turn = Turn::Resting;
            }
        }
        if self.outputs.iter().any(Output::is_probed) {
            probed(&mut self.outputs).for_each(|output| output.expect_probes_at(0.0));
            let mut direction = std::mem::take(&mut self.moved);
            self.scatter(source, x, 1.0, &mut direction);
            axpy(-1.0, x, &mut direction);
            self.moved = direction;
            self.read_line(source, x)?;
            // The second side is for a point at the edge of the domain.
            scale(-1.0, &mut self.moved);
            self.read_line(source, x)?;
            probed(&mut self.outputs).for_each(|output| take_in(output, Reading::default()));
        }
        resume(&mut self.outputs, Turn::Resting);
        Ok(())
    }

    fn read_line<S: Source<T>>(&mut self, source: &mut S, x: &[T]) -> Result<(), S::Stop> {
        let mut line = Line::new(source, x, &self.moved, &mut self.room);
        for k in 0..self.outputs.len() {
            if self.outputs[k].is_probed()
                && let Some(reading) = line.read(&mut self.outputs, k)?
            {
                take_in(&mut self.outputs[k], reading);
            }
        }
        Ok(())
    }

    fn aim(&mut self, source: &mut impl Source<T>, x: &[T], step: f64, skipped: Option<usize>) {
        source.with_bounds(|bounds| {
            for (j, (moved, size)) in self.moved.iter_mut().zip(self.steps.sizes()).enumerate() {
                *moved = inward(
                    bounds,
                    j,
                    x[j],
                    (step * size).max(2.0 * T::EPS * x[j].wide().abs()),
                );
                if !moved.is_finite() {
                    *moved = x[j];
                }
            }
        });
        if let Some(j) = skipped {
            self.moved[j] = x[j];
        }
    }

    /// Writes the quotients of each probed coordinate. Returns whether all were finite.
    fn sweep<S: Source<T>>(
        &mut self,
        source: &mut S,
        kind: Sweep,
        x: &mut [T],
    ) -> Result<bool, S::Stop> {
        source.sweep(kind, x, &mut self.moved, &mut self.outputs)?;
        let mut is_complete = true;
        for output in probed(&mut self.outputs) {
            let (mut before, noise, mut squared_error) = (output.base, output.noise(), 0.0);
            for (j, &x) in x.iter().enumerate() {
                let value = output.usable(output.swept[j]);
                output.swept[j] = value;
                // The increment as it is represented, not as it was asked for.
                let increment = (self.moved[j] - x).wide();
                if !value.is_finite() {
                    is_complete = false;
                } else if increment != 0.0 && before.is_finite() {
                    output.gradient[j] = T::of((value - before) / increment);
                    squared_error += 2.0 * (noise / increment).powi(2);
                }
                if kind == Sweep::Cumulative {
                    before = value;
                }
            }
            output.doubt.norm = output.doubt.norm.hypot(squared_error.sqrt());
        }
        Ok(is_complete)
    }

    /// Probes the other way wherever a value was not finite. If that fails too the entry stays 0,
    /// the error becomes infinite, and the variable's size shrinks.
    fn reverse_failures<S: Source<T>>(
        &mut self,
        source: &mut S,
        kind: Sweep,
        x: &mut [T],
    ) -> Result<(), S::Stop> {
        // In a cumulative sweep one bad move spoils all later probes, so it cannot be told apart.
        if kind == Sweep::Cumulative && self.sweep(source, Sweep::Independent, x)? {
            return Ok(());
        }
        for (j, (moved, &x)) in self.moved.iter_mut().zip(&*x).enumerate() {
            *moved = match probed(&mut self.outputs).all(|output| output.swept[j].is_finite()) {
                true => x,
                false => x - (*moved - x),
            };
        }
        self.sweep(source, Sweep::Independent, x)?;
        for output in probed(&mut self.outputs) {
            for j in (0..x.len()).filter(|&j| !output.swept[j].is_finite()) {
                (output.doubt.norm, output.doubt.is_void) = (f64::INFINITY, true);
                self.steps.sizes.shrink(j, x[j]);
            }
        }
        Ok(())
    }
}

/// Gives an output its reading, after which it rests.
fn take_in<T: Real>(output: &mut Output<T>, reading: Reading) {
    // A row may well be constant inside its limits and noisy at them, and coarse values may tie.
    match reading == Reading::default() && (output.slack() >= 0.0 || output.limits.is_none()) {
        true => output.scale.postpone_reading(output.base),
        false => output.scale.learn_noise(reading, output.base),
    }
    output.turn = Turn::Resting;
}
