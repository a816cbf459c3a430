//! The size of each variable, of which the step of a difference is a share.

use nso_driver::{Frame, Real};
use nso_kernels::Row;

use crate::output::Output;

/// A variable is no larger than the move that changes an output by this many times its own size.
const STEEPEST: f64 = 10.0;
/// A variable that fails on both sides is tried this much smaller.
const SEARCH: f64 = 1e4;
/// It shrinks by no more than this.
const WIDEST_SEARCH: f64 = 1e12;
/// A change of this many times the noise shows a slope.
const SIGNAL: f64 = 10.0;

#[derive(Clone, Debug)]
pub(crate) struct Sizes {
    /// What the objective's slopes have shown.
    pub frame: Frame,
    pub sizes: Vec<f64>,
    /// The typical share of its size by which f changes over them, at its steepest; 0 while unknown.
    pub effect: f64,
    /// The size to assume near zero, as far as the rows have shown it.
    near_zero: Vec<f64>,
    /// The most that a size may be, from probes that failed.
    limits: Vec<f64>,
    /// How many times less than the steepest variable another may change f.
    spread: f64,
}

impl Sizes {
    pub fn new(n: usize) -> Self {
        Self {
            frame: Frame::new(n),
            sizes: vec![1.0; n],
            effect: 0.0,
            near_zero: vec![f64::INFINITY; n],
            limits: vec![f64::INFINITY; n],

            spread: f64::INFINITY,
        }
    }

    /// Takes the sizes at `x`, and returns the largest factor by which one has changed.
    pub fn move_to<T: Real>(&mut self, x: &[T]) -> f64 {
        let Self {
            frame, near_zero, ..
        } = self;
        let known = |j: usize| {
            let (x, near_zero) = (x[j].wide(), near_zero[j]);
            let (guess, length) = (
                frame.guess(j, x).min(near_zero.max(x.abs())),
                frame.length(j, x),
            );
            (
                guess.min(STEEPEST * length.unwrap_or(f64::INFINITY)),
                length,
            )
        };
        let effects = (0..x.len())
            .map(known)
            .filter_map(|(size, length)| Some(size / length?));
        let least_effect = effects.fold(0.0, f64::max) / self.spread;
        let (mut change, mut squares, mut seen) = (1.0_f64, 0.0, 0.0);
        for (j, size) in self.sizes.iter_mut().enumerate() {
            let (assumed, length) = known(j);
            let new = length.map_or(assumed, |length| {
                assumed.max((least_effect * length).min(near_zero[j]))
            });
            let old = std::mem::replace(size, new.min(self.limits[j]));
            change = change.max(old / *size).max(*size / old);
            if length.is_some() {
                (squares, seen) = (
                    squares + (*size * frame.slope(j) / frame.size()).powi(2),
                    seen + 1.0,
                );
            }
        }
        self.effect = (squares / f64::max(seen, 1.0)).sqrt();
        change
    }

    /// The change in f over a typical one of them, at its steepest; 0 while unknown.
    pub fn steepest(&self) -> f64 {
        self.effect * self.frame.size()
    }

    /// Takes in the objective's quotients from a relative `step`. `room` is scratch.
    pub fn learn<T: Real>(
        &mut self,
        x: &[T],
        objective: &mut Output<T>,
        step: f64,
        room: &mut [T],
    ) {
        let least = SIGNAL * objective.noise() / step;
        for ((shown, &g), size) in room.iter_mut().zip(&objective.gradient).zip(&self.sizes) {
            *shown = if g.wide().abs() * size > least {
                g
            } else {
                T::zero()
            };
        }
        self.frame.observe(x, objective.base, room);
        // Mere rounding would pass for the slope of a far shorter variable.
        for (j, g) in objective.gradient.iter_mut().enumerate() {
            if objective.scale.gross_noise() == 0.0
                && self.frame.length(j, 0.0).is_none()
                && room[j] == T::zero()
            {
                *g = T::zero();
            }
        }
    }

    /// Lets the variables differ in their effects by what costs quotients with this relative
    /// `error` half of their digits.
    pub fn allow_spread(&mut self, error: f64) {
        self.spread = (0.1 / error.sqrt()).max(3.0);
    }

    /// Takes in the quotients of the `rows`. A variable is no larger than the move that would change
    /// every row that depends on it by all of its size.
    pub fn learn_rows<T: Real>(&mut self, x: &[T], rows: &mut [Output<T>]) {
        for row in rows.iter_mut().filter(|row| row.is_probed()) {
            // A row is near zero at its limit, so its terms give its size.
            let terms = Row::dense(&row.gradient).magnitude(x);
            row.scale.span = row.scale.span.max(row.base.abs() + terms);
        }
        for (j, near_zero) in self.near_zero.iter_mut().enumerate() {
            let dependents = rows.iter().filter(|row| row.gradient[j] != T::zero());
            let reaches =
                dependents.map(|row| STEEPEST * row.scale.span / row.gradient[j].wide().abs());
            if let Some(reach) = reaches.reduce(f64::max).filter(|&reach| reach > 0.0) {
                *near_zero = reach;
            }
        }
    }

    /// Shrinks a variable whose probes have failed on both sides, unless it is at its rounding.
    pub fn shrink<T: Real>(&mut self, j: usize, x: T) {
        let least =
            (T::EPS * SEARCH * x.wide().abs()).max(self.frame.guess(j, 0.0) / WIDEST_SEARCH);
        self.limits[j] = (self.sizes[j] / SEARCH).max(least);
    }

    /// Loosens those limits at a new point, where the probes may succeed.
    pub fn relax(&mut self) {
        self.limits.iter_mut().for_each(|limit| *limit *= STEEPEST);
    }
}
