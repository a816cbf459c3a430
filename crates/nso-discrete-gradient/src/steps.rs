//! How long the step of a difference should be.
//!
//! Coordinate j moves by h·sⱼ, where sⱼ is its size. In those units let G be the typical slope,
//! σ the noise in f, and r the distance between the points that the method asks about. Noise
//! puts a relative error of σ/(Gh) into a quotient, and curvature or kinks one of about h/r.
//! So h = √(σr/G), which is the usual √eps for a clean function and long moves.

use nso_driver::Real;
use nso_kernels::copy;

use crate::noise::Reading;

/// The longest relative step.
const LONGEST: f64 = 0.1;
/// The shortest step changes a typical value by this many times the noise.
const LEAST_SIGNAL: f64 = 20.0;
/// The error of one rounding, in machine precisions.
const LEAST_ROUNDING: f64 = 0.25;
/// No coordinate is taken to be smaller than this.
const SMALLEST_SIZE: f64 = 1e-9;
/// The noise is measured again once |f| has fallen by this factor, since a value printed with so
/// many digits gets more exact as it falls.
const STALE_FALL: f64 = 30.0;

/// The noise in f.
#[derive(Clone, Copy, Debug)]
enum Noise {
    Unknown,
    /// Only rounding: this fraction of the size of f and its terms.
    Rounding(f64),
    /// More than rounding: `level`, measured where the value was `f`.
    Gross {
        level: f64,
        f: f64,
    },
}

/// What a run has shown about the scales of x and f.
#[derive(Clone, Debug)]
pub(crate) struct Steps<T> {
    /// For each coordinate, the size to assume where it is near zero.
    least_sizes: Vec<T>,
    previous: Vec<T>,
    first_value: Option<f64>,
    /// The largest |f| among the first value and those below it.
    span: f64,
    noise: Noise,
    /// G; zero while unknown.
    slope: f64,
    /// A lower bound on G at the latest point, from a chord.
    least_slope: f64,
    /// r.
    stride: f64,
    shortest_stride: f64,
}

impl<T: Real> Steps<T> {
    pub fn new(n: usize) -> Self {
        Self {
            least_sizes: vec![T::one(); n],
            previous: vec![T::zero(); n],
            first_value: None,
            span: 0.0,
            noise: Noise::Unknown,
            slope: 0.0,
            least_slope: 0.0,
            stride: 1.0,
            shortest_stride: 0.0,
        }
    }

    /// sⱼ for each coordinate of `x`.
    pub fn sizes<'a>(&'a self, x: &'a [T]) -> impl Iterator<Item = f64> + 'a {
        (x.iter().zip(&self.least_sizes)).map(|(x, least)| x.abs().max(*least).wide())
    }

    /// The root mean square of `entries`, each relative to the size of its coordinate.
    pub fn relative_length(&self, x: &[T], entries: impl Iterator<Item = f64>) -> f64 {
        root_mean_square(entries.zip(self.sizes(x)).map(|(entry, size)| entry / size))
    }

    /// σ at a point whose value is `f`.
    pub fn noise(&self, f: f64) -> f64 {
        match self.noise {
            Noise::Unknown => T::EPS * f.abs(),
            Noise::Rounding(fraction) => fraction * self.magnitude(f, self.slope),
            Noise::Gross { level, .. } => {
                level.max(LEAST_ROUNDING * T::EPS * self.magnitude(f, self.slope))
            }
        }
    }

    /// r.
    pub fn stride(&self) -> f64 {
        self.stride.max(self.shortest_stride)
    }

    /// h at a point whose value is `f`.
    pub fn step(&self, f: f64) -> f64 {
        self.step_for(f, self.stride())
    }

    /// The h that the shortest moves would get.
    pub fn shortest_step(&self, f: f64) -> f64 {
        self.step_for(f, self.shortest_stride)
    }

    fn step_for(&self, f: f64, stride: f64) -> f64 {
        let blur = match self.slope > 0.0 {
            true => self.noise(f) / self.slope,
            false => T::EPS,
        };
        let balanced = (blur * stride).sqrt().max(LEAST_SIGNAL * blur);
        balanced.max(8.0 * T::EPS).min(LONGEST)
    }

