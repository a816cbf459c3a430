//! The trial points of a line search, as a step rule sees them.

use nso_driver::{Flow, Point, Real, Sampler};
use nso_kernels::{block_sums, read_pass};
use nso_line_search::{EarlierCut, Ray};

/// A trial point x + t·d with what is known of it.
#[derive(Debug)]
pub(super) struct Trial<T> {
    pub point: Point<T>,
    t: f64,
    slope: Option<f64>,
}

impl<T: Real> Trial<T> {
    pub fn new(n: usize) -> Self {
        Self {
            point: Point::new(n),
            t: f64::NAN,
            slope: None,
        }
    }

    /// Before a search along another direction.
    pub fn detach(&mut self) {
        (self.t, self.slope) = (f64::NAN, None);
    }
}

pub(super) struct Trials<'a, T> {
    pub sampler: &'a mut dyn Sampler<T>,
    pub centre: &'a Point<T>,
    pub direction: &'a [T],
    pub latest: &'a mut Trial<T>,
    /// The last trial point before it that lowered f, in case the rule returns to it.
    pub earlier: &'a mut Trial<T>,
    pub longest_step: f64,
    pub distance_weight: f64,
}

impl<T: Real> Trials<'_, T> {
    /// Makes x + t·d the latest trial point and completes it with its subgradient.
    pub fn keep(&mut self, t: f64) -> Flow<bool> {
        if self.latest.t != t && self.earlier.t == t {
            std::mem::swap(self.latest, self.earlier);
        } else if self.latest.t != t {
            self.value(t)?;
        }
        let point = &mut self.latest.point;
        // The slope is needed anyway, and where it is finite it spares a check of every entry.
        if !(point.f().is_finite() && self.slope()?.is_some()) {
            return Ok(false);
        }
        if !self.latest.point.has_subgradient() {
            // That slope was an estimate. The cut's error must come from the cut's own slope.
            self.latest.slope = None;
        }
        self.sampler.subgradient(&mut self.latest.point)
    }
}

impl<T: Real> Ray for Trials<'_, T> {
    fn value(&mut self, t: f64) -> Flow<f64> {
        if self.latest.t > 0.0 && self.latest.point.f() < self.centre.f() {
            std::mem::swap(self.latest, self.earlier);
        }
        let trial = &mut *self.latest;
        (trial.t, trial.slope) = (t, None);
        if t > 0.0 && t <= self.longest_step {
            trial.point.move_to(self.centre.x(), t, self.direction);
            self.sampler.value(&mut trial.point)?;
        } else {
            trial.point.set_value(f64::INFINITY);
        }
        Ok(trial.point.f())
    }

    fn slope(&mut self) -> Flow<Option<f64>> {
        let trial = &mut *self.latest;
        if trial.slope.is_none() && trial.t > 0.0 && trial.point.f().is_finite() {
            trial.slope = self.sampler.slope(&mut trial.point, self.direction)?;
        }
        Ok(trial.slope)
    }

    fn earlier_cut(&mut self) -> Option<EarlierCut> {
        let other = &self.latest.point;
        if self.latest.t > 0.0 || !other.has_subgradient() {
            return None;
        }
        let [slope, rise, squared_distance] = read_pass(self.direction.len(), |block| {
            let [x, y, g, d] =
                [self.centre.x(), other.x(), other.g(), self.direction].map(|v| &v[block.clone()]);
            block_sums((x, y, g, d), |x, y, g, d| {
                [g * d, g * (x - y), (x - y) * (x - y)]
            })
        });
        let error = self.centre.f() - other.f() - rise;
        let locality = error.abs().max(self.distance_weight * squared_distance);
        (slope + locality)
            .is_finite()
            .then_some(EarlierCut { slope, locality })
    }
}
