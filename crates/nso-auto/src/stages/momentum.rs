//! One cycle of steps with momentum, for valleys with more walls than a bundle has cuts.
//!
//! No step is tested for descent. The point chatters across the walls, whose slopes cancel in its
//! velocity, and it gathers speed along the floor. How high it climbs on the walls is its *heat*, in
//! the units of f. A hot point travels fast and a cold one ends low, so each cycle cools.
//!
//! The constants come from a search over total-variation, support-vector and covering problems. The
//! errors there change by less than twofold when one of them changes by half.

use nso_driver::{Accuracy, Bounds, Flow, Frame, Point, Real, Sampler, Stationarity};
use nso_kernels::{
    axpby, axpy, block_sums, block_update, copy, dot, lane_sum, linear, norm, pass, scale,
    vectorized,
};

/// A cycle is this many times as long as the memory of its velocity, and of its squared slopes.
const VELOCITY_SPANS: f64 = 12.0;
const SLOPE_SPANS: f64 = 5.0;
/// The newest subgradient counts so many times more in the step than in the velocity. That damps the
/// swings between the walls, as the gradient's own term does in Nesterov's method.
const DAMPING: f64 = 2.0;
/// The first heat is this many times G·R/√steps, where the slopes have the size G and the run has lately
/// travelled R. Without the factor, that is the subgradient method's step for the distance R.
const BOLDNESS: f64 = 6.0;
/// The last heat, in negligible amounts. The mean point lies about a third of it above the floor.
const COLD: f64 = 2.0;
/// This share of its mean is added to each variable's squared travel and squared slope, so that none is
/// frozen or let loose by chance.
const FLOOR: f64 = 0.5;
/// A cycle ends at the mean of this last share of its points.
const AVERAGED: f64 = 0.02;
/// A variable counts as on its bound within this share of its part of the reach.
const NEAR_BOUND: f64 = 0.01;

pub(super) struct Momentum {
    steps: usize,
    step: usize,
    /// The first and the last.
    heats: [f64; 2],
    velocity: Vec<f64>,
    /// How far each variable has moved lately, and a fading mean of its squared slope.
    travel: Vec<f64>,
    squares: Vec<f64>,
    /// The diagonal metric D, each variable's travel over its slope; and a fading mean of gᵀDg.
    scales: Vec<f64>,
    mean_square: f64,
    mean: Vec<f64>,
    /// The cuts, each weighted by its step size: the sums of their slopes, of their values where the
    /// cycle began, and of the weights. Those slopes add up to the way that the point has come, so
    /// they cancel in a cycle that has nowhere to go.
    slope: Vec<f64>,
    value: f64,
    weight: f64,
}

impl Momentum {
    /// Its n-vectors.
    pub const VECTORS: f64 = 6.0;

    pub fn new(n: usize) -> Self {
        Self {
            steps: 0,
            step: 0,
            heats: [0.0; 2],
            velocity: vec![0.0; n],
            travel: vec![0.0; n],
            squares: vec![0.0; n],
            scales: vec![0.0; n],
            mean_square: 0.0,
            mean: vec![0.0; n],
            slope: vec![0.0; n],
            value: 0.0,
            weight: 0.0,
        }
    }

    /// Before the first cycle: counts travel from `x`.
    pub fn mark<T: Real>(&mut self, x: &[T]) {
        copy(x, &mut self.travel);
    }

    /// Before the first cycle, which begins at `x`: takes the sizes of the bundle's `slopes`.
    pub fn take_over<'a, T: Real, I: Iterator<Item = &'a [T]>>(
        &mut self,
        x: &[T],
        slopes: impl Fn() -> I,
    ) {
        axpy(-1.0, x, &mut self.travel);
        let share = 1.0 / slopes().count() as f64;
        for slope in slopes() {
            block_update(&mut self.squares, (slope, slope, slope), |sum, g, _, _| {
                sum + share * g * g
            });
        }
    }

    pub fn has_begun(&self) -> bool {
        self.steps > 0
    }

    /// Begins a cycle of so many `steps`.
    pub fn begin(&mut self, steps: usize, frame: &Frame, accuracy: &Accuracy) {
        self.choose_scales(frame);
        self.mean_square = dot(&self.scales, &self.squares);
        let swing = lane_sum(
            &self.squares,
            &self.travel,
            &self.travel,
            |square, travel, _| square.sqrt() * travel.abs(),
        );
        let cold = COLD * accuracy.negligible();
        let hot = (BOLDNESS * swing / (steps as f64).sqrt()).min(accuracy.size());
        (self.steps, self.step, self.heats) = (steps, 0, [hot.max(100.0 * cold), cold]);
        (self.value, self.weight) = (0.0, 0.0);
        self.velocity.fill(0.0);
        self.slope.fill(0.0);
    }

    pub fn is_over(&self) -> bool {
        self.step == self.steps
    }

