//! The proximal bundle method.

use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};
use nso_proximal::{MetricForm, Proximal, ProximalLoop};

/// `proximal-bundle`: minimizes a cutting-plane model of f plus a proximal term in each iteration.
///
/// It needs few evaluations and reaches high accuracy, at the cost of a QP for each. It honours
/// bounds, linear constraints and nonlinear ones with or without kinks, from any start.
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
    engine: Proximal,
    cuts: Option<usize>,
    is_paper: bool,
}

impl Default for ProximalBundle {
    fn default() -> Self {
        Self {
            engine: Proximal::default()
                .metric(MetricForm::Diagonal)
                .with_line_search(),
            cuts: None,
            is_paper: false,
        }
    }
}

impl ProximalBundle {
    /// The settings of Karmitsa, Bagirov and Mäkelä's comparison: min(n + 3, 100) cuts, γ = 0.5,
    /// Kiwiel's weight control, no scaling, and a stop at ε = 1e-5. They set γ = 0 for convex f.
    pub fn paper() -> Self {
        let engine = Proximal::default().metric(MetricForm::Identity);
        Self {
            engine: engine.distance_weight(0.5).published_rules(1e-5),
            cuts: None,
            is_paper: true,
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
        self.engine = self.engine.distance_weight(gamma);
        self
    }

    /// Whether the proximal term learns a scale for each variable. Default: yes.
    pub fn learn_scaling(mut self, learn: bool) -> Self {
        self.engine = self.engine.metric(match learn {
            true => MetricForm::Diagonal,
            false => MetricForm::Identity,
        });
        self
    }

    /// Begins a run that the caller steps and may [`tilt`](ProximalLoop::tilt). `start` needs its
    /// value and subgradient.
    pub fn begin<T: Real>(
        &self,
        sampler: &mut dyn Sampler<T>,
        start: Point<T>,
    ) -> Flow<ProximalLoop<T>> {
        self.engine(start.x().len()).begin(sampler, start)
    }

    /// The method as settings of the engine, for `n` variables.
    pub fn engine(&self, n: usize) -> Proximal {
        self.engine
            .max_cuts(self.cuts.unwrap_or(match self.is_paper {
                true => (n + 3).min(100),
                false => Proximal::many_cuts(n),
            }))
    }
}

impl<T: Real> Solver<T> for ProximalBundle {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Ok(Solver::<T>::profile(&self.engine(setup.n), setup)?.named("proximal-bundle"))
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        Ok(Box::new(self.begin(sampler, start)?))
    }
}
