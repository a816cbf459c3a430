//! BFGS as Lewis and Overton apply it in *Nonsmooth optimization via quasi-Newton methods*.

use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Sampler, Setup, Solver, Stationarity};
use nso_kernels::{Real, dot, norm};
use nso_line_search::{WeakWolfe, WolfeStep};
use nso_metric::DenseBfgs;

use crate::first_step;
use crate::referee::{Referee, dense_memory};

/// `bfgs`: the quasi-Newton method with a full matrix and a weak Wolfe search.
///
/// It has no convergence theory at kinks, but in practice converges linearly on convex and
/// nonconvex problems alike. An iteration costs about 8n² operations.
#[derive(Clone, Copy, Debug)]
pub struct Bfgs {
    line_search: WeakWolfe,
    restarts: usize,
    /// Whether H is sized to the problem, at the start and in each update.
    is_scaled: bool,
}

impl Default for Bfgs {
    fn default() -> Self {
        Self {
            line_search: WeakWolfe::default(),
            restarts: 3,
            is_scaled: true,
        }
    }
}

impl Bfgs {
    /// The method of Lewis and Overton: H = I at the start and no scaling, a search by doubling
    /// and bisection, and no restart when it fails.
    pub fn paper() -> Self {
        Self {
            line_search: WeakWolfe::paper(),
            restarts: 0,
            is_scaled: false,
        }
    }

    /// The line search and its constants.
    pub fn line_search(self, line_search: WeakWolfe) -> Self {
        Self {
            line_search,
            ..self
        }
    }

    /// How many restarts in a row may gain nothing before the run ends. Default: 3.
    pub fn restarts(self, restarts: usize) -> Self {
        Self { restarts, ..self }
    }
}

impl<T: Real> Solver<T> for Bfgs {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        self.line_search.validate()?;
        Ok(Profile::new("bfgs").needing_memory(dense_memory::<T>(setup.n)))
    }

    fn start(&self, _: &mut dyn Sampler<T>, point: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let n = point.x().len();
        let metric = DenseBfgs::new(n);
        let mut state = State {
            settings: *self,
            metric: if self.is_scaled {
                metric.self_scaling()
            } else {
                metric
            },
            direction: vec![T::zero(); n],
            trial: Point::new(n),
            referee: Referee::new(&point, self.restarts),
            point,
        };
        state.reset_metric();
        Ok(Box::new(state))
    }
}

struct State<T> {
    settings: Bfgs,
    metric: DenseBfgs,
    direction: Vec<T>,
    point: Point<T>,
    trial: Point<T>,
    referee: Referee<T>,
}

impl<T: Real> Iteration<T> for State<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let slope = dot(self.point.g(), &self.direction);
        if !(slope < 0.0 && slope.is_finite()) || self.referee.sees_no_progress() {
            return self.restart(sampler);
        }
        let search = self.settings.line_search;
        match search.search(
            sampler,
            &self.point,
            &self.direction,
            slope,
            &mut self.trial,
        )? {
            WolfeStep::Found(t) | WolfeStep::Short(t) => {
                std::mem::swap(&mut self.point, &mut self.trial);
                self.metric.update(t, self.point.g(), &mut self.direction);
                self.referee.watch(sampler, &self.point, -t * slope)
            }
            _ => {
                // The last trial lies just across whichever kink blocked the way.
                if sampler.subgradient(&mut self.trial)? {
                    self.referee.watch(sampler, &self.trial, 0.0)?;
                }
                self.restart(sampler)
            }
        }
    }

    fn centre(&self) -> Option<&Point<T>> {
        Some(self.referee.certificate().centre())
    }

    fn stationarity(&self) -> Option<Stationarity> {
        Some(self.referee.certificate().stationarity())
    }
}

impl<T: Real> State<T> {
    fn restart(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.referee.restart(sampler, &mut self.point)?;
        self.reset_metric();
        Ok(())
    }

    fn reset_metric(&mut self) {
        let length = match self.settings.is_scaled {
            true => first_step(self.point.x()),
            false => norm(self.point.g()),
        };
        self.metric
            .restart(length, self.point.g(), &mut self.direction);
    }
}
