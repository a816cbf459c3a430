//! The last stretch under noise, where no difference can tell the pieces apart.
//!
//! A difference must change f by many times the noise, so near a minimum it spans every kink. Its
//! mean is then the slope of a smoothed f. This minimizes that by Newton's steps along axes that turn
//! at random, with slope and curvature from a pair of probes on each (compare Glasmachers and Krause,
//! *The Hessian estimation evolution strategy*). The probes rise ever less above the centre, and at
//! last the steps are averaged, as Kiefer and Wolfowitz do.

use nso_driver::{Real, StallWatch};
use nso_kernels::{Rows, SplitMix64, axpby, axpy, copy, dot, scale};

use crate::output::Output;
use crate::source::Source;
use crate::steps::Steps;

/// The probes end this many times the noise above the centre. Smoothing leaves an error of about a
/// quarter of that, and less would drown the curvature.
const LAST_RISE: f64 = 2.0;
/// They begin this much higher, which is about as near as plain differences come.
const FIRST_RISE: f64 = 1e3;
/// Noise this many times below a negligible change no longer disturbs differences.
pub(crate) const FAINT: f64 = 1e4;
/// The path remembers about four rounds, and so do the lengths of the axes.
const PATH_FADING: f64 = 0.75;
/// The squared length of the path, over what steps in random directions would give. Below the first
/// the centre has arrived, and above the second it travels.
const COHERENCE: [f64; 2] = [1.0, 2.5];
/// The axes are only measured, and not turned, in so many rounds.
const FIRST_ROUNDS: usize = 3;
const MOST_ROUNDS: usize = 1000;

#[derive(Clone, Debug)]
pub(crate) struct Averaging<T> {
    pub centre: Vec<T>,
    /// Its latest value.
    pub f: f64,
    /// Along each of them f rises by about `rise` on both sides.
    axes: Rows<f64>,
    rise: f64,
    pub least_rise: f64,
    /// A fading sum of the steps and of their squared lengths, and the latest step, in these axes.
    path: Vec<f64>,
    squares: f64,
    step: Vec<f64>,
    probe: Vec<T>,
    shift: Vec<f64>,
    random: SplitMix64,
}

impl<T: Real> Averaging<T> {
    pub fn new(n: usize) -> Self {
        Self {
            centre: vec![T::zero(); n],
            f: f64::INFINITY,
            axes: Rows::new(n, n),
            rise: 0.0,
            least_rise: 0.0,
            path: vec![0.0; n],
            squares: 0.0,
            step: vec![0.0; n],
            probe: vec![T::zero(); n],
            shift: vec![0.0; n],
            random: SplitMix64::new(1),
        }
    }

    /// Starts at `x` with the axes of the differences, for the variables that are free. It is to end
    /// as low as this `noise` allows, or this `negligible` change in f asks.
    pub fn begin(
        &mut self,
        x: &[T],
        steps: &Steps<T>,
        is_free: impl Fn(usize) -> bool,
        [noise, negligible]: [f64; 2],
    ) {
        self.least_rise = (LAST_RISE * noise).max(0.5 * negligible);
        self.rise = (FIRST_RISE * self.least_rise)
            .min(steps.sizes.frame.size())
            .max(self.least_rise);
        let free = || (0..x.len()).filter(|&j| is_free(j));
        for (k, j) in free().enumerate() {
            let axis = self.axes.row_mut(k);
            axis.fill(0.0);
            axis[j] = steps.sizes.sizes[j];
            if let Some((_, long)) = steps.axes.long().find(|&(own, _)| own == j) {
                free().for_each(|i| axis[i] = long[i]);
            }
            scale(self.rise / steps.sizes.steepest(), axis);
        }
        for vector in [&mut self.path, &mut self.step] {
            vector.clear();
            vector.resize(free().count(), 0.0);
        }
        copy(x, &mut self.centre);
        self.squares = 0.0;
    }

