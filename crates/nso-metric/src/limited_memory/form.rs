//! The compact forms of Byrd, Nocedal and Schnabel, *Representations of quasi-Newton matrices and
//! their use in limited memory methods*. Only inner products enter here, never an n-vector.

use super::pairs::{PerRow, SLOTS, ZEROS};

/// An SR1 update whose denominator is below this share of its terms is rounding noise.
const LEAST_PIVOT: f64 = 1e-10;

/// D = ϑI + WMWᵀ with W = (S, U): BFGS updates of ϑI by the older pairs, then SR1 updates by the
/// rest. With no pair of one kind this is the plain compact form of the other.
#[derive(Clone, Debug, Default)]
pub(super) struct Form {
    /// ϑ.
    pub scale: f64,
    /// The slots of the pairs, oldest first.
    pub order: Vec<usize>,
    /// How many of them enter by BFGS.
    pub bfgs_pairs: usize,
    /// Each SR1 update subtracts zzᵀ/pivot, with z = Du − s given by its coefficients in W. This is
    /// the LDLᵀ factorization of the compact form's middle matrix.
    corrections: Vec<(PerRow, f64)>,
}

impl Form {
    /// Becomes `scale`·I.
    pub fn restart(&mut self, scale: f64) {
        self.order.clear();
        self.corrections.clear();
        self.order.reserve(SLOTS);
        self.corrections.reserve(SLOTS);
        (self.scale, self.bfgs_pairs) = (scale, 0);
    }

    /// Takes the pairs and scale of `other`. [`factor`](Self::factor) must follow.
    pub fn assign(&mut self, other: &Self) {
        self.order.clone_from(&other.order);
        (self.scale, self.bfgs_pairs) = (other.scale, other.bfgs_pairs);
    }

    /// Appends a pair, and drops the oldest beyond `capacity`.
    pub fn push(&mut self, slot: usize, capacity: usize) {
        self.order.push(slot);
        let excess = self.order.len().saturating_sub(capacity);
        self.order.drain(..excess);
        self.bfgs_pairs = self.bfgs_pairs.saturating_sub(excess);
    }

    /// Prepares the SR1 updates. One that would enlarge D is left out, so D never exceeds its BFGS part.
    pub fn factor(&mut self, with_u: &[PerRow]) {
        self.corrections.clear();
        for &slot in &self.order[self.bfgs_pairs..] {
            let mut z = self.coefficients(with_u, &with_u[slot]);
            z[slot] = [-1.0, self.scale];
            let pivot = self.dot(&z, &with_u[slot]);
            let [su, uu] = with_u[slot][slot];
            if pivot > LEAST_PIVOT * (su + self.scale * uu) {
                self.corrections.push((z, pivot));
            }
        }
    }

    /// MWᵀv from Wᵀv, so that Dv = ϑv + W·coefficients.
    pub fn coefficients(&self, with_u: &[PerRow], projection: &PerRow) -> PerRow {
        let mut coefficients = self.bfgs_coefficients(with_u, projection);
        for (z, pivot) in &self.corrections {
            let weight = self.dot(z, projection) / pivot;
            for &slot in &self.order {
                coefficients[slot] =
                    [0, 1].map(|row| coefficients[slot][row] - weight * z[slot][row]);
            }
        }
        coefficients
    }

    /// The sum over the pairs in use.
    pub fn dot(&self, a: &PerRow, b: &PerRow) -> f64 {
        let term = |&slot: &usize| a[slot][0] * b[slot][0] + a[slot][1] * b[slot][1];
        self.order.iter().map(term).sum()
    }

    /// Dv = ϑv + Sb − ϑUa with a = R⁻¹Sᵀv and b = R⁻ᵀ((C + ϑUᵀU)a − ϑUᵀv), where R is the upper
    /// triangle of SᵀU and C its diagonal.
    fn bfgs_coefficients(&self, with_u: &[PerRow], projection: &PerRow) -> PerRow {
        let slots = &self.order[..self.bfgs_pairs];
        let r = |i: usize, j: usize| with_u[j][i][0];
        let mut a = [0.0; SLOTS];
        for (age, &i) in slots.iter().enumerate().rev() {
            let known: f64 = slots[age + 1..].iter().map(|&j| r(i, j) * a[j]).sum();
            a[i] = (projection[i][0] - known) / r(i, i);
        }
        let mut coefficients = ZEROS;
        for (age, &i) in slots.iter().enumerate() {
            let (older, newer) = slots.split_at(age);
            let uua = older.iter().map(|&j| with_u[i][j][1] * a[j]).sum::<f64>()
                + newer.iter().map(|&j| with_u[j][i][1] * a[j]).sum::<f64>();
            let known: f64 = older.iter().map(|&j| r(j, i) * coefficients[j][0]).sum();
            let b = a[i] + (self.scale * (uua - projection[i][1]) - known) / r(i, i);
            coefficients[i] = [b, -self.scale * a[i]];
        }
        coefficients
    }
}
