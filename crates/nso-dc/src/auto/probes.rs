//! Where to look for other tangents of f₂, and which have been tried.

use nso_driver::{Accuracy, Flow, Point, Real, Sampler, Stationarity};
use nso_kernels::{SplitMix64, copy, distance, dot, norm};
use nso_oracle::Component;

use crate::sample::Sample;

/// How many tried tangents are remembered.
const MEMORY: usize = 256;
/// A trial that comes this close to the centre, relative to the reach, would end there again.
const SAME_POINT: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Range {
    /// So close that the tangents are subgradients at the centre, or miss it by little.
    Near,
    /// As far as x is large, to find other valleys.
    Far,
}

impl Range {
    /// The radii, relative to the size of x, of the probes against f₂'s slope, where its active
    /// piece gives way soonest. Then those that the random probes take in turn, and their number.
    fn plan(self) -> (&'static [f64], &'static [f64], f64) {
        match self {
            Self::Near => (&[1e-4], &[1e-4, 1e-2, 1e-4, 3e-2], 17.0),
            Self::Far => (&[4.0, 40.0], &[3.0, 0.1, 1.0, 10.0, 0.3], 32.0),
        }
    }
}

/// The probes around the best critical point.
pub(super) struct Probes<T> {
    /// That point. Its subgradient buffer holds the slope of f₂.
    centre: Point<T>,
    probe: Sample<T>,
    count: usize,
    random: SplitMix64,
    direction: Vec<T>,
    /// A slope is remembered by its inner product with `key`, a fixed random vector.
    key: Vec<T>,
    tried: Vec<f64>,
}

impl<T: Real> Probes<T> {
    pub fn new(n: usize) -> Self {
        let mut random = SplitMix64::new(1);
        Self {
            centre: Point::new(n),
            probe: Sample::new(n),
            count: 0,
            direction: vec![T::zero(); n],
            key: (0..n).map(|_| T::of(random.symmetric())).collect(),
            tried: Vec::with_capacity(MEMORY),
            random,
        }
    }

    pub fn centre(&self) -> &Point<T> {
        &self.centre
    }

    /// The tangents tried so far stay tried: the minimum of a majorant does not depend on x.
    pub fn move_to(&mut self, critical: &Sample<T>) {
        self.centre.assign(&critical.point);
        copy(&critical.second.slope, self.centre.buffers().1);
        self.remember(dot(&critical.second.slope, &self.key));
        self.restart();
    }

    /// Begins a range from its first probe.
    pub fn restart(&mut self) {
        self.count = 0;
    }

    /// The next probe at which f₂ has a slope that has not been tried.
    pub fn next_new(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        range: Range,
        effort: f64,
    ) -> Flow<Option<&Sample<T>>> {
        let accuracy = sampler.accuracy();
        let (against, radii, most) = range.plan();
        // Each call is bounded by itself, since an effort may be huge.
        let last = (effort * most).min(self.count as f64 + most);
        while (self.count as f64) < last {
            let step = match self.count.checked_sub(against.len()) {
                None => {
                    copy(self.centre.g(), &mut self.direction);
                    -against[self.count] * accuracy.reach() / norm(self.centre.g())
                }
                // Opposite probes fall on both sides of any kink through the centre.
                Some(k) if k % 2 == 1 => -radii[k / 2 % radii.len()],
                Some(k) => {
                    self.draw_direction();
                    radii[k / 2 % radii.len()]
                }
            };
            self.count += 1;
            self.probe
                .point
                .move_to(self.centre.x(), step, &self.direction);
            if self.probe.evaluate_part(sampler, Component::Second)? {
                let mark = dot(&self.probe.second.slope, &self.key);
                if !self
                    .tried
                    .iter()
                    .any(|old| is_same_slope(mark - old, &accuracy))
                {
                    self.remember(mark);
                    return Ok(Some(&self.probe));
                }
            }
        }
        Ok(None)
    }

    /// Whether DCA would return from `sample` to the centre.
    pub fn leads_back(&self, sample: &Sample<T>, accuracy: &Accuracy) -> bool {
        is_same_slope(distance(&sample.second.slope, self.centre.g()), accuracy)
            || distance(sample.x(), self.centre.x()) <= SAME_POINT * accuracy.reach()
    }

    /// Each entry scales with its variable, with a floor for the variables near zero.
    fn draw_direction(&mut self) {
        let x = self.centre.x();
        let floor = 0.3 * (norm(x) / (x.len() as f64).sqrt()).max(1.0);
        for (d, x) in self.direction.iter_mut().zip(x) {
            *d = T::of(x.wide().abs().max(floor) * self.random.symmetric());
        }
    }

    fn remember(&mut self, mark: f64) {
        if self.tried.len() == MEMORY {
            self.tried.remove(0);
        }
        self.tried.push(mark);
    }
}

/// Slopes count as equal if their difference would pass the test for a critical point.
fn is_same_slope(difference: f64, accuracy: &Accuracy) -> bool {
    accuracy.is_stationary(Stationarity::new(difference.abs(), 0.0))
}
