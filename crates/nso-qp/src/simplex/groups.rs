//! The constraints of the QP: which slots share a total weight.

use std::ops::{Index, IndexMut};

/// What a slot's weight is constrained to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SlotKind {
    /// A cut. Weights of cuts are nonnegative and sum to one.
    Cut,
    /// The normal of a linear inequality. Its weight is nonnegative.
    Inequality,
    /// A cut of the constraint with this number. Their weights are nonnegative, and sum to at most
    /// that constraint's [penalty](crate::SimplexQp::set_penalty).
    Penalized(usize),
    /// A cut of the term with this number. The weights of each term's cuts are nonnegative and sum to one.
    Term(usize),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Group {
    pub total: f64,
    /// Whether the weights may sum to less, as if a zero cut took the rest.
    pub has_slack: bool,
    /// The slot whose weight is the total less the others'. `None` while the slack plays that part.
    pub key: Option<usize>,
    /// Scratch: the sum of the weights, and of their steps.
    pub sum: f64,
    pub rate: f64,
}

impl Group {
    const SIMPLEX: Self = Self {
        total: 1.0,
        has_slack: false,
        ..Self::HALF_LINES
    };
    const HALF_LINES: Self = Self {
        total: f64::INFINITY,
        has_slack: true,
        key: None,
        sum: 0.0,
        rate: 0.0,
    };
}

/// Indexed by an occupied slot, this gives the slot's group.
#[derive(Clone, Debug)]
pub(super) struct Groups {
    pub kinds: Vec<Option<SlotKind>>,
    groups: Vec<Group>,
}

impl Groups {
    pub fn new(capacity: usize) -> Self {
        Self {
            kinds: vec![None; capacity],
            groups: vec![Group::SIMPLEX, Group::HALF_LINES],
        }
    }

    /// The group of this kind. A constraint that is new here gets an infinite penalty.
    pub fn of_kind(&mut self, kind: SlotKind) -> &mut Group {
        let index = index(Some(kind));
        while index >= self.groups.len() {
            self.groups.extend([Group::SIMPLEX, Group::HALF_LINES]);
        }
        &mut self.groups[index]
    }
}

#[inline]
fn index(kind: Option<SlotKind>) -> usize {
    match kind {
        Some(SlotKind::Cut) => 0,
        Some(SlotKind::Inequality) | None => 1,
        Some(SlotKind::Term(term)) => 2 + 2 * term,
        Some(SlotKind::Penalized(constraint)) => 3 + 2 * constraint,
    }
}

impl Index<usize> for Groups {
    type Output = Group;

    #[inline]
    fn index(&self, slot: usize) -> &Group {
        &self.groups[index(self.kinds[slot])]
    }
}

impl IndexMut<usize> for Groups {
    #[inline]
    fn index_mut(&mut self, slot: usize) -> &mut Group {
        &mut self.groups[index(self.kinds[slot])]
    }
}
