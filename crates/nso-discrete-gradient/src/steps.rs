//! How long the step of a difference should be.
//!
//! Coordinate j moves by h·sⱼ, where sⱼ is its size. In those units let G be an output's typical
//! slope, σ its noise, and r the distance between the points that the method asks about. Noise
//! puts a relative error of σ/(Gh) into a quotient, and curvature or kinks one of about h/r.
//! So h = √(σr/G), which is the usual √eps for a clean function and long moves.

use nso_driver::Real;
use nso_kernels::{Row, copy, lane_sum};

use crate::axes::Axes;
use crate::output::{Output, Turn, probed};
use crate::sizes::Sizes;

/// The longest relative step.
const LONGEST: f64 = 0.1;
/// The shortest step changes a typical value by this many times the noise.
const LEAST_SIGNAL: f64 = 20.0;
/// A step within this factor of an output's own h costs it at most one digit.
const MISFIT: f64 = 10.0;
/// The shortest step under constraints. Two roundings of 2.5e-16 then cost a quotient 1e-7.
const EXACTING_STEP: f64 = 5e-9;
/// That floor is at most this part of r, which leaves room for a sidestep of 200 steps.
const EXACTING_SHARE: f64 = 5e-4;
/// After a move, the nearest kink lies about this share of its change in f away.
const KINK_DISTANCE: f64 = 0.3;

/// What the user of the estimates needs of them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    /// The relative accuracy wanted in f.
    pub tolerance: f64,
    /// Whether each estimate must be right by itself. Under constraints a wrong cut moves the
    /// edge of the feasible set, and no value ever contradicts a cut that is too tight.
    pub is_exacting: bool,
    /// Whether the function has no kinks, so that short moves call for no shorter steps.
    pub is_smooth: bool,
}

impl Demand {
    pub fn of_smooth_function(tolerance: f64) -> Self {
        Self {
            tolerance,
            is_exacting: true,
            is_smooth: true,
        }
    }
}

/// What a run has shown about the scales of x.
#[derive(Clone, Debug)]
pub(crate) struct Steps<T> {
    pub sizes: Sizes,
    pub axes: Axes,
    previous: Vec<T>,
    previous_value: f64,
    /// `None` before the first point.
    demand: Option<Demand>,
    /// r.
    stride: f64,
}

impl<T: Real> Steps<T> {
    pub fn new(n: usize) -> Self {
        Self {
            sizes: Sizes::new(n),
            axes: Axes::new(n),
            previous: vec![T::zero(); n],
            previous_value: 0.0,
            demand: None,
            stride: 1.0,
        }
    }