    /// Moves the evaluated `point` on and evaluates it, in a cycle that began at `centre`. The last
    /// step goes to the mean point. Returns whether all is finite there.
    pub fn advance<T: Real>(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        centre: &[T],
        point: &mut Point<T>,
    ) -> Flow<bool> {
        self.step += 1;
        let (left, count) = (
            self.steps - self.step,
            (AVERAGED * self.steps as f64) as usize,
        );
        if left < count {
            let share = 1.0 / (count - left) as f64;
            axpby(share, point.x(), 1.0 - share, &mut self.mean);
        }
        if self.is_over() {
            linear(1.0, &self.mean, -1.0, centre, &mut self.travel);
            copy(&self.mean, point.x_mut());
        } else {
            let size = self.heat() / ((1.0 + DAMPING) * self.observe(point.g()));
            self.add_cut(size, centre, point);
            self.push(size, point, sampler.evaluator().bounds());
        }
        sampler.evaluate(point)
    }

    /// Travel needs the heat, so that falls slowly at first.
    fn heat(&self) -> f64 {
        let ([hot, cold], progress) = (self.heats, self.step as f64 / self.steps as f64);
        hot * (cold / hot).powf(progress * progress)
    }

    /// Enters g into the squares, and returns the typical gᵀDg.
    fn observe<T: Real>(&mut self, g: &[T]) -> f64 {
        let share = SLOPE_SPANS / self.steps as f64;
        let [square] = pass(g.len(), [&mut self.squares[..]], |block, [squares]| {
            let (g, d) = (&g[block.clone()], &self.scales[block]);
            block_update(squares, (g, g, g), move |old, g, _, _| {
                old + share * (g * g - old)
            });
            block_sums((g, d, d, d), |g, d, _, _| [g * d * g])
        });
        self.mean_square += (square - self.mean_square) * share.max(1.0 / (1 + self.step) as f64);
        // A slope far steeper than the others must not throw the point away.
        self.mean_square.max(0.25 * square)
    }

    fn add_cut<T: Real>(&mut self, weight: f64, centre: &[T], point: &Point<T>) {
        let rise = lane_sum(point.g(), centre, point.x(), |g, centre, x| {
            g * (centre - x)
        });
        axpy(weight, point.g(), &mut self.slope);
        self.value += weight * (point.f() + rise);
        self.weight += weight;
    }

    /// v ← βv − hDg and x ← x + v − chDg, for the step `size` h and the damping c.
    fn push<T: Real>(&mut self, size: f64, point: &mut Point<T>, bounds: Option<&Bounds<T>>) {
        let memory = 1.0 - VELOCITY_SPANS / self.steps as f64;
        let (x, g) = point.buffers();
        vectorized(
            #[inline(always)]
            || {
                let pushes = g
                    .iter()
                    .zip(&self.scales)
                    .map(|(g, d)| -size * d * g.wide());
                for ((x, v), push) in x.iter_mut().zip(&mut self.velocity).zip(pushes) {
                    *v = memory * *v + push;
                    *x = T::of(x.wide() + *v + DAMPING * push);
                }
            },
        );
        // A bound pushes back as a wall does.
        if let Some(bounds) = bounds {
            let ranges = (&*x, bounds.lower(), bounds.upper());
            block_update(&mut self.velocity, ranges, |v, x, lower, upper| {
                v + (x.max(lower).min(upper) - x) / (1.0 + DAMPING)
            });
        }
        point.x_mut();
    }

    fn choose_scales(&mut self, frame: &Frame) {
        let n = self.scales.len();
        let travel = |j: usize| (self.travel[j] / frame.unit(j)).powi(2);
        let slope = |j: usize| self.squares[j] * frame.unit(j).powi(2);
        let mean = |sum: f64| (sum / n as f64).max(f64::MIN_POSITIVE);
        let (mean_travel, mean_slope) = (
            mean((0..n).map(travel).sum()),
            mean((0..n).map(slope).sum()),
        );
        for (j, scale) in self.scales.iter_mut().enumerate() {
            let ratio = (travel(j) / mean_travel + FLOOR) / (slope(j) / mean_slope + FLOOR);
            *scale = frame.unit(j).powi(2) * ratio.sqrt();
        }
    }

    /// From the point of the last [`certificate`](Self::certificate).
    pub fn distance_from_end<T: Real>(&self, x: &[T]) -> f64 {
        lane_sum(x, &self.mean, x, |x, end, _| (x - end).powi(2)).sqrt()
    }

    /// What the mean cut of a finished cycle from `centre` certifies at the point `end`, within the
    /// `bounds` and over the `reach` in the `frame`.
    pub fn certificate<T: Real>(
        &mut self,
        (centre, end): (&[T], &Point<T>),
        bounds: Option<&Bounds<T>>,
        (frame, reach): (&Frame, f64),
    ) -> Stationarity {
        copy(end.x(), &mut self.mean);
        let p = &mut self.slope;
        scale(1.0 / self.weight, p);
        let rise = lane_sum(p, end.x(), centre, |p, end, centre| p * (end - centre));
        let mut error = (end.f() - self.value / self.weight - rise).abs();
        if let Some(bounds) = bounds {
            // A near bound cancels an entry, but for the little that can be gained on the way to it.
            let near = NEAR_BOUND * reach / (p.len() as f64).sqrt();
            for (j, p) in p.iter_mut().enumerate() {
                let bound = if *p > 0.0 {
                    bounds.lower()
                } else {
                    bounds.upper()
                }[j];
                let room = (end.x()[j] - bound).wide().abs();
                if room < near * frame.unit(j) {
                    error += room * std::mem::take(p).abs();
                }
            }
        }
        Stationarity::new(norm(p), error).in_frame(reach * frame.slope_norm(p))
    }
}
