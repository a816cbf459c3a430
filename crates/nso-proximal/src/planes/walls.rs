//! The edge of the domain, where f turns infinite or jumps.
//!
//! All that a wall tells is which side a point is on. Bisection finds where a step crosses it, and
//! then how far it lies along each coordinate from a point just inside. Those intercepts give its
//! tangent plane, which joins the model as a half-space, so that the next steps slide along it.

use nso_aggregation::{Cut, Role};
use nso_driver::{Flow, Point, Real, Sampler};
use nso_kernels::{Row, lane_sum, linear, norm_inf};

use crate::subproblem::Subproblem;

/// The plane is taken from a patch of this share of the step, which is flat and seldom has a corner.
const PATCH: f64 = 1.0 / 65536.0;
/// The error of its normal. Each halving costs one evaluation for each variable that it involves.
const PRECISION: f64 = 1.0 / 16384.0;
/// Steps keep as far from a new plane as the last one went beyond it, up to this share of its
/// length. A curved wall lies inside its planes.
const WIDEST_MARGIN: f64 = 0.1;
/// The margins shrink by this factor with each point that turns out to be inside.
const MARGIN_FADING: f64 = 0.5;

pub(super) struct Walls<T> {
    /// Failed trial points since the last search, and how many make a search worth its cost.
    failures: usize,
    patience: usize,
    /// The part of each plane's margin that is still to fade, in a ring.
    margins: Vec<f64>,
    planes: usize,
    search: Search<T>,
}

struct Search<T> {
    /// A point is inside if its value is below this.
    ceiling: f64,
    /// The point just inside, and a probe.
    edge: Vec<T>,
    probe: Point<T>,
    /// For each variable: the signed length that leads through the wall, or 0; then the normal.
    normal: Vec<f64>,
}

impl<T: Real> Walls<T> {
    /// For a model with so many `slots` for planes, in `n` variables.
    pub fn new(n: usize, slots: usize) -> Self {
        let n = if slots > 0 { n } else { 0 };
        Self {
            failures: 0,
            // A search takes about 2n + 30 evaluations, and backing off takes few for each failure.
            patience: 3 + n / 20,
            margins: vec![0.0; 4 * slots],
            planes: 0,
            search: Search {
                ceiling: f64::INFINITY,
                edge: vec![T::zero(); n],
                probe: Point::new(n),
                normal: vec![0.0; n],
            },
        }
    }

    /// After a `trial` point that lies beyond a wall: gives the model that wall, if it has been in
    /// the way for long enough and can be found. Returns whether it did.
    pub fn learn(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        subproblem: &mut Subproblem<T>,
        [centre, trial]: [&Point<T>; 2],
    ) -> Flow<bool> {
        self.failures += 1;
        if self.margins.is_empty() || self.failures < self.patience {
            return Ok(false);
        }
        let planes = self.planes;
        self.search.ceiling = 0.5 * centre.f() + 0.5 * trial.f();
        self.find_planes(sampler, subproblem, [centre.x(), trial.x()])?;
        let has_found = self.planes > planes;
        (self.failures, self.patience) = (0, if has_found { 1 } else { 2 * self.patience });
        Ok(has_found)
    }

    /// After a trial point that was inside.
    pub fn come_closer(&mut self, subproblem: &mut Subproblem<T>) {
        if self.planes > 0 {
            let (sides, margins) = (&subproblem.sides, &mut self.margins);
            let gain = |cut| (sides.wall(cut)).map_or(0.0, |k| (1.0 - MARGIN_FADING) * margins[k]);
            (subproblem.bundle.table_mut()).set_slacks(|cut| cut.error() + gain(cut));
            nso_kernels::scale(MARGIN_FADING, margins);
        }
    }

    fn find_planes(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        subproblem: &mut Subproblem<T>,
        [x, y]: [&[T]; 2],
    ) -> Flow<()> {
        let (frame, search) = (&subproblem.frame, &mut self.search);
        let length = frame.distance([x, y]);
        let rounding = T::EPS * frame.norm(x);
        let patch = (PATCH * length).max((1e3 * rounding / PRECISION).min(0.25 * length));
        let depth = (PRECISION * patch).max(rounding);
        if !search.find_edge(sampler, [x, y], depth / 16.0 / length)? {
            return Ok(());
        }
        for j in 0..x.len() {
            search.find_side(sampler, j, patch * frame.unit(j))?;
        }
        if !search.step_back(sampler, depth / patch)? {
            return Ok(());
        }
        let is_corner = search.find_intercepts(sampler, depth / patch)? > 1.5;
        let margins = [2.0 * patch, WIDEST_MARGIN * length];
        if !is_corner {
            self.add_plane(subproblem, [x, y], margins, None);
        }
        for j in (0..x.len()).filter(|_| is_corner) {
            self.add_plane(subproblem, [x, y], margins, Some(j));
        }
        Ok(())
    }

