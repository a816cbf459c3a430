//! The settings of the descent loop.

use nso_aggregation::Bundle;
use nso_driver::{Invalid, Real};
use nso_line_search::Expansion;

/// The settings of a [`DescentLoop`](crate::DescentLoop). The defaults do not depend on the units
/// of f.
#[derive(Clone, Copy, Debug)]
pub struct DescentRules {
    pub(super) first_radius: Option<f64>,
    pub(super) smallest_radius: f64,
    pub(super) shrink: f64,
    pub(super) growth: f64,
    pub(super) descent: f64,
    pub(super) expansion: Expansion,
    pub(super) small_norm: f64,
    pub(super) tighten: f64,
    pub(super) balance: f64,
    pub(super) memory: f64,
    /// The papers' one pass through the levels, with their smaller hull.
    pub(super) is_published: bool,
    bundle_size: Option<usize>,
    max_null_steps: Option<usize>,
}

impl Default for DescentRules {
    fn default() -> Self {
        Self {
            first_radius: None,
            smallest_radius: 0.0,
            shrink: 0.3,
            growth: 2.0,
            descent: 0.2,
            expansion: Expansion::default(),
            small_norm: 0.0,
            tighten: 1.0,
            balance: 0.05,
            memory: 20.0,
            is_published: false,
            bundle_size: None,
            max_null_steps: None,
        }
    }
}

impl DescentRules {
    /// What the published methods share: c₁ = 0.2, c₂ = 0.05, δ = 1e-7, a first radius of 1 that
    /// never grows, a hull that is emptied whenever x moves, and one pass through the levels.
    pub fn paper() -> Self {
        Self {
            first_radius: Some(1.0),
            growth: 1.0,
            // The papers take the longest step that descends, so only overflow ends the doubling.
            expansion: Expansion::paper().max_doublings(f64::MAX_EXP as usize),
            small_norm: 1e-7,
            balance: 0.0,
            memory: 0.0,
            is_published: true,
            ..Self::default()
        }
    }

    /// The first radius. `None` is a tenth of max(1, ‖x‖).
    pub fn first_radius(self, first_radius: Option<f64>) -> Self {
        Self {
            first_radius,
            ..self
        }
    }

    /// The run ends with the first level at or below this radius, if not before.
    pub fn smallest_radius(self, smallest_radius: f64) -> Self {
        Self {
            smallest_radius,
            ..self
        }
    }

    /// The factor on the radius from one level to the next, in (0, 1).
    pub fn shrink_factor(self, shrink: f64) -> Self {
        Self { shrink, ..self }
    }

    /// The factor on the radius after a step that was longer than it, at least 1.
    pub fn growth_factor(self, growth: f64) -> Self {
        Self { growth, ..self }
    }

    /// c₁: a direction descends if f falls by c₁·radius·‖p‖, where p is the least-norm point.
    pub fn descent_threshold(self, descent: f64) -> Self {
        Self { descent, ..self }
    }

    /// The search along a descent direction.
    pub fn expansion(self, expansion: Expansion) -> Self {
        Self { expansion, ..self }
    }

    /// δ: a level ends when ‖p‖ ≤ δ.
    pub fn small_norm(self, small_norm: f64) -> Self {
        Self { small_norm, ..self }
    }

    /// The factor on δ from one level to the next, in (0, 1]: AggSub's σ₂. The papers' proofs
    /// need δ → 0.
    pub fn tighten_factor(self, tighten: f64) -> Self {
        Self { tighten, ..self }
    }

    /// A level also ends when radius·‖p‖ is below this share of p's linearization error, since
    /// more is then to be gained inside the sphere than on it.
    pub fn balance(self, balance: f64) -> Self {
        Self { balance, ..self }
    }

    /// When x moves, the vectors from within this many radii stay in the hull.
    /// Use 0 if the vectors depend on x.
    pub fn memory(self, memory: f64) -> Self {
        Self { memory, ..self }
    }

    /// The most vectors in the hull. With 2, it is the last least-norm point and the newest
    /// vector. `None` is 2n + 3, or n + 3 in [`paper`](Self::paper), up to 100.
    pub fn bundle_size(self, bundle_size: Option<usize>) -> Self {
        Self {
            bundle_size,
            ..self
        }
    }

    /// A level ends after so many directions in a row that do not descend. `None` is 2n + 10.
    pub fn max_null_steps(self, max_null_steps: Option<usize>) -> Self {
        Self {
            max_null_steps,
            ..self
        }
    }

    /// Checks the settings.
    pub fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless_positive("first_radius", self.first_radius.unwrap_or(1.0))?;
        Invalid::unless_nonnegative("smallest_radius", self.smallest_radius)?;
        Invalid::unless_between("shrink_factor", self.shrink, 0.0, 1.0)?;
        let grows = (1.0..=10.0).contains(&self.growth);
        Invalid::unless(grows, "growth_factor", self.growth, "from 1 to 10")?;
        Invalid::unless_between("descent_threshold", self.descent, 0.0, 1.0)?;
        Invalid::unless_nonnegative("small_norm", self.small_norm)?;
        let tightens = self.tighten > 0.0 && self.tighten <= 1.0;
        Invalid::unless(tightens, "tighten_factor", self.tighten, "in (0, 1]")?;
        Invalid::unless_nonnegative("balance", self.balance)?;
        Invalid::unless_nonnegative("memory", self.memory)?;
        let size = self.bundle_size.unwrap_or(2);
        Invalid::unless(size >= 2, "bundle_size", size, "at least 2")?;
        let null_steps = self.max_null_steps.unwrap_or(1);
        Invalid::unless(null_steps >= 1, "max_null_steps", null_steps, "at least 1")?;
        self.expansion.validate()
    }

    /// The bytes that the hull takes in `n` variables.
    pub fn bytes<T: Real>(&self, n: usize) -> f64 {
        Bundle::<T>::memory(n, self.capacity(n))
    }

    pub(super) fn capacity(&self, n: usize) -> usize {
        let usual = if self.is_published { n + 3 } else { 2 * n + 3 };
        self.bundle_size.unwrap_or(usual.min(100))
    }

    pub(super) fn null_step_limit(&self, n: usize) -> usize {
        self.max_null_steps.unwrap_or(2 * n + 10)
    }
}
