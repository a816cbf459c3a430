//! The proximal bundle method.

mod iteration;
mod model;
mod penalty;
mod rows;
mod scaling;
mod trial;

pub use iteration::ProximalLoop;

use nso_aggregation::Bundle;
use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};

use model::Model;

/// `proximal-bundle`: minimizes a cutting-plane model of f plus a proximal term in each iteration.
///
/// It needs few evaluations and reaches high accuracy, at the cost of a QP for each. It honours
/// bounds, linear constraints and nonsmooth nonlinear inequalities, from any start.
///
/// ```
/// use nso_bundle::ProximalBundle;
/// use nso_driver::{Status, Task};
///
/// let f = |x: &[f64], g: &mut [f64]| {
///     g.copy_from_slice(&[x[0].signum(), 2.0 * x[1].signum()]);
///     x[0].abs() + 2.0 * x[1].abs()
/// };
/// let report = Task::new(f, [0.0, 0.0])
///     .bounds([-1.0, -1.0], [0.75, 1.0])
///     .linear_constraint([1.0, 1.0], 1.0, 1.0)
///     .solve(&ProximalBundle::default())?;
/// assert_eq!(report.status(), Status::Converged);
/// assert!((report.f() - 1.25).abs() < 1e-9);
/// # Ok::<(), nso_driver::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ProximalBundle {
    cuts: Option<usize>,
    pub(super) gamma: Option<f64>,
    learns_scaling: bool,
    pub(super) is_bold: bool,
    stop_below: Option<f64>,
}

impl Default for ProximalBundle {
    fn default() -> Self {
        Self {
            cuts: None,
            gamma: None,
            learns_scaling: true,
            is_bold: true,
            stop_below: None,
        }
    }
}

impl ProximalBundle {
    /// The settings of Karmitsa, Bagirov and Mäkelä's comparison: min(n + 3, 100) cuts, γ = 0.5,
    /// Kiwiel's weight control, no scaling, and a stop at ε = 1e-5. They set γ = 0 for convex f.
    pub fn paper() -> Self {
        Self {
            cuts: None,
            gamma: Some(0.5),
            learns_scaling: false,
            is_bold: false,
            stop_below: Some(1e-5),
        }
    }

    /// Keeps at most this many cuts, at least 2. Default: 2n + 20, up to 200, and fewer where they
    /// would hold more than 40 million numbers.
    pub fn max_cuts(mut self, count: usize) -> Self {
        self.cuts = Some(count);
        self
    }

    /// Fixes γ in the locality measure max(|α|, γs²); zero suits convex functions. Default:
    /// measured from negative linearization errors.
    pub fn distance_weight(mut self, gamma: f64) -> Self {
        self.gamma = Some(gamma);
        self
    }

    /// Whether the proximal term learns a scale for each variable. Default: yes.
    pub fn learn_scaling(mut self, learn: bool) -> Self {
        self.learns_scaling = learn;
        self
    }

    /// Begins a run that the caller steps and may [`tilt`](ProximalLoop::tilt). `start` needs its
    /// value and subgradient.
    pub fn begin<T: Real>(
        &self,
        sampler: &mut dyn Sampler<T>,
        start: Point<T>,
    ) -> Flow<ProximalLoop<T>> {
        ProximalLoop::new(self, sampler, start)
    }

    fn cuts_for(&self, n: usize) -> usize {
        self.cuts.unwrap_or(match self.is_bold {
            true => (2 * n + 20).min(40_000_000 / n.max(1)).clamp(10, 200),
            false => (n + 3).min(100),
        })
    }
}

impl<T: Real> Solver<T> for ProximalBundle {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        let cuts = self.cuts_for(setup.n);
        Invalid::unless(cuts >= 2, "max_cuts", cuts, "at least 2")?;
        Invalid::unless_nonnegative("distance_weight", self.gamma.unwrap_or(0.0))?;
        let memory = Bundle::<T>::memory(setup.n, Model::<T>::slots(setup, cuts));
        Ok(Profile::new("proximal-bundle")
            .with_bounds()
            .with_constraints()
            .needing_memory(memory))
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        Ok(Box::new(self.begin(sampler, start)?))
    }
}
