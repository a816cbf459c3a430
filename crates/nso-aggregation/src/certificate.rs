//! Evidence of stationarity: a short convex combination of subgradients from around a point.

use nso_driver::{Evaluator, Flow, Point, Sampler, Stationarity};
use nso_kernels::{Real, dot, linear, norm};

use crate::{Bundle, Cut};

/// Cuts are gathered only once steps change f by less than this many negligible amounts. Earlier
/// ones would be too far away to count.
const NEAR: f64 = 1e3;

impl<T: Real> Bundle<T> {
    /// [Solves](Self::solve) for the step size `t`, writes the aggregate to `p`, and returns what
    /// that certifies. A limit of the run cuts the solve short, which leaves a weaker certificate.
    pub fn certify<V: Real>(
        &mut self,
        t: f64,
        evaluator: &Evaluator<T>,
        p: &mut [V],
    ) -> Stationarity {
        self.solve(t, || evaluator.check().is_err());
        let error = self.aggregate(p);
        Stationarity::new(norm(p), error)
    }
}

/// The lowest iterate of a method that keeps no bundle, and the evidence that it is stationary.
///
/// This is the stopping test of Lewis and Overton, *Nonsmooth optimization via quasi-Newton
/// methods*, with each subgradient charged its locality error in place of a fixed radius.
#[derive(Clone, Debug)]
pub struct Certificate<T> {
    centre: Point<T>,
    bundle: Bundle<T>,
    stationarity: Stationarity,
    work: Vec<f64>,
}

impl<T: Real> Certificate<T> {
    /// Begins at `start`, which has its subgradient, with room for `cuts` subgradients.
    pub fn new(start: &Point<T>, cuts: usize) -> Self {
        let n = start.x().len();
        let mut bundle = Bundle::new(n, cuts);
        bundle.add(start.g(), Cut::new(0.0, 0.0));
        Self {
            centre: start.clone(),
            bundle,
            stationarity: Stationarity::new(norm(start.g()), 0.0),
            work: vec![0.0; n],
        }
    }

    /// The lowest point offered so far.
    pub fn centre(&self) -> &Point<T> {
        &self.centre
    }

    /// What the subgradients certify at the [centre](Self::centre).
    pub fn stationarity(&self) -> Stationarity {
        self.stationarity
    }

    /// Takes in a point with its subgradient, reached by a step that was to lower f by `change`.
    /// Ends the run if the centre is then stationary with a wide margin.
    pub fn offer(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        point: &Point<T>,
        change: f64,
    ) -> Flow<()> {
        let accuracy = sampler.accuracy();
        let rise = point.f() - self.centre.f();
        if change > NEAR * accuracy.negligible() {
            if rise < 0.0 {
                self.bundle.clear();
                self.centre.assign(point);
                self.stationarity = Stationarity::new(norm(point.g()), 0.0);
            }
        } else {
            self.add_cut(point, rise);
            self.aggregate(sampler)?;
        }
        match accuracy.is_finished(self.stationarity) {
            true => Err(accuracy.conclude(self.stationarity)),
            false => Ok(()),
        }
    }

    fn add_cut(&mut self, point: &Point<T>, rise: f64) {
        if self.bundle.is_empty() {
            self.bundle.add(self.centre.g(), Cut::new(0.0, 0.0));
        }
        let step = &mut self.work;
        linear(1.0, point.x(), -1.0, self.centre.x(), step);
        let cut = if rise < 0.0 {
            self.bundle.move_centre(step, norm(step), rise);
            self.centre.assign(point);
            Cut::new(0.0, 0.0)
        } else {
            Cut::new(dot(point.g(), step) - rise, norm(step))
        };
        self.bundle.add(point.g(), cut);
        // The old aggregate may describe another centre, and the QP may be interrupted.
        self.stationarity = Stationarity::new(norm(self.centre.g()), 0.0);
    }

    fn aggregate(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let accuracy = sampler.accuracy();
        let curvature = accuracy.negligible() / accuracy.reach().powi(2);
        if !curvature.is_normal() || self.bundle.is_empty() {
            return Ok(());
        }
        // Where f is not convex, a distant cut may have a small error by accident.
        self.bundle
            .set_locality(curvature / accuracy.tolerance(), 0.0);
        // This step size weighs ‖p‖ against α about as the driver's tests do.
        let (t, evaluator) = (1.0 / (NEAR * curvature), sampler.evaluator());
        self.stationarity = self.bundle.certify(t, &evaluator, &mut self.work);
        evaluator.check()
    }
}
