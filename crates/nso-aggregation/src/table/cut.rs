//! What a bundle knows about a cut besides its slope.

use crate::SlotKind;

/// Which function a cut linearizes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// The objective.
    Objective,
    /// The function c of a constraint c(x) ≤ 0.
    Constraint,
    /// A linear inequality, which is its own linearization.
    HalfSpace,
}

/// A linearization as seen from the centre x.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cut {
    pub(crate) role: Role,
    pub(crate) source: usize,
    pub(crate) error: f64,
    pub(crate) distance: f64,
}

impl Cut {
    /// A cut of f, taken at a point y with subgradient ξ. Its `error` is
    /// f(x) − f(y) − ξᵀ(x − y), and `distance` is at least that from y to x.
    pub fn new(error: f64, distance: f64) -> Self {
        Self {
            role: Role::Objective,
            source: 0,
            error,
            distance,
        }
    }

    /// The same for the constraint function c.
    pub fn of_constraint(error: f64, distance: f64) -> Self {
        Self {
            role: Role::Constraint,
            source: 0,
            error,
            distance,
        }
    }

    /// The inequality aᵀd ≤ `slack` on the step d from the centre. Its slope is a.
    pub fn half_space(slack: f64) -> Self {
        Self {
            role: Role::HalfSpace,
            source: 0,
            error: slack,
            distance: 0.0,
        }
    }

    /// The same as a cut of the constraint or half-space with this number, in place of 0.
    pub fn numbered(self, source: usize) -> Self {
        Self { source, ..self }
    }

    /// The [number](Self::numbered) of its constraint or half-space.
    pub fn source(&self) -> usize {
        self.source
    }

    /// Whether it was taken at the centre itself.
    pub fn is_at_centre(&self) -> bool {
        self.error == 0.0 && self.distance == 0.0
    }

    pub(crate) fn kind(&self) -> SlotKind {
        match self.role {
            Role::Objective => SlotKind::Cut,
            Role::Constraint => SlotKind::Penalized(self.source),
            Role::HalfSpace => SlotKind::Inequality,
        }
    }

    /// Which function it linearizes.
    pub fn role(&self) -> Role {
        self.role
    }

    /// The linearization error α, which is negative only where the function is not convex. For a
    /// half-space, the slack.
    pub fn error(&self) -> f64 {
        self.error
    }

    /// A bound s on the distance from the centre to where the cut was taken.
    pub fn distance(&self) -> f64 {
        self.distance
    }

    /// The cut whose slope is a·(this slope) + b·(that of `other`), for weights that sum to one.
    pub fn blend(self, a: f64, other: Self, b: f64) -> Self {
        Self {
            error: a * self.error + b * other.error,
            distance: a * self.distance + b * other.distance,
            ..self
        }
    }

    /// The locality measure max(|α|, γs²).
    pub fn locality(&self, gamma: f64) -> f64 {
        self.error.abs().max(gamma * self.distance * self.distance)
    }
}
