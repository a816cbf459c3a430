//! The DC algorithm.

use nso_bundle::ProximalBundle;
use nso_driver::{
    Flow, Invalid, Iteration, Multipliers, Point, Profile, Real, Sampler, Setup, Solver,
    StallWatch, Stationarity,
};
use nso_proximal::Proximal;

use crate::subproblem::Subproblem;

/// A tangent of f₂ is renewed once it hides this share of what the last step gained.
const OUTDATED: f64 = 0.1;
/// The run ends after this many solved subproblems that together gain next to nothing.
const MOST_IDLE_SUBPROBLEMS: usize = 5;

/// `dca`: the DC algorithm of Pham Dinh and Le Thi. It replaces f₂ by a tangent, minimizes the
/// convex rest by the proximal bundle method, and repeats with the cuts of f₁ that it has.
///
/// It honours bounds, linear constraints and convex nonlinear ones.
#[derive(Clone, Debug)]
#[must_use]
pub struct Dca {
    bundle: ProximalBundle,
    linearizes_early: bool,
}

impl Default for Dca {
    fn default() -> Self {
        Self {
            bundle: ProximalBundle::default().distance_weight(0.0),
            linearizes_early: true,
        }
    }
}

impl Dca {
    /// As in the aggregate subgradient paper: each subproblem is solved to the end, with
    /// [`ProximalBundle::paper`].
    pub fn paper() -> Self {
        Self {
            bundle: ProximalBundle::paper().distance_weight(0.0),
            linearizes_early: false,
        }
    }

    /// The present method for the subproblems, to change and give to [`bundle`](Self::bundle).
    pub fn subproblem_method(&self) -> ProximalBundle {
        self.bundle.clone()
    }

    /// The method for the subproblems. They are convex, so give it a distance weight of 0.
    pub fn bundle(self, bundle: ProximalBundle) -> Self {
        Self { bundle, ..self }
    }

    /// Whether to take a new tangent of f₂ as soon as that pays, instead of solving each
    /// subproblem to the end. Default: yes.
    pub fn linearize_early(self, linearizes_early: bool) -> Self {
        Self {
            linearizes_early,
            ..self
        }
    }
}

impl<T: Real> Solver<T> for Dca {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Ok(Solver::<T>::profile(&self.bundle, setup)?
            .named("dca")
            .needing_components())
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let engine = self.bundle.engine(start.x().len());
        Ok(Box::new(DcaLoop::new(
            &engine,
            self.linearizes_early,
            sampler,
            start,
        )?))
    }
}

/// An iteration is one of the bundle method.
pub(crate) struct DcaLoop<T> {
    pub subproblem: Subproblem<T>,
    linearizes_early: bool,
    /// Its steps are solved subproblems.
    watch: StallWatch,
}

impl<T: Real> DcaLoop<T> {
    pub fn new(
        engine: &Proximal,
        linearizes_early: bool,
        sampler: &mut dyn Sampler<T>,
        start: Point<T>,
    ) -> Flow<Self> {
        Ok(Self {
            subproblem: Subproblem::new(engine, sampler, start)?,
            linearizes_early,
            watch: StallWatch::new(f64::INFINITY),
        })
    }

    /// Goes on from the tangent at the centre, whatever the subproblem was.
    pub fn restart(&mut self) {
        self.subproblem.linearize(None);
        self.watch = StallWatch::new(self.subproblem.centre.f());
    }

    /// Makes one iteration. Returns the final numbers if there is no more to gain.
    pub fn advance(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Option<Stationarity>> {
        let subproblem = &mut self.subproblem;
        let gain = subproblem.step(sampler)?;
        let accuracy = sampler.accuracy();
        let is_outdated = subproblem.gap() > accuracy.negligible().max(OUTDATED * gain)
            && subproblem.drift() > 0.0;
        if let Some(criticality) = subproblem.criticality().filter(|_| subproblem.is_solved()) {
            self.watch
                .note(subproblem.centre.f(), accuracy.negligible());
            let is_critical = !is_outdated && accuracy.is_stationary(criticality);
            if is_critical
                || subproblem.drift() == 0.0
                || self.watch.idle_steps() >= MOST_IDLE_SUBPROBLEMS
            {
                return Ok(Some(criticality));
            }
            subproblem.linearize(None);
        } else if is_outdated && self.linearizes_early {
            subproblem.linearize(None);
        }
        Ok(None)
    }
}

impl<T: Real> Iteration<T> for DcaLoop<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        match self.advance(sampler)? {
            Some(criticality) => Err(sampler.accuracy().conclude(criticality).as_critical()),
            None => Ok(()),
        }
    }

    fn centre(&self) -> Option<&Point<T>> {
        Some(&self.subproblem.centre.point)
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.subproblem.criticality()
    }

    fn multipliers(&self) -> Option<Multipliers> {
        self.subproblem.multipliers()
    }
}
