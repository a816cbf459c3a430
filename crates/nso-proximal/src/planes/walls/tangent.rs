//! The tangent plane of a wall, from no more than which side of it a point is on.
//!
//! Bisection finds where a ray crosses the wall, and then how far the wall lies along each coordinate from
//! a point just inside. The inverses of those intercepts make up its normal.

use nso_driver::{Flow, Frame, Point, Real, Sampler};
use nso_kernels::{SplitMix64, copy, dot, linear};

/// The intercepts are taken within a patch of this share of the ray, which is flat and seldom has a corner.
pub(super) const PATCH: f64 = 1.0 / 65536.0;
/// The error of the normal. Each halving costs one evaluation for each variable that it involves.
pub(super) const PRECISION: f64 = 1.0 / 16384.0;
/// A variable may be so many times longer or shorter than the frame has it, if f does not show its length.
const MISJUDGED: f64 = 1e9;
/// A ray is turned by this share, since one between symmetric points leads through a corner.
const ASKEW: f64 = 0.02;

pub(super) struct Tangent<T> {
    /// A point is inside if its value is below this.
    pub ceiling: f64,
    /// A point just inside, and the outward normal there.
    pub edge: Vec<T>,
    pub normal: Vec<f64>,
    origin: Vec<T>,
    ray: Vec<f64>,
    probe: Point<T>,
    random: SplitMix64,
}

impl<T: Real> Tangent<T> {
    pub fn new(n: usize) -> Self {
        Self {
            ceiling: f64::INFINITY,
            edge: vec![T::zero(); n],
            normal: vec![0.0; n],
            origin: vec![T::zero(); n],
            ray: vec![0.0; n],
            probe: Point::new(n),
            random: SplitMix64::new(1),
        }
    }

    /// Looks for the wall between the centre x and the point y beyond it, on a ray that begins on the way
    /// from x to the `middle` of the domain. Returns whether it has found one.
    pub fn find(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        frame: &Frame,
        [x, y]: [&[T]; 2],
        middle: &[f64],
    ) -> Flow<bool> {
        let length = frame.distance([x, y]);
        let rounding = T::EPS * frame.norm(x) / length;
        let patch = PATCH.max((1e3 * rounding / PRECISION).min(0.25));
        let depth = (PRECISION * patch).max(rounding);
        self.choose_origin(sampler, frame, [x, y], middle, patch * length)?;
        for askew in [ASKEW, 0.0] {
            for (j, ray) in self.ray.iter_mut().enumerate() {
                *ray = (y[j] - self.origin[j]).wide() * (1.0 + askew * self.random.symmetric());
            }
            if let Some(crossing) = self.find_crossing(sampler, depth / 16.0)? {
                linear(
                    1.0,
                    &self.origin,
                    crossing - depth,
                    &self.ray,
                    &mut self.edge,
                );
                self.find_normal(sampler, frame, [depth, length])?;
                // The normal must predict the crossing. At a corner it overstates it.
                return Ok((0.7..1.4).contains(&(depth * dot(&self.normal, &self.ray))));
            }
        }
        Ok(false)
    }

    /// A point that is inside and, if possible, clear of the walls that x touches.
    fn choose_origin(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        frame: &Frame,
        [x, y]: [&[T]; 2],
        middle: &[f64],
        patch: f64,
    ) -> Flow<()> {
        copy(middle, &mut self.edge);
        let (length, apart) = (frame.distance([x, y]), frame.distance([x, &self.edge]));
        let share = (length / apart).min(1.0);
        linear(1.0 - share, x, share, middle, &mut self.edge);
        if !self.is_inside_along(sampler, 0, 0.0)? {
            copy(x, &mut self.edge);
        }
        // The middle of points that all lie on a wall or a bound lies there too.
        copy(&self.edge, &mut self.origin);
        for j in 0..x.len() {
            let step = 100.0 * patch * frame.unit(j);
            let bounds = sampler
                .evaluator()
                .bounds()
                .map(|b| [b.lower()[j], b.upper()[j]]);
            let side = match bounds {
                Some([lower, _]) if self.edge[j] == lower => 1.0,
                Some([_, upper]) if self.edge[j] == upper => -1.0,
                _ if apart > patch => 0.0,
                _ => {
                    f64::from(self.is_inside_along(sampler, j, step)?)
                        - f64::from(self.is_inside_along(sampler, j, -step)?)
                }
            };
            self.origin[j] += T::of(side * step);
        }
        std::mem::swap(&mut self.origin, &mut self.edge);
        if self.origin != self.edge && self.is_inside_along(sampler, 0, 0.0)? {
            copy(self.probe.x(), &mut self.origin);
        }
        Ok(())
    }

