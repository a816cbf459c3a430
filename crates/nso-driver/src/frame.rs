//! The length that goes with each variable.
//!
//! A function cannot tell how its variables are measured, but its slopes can. If the steepest slope
//! along xⱼ is Gⱼ, then f changes by all of its size over |f|/Gⱼ, in any unit and from any origin.

use nso_kernels::{
    Largest, Real, block_sums, block_update, distance, lane_sum, norm, pass, read_pass,
};

/// How far the units may be off.
#[derive(Clone, Copy, Debug)]
struct Leeway {
    /// Lengths within this factor of the typical one count as alike.
    alike: f64,
    /// The units are chosen anew once they would change against each other by this factor.
    spread: f64,
}

/// While the caller's units may be the natural ones. A learned metric finds such factors in a few
/// steps, and slopes differ by as much for other reasons.
const TRUSTING: Leeway = Leeway {
    alike: 30.0,
    spread: 1e3,
};
/// Once they have turned out to be arbitrary. A certificate is too lax by the error of the units.
const STRICT: Leeway = Leeway {
    alike: 3.0,
    spread: 30.0,
};
/// One small slope may be chance. So a length outgrows its guess by this factor with each point.
const TRUST: f64 = 10.0;
/// A slope that grows by this factor was hidden, as behind another piece of a maximum. Others may be
/// hidden too.
const JUMP: f64 = 1e4;
/// The median of this many lengths is typical enough.
const SAMPLE: usize = 255;

/// What the start, the bounds and the slopes have shown about the lengths of the variables.
///
/// ```
/// use nso_driver::Frame;
///
/// // f is 4, and its first variable is a million times as fine as the others.
/// let (mut frame, x, slope) = (Frame::new(3), [0.0; 3], [4e6, 4.0, -8.0]);
/// frame.move_to(4.0);
/// frame.observe(&x, 4.0, &slope);
/// assert!(frame.review(&x));
/// let units = frame.units().unwrap();
/// assert!(units[0] < 1e-5 && units[1] == units[2]);
/// ```
#[derive(Clone, Debug)]
pub struct Frame {
    /// The length of a variable whose slope has not been seen. None means 1 for all.
    guesses: Vec<f64>,
    /// Gⱼ/`fading`.
    slopes: Vec<f64>,
    fading: f64,
    observations: usize,
    /// How many times its guess a length may be, and the factor on that with each point.
    trust: f64,
    trust_growth: f64,
    /// The first value, the present one, and the size that goes with them.
    first: Option<f64>,
    f: f64,
    size: f64,
    /// Unwritten while they `are_alike`.
    units: Vec<f64>,
    are_alike: bool,
    leeway: Leeway,
    /// ‖G‖/`fading` in these units.
    steepness: f64,
}

impl Frame {
    /// Knows nothing about its `n` variables.
    pub fn new(n: usize) -> Self {
        Self {
            guesses: Vec::with_capacity(n),
            slopes: vec![0.0; n],
            fading: 1.0,
            observations: 0,
            trust: 1.0,
            trust_growth: TRUST,
            first: None,
            f: 0.0,
            size: 0.0,
            units: vec![0.0; n],
            are_alike: true,
            leeway: TRUSTING,
            steepness: 0.0,
        }
    }

    pub(crate) fn set_guesses(&mut self, guesses: impl Iterator<Item = f64>) {
        self.guesses.clear();
        self.guesses.extend(guesses);
        self.choose_units(|_| 0.0, self.slopes.len());
    }

    /// Forgets the slopes, to go on with another function of the same variables.
    pub fn forget(&mut self) {
        if self.first.take().is_some() {
            self.slopes.fill(0.0);
        }
        (self.fading, self.observations, self.size, self.trust) = (1.0, 0, 0.0, 1.0);
    }

    /// Notes the value that the run has come to. Slopes from higher up fade as f falls, since an
    /// exponential is steep there however long its variable is.
    pub fn move_to(&mut self, f: f64) {
        let size = f.abs() + (f - *self.first.get_or_insert(f)).abs().min(1.0);
        if size < self.size {
            self.fading = (self.fading * size / self.size).max(1e-100);
        }
        (self.f, self.size) = (f, size);
    }