    /// Returns whether the centre has come to rest.
    pub fn run<S: Source<T>>(
        &mut self,
        source: &mut S,
        objective: &mut [Output<T>],
    ) -> Result<bool, S::Stop> {
        // So many rounds leave less error from the noise than smoothing does.
        let is_faint = FAINT * objective[0].noise() < self.least_rise;
        let rounds = if is_faint {
            0.0
        } else {
            10.0 + 5.0 * self.step.len() as f64
        };
        let (mut averaged, mut watch) = (0.0, StallWatch::new(f64::INFINITY));
        for round in 0..MOST_ROUNDS {
            let is_measured = round >= FIRST_ROUNDS;
            if is_measured {
                self.turn_axes();
            }
            self.f = value(source, objective, &mut self.centre)?;
            if averaged > rounds || !self.f.is_finite() {
                return Ok(self.f.is_finite());
            }
            let learning = if is_measured {
                (1.0 - PATH_FADING) / (1.0 + averaged)
            } else {
                1.0
            };
            for k in 0..self.step.len() {
                self.measure_axis(source, objective, k, learning)?;
            }
            // Half of Newton's step is safe where the axes are not conjugate.
            self.take_step(0.5 / (1.0 + 0.1 * averaged));
            if !is_measured {
                continue;
            }

            // Steps below the rounding of x add up for ever, and lead nowhere.
            watch.note(self.f, self.least_rise);
            let coherence = if watch.idle_steps() > 50 {
                0.0
            } else {
                dot(&self.path, &self.path) / self.squares
            };
            tracing::trace!(f = self.f, rise = self.rise, coherence, "averaging");
            if coherence > COHERENCE[1] && self.path[0].abs() > 1.0 {
                self.set_rise(1.5 * self.rise);
                averaged = 0.0;
            } else if self.rise <= self.least_rise {
                averaged += 1.0;
            } else if coherence < COHERENCE[0] || self.typical_entry() < 0.05 {
                // Near the noise, the axes need longer to keep up.
                let factor = if self.rise > 4.0 * self.least_rise {
                    0.7
                } else {
                    0.95
                };
                self.set_rise((factor * self.rise).max(self.least_rise));
            }
        }
        Ok(false)
    }

    /// Probes both sides of axis `k`. That gives its entry of Newton's step, and by the share
    /// `learning` its new length.
    fn measure_axis<S: Source<T>>(
        &mut self,
        source: &mut S,
        objective: &mut [Output<T>],
        k: usize,
        learning: f64,
    ) -> Result<(), S::Stop> {
        let mut values = [0.0; 2];
        for (side, f) in [1.0, -1.0].into_iter().zip(&mut values) {
            copy(&self.centre, &mut self.probe);
            axpy(side, self.axes.row(k), &mut self.probe);
            *f = value(source, objective, &mut self.probe)?;
        }
        let (slope, rise) = (
            0.5 * (values[0] - values[1]),
            0.5 * (values[0] + values[1]) - self.f,
        );
        let step = -slope / (2.0 * rise.max(self.rise));
        let factor = (self.rise / rise.max(self.rise / 8.0))
            .max(1.0 / 30.0)
            .powf(learning);
        self.step[k] = if step.is_finite() {
            step.clamp(-1.0, 1.0) / factor
        } else {
            0.0
        };
        self.path[k] /= factor;
        scale(factor, self.axes.row_mut(k));
        Ok(())
    }

    fn take_step(&mut self, share: f64) {
        self.shift.fill(0.0);
        for (k, entry) in self.step.iter().enumerate() {
            axpy(*entry, self.axes.row(k), &mut self.shift);
        }
        axpy(share, &self.shift, &mut self.centre);
        // Steps that are mere noise add up in square, and steps that travel add up in length.
        axpby(1.0, &self.step, PATH_FADING, &mut self.path);
        self.squares = PATH_FADING.powi(2) * self.squares + dot(&self.step, &self.step);
    }

    /// The root mean square of the entries of the recent steps.
    fn typical_entry(&self) -> f64 {
        (self.squares * (1.0 - PATH_FADING.powi(2)) / self.step.len() as f64).sqrt()
    }

    /// At kinks the rise is proportional to the distance.
    fn set_rise(&mut self, rise: f64) {
        (0..self.step.len()).for_each(|k| scale(rise / self.rise, self.axes.row_mut(k)));
        self.rise = rise;
    }

    /// Turns the first axis along the path, where it soon learns the length of a valley, and the
    /// others at random.
    fn turn_axes(&mut self) {
        let count = self.step.len();
        for k in 1..count {
            self.rotate([0, k], self.path[k].atan2(self.path[0]));
        }
        for k in 1..count {
            let other = 1 + self.random.bits() as usize % (count - 1);
            let angle = std::f64::consts::PI * self.random.symmetric();
            if other != k {
                self.rotate([k, other], angle);
            }
        }
    }

    fn rotate(&mut self, [i, k]: [usize; 2], angle: f64) {
        let (sin, cos) = angle.sin_cos();
        copy(self.axes.row(i), &mut self.shift);
        self.axes.blend(cos, i, sin, k);
        axpby(-sin, &self.shift, cos, self.axes.row_mut(k));
        (self.path[i], self.path[k]) = (
            cos * self.path[i] + sin * self.path[k],
            cos * self.path[k] - sin * self.path[i],
        );
    }
}

fn value<T: Real, S: Source<T>>(
    source: &mut S,
    objective: &mut [Output<T>],
    x: &mut [T],
) -> Result<f64, S::Stop> {
    source.probe(x, objective)?;
    Ok(objective[0].seen)
}
