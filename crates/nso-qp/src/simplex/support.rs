//! The slots with nonzero weight, and Newton steps among them.
//!
//! In a group whose total binds, the weight of one slot, the *key*, follows from the others. So
//! the factored matrix holds the inner products of each *free* slot's vector less its key's. The
//! key is a short vector, since a long one would drown those differences. A *ridge* at the level
//! of rounding makes the matrix definite for duplicate and dependent cuts too: a step along a
//! dependence is then so long that a weight reaches zero, which is the exchange step of Wolfe's and
//! Kiwiel's methods. Steps are computed from the true gradient, so the ridge biases nothing.

use super::factor::Factor;
use super::gram::Gram;
use super::groups::Groups;
use super::short::dot;

/// About the relative error of a sum of four inner products.
const SMALLEST_RIDGE: f64 = 4e-15;
/// Stands in for the squared norm of a zero vector.
const NEGLIGIBLE: f64 = 1e-150;
/// A key may be this many times as long as another slot of its group, at the cost of one digit.
const LONGEST_KEY: f64 = 3.0;

#[derive(Clone, Debug)]
pub(super) struct Support {
    pub slots: Vec<usize>,
    pub contains: Vec<bool>,
    /// The last Newton step, by slot.
    pub step: Vec<f64>,
    /// The slots that are no keys, in the order of the factor.
    free: Vec<usize>,
    factor: Factor,
    /// R⁻ᵀ times the reduced gradient; `is_loaded` says whether it is up to date.
    slope: Vec<f64>,
    pub is_loaded: bool,
    column: Vec<f64>,
    ridge: f64,
    /// Removals since the factor was last computed anew; `None` if it is out of date.
    wear: Option<usize>,
}

impl Support {
    pub fn new(capacity: usize) -> Self {
        Self {
            slots: Vec::with_capacity(capacity),
            contains: vec![false; capacity],
            step: vec![0.0; capacity],
            free: Vec::with_capacity(capacity),
            factor: Factor::new(capacity),
            slope: vec![0.0; capacity],
            is_loaded: false,
            column: vec![0.0; capacity],
            ridge: SMALLEST_RIDGE,
            wear: None,
        }
    }

    pub fn invalidate(&mut self) {
        (self.wear, self.is_loaded) = (None, false);
    }

    pub fn insert(&mut self, slot: usize, gram: &Gram, groups: &mut Groups) {
        self.slots.push(slot);
        self.contains[slot] = true;
        match groups[slot].key {
            None if !groups[slot].has_slack => groups[slot].key = Some(slot),
            Some(key) if gram.norms[key] > LONGEST_KEY * gram.norms[slot] => self.invalidate(),
            _ => self.set_free(slot, gram, groups),
        }
    }

    pub fn remove(&mut self, slot: usize, gram: &Gram, groups: &mut Groups) {
        self.slots.retain(|&other| other != slot);
        self.contains[slot] = false;
        if groups[slot].key == Some(slot) {
            self.bind_total(slot, gram, groups);
        } else if let Some(position) = self.free.iter().position(|&other| other == slot) {
            self.drop_free(position);
        }
    }

    /// Makes the shortest vector in the group of `member` its key.
    pub fn bind_total(&mut self, member: usize, gram: &Gram, groups: &mut Groups) {
        let kind = groups.kinds[member];
        let members = self.slots.iter().filter(|&&s| groups.kinds[s] == kind);
        let shortest = members.min_by(|&&a, &&b| gram.norms[a].total_cmp(&gram.norms[b]));
        self.change_key(member, shortest.copied(), gram, groups);
    }

    /// Gives the group of `member` another key, and its other slots their new differences.
    pub fn change_key(
        &mut self,
        member: usize,
        key: Option<usize>,
        gram: &Gram,
        groups: &mut Groups,
    ) {
        let kind = groups.kinds[member];
        groups[member].key = key;
        self.is_loaded = false;
        for position in (0..self.free.len()).rev() {
            if groups.kinds[self.free[position]] == kind {
                self.drop_free(position);
            }
        }
        for index in 0..self.slots.len() {
            let slot = self.slots[index];
            if groups.kinds[slot] == kind && Some(slot) != key {
                self.set_free(slot, gram, groups);
            }
        }
    }

