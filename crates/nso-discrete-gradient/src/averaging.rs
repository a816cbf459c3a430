//! The last stretch under noise, where no difference can tell the pieces apart.
//!
//! A difference must change f by many times the noise, so near a minimum it spans every kink. Its
//! mean is then the slope of a smoothed f. This minimizes that by Newton's steps along axes that turn
//! at random, with slope and curvature from a pair of probes on each (compare Glasmachers and Krause,
//! *The Hessian estimation evolution strategy*). The probes rise ever less above the centre, and at
//! last the steps are averaged, as Kiefer and Wolfowitz do.

use nso_driver::{Flow, Frame, Point, Real, Sampler, StallWatch, marks_failure};
use nso_kernels::{Rows, SplitMix64, axpby, axpy, copy, dot, linear, scale};

use crate::retraction::Retraction;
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
/// Along a ridge of n pieces a round gains about 1/n of the rise. So beyond this many variables the rise falls
/// more slowly in proportion, lest the centre be left behind.
const QUICK_SIZE: f64 = 3.0;

#[derive(Clone, Debug)]
pub(crate) struct Averaging<T> {
    pub centre: Vec<T>,
    /// Its latest value.
    pub f: f64,
    /// Along each of them f rises by about `rise` on both sides.
    axes: Rows<f64>,
    rise: f64,
    pub least_rise: f64,
    most_rise: f64,
    /// A fading sum of the steps and of their squared lengths, and the latest step, in these axes.
    path: Vec<f64>,
    squares: f64,
    step: Vec<f64>,
    probe: Vec<T>,
    shift: Vec<f64>,
    /// The last move of the centre.
    taken: Vec<f64>,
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
            most_rise: 0.0,
            path: vec![0.0; n],
            squares: 0.0,
            step: vec![0.0; n],
            probe: vec![T::zero(); n],
            shift: vec![0.0; n],
            taken: vec![0.0; n],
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
        self.most_rise = steps.sizes.frame.size().max(self.least_rise);
        self.rise = (FIRST_RISE * self.least_rise).min(self.most_rise);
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
    pub fn run(&mut self, function: &mut Extended<T>, noise: f64) -> Flow<bool> {
        // So many rounds leave less error from the noise than smoothing does.
        let is_faint = FAINT * noise < self.least_rise;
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
            self.f = function.value(&self.centre)?;
            // The last step may have crossed a wall.
            for share in [0.5, 0.25, 0.25] {
                if round > 0 && !self.f.is_finite() {
                    axpy(-share, &self.taken, &mut self.centre);
                    self.f = function.value(&self.centre)?;
                }
            }
            if averaged > rounds || !self.f.is_finite() {
                return Ok(self.f.is_finite());
            }
            let learning = if is_measured {
                (1.0 - PATH_FADING) / (1.0 + averaged)
            } else {
                1.0
            };
            for k in 0..self.step.len() {
                self.measure_axis(function, k, learning)?;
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
                self.set_rise((1.5 * self.rise).min(self.most_rise));
                averaged = 0.0;
            } else if self.rise <= self.least_rise {
                averaged += 1.0;
            } else if coherence < COHERENCE[0] || self.typical_entry() < 0.05 {
                // Near the noise, the axes need longer to keep up.
                let factor = if self.rise > 4.0 * self.least_rise {
                    0.7_f64.powf((QUICK_SIZE / self.step.len() as f64).min(1.0))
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
    fn measure_axis(&mut self, function: &mut Extended<T>, k: usize, learning: f64) -> Flow<()> {
        let mut values = [0.0; 2];
        for (side, f) in [1.0, -1.0].into_iter().zip(&mut values) {
            copy(&self.centre, &mut self.probe);
            axpy(side, self.axes.row(k), &mut self.probe);
            *f = function.value(&self.probe)?;
        }
        // A wall on one side counts as a steep rise, so that the centre slides along it.
        if values[0].is_finite() != values[1].is_finite() {
            let wall = self.f + 4.0 * self.rise + (values[0].min(values[1]) - self.f).abs();
            values = values.map(|f| f.min(wall));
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
        linear(share, &self.shift, 0.0, &self.shift, &mut self.taken);
        axpy(1.0, &self.taken, &mut self.centre);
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

/// f as a function on all of space. Outside the feasible set it is the value at a feasible point near by, plus
/// a price for the way there.
pub(crate) struct Extended<'a, T> {
    pub sampler: &'a mut dyn Sampler<T>,
    /// With the price for one length.
    pub retraction: Option<(Retraction<T>, f64)>,
    pub point: &'a mut Point<T>,
    /// No point is evaluated whose terms in this frame are larger. Far along a level valley, rounding alone
    /// would make it the best one.
    pub horizon: (&'a Frame, f64),
}

impl<T: Real> Extended<'_, T> {
    /// Leaves the feasible point in `point`.
    pub fn value(&mut self, x: &[T]) -> Flow<f64> {
        if self.horizon.0.terms(x) > self.horizon.1 {
            return Ok(f64::INFINITY);
        }
        copy(x, self.point.x_mut());
        let penalty = match &mut self.retraction {
            None => 0.0,
            Some((retraction, price)) => {
                let distance =
                    retraction.apply(&mut self.sampler.evaluator(), self.point.x_mut())?;
                distance.map_or(f64::INFINITY, |distance| *price * distance)
            }
        };
        let lowest = self.sampler.evaluator().best().1;
        let is_finite = penalty.is_finite()
            && self.sampler.value(self.point)?
            && !marks_failure(self.point.f(), lowest);
        Ok(if is_finite {
            self.point.f() + penalty
        } else {
            f64::INFINITY
        })
    }
}
