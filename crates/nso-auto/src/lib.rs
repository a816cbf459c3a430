#![doc = include_str!("../README.md")]

mod check;
mod fit;
mod stages;
mod thresholds;

pub use check::{Checked, Confirmed};

use nso_dc::DcAuto;
use nso_discrete_gradient::ByDifferences;
use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};
use nso_proximal::Proximal;

use check::Rigour;
use fit::Fit;
use stages::Staged;

/// The default method. It has no settings: what it needs, it learns from the objective.
///
/// Its iterates may change from one release to the next, as it improves.
#[derive(Clone, Debug, Default)]
pub struct Auto(Unchecked);

impl<T: Real> Solver<T> for Auto {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Ok(self.0.solver::<T>(setup).profile(setup)?.named("auto"))
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        Checked::with_rigour(self.0, Rigour::Results).start(sampler, start)
    }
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
