//! From a method's name to the solver that runs.

use std::any::Any;

use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};

use crate::methods::{ByDifferences, Checked};
use crate::settings::Changes;
use crate::{Family, Method, Settings};

/// A [`Method`] with its default settings (by `From`) or with [its paper's](Method::paper).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Preset {
    pub(crate) method: Method,
    paper: bool,
}

impl Method {
    /// The method with the parameters of its paper. `auto` has no paper, and keeps its defaults.
    pub fn paper(self) -> Preset {
        Preset {
            method: self,
            paper: true,
        }
    }
}

impl From<Method> for Preset {
    fn from(method: Method) -> Self {
        Self {
            method,
            paper: false,
        }
    }
}

impl Preset {
    pub(crate) fn solver<T: Real>(self, changes: &mut Changes) -> Box<dyn Solver<T>> {
        let mut solver: Option<Box<dyn Solver<T>>> = None;
        self.write_solver(changes, &mut solver);
        solver.expect("`Real` is sealed to f64 and f32")
    }

    /// Not generic, so that the methods are compiled once, here, and not in every calling crate.
    #[inline(never)]
    fn write_solver(self, changes: &mut Changes, out: &mut dyn Any) {
        if let Some(out) = out.downcast_mut() {
            *out = Some(self.compose::<f64>(changes));
        } else if let Some(out) = out.downcast_mut() {
            *out = Some(self.compose::<f32>(changes));
        }
    }

    fn compose<T: Real>(self, changes: &mut Changes) -> Box<dyn Solver<T>> {
        let solver = self.method.settings(self.paper, changes);
        match self.method.family() {
            // These take their own differences.
            Family::Default => solver,
            Family::ValuesOnly => Box::new(Checked::new(solver)),
            // `critical` claims no minimum.
            Family::Dc => Box::new(ByDifferences::where_needed(solver)),
            _ => Box::new(Checked::new(ByDifferences::where_needed(solver))),
        }
    }
}

impl<T: Real> Solver<T> for Preset {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Solver::<T>::profile(&Settings::new(*self), setup)
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        Settings::new(*self).start(sampler, start)
    }
}

impl<T: Real> Solver<T> for Method {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Solver::<T>::profile(&Preset::from(*self), setup)
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        Preset::from(*self).start(sampler, start)
    }
}
