//! The Armijo searches of Karmitsa, Gaudioso and Joki, *Diagonal bundle method with convex and
//! concave updates for large-scale nonconvex and nonsmooth optimization*, section 5.

use std::collections::VecDeque;

use nso_driver::{Flow, Invalid};

use crate::{Origin, Ray, SeriousNull, Step, StepRule};

/// Longer windows only slow a method down, and each entry takes memory.
const LONGEST_WINDOW: usize = 10_000;

/// Shortens the unit step a few times in search of a serious step, and otherwise takes a null
/// step. By default it also lengthens a unit step that succeeds.
#[derive(Clone, Copy, Debug)]
pub struct Armijo {
    rounds: usize,
    base: SeriousNull,
    /// The paper's search: t = 1, ½, ¼, …, without doubling or interpolation.
    only_halves: bool,
}

impl Default for Armijo {
    fn default() -> Self {
        Self {
            rounds: 2,
            base: SeriousNull::default().trust_parabola(true),
            only_halves: false,
        }
    }
}

impl Armijo {
    /// The published search, which tries t = 1, ½ and ¼.
    pub fn paper() -> Self {
        Self {
            rounds: 2,
            base: SeriousNull::paper(),
            only_halves: true,
        }
    }

    /// The most times that the step is lengthened or shortened.
    pub fn rounds(self, rounds: usize) -> Self {
        Self { rounds, ..self }
    }

    /// The search whose thresholds, interpolation and curvature test apply, and which takes over
    /// if the last trial point is no null step either.
    pub fn base(self, base: SeriousNull) -> Self {
        Self { base, ..self }
    }

    /// The search in which a serious step may end up to `slack` above the usual bound.
    fn search_with_slack(&self, ray: &mut dyn Ray, origin: &Origin, slack: f64) -> Flow<Step> {
        let passes = |t, value: f64| origin.descends(t, value - slack, self.base.serious);
        let mut t = origin.longest_step().min(1.0);
        let mut value = ray.value(t)?;
        if !self.only_halves && origin.descends(t, value, self.base.serious) {
            return self.base.lengthen(ray, origin, (t, value), self.rounds);
        }
        for _ in 0..self.rounds {
            if passes(t, value) || !origin.resolves(t) {
                break;
            }
            t = match self.only_halves {
                true => 0.5 * t,
                false => self.base.interpolate(ray, origin, t, value)?,
            };
            value = ray.value(t)?;
        }
        if passes(t, value) {
            return Ok(Step::Serious(t));
        }
        let fallback = self.base.extra_interpolations(0);
        fallback.shorten(ray, origin, t, value)
    }
}

impl StepRule for Armijo {
    fn search(&mut self, ray: &mut dyn Ray, origin: &Origin) -> Flow<Step> {
        self.search_with_slack(ray, origin, 0.0)
    }

    fn validate(&self) -> Result<(), Invalid> {
        self.base.validate()
    }
}

/// An [`Armijo`] search that measures descent from the highest of the last few values, so that a
/// serious step may raise f.
#[derive(Clone, Debug)]
pub struct Nonmonotone {
    armijo: Armijo,
    window: usize,
    recent: VecDeque<f64>,
}

impl Default for Nonmonotone {
    fn default() -> Self {
        Self::new(Armijo::default(), 10)
    }
}

impl Nonmonotone {
    /// `armijo` against the last `window` values of f at serious steps.
    pub fn new(armijo: Armijo, window: usize) -> Self {
        Self {
            armijo,
            window,
            recent: VecDeque::new(),
        }
    }

    /// The published parameters.
    pub fn paper() -> Self {
        Self::new(Armijo::paper().rounds(20), 10)
    }
}

impl StepRule for Nonmonotone {
    fn search(&mut self, ray: &mut dyn Ray, origin: &Origin) -> Flow<Step> {
        if origin.null_steps() == 0 {
            self.recent.truncate(self.window.saturating_sub(1));
            self.recent.push_front(origin.value());
        }
        let highest = self.recent.iter().copied().fold(origin.value(), f64::max);
        (self.armijo).search_with_slack(ray, origin, highest - origin.value())
    }

    fn validate(&self) -> Result<(), Invalid> {
        let fits = (1..=LONGEST_WINDOW).contains(&self.window);
        Invalid::unless(fits, "window", self.window, "from 1 to 10000")?;
        self.armijo.validate()
    }

    fn restart(&mut self) {
        self.recent.clear();
        self.recent.reserve(self.window.min(LONGEST_WINDOW));
    }
}
