//! The settings of the engine on a model of cutting planes.

use nso_aggregation::Locality;
use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};

use crate::storage::{GroupStorage, Storage};
use crate::{Control, Ingredient, ProximalLoop};

/// How much of the metric H is learned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MetricForm {
    /// H = I.
    Identity,
    /// A scale for each variable.
    Diagonal,
    /// A full matrix where time and memory allow, and otherwise a diagonal.
    #[default]
    Dense,
}

/// The proximal bundle method, with bounds and every kind of constraint. With its defaults it is the
/// descent of `auto`; the other proximal methods are other settings.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Proximal {
    pub(crate) cuts: Option<usize>,
    pub(crate) metric: MetricForm,
    gamma: Option<f64>,
    pub(crate) favours_cuts: bool,
    pub(crate) keeps_parts_apart: bool,
    pub(crate) is_convex: bool,
    searches_line: bool,
    published_tolerance: Option<f64>,
    omitted: Option<Ingredient>,
}

impl Proximal {
    /// Keeps at most this many cuts of the objective, at least 2, and is refused if they exceed the
    /// limit on memory. Default: as many as time and memory allow.
    pub fn max_cuts(self, count: usize) -> Self {
        let cuts = Some(count);
        Self { cuts, ..self }
    }

    /// The cuts for a method that has no dense metric to make up for missing ones: 2n + 20, up to
    /// 200, and fewer where they would hold more than 40 million numbers.
    pub fn many_cuts(n: usize) -> usize {
        (2 * n + 20).min(40_000_000 / n.max(1)).clamp(10, 200)
    }

    /// Keeps [many cuts](Self::many_cuts) as far as memory allows, and learns a dense metric only late.
    /// That suits a run which is [tilted](ProximalLoop::tilt) often: its cuts stay valid, while its
    /// metric must be learned again.
    pub fn favouring_cuts(self) -> Self {
        Self {
            favours_cuts: true,
            ..self
        }
    }

    /// Gives each residual of a fit, or each term of a sum, a group of cuts of its own. Default: the
    /// objective is a black box.
    pub fn keeping_parts_apart(self) -> Self {
        Self {
            keeps_parts_apart: true,
            ..self
        }
    }

    /// Takes every cut for one of a convex function. The run then proves a lower bound where it can, and stops as soon
    /// as that leaves no gap. No constraint may be nonlinear.
    pub fn of_convex_function(self) -> Self {
        Self {
            is_convex: true,
            ..self
        }
    }

    /// How much of the metric to learn.
    pub fn metric(self, metric: MetricForm) -> Self {
        Self { metric, ..self }
    }

    /// Fixes γ in the locality measure max(|α|, γs²); zero suits convex functions. Default:
    /// measured from negative linearization errors.
    pub fn distance_weight(self, gamma: f64) -> Self {
        let gamma = Some(gamma);
        Self { gamma, ..self }
    }

    /// Backtracks from a null step whose cut would hardly change the model. Default: t is lowered
    /// instead.
    pub fn with_line_search(self) -> Self {
        Self {
            searches_line: true,
            ..self
        }
    }

    /// Follows the [published rules](Control::published), with this absolute tolerance.
    pub fn published_rules(self, tolerance: f64) -> Self {
        Self {
            published_tolerance: Some(tolerance),
            ..self
        }
    }

    #[doc(hidden)]
    pub fn without(self, ingredient: Ingredient) -> Self {
        let omitted = Some(ingredient);
        Self { omitted, ..self }
    }

    #[doc(hidden)]
    pub fn has(&self, ingredient: Ingredient) -> bool {
        self.omitted != Some(ingredient)
    }

    /// The rules of a run from `start`.
    pub fn control<T: Real>(&self, start: &Point<T>) -> Control {
        let control = match self.published_tolerance {
            Some(tolerance) => Control::published(start, tolerance),
            None if self.searches_line => Control::adaptive(start).with_line_search(),
            None => Control::adaptive(start),
        };
        let control = control.without(self.omitted);
        match self.gamma {
            Some(0.0) => control.trusting_old_cuts(),
            _ => control,
        }
    }

    /// The locality measure of a run with this many sides of nonlinear constraints.
    pub fn locality(&self, sides: usize) -> Locality {
        match self.gamma {
            Some(gamma) => Locality::fixed(gamma, gamma),
            None => Locality::measured(sides),
        }
    }

    /// Begins a run that the caller steps and may [`tilt`](ProximalLoop::tilt). `start` needs its
    /// value, subgradient and Jacobian.
    pub fn begin<T: Real>(
        &self,
        sampler: &mut dyn Sampler<T>,
        start: Point<T>,
    ) -> Flow<ProximalLoop<T>> {
        ProximalLoop::new(self, sampler, start)
    }
}

impl<T: Real> Solver<T> for Proximal {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        let cuts = self.cuts.unwrap_or(2);
        Invalid::unless(cuts >= 2, "max_cuts", cuts, "at least 2")?;
        Invalid::unless_nonnegative("distance_weight", self.gamma.unwrap_or(0.0))?;
        let mut profile = Profile::new("proximal").with_bounds().with_constraints();
        if self.keeps_parts_apart {
            profile = profile.with_groups(GroupStorage::most_groups(setup));
        }
        Ok(profile.needing_memory(Storage::least_memory::<T>(self, setup)))
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        Ok(Box::new(ProximalLoop::new(self, sampler, start)?))
    }
}
