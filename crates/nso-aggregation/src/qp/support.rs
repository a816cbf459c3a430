//! The slots with nonzero weight, and Newton steps among them.
//!
//! With e marking the cuts, the factored matrix is K = G + c·eeᵀ + ε·diag(G + c·eeᵀ) on the
//! support. The *lift* c changes nothing for steps that keep the sum of the weights, and makes K
//! definite when the origin is in the hull. The *ridge* ε, at the level of rounding, makes it
//! definite for duplicate and dependent cuts too: a step along a dependence is then so long that
//! a weight reaches zero, which is the exchange step of Wolfe's and Kiwiel's methods. Steps are
//! computed from the true gradient, so neither term biases the solution.

use super::short::{axpy, dot};

use super::factor::Factor;
use super::gram::Gram;

const SMALLEST_RIDGE: f64 = 4e-15;
/// Stands in for the squared norm of a zero vector.
const NEGLIGIBLE: f64 = 1e-150;

#[derive(Clone, Debug)]
pub(super) struct Support {
    pub slots: Vec<usize>,
    pub contains: Vec<bool>,
    /// The last Newton step, in the order of `slots`.
    pub step: Vec<f64>,
    factor: Factor,
    /// R⁻ᵀe.
    shares: Vec<f64>,
    /// R⁻ᵀ times the gradient, up to a multiple of `shares`.
    slope: Vec<f64>,
    column: Vec<f64>,
    lift: f64,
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
            factor: Factor::new(capacity),
            shares: vec![0.0; capacity],
            slope: vec![0.0; capacity],
            column: vec![0.0; capacity],
            lift: 1.0,
            ridge: SMALLEST_RIDGE,
            wear: None,
        }
    }

    pub fn invalidate(&mut self) {
        self.wear = None;
    }

    pub fn insert(&mut self, slot: usize, gram: &Gram) {
        self.slots.push(slot);
        self.contains[slot] = true;
        if self.wear.is_some() && !self.extend_factor(self.slots.len() - 1, gram) {
            self.invalidate();
        }
    }

    pub fn remove(&mut self, slot: usize) {
        let Some(position) = self.slots.iter().position(|&s| s == slot) else {
            return;
        };
        self.slots.remove(position);
        self.contains[slot] = false;
        if let Some(wear) = &mut self.wear {
            *wear += 1;
            self.factor
                .remove(position, [&mut self.shares, &mut self.slope]);
        }
    }

    /// Whether the factor is current and still accurate for the cuts now in the support.
    pub fn is_sound(&self, gram: &Gram) -> bool {
        let (shortest, second) = self.two_shortest_cuts(gram);
        self.wear
            .is_some_and(|wear| wear <= 100 + 10 * self.slots.len())
            && (1e-4 * shortest..=16.0 * second).contains(&self.lift)
    }

    /// Factors anew, raising the ridge to the level of the errors in the Gram matrix.
    pub fn refactor(&mut self, gram: &Gram) {
        // A lift above the short cuts would drown them, however long the other cuts are.
        self.lift = 0.25 * self.two_shortest_cuts(gram).1;
        self.ridge = SMALLEST_RIDGE;
        self.wear = Some(0);
        loop {
            self.factor.clear();
            if (0..self.slots.len()).all(|position| self.extend_factor(position, gram)) {
                return;
            }
            self.ridge *= 8.0;
        }
    }

    /// The two least squared norms among the cuts; the same twice if there is one cut.
    fn two_shortest_cuts(&self, gram: &Gram) -> (f64, f64) {
        let (mut first, mut second) = (f64::INFINITY, f64::INFINITY);
        for &slot in self.slots.iter().filter(|&&slot| gram.is_cut(slot)) {
            let square = gram.get(slot, slot);
            second = second.min(square.max(first));
            first = first.min(square);
        }
        (
            first,
            if second.is_finite() { second } else { first }.max(NEGLIGIBLE),
        )
    }

    /// Adds `slots[position]` to a factor of the slots before it, unless rounding ate its pivot.
    fn extend_factor(&mut self, position: usize, gram: &Gram) -> bool {
        let slot = self.slots[position];
        let (row, share) = (gram.row(slot), gram.share(slot));
        let column = &mut self.column[..position];
        for (entry, &other) in column.iter_mut().zip(&self.slots) {
            *entry = row[other] + self.lift * share * gram.share(other);
        }
        self.factor.forward(column);
        let diagonal = row[slot] + self.lift * share;
        let floor = self.ridge * diagonal.max(0.25 * NEGLIGIBLE);
        let square = diagonal - dot(column, column) + floor;
        // Past a ridge of one the matrix is no Gram matrix, and any pivot is as good as another.
        if (square < 0.25 * floor || square.is_nan()) && self.ridge < 1.0 {
            return false;
        }
        let pivot = square.max(0.25 * floor).sqrt();
        self.shares[position] = (share - dot(column, &self.shares[..position])) / pivot;
        self.factor.push(column, pivot);
        true
    }

    /// Sets the gradient that the next steps reduce, from its entries by slot less `level`·e.
    pub fn load_gradient(&mut self, gradient: &[f64], level: f64, gram: &Gram) {
        for (entry, &slot) in self.slope.iter_mut().zip(&self.slots) {
            *entry = gradient[slot] - level * gram.share(slot);
        }
        self.factor.forward(&mut self.slope);
    }

    /// Computes the step to the minimizer on the support's affine hull. Returns the share of its
    /// curvature that is due to the ridge, which is near one along a dependence.
    pub fn newton_step(&mut self, gram: &Gram) -> f64 {
        let len = self.slots.len();
        let (shares, slope) = (&self.shares[..len], &mut self.slope[..len]);
        axpy(-dot(shares, slope) / dot(shares, shares), shares, slope);
        let step = &mut self.step[..len];
        for (entry, &value) in step.iter_mut().zip(&*slope) {
            *entry = -value;
        }
        self.factor.backward(step);

        // The shortest cut's entry is the least accurate one, and the sum determines it.
        let cuts = || {
            self.slots
                .iter()
                .enumerate()
                .filter(|&(_, &slot)| gram.is_cut(slot))
        };
        if let Some((shortest, _)) =
            cuts().min_by(|a, b| gram.norms[*a.1].total_cmp(&gram.norms[*b.1]))
        {
            step[shortest] = 0.0;
            step[shortest] = -cuts().map(|(position, _)| step[position]).sum::<f64>();
        }
        let lengths = step
            .iter()
            .zip(&self.slots)
            .map(|(s, &slot)| s * s * gram.get(slot, slot).max(0.25 * NEGLIGIBLE));
        self.ridge * lengths.sum::<f64>() / dot(slope, slope)
    }

    /// Accounts for a move by `fraction` of the last step.
    pub fn advance(&mut self, fraction: f64) {
        for entry in &mut self.slope[..self.slots.len()] {
            *entry *= 1.0 - fraction;
        }
    }
}
