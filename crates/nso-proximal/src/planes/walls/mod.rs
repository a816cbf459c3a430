//! The edge of the domain, where f turns infinite or jumps. Its tangent planes join the model as
//! half-spaces, so that the next steps slide along it.

mod tangent;

use nso_driver::{Accuracy, Flow, Point, Real, Sampler};
use nso_kernels::{axpby, copy, lane_sum, linear, norm_inf};

use crate::subproblem::Subproblem;
use tangent::{PATCH, PRECISION, Tangent};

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
    /// The mean of so many points inside. In a convex domain it is clear of the corners.
    middle: Vec<f64>,
    count: f64,
    tangent: Tangent<T>,
    slope: Vec<T>,
}

impl<T: Real> Walls<T> {
    /// For a model with so many `slots` for planes, that begins at `start`.
    pub fn new(start: &[T], slots: usize) -> Self {
        let n = if slots > 0 { start.len() } else { 0 };
        let mut middle = vec![0.0; n];
        copy(&start[..n], &mut middle);
        Self {
            failures: 0,
            // A search takes about 20n + 30 evaluations, and backing off takes few for each failure.
            patience: 3 + n / 20,
            margins: vec![0.0; 4 * slots],
            planes: 0,
            middle,
            count: 1.0,
            tangent: Tangent::new(n),
            slope: vec![T::zero(); n],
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
        let ends = [centre.x(), trial.x()];
        // A step that rounding has spoiled needs a smaller t, and would ignore a new plane too.
        let is_spoiled =
            || subproblem.passes_wall(ends, WIDEST_MARGIN * subproblem.frame().distance(ends));
        if self.margins.is_empty() || self.failures < self.patience || is_spoiled() {
            return Ok(false);
        }
        self.tangent.ceiling = 0.5 * centre.f() + 0.5 * trial.f();

        let has_found = (self.tangent).find(sampler, subproblem.frame(), ends, &self.middle)?
            && self.add_plane(subproblem, ends);
        (self.failures, self.patience) = (0, if has_found { 1 } else { 2 * self.patience });
        Ok(has_found)
    }

    /// After a trial point that was `inside`.
    pub fn come_closer(&mut self, subproblem: &mut Subproblem<T>, inside: &[T]) {
        if !self.middle.is_empty() {
            self.count += 1.0;
            axpby(
                self.count.recip(),
                inside,
                1.0 - self.count.recip(),
                &mut self.middle,
            );
        }
        if self.planes > 0 {
            subproblem.widen_walls(|k| (1.0 - MARGIN_FADING) * self.margins[k]);
            nso_kernels::scale(MARGIN_FADING, &mut self.margins);
        }
    }

    /// Whether a plane holds the step, in a valley so long that the error of its normal may close the way.
    pub fn may_mislead(&self, subproblem: &Subproblem<T>, x: &[T], accuracy: &Accuracy) -> bool {
        let frame = subproblem.frame();
        let square = |j: usize| ((x[j].wide() - self.middle[j]) / frame.unit(j)).powi(2);
        self.planes > 0
            && subproblem.is_held_by_wall()
            && PRECISION * frame.steepness() * (0..x.len()).map(square).sum::<f64>().sqrt()
                > 100.0 * accuracy.allowed_gain()
    }

    /// Adds the plane that has been found between x and y, and says whether it could.
    fn add_plane(&mut self, subproblem: &mut Subproblem<T>, [x, y]: [&[T]; 2]) -> bool {
        let (Tangent { edge, normal, .. }, slope) = (&self.tangent, &mut self.slope);
        linear(norm_inf(normal).recip(), normal, 0.0, normal, slope);
        let (steepness, length) = (
            subproblem.frame().slope_norm(slope),
            subproblem.frame().distance([x, y]),
        );
        let beyond = |point: &[T]| lane_sum(slope, point, edge, |n, p, e| n * (p - e)) / steepness;
        let least = 0.01 * PATCH * length;
        let margin = beyond(y).min(WIDEST_MARGIN * length).max(least);
        let k = self.planes % self.margins.len();
        let is_added = subproblem.set_wall(k, -beyond(x) - margin, steepness.recip(), slope);
        if is_added {
            (self.margins[k], self.planes) = (margin - least, self.planes + 1);
        }
        is_added
    }
}
