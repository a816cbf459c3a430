//! A test problem: an objective, a start and what is known about the minimum.

use std::fmt;
use std::sync::Arc;

use nso_kernels::SplitMix64;
use nso_oracle::{Objective, dc_pair};

use crate::function::Function;
use crate::objective::Checked;
use crate::{ProblemError, catalog};

type Boxed = Box<dyn Objective + Send>;

/// The least value of a problem, as far as it is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Optimum {
    value: f64,
    exact: bool,
}

impl Optimum {
    pub(crate) fn exact(value: f64) -> Self {
        Self { value, exact: true }
    }

    pub(crate) fn best_known(value: f64) -> Self {
        Self {
            value,
            exact: false,
        }
    }

    /// f*.
    pub fn value(self) -> f64 {
        self.value
    }

    /// Whether f* is the proved global minimum. Otherwise it is the best known value, often
    /// rounded, and a solver may end below it.
    pub fn is_exact(self) -> bool {
        self.exact
    }
}

/// A test problem of one size.
#[derive(Clone)]
pub struct Problem {
    /// Set by the catalog, like `scalable`.
    pub(crate) id: String,
    pub(crate) scalable: bool,
    pub(crate) start: Vec<f64>,
    pub(crate) optimum: Option<Optimum>,
    pub(crate) convex: bool,
    pub(crate) dc: bool,
    pub(crate) bounds: Option<(Vec<f64>, Vec<f64>)>,
    pub(crate) make: Arc<dyn Fn() -> Boxed + Send + Sync>,
}

impl Problem {
    /// The problem with this id, with `n` variables or at its default size.
    pub fn find(id: &str, n: Option<usize>) -> Result<Self, ProblemError> {
        catalog::find(id, n)
    }

    /// The name that [`find`](Self::find) takes.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The number of variables.
    pub fn n(&self) -> usize {
        self.start.len()
    }

    /// A fresh objective, which shares no state with any other.
    pub fn objective(&self) -> Box<dyn Objective + Send> {
        (self.make)()
    }

    /// The standard start.
    pub fn start(&self) -> &[f64] {
        &self.start
    }

    /// The standard start with uniform noise in ±`radius` on each coordinate, kept within the
    /// bounds. A seed gives the same point on every platform.
    pub fn perturbed_start(&self, radius: f64, seed: u64) -> Result<Vec<f64>, ProblemError> {
        if !(radius >= 0.0 && radius.is_finite()) {
            return Err(ProblemError::InvalidRadius(radius));
        }
        let mut random = SplitMix64::new(seed);
        let perturbed = self.start.iter().enumerate().map(|(i, x)| {
            let x = x + radius * random.symmetric();
            self.bounds()
                .map_or(x, |(lower, upper)| x.clamp(lower[i], upper[i]))
        });
        Ok(perturbed.collect())
    }

    /// The lower and upper bounds on x, if the problem has any.
    pub fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.bounds
            .as_ref()
            .map(|(lower, upper)| (&lower[..], &upper[..]))
    }

    /// The least value. Every problem has one at its default size.
    pub fn optimum(&self) -> Option<Optimum> {
        self.optimum
    }

    /// The error (f − f*)/(1 + |f*|) of a value, if the [`optimum`](Self::optimum) is known.
    pub fn error(&self, f: f64) -> Option<f64> {
        self.optimum
            .map(|optimum| (f - optimum.value) / (1.0 + optimum.value.abs()))
    }

    /// Whether f is convex.
    pub fn is_convex(&self) -> bool {
        self.convex
    }

    /// Whether the objective is a DC pair, whose components can be evaluated apart.
    pub fn is_dc(&self) -> bool {
        self.dc
    }

    /// Whether the problem exists for more than one n.
    pub fn is_scalable(&self) -> bool {
        self.scalable
    }

    /// A nonconvex, unconstrained problem with no known optimum.
    pub(crate) fn from_objective(
        start: Vec<f64>,
        make: impl Fn() -> Boxed + Send + Sync + 'static,
    ) -> Self {
        Self {
            id: String::new(),
            scalable: false,
            start,
            optimum: None,
            convex: false,
            dc: false,
            bounds: None,
            make: Arc::new(make),
        }
    }

    pub(crate) fn new<F: Function + 'static>(
        start: Vec<f64>,
        make: impl Fn() -> F + Send + Sync + 'static,
    ) -> Self {
        let n = start.len();
        Self::from_objective(start, move || Box::new(Checked::new(Box::new(make()), n)))
    }

    /// The problem f₁ − f₂.
    pub(crate) fn difference(
        start: Vec<f64>,
        make: impl Fn() -> [Box<dyn Function>; 2] + Send + Sync + 'static,
    ) -> Self {
        let n = start.len();
        let problem = Self::from_objective(start, move || {
            let [f1, f2] = make().map(|component| Checked::new(component, n));
            Box::new(dc_pair(f1, f2))
        });
        Self {
            dc: true,
            ..problem
        }
    }

    pub(crate) fn convex(self) -> Self {
        Self {
            convex: true,
            ..self
        }
    }

    pub(crate) fn with_optimum(self, optimum: Option<Optimum>) -> Self {
        Self { optimum, ..self }
    }

    pub(crate) fn exact(self, value: f64) -> Self {
        self.with_optimum(Some(Optimum::exact(value)))
    }

    pub(crate) fn best_known(self, value: f64) -> Self {
        self.with_optimum(Some(Optimum::best_known(value)))
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Problem")
            .field("id", &self.id)
            .field("n", &self.n())
            .field("optimum", &self.optimum)
            .finish_non_exhaustive()
    }
}