    fn set_free(&mut self, slot: usize, gram: &Gram, groups: &Groups) {
        self.free.push(slot);
        self.is_loaded = false;
        if self.wear.is_some() && !self.extend_factor(self.free.len() - 1, gram, groups) {
            self.invalidate();
        }
    }

    fn drop_free(&mut self, position: usize) {
        self.free.remove(position);
        if let Some(wear) = &mut self.wear {
            *wear += usize::from(position < self.free.len());
            self.factor.remove(position, &mut self.slope);
        }
    }

    /// Factors anew if the factor is out of date or worn, raising the ridge to the level of the
    /// errors in the Gram matrix.
    pub fn refresh(&mut self, gram: &Gram, groups: &mut Groups) {
        if (self.wear).is_some_and(|wear| wear <= 100 + 10 * self.slots.len()) {
            return;
        }
        for &slot in &self.slots {
            if let Some(key) = &mut groups[slot].key
                && gram.norms[slot] < gram.norms[*key]
            {
                *key = slot;
            }
        }
        self.free.clear();
        let is_free = |&&slot: &&usize| groups[slot].key != Some(slot);
        self.free.extend(self.slots.iter().filter(is_free));
        (self.ridge, self.wear, self.is_loaded) = (SMALLEST_RIDGE, Some(0), false);
        loop {
            self.factor.clear();
            if (0..self.free.len()).all(|position| self.extend_factor(position, gram, groups)) {
                return;
            }
            self.ridge *= 8.0;
        }
    }

    /// Adds `free[position]` to a factor of the slots before it, unless rounding ate its pivot.
    fn extend_factor(&mut self, position: usize, gram: &Gram, groups: &Groups) -> bool {
        let slot = self.free[position];
        let difference_times = |other: Option<usize>| {
            gram.product(Some(slot), other) - gram.product(groups[slot].key, other)
        };
        let entry =
            |other: usize| difference_times(Some(other)) - difference_times(groups[other].key);
        let column = &mut self.column[..position];
        for (column, &other) in column.iter_mut().zip(&self.free) {
            *column = entry(other);
        }
        self.factor.forward(column);
        let floor = self.ridge * size(slot, gram, groups);
        let square = entry(slot) - dot(column, column) + floor;
        // Past a ridge of one the matrix is no Gram matrix, and any pivot is as good as another.
        if (square < 0.25 * floor || square.is_nan()) && self.ridge < 1.0 {
            return false;
        }
        self.factor.push(column, square.max(0.25 * floor).sqrt());
        true
    }

    /// Sets the gradient that the next steps reduce, from its entries by slot.
    pub fn load_gradient(&mut self, gradient: &[f64], groups: &Groups) {
        for (entry, &slot) in self.slope.iter_mut().zip(&self.free) {
            *entry = gradient[slot] - groups[slot].key.map_or(0.0, |key| gradient[key]);
        }
        self.factor.forward(&mut self.slope);
        self.is_loaded = true;
    }

    /// Computes the step to the minimizer on the support's affine hull. Returns the share of its
    /// curvature that is due to the ridge, which is near one along a dependence.
    pub fn newton_step(&mut self, gram: &Gram, groups: &Groups) -> f64 {
        let (slope, solved) = (&self.slope[..self.free.len()], &mut self.column);
        solved[..slope.len()].copy_from_slice(slope);
        self.factor.backward(solved);
        self.slots.iter().for_each(|&slot| self.step[slot] = 0.0);
        let mut length = 0.0;
        for (&slot, &entry) in self.free.iter().zip(&*solved) {
            self.step[slot] = -entry;
            if let Some(key) = groups[slot].key {
                self.step[key] += entry;
            }
            length += entry * entry * size(slot, gram, groups);
        }
        self.ridge * length / dot(slope, slope)
    }

    /// Accounts for a move by `fraction` of the last step.
    pub fn advance(&mut self, fraction: f64) {
        for entry in &mut self.slope[..self.free.len()] {
            *entry *= 1.0 - fraction;
        }
    }
}

/// The size of the terms in a free slot's diagonal entry.
fn size(slot: usize, gram: &Gram, groups: &Groups) -> f64 {
    let key = groups[slot].key;
    (gram.get(slot, slot) + gram.product(key, key)).max(NEGLIGIBLE)
}