    /// The last share of the ray that is inside, to this `precision`, if f jumps there.
    fn find_crossing(&mut self, sampler: &mut dyn Sampler<T>, precision: f64) -> Flow<Option<f64>> {
        let (mut inner, mut outer, mut values) = (0.0, 1.0, [f64::NAN; 2]);
        let mut share = 1.0;
        while outer - inner > precision.max(f64::EPSILON) {
            linear(1.0, &self.origin, share, &self.ray, self.probe.x_mut());
            match self.is_inside(sampler)? {
                true => (inner, values[0]) = (share, self.probe.f()),
                false => (outer, values[1]) = (share, self.probe.f()),
            }
            share = 0.5 * (inner + outer);
        }
        // A steep slope passes the ceiling by degrees.
        let is_gradual = values[1] - values[0] < 1e-3 * self.ceiling.abs();
        Ok((inner < 1.0 && !is_gradual).then_some(inner))
    }

    /// From an edge that lies the share `depth` of the ray inside. The ray has this `length` in the frame.
    fn find_normal(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        frame: &Frame,
        [depth, length]: [f64; 2],
    ) -> Flow<()> {
        for j in 0..self.normal.len() {
            let least = depth * (length * frame.unit(j)).max(self.ray[j].abs());
            let near = least / PRECISION;
            let mut is_hit = self.hits(sampler, j, near)?;
            let mut range = [least / MISJUDGED, near];
            if is_hit == [false; 2] && frame.length(j, 0.0).is_none() {
                range = [near, MISJUDGED * near.min(frame.guess(j, 0.0))];
                is_hit = self.hits(sampler, j, range[1])?;
            }
            // On a ridge the wall is met on both sides, and the mean of the two slopes is as valid as either.
            let sides = is_hit.into_iter().filter(|&is_hit| is_hit).count() as f64;
            self.normal[j] = 0.0;
            for (side, _) in [1.0, -1.0]
                .into_iter()
                .zip(is_hit)
                .filter(|&(_, is_hit)| is_hit)
            {
                self.normal[j] += side / sides / self.intercept(sampler, j, side, range, least)?;
            }
        }
        Ok(())
    }

    /// Whether the wall lies within this `length` along variable `j`, ahead and behind.
    fn hits(&mut self, sampler: &mut dyn Sampler<T>, j: usize, length: f64) -> Flow<[bool; 2]> {
        // One failure alone may be chance.
        let mut is_hit = |length: f64| {
            Flow::Ok(
                !self.is_inside_along(sampler, j, length)?
                    && !self.is_inside_along(sampler, j, 2.0 * length)?,
            )
        };
        Ok([is_hit(length)?, is_hit(-length)?])
    }

    /// Bisects the `range` in logarithm. An intercept far beyond the `least` likely one needs few digits.
    fn intercept(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        j: usize,
        side: f64,
        [mut inner, mut outer]: [f64; 2],
        least: f64,
    ) -> Flow<f64> {
        while outer / inner > 1.0 + (PRECISION * inner / least).clamp(PRECISION, 0.01) {
            let middle = (inner * outer).sqrt();
            match self.is_inside_along(sampler, j, side * middle)? {
                true => inner = middle,
                false => outer = middle,
            }
        }
        Ok((inner * outer).sqrt())
    }

    fn is_inside_along(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        j: usize,
        length: f64,
    ) -> Flow<bool> {
        self.probe.x_mut().copy_from_slice(&self.edge);
        self.probe.x_mut()[j] = self.edge[j] + T::of(length);
        self.is_inside(sampler)
    }

    fn is_inside(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        sampler.value(&mut self.probe)?;
        Ok(self.probe.f() < self.ceiling)
    }
}