    /// Adds the plane that has been found, or of a corner the one across variable `only`.
    fn add_plane(
        &mut self,
        subproblem: &mut Subproblem<T>,
        [x, y]: [&[T]; 2],
        [least, most]: [f64; 2],
        only: Option<usize>,
    ) {
        let Search {
            edge,
            probe,
            normal,
            ..
        } = &mut self.search;
        let slope = probe.buffers().1;
        for (j, (slope, &entry)) in slope.iter_mut().zip(&*normal).enumerate() {
            *slope = T::of(if only.is_none_or(|only| only == j) {
                entry / norm_inf(normal)
            } else {
                0.0
            });
        }
        let steepness = subproblem.frame.slope_norm(slope);
        let beyond = |point: &[T]| lane_sum(slope, point, edge, |n, p, e| n * (p - e)) / steepness;
        let margin = beyond(y).min(most).max(least);
        let k = self.planes % self.margins.len();
        let cut = Cut::half_space(-beyond(x) - margin).numbered(subproblem.sides.wall_number(k));
        (subproblem.bundle)
            .retain(|old| old.role() != Role::HalfSpace || old.source() != cut.source());
        if steepness.is_normal() && subproblem.add(cut, steepness.recip(), Row::dense(slope)) {
            (self.margins[k], self.planes) = (margin - least, self.planes + 1);
        }
    }
}

impl<T: Real> Search<T> {
    /// The value at the probe, if that is inside.
    fn inside(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Option<f64>> {
        sampler.value(&mut self.probe)?;
        Ok(Some(self.probe.f()).filter(|&f| f < self.ceiling))
    }

    fn is_inside_along(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        j: usize,
        length: f64,
    ) -> Flow<bool> {
        self.probe.x_mut().copy_from_slice(&self.edge);
        self.probe.x_mut()[j] = self.edge[j] + T::of(length);
        Ok(self.inside(sampler)?.is_some())
    }

    /// Bisects the way from x to y down to a share of it. Returns whether f jumps there.
    fn find_edge(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        [x, y]: [&[T]; 2],
        share: f64,
    ) -> Flow<bool> {
        let (mut inner, mut outer, mut values) = (0.0, 1.0, [f64::NAN, f64::INFINITY]);
        self.edge.copy_from_slice(x);
        while outer - inner > share.max(f64::EPSILON) {
            let middle = 0.5 * (inner + outer);
            linear(1.0, y, -1.0, x, &mut self.normal);
            linear(1.0, x, middle, &self.normal, self.probe.x_mut());
            if let Some(f) = self.inside(sampler)? {
                (inner, values[0]) = (middle, f);
                self.edge.copy_from_slice(self.probe.x());
            } else {
                (outer, values[1]) = (middle, self.probe.f());
            }
        }
        // A steep slope passes the ceiling by degrees.
        let is_gradual = values[1] - values[0] < 1e-3 * self.ceiling.abs();
        Ok(outer < 1.0 && !is_gradual)
    }

    /// Notes on which side of the edge the wall lies within this `length` along variable `j`.
    fn find_side(&mut self, sampler: &mut dyn Sampler<T>, j: usize, length: f64) -> Flow<()> {
        let ahead = length.copysign(self.normal[j]);
        self.normal[j] = 0.0;
        for length in [ahead, -ahead] {
            // One failure alone may be chance.
            if !self.is_inside_along(sampler, j, length)?
                && !self.is_inside_along(sampler, j, 2.0 * length)?
            {
                self.normal[j] = length;
                break;
            }
        }
        Ok(())
    }

    /// Steps back from each of those sides by the share `depth` of its length. Returns whether that
    /// leads inside.
    fn step_back(&mut self, sampler: &mut dyn Sampler<T>, depth: f64) -> Flow<bool> {
        nso_kernels::axpy(-depth, &self.normal, &mut self.edge);
        self.is_inside_along(sampler, 0, 0.0)
    }

    /// Turns the lengths into the normal, from that `depth`. Returns how many planes it looks like.
    fn find_intercepts(&mut self, sampler: &mut dyn Sampler<T>, depth: f64) -> Flow<f64> {
        if self.normal.iter().filter(|&&length| length != 0.0).count() <= 1 {
            return Ok(1.0);
        }
        let mut planes = 0.0;
        for j in 0..self.normal.len() {
            let (length, mut inner, mut outer) = (self.normal[j], 0.5 * depth, 2.0);
            if length == 0.0 {
                continue;
            }
            while depth / inner - depth / outer > PRECISION {
                let middle = (inner * outer).sqrt();
                match self.is_inside_along(sampler, j, middle * length)? {
                    true => inner = middle,
                    false => outer = middle,
                }
            }
            self.normal[j] = depth / (outer * length);
            planes += depth / outer;
        }
        Ok(planes)
    }
}
