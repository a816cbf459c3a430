#![doc = include_str!("../README.md")]

mod check;
mod fit;
mod stages;
mod thresholds;

pub use check::{Checked, Confirmed};

use nso_dc::DcAuto;
use nso_discrete_gradient::ByDifferences;
use nso_driver::{Flow, Invalid, Iteration, Parts, Point, Profile, Real, Sampler, Setup, Solver};
use nso_proximal::{Ingredient, Proximal, enter_domain};

use check::Rigour;
use fit::Fit;
use stages::Staged;

/// The default method. It has no settings: what it needs, it learns from the objective.
///
/// Its iterates may change from one release to the next, as it improves.
#[derive(Clone, Debug, Default)]
pub struct Auto(Unchecked);

impl Auto {
    /// For its ablation.
    #[doc(hidden)]
    pub fn on(engine: Proximal) -> Self {
        Self(Unchecked(engine))
    }
}

impl<T: Real> Solver<T> for Auto {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        let profile = self.0.solver::<T>(setup).profile(setup)?.named("auto");
        Ok(if setup.provides.subgradient {
            profile.entering_domain()
        } else {
            profile
        })
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<T>,
        mut start: Point<T>,
    ) -> Flow<Box<dyn Iteration<T>>> {
        if start.is_outside() {
            enter_domain(sampler, &mut start)?;
        }
        let setup = sampler.evaluator().setup();
        if setup.is_convex {
            sampler.evaluator().note_lower_bound(setup.least);
        }
        let method = match has_convex_model(&setup, &start) {
            true => Unchecked(self.0.0.of_convex_function()),
            false => self.0,
        };
        match self.0.0.has(Ingredient::Check) {
            true => Checked::with_rigour(method, Rigour::Results).start(sampler, start),
            false => method.start(sampler, start),
        }
    }
}

/// Whether the caller's word that f is convex makes the whole model lie below it. Differences are no subgradients, and
/// neither a constraint nor a residual is convex on that word.
fn has_convex_model<T: Real>(setup: &Setup, start: &Point<T>) -> bool {
    setup.is_convex
        && setup.provides.subgradient
        && !setup.provides.components
        && setup.nonlinear_constraints == 0
        && start
            .parts()
            .is_none_or(|parts| parts.fits().all(Parts::is_linear))
}

/// The default method without the check of its claims.
#[derive(Clone, Copy, Debug, Default)]
struct Unchecked(Proximal);

impl Unchecked {
    fn solver<T: Real>(&self, setup: &Setup) -> Box<dyn Solver<T>> {
        // A nonlinear constraint need not be convex, as the DC algorithm requires.
        if setup.provides.components && setup.nonlinear_constraints == 0 {
            Box::new(DcAuto::default())
        } else {
            Box::new(
                ByDifferences::where_needed(Staged(self.0.keeping_parts_apart())).of_residuals(),
            )
        }
    }
}

impl<T: Real> Solver<T> for Unchecked {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        self.solver::<T>(setup).profile(setup)
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let setup = sampler.evaluator().setup();
        let method = self.solver(&setup).start(sampler, start)?;
        Ok(match setup.has_fits && !setup.is_linear_fit {
            true => Box::new(Fit::new(
                method,
                ByDifferences::where_needed(Staged(self.0)),
            )),
            false => method,
        })
    }
}