    /// Takes in the `slope` at a point `x` with the value `f`. Returns the change in f that one
    /// rounding of each variable causes there.
    pub fn observe<T: Real>(&mut self, x: &[T], f: f64, slope: &[T]) -> f64 {
        let nearness = match f > self.f {
            true => self.size / (self.size + f - self.f),
            false => 1.0,
        };
        let weight = nearness / self.fading;
        let units = (!self.are_alike).then_some(&self.units);
        let [terms, square, jumps] = pass(x.len(), [&mut self.slopes[..]], |block, [slopes]| {
            let (x, g) = (&x[block.clone()], &slope[block.clone()]);
            let [jumps] = match units {
                Some(_) => block_sums((&*slopes, g, g, g), |old, g, _, _| {
                    [f64::from(old > 0.0 && weight * g.abs() > JUMP * old)]
                }),
                None => [0.0],
            };
            block_update(slopes, (g, g, g), move |old, g, _, _| {
                let new = weight * g.abs();
                if new > old { new } else { old }
            });
            let slopes = &*slopes;
            let [terms, square] = match units.map(|units| &units[block]) {
                Some(u) => block_sums((x, g, slopes, u), |x, g, s, u| {
                    [(x * g).abs(), (s * u).powi(2)]
                }),
                None => block_sums((x, g, slopes, slopes), |x, g, s, _| [(x * g).abs(), s * s]),
            };
            [terms, square, jumps]
        });
        if jumps > 0.0 {
            self.lose_trust();
        } else if self.observations > 0 {
            self.trust = (self.trust * self.trust_growth).min(1e100);
        }
        (self.steepness, self.observations) = (square.sqrt(), self.observations + 1);
        T::EPS * terms
    }

    /// Notes a step from x to y that has overflowed, or nearly. Beside one large exponential all other
    /// variables look long, though they may have exponentials of their own. Returns whether the step went
    /// far beyond a guess; the lengths then fall back to their guesses.
    pub fn distrust<T: Real>(&mut self, [x, y]: [&[T]; 2]) -> bool {
        let is_far = |j: usize| (y[j] - x[j]).wide().abs() > self.guess(j, x[j].wide());
        let has_misled = !self.are_alike && self.trust > 1.0 && (0..x.len()).any(is_far);
        if has_misled {
            self.lose_trust();
        }
        has_misled
    }

    /// Believes the first slopes, however small.
    pub fn trust_at_once(&mut self) {
        self.trust = 1e100;
    }

    fn lose_trust(&mut self) {
        (self.trust, self.trust_growth) = (1.0, self.trust_growth.powf(0.25));
        self.leeway = TRUSTING;
    }

    /// ΣGⱼ|xⱼ|: the size of the terms that may cancel in a value at `x`.
    pub fn terms<T: Real>(&self, x: &[T]) -> f64 {
        self.fading * lane_sum(&self.slopes, x, x, |slope, x, _| slope * x.abs())
    }

    /// The size of f: 1 + |f|, unless f has varied by less than 1.
    pub fn size(&self) -> f64 {
        self.size
    }

    /// The points seen.
    pub fn observations(&self) -> usize {
        self.observations
    }

    /// The length that variable `j` seems to have where it is `x`, before its slope is known.
    #[inline]
    pub fn guess(&self, j: usize, x: f64) -> f64 {
        (self.guesses.get(j)).map_or(x.abs().max(1.0), |&guess| x.abs().max(guess))
    }

    /// Gⱼ.
    #[inline]
    pub fn slope(&self, j: usize) -> f64 {
        self.slopes[j] * self.fading
    }

    /// The move of variable `j` from `x` that changes f by its size, once it has shown a slope.
    #[inline]
    pub fn length(&self, j: usize, x: f64) -> Option<f64> {
        let size = Some(self.size).filter(|&size| size > 0.0);
        let length = size? / self.slope(j);

        (length.is_normal()).then(|| length.min(self.trust * self.guess(j, x)))
    }

    /// The relative length of each variable as of the last [`review`](Self::review), unless they
    /// are all alike.
    #[inline]
    pub fn units(&self) -> Option<&[f64]> {
        (!self.are_alike).then_some(&self.units)
    }

    /// That of variable `j`.
    #[inline]
    pub fn unit(&self, j: usize) -> f64 {
        self.units().map_or(1.0, |units| units[j])
    }

