//! How long the step of a difference should be.
//!
//! Coordinate j moves by h·sⱼ, where sⱼ is its size. In those units let G be an output's typical
//! slope, σ its noise, and r the distance between the points that the method asks about. Noise
//! puts a relative error of σ/(Gh) into a quotient, and curvature or kinks one of about h/r.
//! So h = √(σr/G), which is the usual √eps for a clean function and long moves.

use nso_driver::Real;
use nso_kernels::{Row, copy};

use crate::output::{Output, Turn, probed};

/// The longest relative step.
const LONGEST: f64 = 0.1;
/// The shortest step changes a typical value by this many times the noise.
const LEAST_SIGNAL: f64 = 20.0;
/// No coordinate is taken to be smaller than this.
const SMALLEST_SIZE: f64 = 1e-9;
/// A step within this factor of an output's own h costs it at most one digit.
const MISFIT: f64 = 10.0;
/// The shortest step under constraints. Two roundings of 2.5e-16 then cost a quotient 1e-7.
const EXACTING_STEP: f64 = 5e-9;
/// That floor is at most this part of r, which leaves room for a sidestep of 200 steps.
const EXACTING_SHARE: f64 = 5e-4;

/// What the user of the estimates needs of them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    /// The relative accuracy wanted in f.
    pub tolerance: f64,
    /// Whether each estimate must be right by itself. Under constraints a wrong cut moves the
    /// edge of the feasible set, and no value ever contradicts a cut that is too tight.
    pub is_exacting: bool,
}

/// What a run has shown about the scales of x.
#[derive(Clone, Debug)]
pub(crate) struct Steps<T> {
    /// For each coordinate, the size to assume where it is near zero.
    least_sizes: Vec<T>,
    previous: Vec<T>,
    /// `None` before the first point.
    demand: Option<Demand>,
    /// r.
    stride: f64,
}

impl<T: Real> Steps<T> {
    pub fn new(n: usize) -> Self {
        Self {
            least_sizes: vec![T::one(); n],
            previous: vec![T::zero(); n],
            demand: None,
            stride: 1.0,
        }
    }

    /// sⱼ for each coordinate of `x`.
    pub fn sizes<'a>(&'a self, x: &'a [T]) -> impl Iterator<Item = f64> + 'a {
        (x.iter().zip(&self.least_sizes)).map(|(x, least)| x.abs().max(*least).wide())
    }

