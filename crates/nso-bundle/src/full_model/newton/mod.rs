//! The bundle-Newton method.

mod hessian;
mod model;
mod pieces;

use nso_driver::{
    Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver, Stationarity,
};
use nso_proximal::{Control, Engine, Model, ProximalLoop};

use super::ProximalBundle;
use model::Quadratics;

/// `bundle-newton`: a bundle method whose pieces are quadratic (Lukšan and Vlček).
///
/// It needs very few iterations on maxima of smooth functions. The Hessians come from the
/// objective if it provides them, and otherwise from n further subgradients each. Quadratic pieces
/// prove nothing about f, so a run ends with [`ProximalBundle`] steps, which do.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct BundleNewton {
    pieces: Option<usize>,
    /// C_S.
    null_distance: Option<f64>,
    /// The rules for steps and locality, and the method of the last phase.
    proximal: ProximalBundle,
}

impl BundleNewton {
    /// The settings of Karmitsa, Bagirov and Mäkelä's comparison: γ = 0.5, and otherwise those of
    /// [`ProximalBundle::paper`]. It gives no C_S, so that is PNEW's longest step, 1000.
    pub fn paper() -> Self {
        Self {
            pieces: None,
            null_distance: Some(1000.0),
            proximal: ProximalBundle::paper(),
        }
    }

    /// Keeps at most this many pieces, at least 2. Default: n + 3, up to 100, and down to 5 where
    /// their Hessians would hold more than 40 million numbers.
    pub fn max_pieces(mut self, count: usize) -> Self {
        self.pieces = Some(count);
        self
    }

    /// C_S: the line search accepts a null step only within this distance of the centre. Default:
    /// at any distance.
    pub fn max_null_distance(mut self, distance: f64) -> Self {
        self.null_distance = Some(distance);
        self
    }

    /// See [`ProximalBundle::distance_weight`].
    pub fn distance_weight(mut self, gamma: f64) -> Self {
        self.proximal = self.proximal.distance_weight(gamma);
        self
    }

    fn pieces_for(&self, n: usize) -> usize {
        let affordable = (40_000_000 / n.max(1) / n.max(1)).clamp(5, 100);
        self.pieces.unwrap_or((n + 3).min(affordable))
    }
}

impl<T: Real> Solver<T> for BundleNewton {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        let pieces = self.pieces_for(setup.n);
        Invalid::unless(pieces >= 2, "max_pieces", pieces, "at least 2")?;
        Invalid::unless_positive("max_null_distance", self.null_distance.unwrap_or(1.0))?;
        Solver::<T>::profile(&self.proximal, setup)?;
        let (n, pieces) = (setup.n as f64, pieces as f64);
        let memory = 8.0 * (pieces + 4.0) * n * n + 16.0 * pieces * (pieces + n);
        Ok(Profile::new("bundle-newton").needing_memory(memory))
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let n = start.x().len();
        let settings = self.proximal.engine(n);
        let control = settings.control(&start).with_line_search();
        let last_phase = settings.begin(sampler, start.clone())?;
        let mut model = Quadratics::new(sampler, start, self.pieces_for(n), settings.locality(0))?;
        model.max_null_distance = self.null_distance.unwrap_or(f64::INFINITY);
        Ok(Box::new(Phases {
            newton: Engine::new(model, control),
            last_phase,
        }))
    }
}

/// The engine on quadratic pieces until it asks for a certificate, and then on cutting planes.
struct Phases<T> {
    newton: Engine<Quadratics<T>, Control>,
    last_phase: ProximalLoop<T>,
}

impl<T: Real> Iteration<T> for Phases<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        if self.newton.model.is_done {
            return self.last_phase.step(sampler);
        }
        match self.newton.step(sampler) {
            Err(halt) if halt.is_conclusion() => self.newton.model.is_done = true,
            flow => flow?,
        }
        if self.newton.model.is_done {
            self.last_phase
                .restart(sampler, self.newton.model.centre())?;
        }
        Ok(())
    }

    fn centre(&self) -> Option<&Point<T>> {
        self.last_phase.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.last_phase.stationarity()
    }
}