    /// Takes over the units of another frame, without allocating.
    pub fn assign(&mut self, other: &Self) {
        self.units.copy_from_slice(&other.units);
        self.are_alike = other.are_alike;
    }

    /// The distance between two points in these units.
    pub fn distance<T: Real>(&self, [x, y]: [&[T]; 2]) -> f64 {
        (self.units()).map_or_else(
            || distance(x, y),
            |u| lane_sum(x, y, u, |x, y, u| ((y - x) / u).powi(2)).sqrt(),
        )
    }

    /// The norm of a step or a point in these units.
    pub fn norm<T: Real>(&self, x: &[T]) -> f64 {
        (self.units()).map_or_else(
            || norm(x),
            |u| lane_sum(x, u, u, |x, u, _| (x / u).powi(2)).sqrt(),
        )
    }

    /// The norm of a slope in these units.
    pub fn slope_norm<T: Real>(&self, g: &[T]) -> f64 {
        (self.units()).map_or_else(
            || norm(g),
            |u| lane_sum(g, u, u, |g, u, _| (g * u).powi(2)).sqrt(),
        )
    }

    /// The norm of the steepest slopes, in these units.
    pub fn steepness(&self) -> f64 {
        self.steepness * self.fading
    }

    /// Chooses new units if the present ones are far off at `x`, and says whether it did.
    pub fn review<T: Real>(&mut self, x: &[T]) -> bool {
        self.choose_units(|j| x[j].wide(), x.len())
    }

    fn choose_units(&mut self, x: impl Fn(usize) -> f64 + Sync, n: usize) -> bool {
        let typical = self.typical_ratio(&x, n);
        let change = |j: usize| self.fitting_unit(j, x(j), typical) / self.unit(j);
        let (Largest(most), Largest(negated_least)) = read_pass(n, |block| {
            let widen =
                |(a, b): (f64, f64), c: f64| (if c < a { c } else { a }, if c > b { c } else { b });
            let (least, most) = block.map(change).fold((f64::INFINITY, 0.0), widen);
            (Largest(most), Largest(-least))
        });
        let least = -negated_least;
        // Slopes that fall like 1/j spread by n, although each decade of the variables matters alike.
        let natural = if self.are_alike && self.observations > 0 {
            2.0 * n as f64
        } else {
            0.0
        };
        let is_off = most > self.leeway.spread.max(natural) * least;
        if is_off {
            if self.observations > 0 && self.trust_growth == TRUST {
                self.leeway = STRICT;
            }
            for j in 0..n {
                self.units[j] = self.fitting_unit(j, x(j), typical);
            }
            self.are_alike = false;
            self.steepness = self.slope_norm(&self.slopes);
            tracing::debug!(least, most, "changed the units of the frame");
        }
        is_off
    }

    /// How many times longer variable `j` is than was assumed of it.
    #[inline]
    fn ratio(&self, j: usize, x: f64) -> Option<f64> {
        Some(self.length(j, x)? / self.guess(j, 0.0))
    }

    fn typical_ratio(&self, x: impl Fn(usize) -> f64, n: usize) -> f64 {
        let (mut sample, mut count) = ([1.0; SAMPLE], 0);
        let spread = (0..n).step_by(n.div_ceil(SAMPLE) | 1);
        for ratio in spread.filter_map(|j| self.ratio(j, x(j))) {
            (sample[count], count) = (ratio, count + 1);
        }
        let sample = &mut sample[..count.max(1)];
        sample.sort_unstable_by(f64::total_cmp);
        sample[count / 2]
    }

    /// The assumed length, corrected not at all where it is alike, and in full from the square of
    /// that factor on.
    #[inline]
    fn fitting_unit(&self, j: usize, x: f64, typical: f64) -> f64 {
        let alike = self.leeway.alike;
        let off = self.ratio(j, x).map_or(1.0, |ratio| ratio / typical);
        let correction = match off {
            _ if off > alike => (off / alike).powi(2).min(off),
            _ if off < 1.0 / alike => (off * alike).powi(2).max(off),
            _ => 1.0,
        };
        (correction * self.guess(j, 0.0)).clamp(1e-50, 1e50)
    }
}