    /// The size of each entry of `gradient`, with the coordinates in units of their sizes.
    pub fn slopes<'a>(&'a self, x: &'a [T], gradient: &'a [T]) -> impl Iterator<Item = f64> + 'a {
        (gradient.iter().zip(self.sizes(x))).map(|(g, size)| g.wide().abs() * size)
    }

    /// The root mean square of `entries`, each relative to the size of its coordinate.
    pub fn relative_length(&self, x: &[T], entries: impl Iterator<Item = f64>) -> f64 {
        root_mean_square(entries.zip(self.sizes(x)).map(|(entry, size)| entry / size))
    }

    pub fn is_exacting(&self) -> bool {
        self.demand.is_some_and(|demand| demand.is_exacting)
    }

    /// r.
    pub fn stride(&self) -> f64 {
        self.stride.max(self.shortest_stride())
    }

    /// Below this, a shorter step would gain no accuracy that was asked for.
    pub fn shortest_stride(&self) -> f64 {
        (self.demand).map_or(0.0, |demand| (100.0 * demand.tolerance).min(1e-2))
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
        self.step_for(output.scale.blur(f), self.stride())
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
        if self.demand.replace(demand).is_some() {
            let moves = (x.iter().zip(&self.previous)).map(|(x, old)| (*x - *old).wide());
            let length = self.relative_length(x, moves);
            self.stride = length.max(0.5 * self.stride).min(1.0);
        }
        copy(x, &mut self.previous);
        for output in probed(outputs) {
            let f = output.value;
            output.scale.least_slope = 0.0;
            if output.limits.is_none() && f <= *output.scale.first_value.get_or_insert(f) {
                self.widen_span(output, f.abs());
            }
        }
    }

    /// The first values may have been near zero by chance, and the sizes too small with them.
    fn widen_span(&mut self, output: &mut Output<T>, span: f64) {
        if span > output.scale.span {
            let factor = T::of(span / output.scale.span);
            (self.least_sizes.iter_mut()).for_each(|size| *size = (*size * factor).min(T::one()));
            output.scale.span = span;
        }
    }

    /// Notes that an output changes by `change` along a `chord` to `x`. The quotients at x may all
    /// be zero although it is steep, if the one coordinate that matters is not probed.
    pub fn learn_chord(&self, x: &[T], chord: &[T], change: f64, output: &mut Output<T>) {
        let length = self.relative_length(x, chord.iter().map(|entry| entry.wide()));
        if length > 0.0 {
            output.scale.least_slope = change.abs() / (length * x.len() as f64);
        }
    }

    /// Takes in the quotients from a relative `step`. Returns whether they show that step to have
    /// been far too long or too short.
    pub fn learn(&mut self, x: &[T], outputs: &mut [Output<T>], step: f64) -> bool {
        for output in probed(outputs) {
            let steepest = self.slopes(x, &output.gradient).fold(0.0, f64::max);
            output.is_drowned = steepest * step <= 5.0 * output.noise();
        }
        let has_signal = probed(outputs).any(|output| !output.is_drowned);
        if has_signal && self.learn_sizes(x, outputs) > 100.0 {
            // Rounding was judged by the old sizes.
            outputs.iter_mut().for_each(|output| output.scale.forget());
            return true;
        }
        let misfits = probed(outputs).map(|output| self.learn_slope(x, output, step));
        misfits.fold(false, |any, misfit| any | misfit)
    }

    /// Updates G, and returns whether the `step` was unfit.
    fn learn_slope(&self, x: &[T], output: &mut Output<T>, step: f64) -> bool {
        if output.is_drowned && output.slack() > 0.0 {
            // A row that holds and is flat, such as a hinge, has no slope worth a search.
            output.gradient.fill(T::zero());
            return false;
        }
        let seen = root_mean_square(self.slopes(x, &output.gradient)).max(output.noise() / step);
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

    /// A coordinate is no larger than the move that would change every output that depends on it
    /// by all of its size. Returns the largest factor by which a size shrank.
    fn learn_sizes(&mut self, x: &[T], outputs: &mut [Output<T>]) -> f64 {
        for row in probed(outputs).filter(|output| output.limits.is_some()) {
            // A row is near zero at its limit, so its terms give its size.
            let terms = Row::dense(&row.gradient).magnitude(x);
            self.widen_span(row, row.base.abs() + terms);
        }
        let mut shrinkage = 1.0_f64;
        for (j, (least, x)) in self.least_sizes.iter_mut().zip(x).enumerate() {
            let dependents = outputs.iter().filter(|o| o.gradient[j] != T::zero());
            let reaches = dependents.map(|output| {
                let (span, g) = (output.base.abs().max(output.scale.span), output.gradient[j]);
                match span > 0.0 && (g * *least).wide().abs() > 10.0 * span {
                    true => 10.0 * span / g.wide().abs(),
                    false => f64::INFINITY,
                }
            });
            if let Some(reach) = reaches.reduce(f64::max).filter(|reach| reach.is_finite()) {
                let size = T::of(reach.max(SMALLEST_SIZE));
                shrinkage = shrinkage.max((x.abs().max(*least) / x.abs().max(size)).wide());
                *least = size;
            }
        }
        shrinkage
    }
}

fn root_mean_square(entries: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = entries.fold((0.0, 0.0), |(sum, count), v| (sum + v * v, count + 1.0));
    f64::sqrt(sum / count)
}