    /// Notes the next point that the method asks about.
    pub fn move_to(&mut self, x: &[T], f: f64, tolerance: f64) {
        if self.first_value.is_some() {
            let moves = (x.iter().zip(&self.previous)).map(|(x, old)| (*x - *old).wide());
            let length = self.relative_length(x, moves);
            self.stride = length.max(0.5 * self.stride).min(1.0);
        }
        if f <= *self.first_value.get_or_insert(f) && f.abs() > self.span {
            // The start value may have been near zero by chance, and the sizes too small with it.
            let factor = T::of(f.abs() / self.span);
            (self.least_sizes.iter_mut()).for_each(|size| *size = (*size * factor).min(T::one()));
            self.span = f.abs();
        }
        // Below this, a shorter step would gain no accuracy that was asked for.
        self.shortest_stride = (100.0 * tolerance).min(1e-2);
        self.least_slope = 0.0;
        copy(x, &mut self.previous);
    }

    /// Notes that f changes by `change` along a `chord` to `x`. The quotients at x may all be
    /// zero although f is steep, if the one coordinate that matters is not probed.
    pub fn learn_chord(&mut self, x: &[T], chord: &[T], change: f64) {
        let length = self.relative_length(x, chord.iter().map(|entry| entry.wide()));
        if length > 0.0 {
            self.least_slope = change.abs() / (length * x.len() as f64);
        }
    }

    pub fn needs_reading(&self, f: f64) -> bool {
        match self.noise {
            Noise::Unknown => true,
            Noise::Rounding(_) => false,
            Noise::Gross { level, f: then } => STALE_FALL * f.abs().max(level) < then.abs(),
        }
    }

    /// Takes in a reading along a line with entries uniform in ±sⱼ, from a point with value `f`.
    pub fn learn_noise(&mut self, reading: Reading, f: f64) {
        let root_n = (self.previous.len() as f64).sqrt();
        if self.slope == 0.0 {
            self.slope = 3_f64.sqrt() * reading.slope / root_n;
        }
        let magnitude = self.magnitude(f, self.slope);
        self.noise = if reading.noise <= (16.0 + root_n) * T::EPS * magnitude {
            Noise::Rounding((reading.noise / magnitude).max(LEAST_ROUNDING * T::EPS))
        } else {
            let level = reading.noise;
            Noise::Gross { level, f }
        };
        tracing::debug!(noise = self.noise(f), f, "measured the noise");
    }

    /// Takes in the quotients `g` from a relative `step`. Returns whether they show that step to
    /// have been far too long or too short.
    pub fn learn_slopes(&mut self, x: &[T], f: f64, g: &[T], step: f64) -> bool {
        let noise = self.noise(f);
        let scaled = |(g, size): (&T, f64)| g.wide().abs() * size;
        let steepest = g.iter().zip(self.sizes(x)).map(scaled).fold(0.0, f64::max);
        let is_drowned = steepest * step <= 5.0 * noise;
        if !is_drowned && self.learn_sizes(x, f, g) > 100.0 {
            // Rounding was judged by the old sizes.
            (self.noise, self.slope) = (Noise::Unknown, 0.0);
            return true;
        }

        let seen = root_mean_square(g.iter().zip(self.sizes(x)).map(scaled)).max(noise / step);
        let seen = seen.max(self.least_slope);
        // One far trial point must not make the next steps too short.
        self.slope = match self.slope > 0.0 {
            true => seen.min(4.0 * self.slope),
            false => seen,
        };
        is_drowned && self.step(f) > 4.0 * step
    }

    /// A coordinate is no larger than the move that would change f by all of its size. Returns
    /// the largest factor by which a size shrank.
    fn learn_sizes(&mut self, x: &[T], f: f64, g: &[T]) -> f64 {
        let span = f.abs().max(self.span);
        let mut shrinkage = 1.0_f64;
        for ((least, x), g) in self.least_sizes.iter_mut().zip(x).zip(g) {
            if span > 0.0 && (*g * *least).wide().abs() > 10.0 * span {
                let size = T::of((10.0 * span / g.wide().abs()).max(SMALLEST_SIZE));
                shrinkage = shrinkage.max((x.abs().max(*least) / x.abs().max(size)).wide());
                *least = size;
            }
        }
        shrinkage
    }

    /// The size of f and of the terms that may have cancelled in it.
    fn magnitude(&self, f: f64, slope: f64) -> f64 {
        f.abs() + (self.previous.len() as f64).sqrt() * slope
    }
}

fn root_mean_square(entries: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = entries.fold((0.0, 0.0), |(sum, count), v| (sum + v * v, count + 1.0));
    f64::sqrt(sum / count)
}