    /// sⱼ for each coordinate of the latest point.
    pub fn sizes(&self) -> impl Iterator<Item = f64> + '_ {
        self.sizes.sizes.iter().copied()
    }

    /// The size of each entry of `gradient`, with the coordinates in units of their sizes.
    pub fn slopes<'a>(&'a self, gradient: &'a [T]) -> impl Iterator<Item = f64> + 'a {
        (gradient.iter().zip(self.sizes())).map(|(g, size)| g.wide().abs() * size)
    }

    /// The root mean square of `entries`, each relative to the size of its coordinate.
    pub fn relative_length(&self, entries: impl Iterator<Item = f64>) -> f64 {
        root_mean_square(entries.zip(self.sizes()).map(|(entry, size)| entry / size))
    }

    /// The error that noise puts into an output's slopes.
    pub fn error(&self, output: &Output<T>) -> f64 {
        output.noise() / self.own_step(output, output.base)
    }

    /// Gives the probed outputs the size of their terms at `x`. The objective's slopes may cancel
    /// where its terms do not, so its steepest ones count.
    fn measure_terms(&self, x: &[T], outputs: &mut [Output<T>]) {
        for output in probed(outputs) {
            output.scale.terms = match output.limits {
                Some(_) => Row::dense(&output.gradient).magnitude(x),
                None => self.sizes.frame.terms(x),
            };
        }
    }

    pub fn is_exacting(&self) -> bool {
        self.demand.is_some_and(|demand| demand.is_exacting)
    }

    /// r.
    pub fn stride(&self) -> f64 {
        self.stride.max(self.shortest_stride())
    }

    /// Below this, a shorter step would gain no accuracy that was asked for. Exacting estimates stop
    /// sooner, since each must keep its digits.
    pub fn shortest_stride(&self) -> f64 {
        let tolerances = if self.is_exacting() { 100.0 } else { 3.0 };
        (self.demand).map_or(0.0, |demand| match demand.is_smooth {
            true => 1.0,
            false => (tolerances * demand.tolerance).min(1e-2),
        })
    }

    /// h for an output with this σ/G, and moves of this length.
    pub fn step_for(&self, blur: f64, stride: f64) -> f64 {
        let balanced = (blur * stride).sqrt().max(LEAST_SIGNAL * blur);
        let floor = match self.is_exacting() {
            true => EXACTING_STEP.min(EXACTING_SHARE * stride),
            false => 0.0,
        };
        balanced.max(floor).max(8.0 * T::EPS).min(LONGEST)
    }

    /// h for this output alone, where its value is `f`.
    pub fn own_step(&self, output: &Output<T>, f: f64) -> f64 {
        let step = self.step_for(output.scale.blur(f), self.stride());
        // A flat piece calls for long steps, but the steep ones are as near as ever.
        let steepest = self.sizes.steepest();
        match output.limits.is_none() && steepest > 0.0 {
            true => {
                step.min(self.step_for(output.scale.noise(f) / steepest, self.sizes.effect.recip()))
            }
            false => step,
        }
    }

    /// One h for the probed outputs, where they have this `value`. Those that need a far longer
    /// step than the others are deferred.
    pub fn shared_step(&self, outputs: &mut [Output<T>], value: fn(&Output<T>) -> f64) -> f64 {
        let steps = probed(outputs).map(|output| self.own_step(output, value(output)));
        let shortest = steps.fold(LONGEST, f64::min);
        let mut longest = shortest;
        for output in probed(outputs) {
            match self.own_step(output, value(output)) {
                step if step > MISFIT * MISFIT * shortest => output.turn = Turn::Deferred,
                step => longest = longest.max(step),
            }
        }
        shortest * (longest / shortest).sqrt()
    }

    /// Notes the next point that the method asks about.
    pub fn move_to(&mut self, x: &[T], outputs: &mut [Output<T>], demand: Demand) {
        let objective = &mut outputs[0];
        let height = (objective.value - objective.scale.lowest).abs();
        // Under constraints the lowest values may lie far outside them.
        if objective.is_probed()
            && (objective.value <= objective.scale.lowest || demand.is_exacting)
        {
            objective.scale.lowest = objective.scale.lowest.min(objective.value);
            self.sizes.frame.move_to(objective.value);
        }
        self.sizes.relax();
        self.sizes.move_to(x);
        if self.demand.replace(demand).is_some() {
            let moves = (x.iter().zip(&self.previous)).map(|(x, old)| (*x - *old).wide());
            let mut length = self.relative_length(moves);
            if objective.is_probed() && objective.scale.slope > 0.0 && !demand.is_smooth {
                // Along a valley a move is long, but the kinks lie as near as it changes f little.
                let predicted = lane_sum(&objective.gradient, x, &self.previous, |g, x, old| {
                    g * (x - old)
                });
                let change = predicted
                    .abs()
                    .max((objective.value - self.previous_value).abs());
                let error = self.error(objective);
                (self.axes).note_move([&self.previous, x], &self.sizes.sizes, change, error);
                if !demand.is_exacting {
                    length = length.min(KINK_DISTANCE * change / objective.scale.slope);
                }
            }
            self.stride = length.max(0.5 * self.stride).min(1.0);
            if objective.is_probed() && !demand.is_exacting && height > 0.0 {
                // After a far trial point, the method may be back among close kinks at once.
                self.stride = self.stride.min(height / objective.scale.slope);
            }
        }
        copy(x, &mut self.previous);
        self.previous_value = objective.value;
        for output in probed(outputs) {
            output.scale.least_slope = 0.0;
        }
        self.measure_terms(x, outputs);
    }

    /// Notes that an output changes by `change` along a `chord`. The quotients at its end may all
    /// be zero although it is steep, if the one coordinate that matters is not probed.
    pub fn learn_chord(&self, chord: &[T], change: f64, output: &mut Output<T>) {
        let length = self.relative_length(chord.iter().map(|entry| entry.wide()));
        if length > 0.0 {
            output.scale.least_slope = change.abs() / (length * chord.len() as f64);
        }
    }

    /// Takes in the quotients from a relative `step`. Returns whether they show that step to have
    /// been far too long or too short.
    pub fn learn(&mut self, x: &[T], outputs: &mut [Output<T>], step: f64, room: &mut [T]) -> bool {
        for output in probed(outputs) {
            let steepest = self.slopes(&output.gradient).fold(0.0, f64::max);
            output.is_drowned = steepest * step <= 5.0 * output.noise();
        }
        let objective = &mut outputs[0];
        if objective.is_probed() {
            self.sizes.learn(x, objective, step, room);
            self.sizes
                .allow_spread(objective.scale.blur(objective.base).sqrt());
        }
        self.sizes.learn_rows(x, &mut outputs[1..]);
        self.measure_terms(x, outputs);
        if self.sizes.move_to(x) > MISFIT * MISFIT {
            // Rounding was judged by the old sizes.
            outputs.iter_mut().for_each(|output| output.scale.doubt());
            return true;
        }
        let misfits = probed(outputs).map(|output| self.learn_slope(output, step));
        misfits.fold(false, |any, misfit| any | misfit)
    }

    /// Updates G, and returns whether the `step` was unfit.
    fn learn_slope(&self, output: &mut Output<T>, step: f64) -> bool {
        if output.is_drowned && (output.slack() > 0.0 || output.is_far_above()) {
            // A hinge that holds, or a plateau beyond a wall, has no slope worth a search.
            output.gradient.fill(T::zero());
            return false;
        }
        let seen = root_mean_square(self.slopes(&output.gradient)).max(output.noise() / step);
        let scale = &mut output.scale;
        let seen = seen.max(scale.least_slope);
        // One far trial point must not make the next steps too short. Exacting steps have a floor.
        scale.slope = match scale.slope > 0.0 && !self.is_exacting() {
            true => seen.min(4.0 * scale.slope),
            false => seen,
        };
        let fit = self.own_step(output, output.base);
        let is_misfit = fit > 2.0 * MISFIT * step || step > 2.0 * MISFIT * fit;
        (output.is_drowned && fit > 4.0 * step) || (self.is_exacting() && is_misfit)
    }
}

fn root_mean_square(entries: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = entries.fold((0.0, 0.0), |(sum, count), v| (sum + v * v, count + 1.0));
    f64::sqrt(sum / count)
}
