//! What a method implements.

use nso_kernels::Real;

use crate::{
    ErrorKind, Flow, Invalid, Multipliers, Point, Sampler, Setup, Stationarity, WarmStart,
};

/// A method with its settings.
pub trait Solver<T: Real = f64> {
    /// Checks the settings and says what the method can take, before anything is evaluated.
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid>;

    /// Allocates the method's state. `start` lies within the bounds and has a finite value, and
    /// a finite subgradient unless the profile is [`values_only`](Profile::values_only).
    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>>;
}

impl<T: Real> Solver<T> for Box<dyn Solver<T> + '_> {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        (**self).profile(setup)
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        (**self).start(sampler, start)
    }
}

/// A method's state during one run.
pub trait Iteration<T: Real> {
    /// Makes one iteration, without allocating. A [`Halt`](crate::Halt) ends the run.
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()>;

    /// The point that the method's stationarity numbers describe, if it has such numbers. The
    /// driver carries them over to the best point.
    fn centre(&self) -> Option<&Point<T>> {
        None
    }

    /// The latest stationarity numbers at the [`centre`](Self::centre).
    fn stationarity(&self) -> Option<Stationarity> {
        None
    }

    /// The latest Lagrange multipliers at the [`centre`](Self::centre), under bounds or constraints.
    fn multipliers(&self) -> Option<Multipliers> {
        None
    }

    /// What it has learned of a sum, for another run.
    fn warm_start(&self) -> Option<WarmStart> {
        None
    }
}

/// What a method can take and what it needs. The driver refuses everything else.
#[derive(Clone, Copy, Debug)]
pub struct Profile {
    pub(crate) name: &'static str,
    pub(crate) values_only: bool,
    bounds: bool,
    constraints: bool,
    differences_constraints: bool,
    components: bool,
    pub(crate) enters_domain: bool,
    pub(crate) groups: usize,
    memory: f64,
}

impl Profile {
    /// An unconstrained method that uses subgradients and O(n) memory.
    pub fn new(name: &'static str) -> Self {
        Self {
            name,
            values_only: false,
            bounds: false,
            constraints: false,
            differences_constraints: false,
            components: false,
            enters_domain: false,
            groups: 1,
            memory: 0.0,
        }
    }

    /// The same under another name.
    pub fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    /// The method never asks the objective for a subgradient.
    pub fn values_only(self) -> Self {
        Self {
            values_only: true,
            ..self
        }
    }

    /// The method honours bounds.
    pub fn with_bounds(self) -> Self {
        Self {
            bounds: true,
            ..self
        }
    }

    /// The method honours linear and nonlinear constraints.
    pub fn with_constraints(self) -> Self {
        Self {
            constraints: true,
            ..self
        }
    }

    /// The method differences the constraints that have no Jacobian.
    pub fn differencing_constraints(self) -> Self {
        Self {
            differences_constraints: true,
            ..self
        }
    }

    /// The method needs the objective as a DC pair.
    pub fn needing_components(self) -> Self {
        Self {
            components: true,
            ..self
        }
    }

    /// The method takes a start without a value, if that lies outside the [domain](crate::Evaluator::domain).
    pub fn entering_domain(self) -> Self {
        Self {
            enters_domain: true,
            ..self
        }
    }

    /// The method wants the subgradients of a sum in up to this many [groups](crate::Parts).
    /// Default: one.
    pub fn with_groups(self, groups: usize) -> Self {
        Self { groups, ..self }
    }

    /// The method's matrices take this many bytes, which the driver holds to the caller's limit.
    pub fn needing_memory(self, bytes: f64) -> Self {
        Self {
            memory: bytes,
            ..self
        }
    }

    pub(crate) fn admit(&self, setup: &Setup) -> Result<(), ErrorKind> {
        let method = self.name;
        let refusal = if setup.has_constraints() && !self.constraints {
            "cannot honour constraints; use auto or proximal-bundle"
        } else if setup.has_bounds && !self.bounds {
            "cannot honour bounds; use auto or proximal-bundle"
        } else if self.components && (self.values_only || !setup.provides.components) {
            "needs a DC pair: two convex functions with their subgradients; otherwise use auto"
        } else if !self.values_only && !setup.provides.subgradient {
            "needs subgradients, but the objective has values only; run it through differences, \
             or use auto"
        } else if !(setup.has_jacobians || self.differences_constraints) {
            "needs the Jacobian of every constraint; run it through differences, or use auto"
        } else {
            return setup.admit_memory(method, self.memory);
        };
        Err(ErrorKind::Unsupported(format!("{method} {refusal}")))
    }
}
