//! An objective that keeps its own books, to compare with the report.

use std::fmt;

use nso_solvers::{Component, Failure, Objective, Provides, Real, Report, Task};

use crate::entrant::Access;
use crate::functions::{Function, change_of_kinked, kinked};

/// The user's own error type.
#[derive(Debug, PartialEq)]
pub struct Breakdown(pub u64);

impl fmt::Display for Breakdown {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "breakdown at call {}", self.0)
    }
}

impl std::error::Error for Breakdown {}

/// As a DC pair it is (f + h) − h, for a smooth convex h. It does not allocate when called.
pub struct Spy {
    function: Function,
    access: Access,
    offers_changes: bool,
    /// Runs before each call with the number of that call, counting both components.
    pub before_call: Box<dyn FnMut(u64) -> Result<(), Failure>>,
    pub calls: u64,
    pub component_calls: [u64; 2],
    /// The lowest value of f that the method has been told in one call.
    pub lowest: f64,
    /// The least and the greatest value of each coordinate in any call.
    pub range: Vec<(f64, f64)>,
    x: Vec<f64>,
    g: Vec<f64>,
}

impl Spy {
    pub fn new(function: Function, access: Access) -> Self {
        let n = function.start.len();
        Self {
            function,
            access,
            offers_changes: false,
            before_call: Box::new(|_| Ok(())),
            calls: 0,
            component_calls: [0; 2],
            lowest: f64::INFINITY,
            range: vec![(f64::INFINITY, f64::NEG_INFINITY); n],
            x: vec![0.0; n],
            g: vec![0.0; n],
        }
    }

    /// [`kinked`] in many variables. From values only it offers coordinate changes, so that one
    /// difference takes O(n) time instead of O(n²).
    pub fn large(n: usize, access: Access) -> Self {
        Self {
            offers_changes: true,
            ..Self::new(kinked(n), access)
        }
    }

    /// A task with enough evaluations for a few iterations, also where each takes differences.
    pub fn short_task(&mut self) -> Task<'_> {
        let budget = match self.access {
            Access::Values => 5 * self.x.len() as u64,
            _ => 30,
        };
        self.task().max_evaluations(budget)
    }

    pub fn task<T: Real>(&mut self) -> Task<'_, T> {
        let start: Vec<T> = self.function.start.iter().map(|&x| T::of(x)).collect();
        Task::new(self as &mut dyn Objective<T>, start)
    }

    /// The report has the true counts and the best point, and f is the value there.
    #[track_caller]
    pub fn assert_agrees_with(&mut self, report: &Report) {
        assert_eq!(
            report.component_evaluations(),
            self.component_calls,
            "{report}"
        );
        assert_eq!(
            report.evaluations(),
            self.component_calls[0].max(self.component_calls[1])
        );
        // A DC method also learns values of f from its components.
        let is_lowest = report.f() == self.lowest || self.access == Access::Pair;
        assert!(
            report.f() <= self.lowest && is_lowest,
            "saw {}; {report}",
            self.lowest
        );
        let value = self.evaluate(&report.x().to_vec(), &mut self.g.clone());
        assert_eq!(report.f(), value.unwrap(), "{report}");
    }

    fn enter<T: Real>(&mut self, x: &[T], components: [u64; 2]) -> Result<(), Failure> {
        for ((wide, range), x) in self.x.iter_mut().zip(&mut self.range).zip(x) {
            assert!(x.is_finite(), "{}: called at {x}", self.function);
            *wide = x.wide();
            *range = (range.0.min(*wide), range.1.max(*wide));
        }
        self.calls += 1;
        self.component_calls = [0, 1].map(|k| self.component_calls[k] + components[k]);
        (self.before_call)(self.calls)
    }

    /// h and its only nonzero derivative.
    fn subtracted(&self) -> (f64, f64) {
        let weight = if self.access == Access::Pair {
            0.5 * self.function.scale
        } else {
            0.0
        };
        let root = self.x[0].hypot(1.0);
        (weight * root, weight * (self.x[0] / root))
    }
}

impl<T: Real> Objective<T> for Spy {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        self.enter(x, [1, 1])?;
        let h = self.subtracted().0;
        let f = T::of(self.function.evaluate(&self.x, &mut self.g) + h) - T::of(h);
        if f.is_finite() {
            self.lowest = self.lowest.min(f.wide());
        }
        if self.access != Access::Values {
            nso_kernels::copy(&self.g, subgradient);
        }
        Ok(f)
    }

    fn provides(&self) -> Provides {
        match self.access {
            Access::Subgradients => Provides::subgradients(),
            Access::Values if self.offers_changes => {
                Provides::values_only().with_coordinate_changes()
            }
            Access::Values => Provides::values_only(),
            Access::Pair => Provides::subgradients().with_components(),
        }
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.x.len())
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        assert_eq!(self.access, Access::Values, "`value` was not announced");
        self.evaluate(x, &mut [])
    }

    fn value_after_change(&mut self, x: &[T], f: T, index: usize, new: T) -> Result<T, Failure> {
        assert!(self.offers_changes, "coordinate changes were not announced");
        self.calls += 1;
        Ok(f + T::of(change_of_kinked(x, index, new)))
    }

    fn component(
        &mut self,
        which: Component,
        x: &[T],
        subgradient: &mut [T],
    ) -> Result<T, Failure> {
        let is_first = which == Component::First;
        self.enter(x, if is_first { [1, 0] } else { [0, 1] })?;
        let (h, slope) = self.subtracted();
        self.g.fill(0.0);
        let f = if is_first {
            self.function.evaluate(&self.x, &mut self.g)
        } else {
            0.0
        };
        self.g[0] += slope;
        nso_kernels::copy(&self.g, subgradient);
        Ok(T::of(f + h))
    }
}
