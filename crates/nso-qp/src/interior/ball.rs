//! Weights in a ball, as a pair of second-order cones in the scaling of Nesterov and Todd. The formulas follow
//! Vandenberghe, *The CVXOPT linear and quadratic cone program solvers*.
//!
//! The weights y make the vector λ = (radius, y), and the values u the slack s = (τ, −u). Both have a head that
//! exceeds the norm of their tail. The scaling W maps λ to the same point as W⁻¹ maps s.

use std::ops::Range;

use nso_kernels::norm;

const WEIGHT: usize = 0;
const SLACK: usize = 1;

/// One entry of λ and s.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Entry {
    values: [f64; 2],
    changes: [f64; 2],
    /// Of the unit vector w in W.
    axis: f64,
}

impl Entry {
    pub fn product(&self, share: f64) -> f64 {
        let [weight, slack] = [WEIGHT, SLACK].map(|k| self.values[k] + share * self.changes[k]);
        weight * slack
    }

    pub fn advance(&mut self, share: f64) {
        self.values = [WEIGHT, SLACK].map(|k| self.values[k] + share * self.changes[k]);
    }
}

pub(super) struct Ball {
    pub rows: Range<usize>,
    /// Its place among the entries of all balls.
    place: Range<usize>,
    /// The factor η in W.
    factor: f64,
}

impl Ball {
    /// Appends the entries of a ball whose rows have these `values`, no weights, and about this `product`.
    pub fn new(
        entries: &mut Vec<Entry>,
        rows: Range<usize>,
        values: &[f64],
        radius: f64,
        product: f64,
    ) -> Self {
        let (first, head) = (entries.len(), [radius, norm(values) + product / radius]);
        let all = std::iter::once(head).chain(values.iter().map(|value| [0.0, -value]));
        entries.extend(all.map(|values| Entry {
            values,
            ..Entry::default()
        }));
        Self {
            rows,
            place: first..entries.len(),
            factor: 1.0,
        }
    }

    pub fn slacks<'a>(&self, entries: &'a [Entry]) -> impl Iterator<Item = f64> + use<'a> {
        (entries[self.place.clone()][1..].iter()).map(|entry| entry.values[SLACK])
    }

    /// Computes W. The rows' compliance is the tail of W², which is η²(I + 2wwᵀ). Writes its `diagonal` and
    /// w as its `direction`, and returns the stiffness 1/2η².
    pub fn scale(
        &mut self,
        entries: &mut [Entry],
        diagonal: &mut [f64],
        direction: &mut [f64],
    ) -> f64 {
        let entries = &mut entries[self.place.clone()];
        let [weight, slack] =
            [WEIGHT, SLACK].map(|k| determinant(entries, |entry| entry.values[k]).sqrt());
        let product: f64 = entries.iter().map(|entry| entry.product(0.0)).sum();
        let length = (2.0 + 2.0 * product / (weight * slack)).sqrt();
        for (k, entry) in entries.iter_mut().enumerate() {
            let sign = if k == 0 { 1.0 } else { -1.0 };
            entry.axis =
                (entry.values[SLACK] / slack + sign * entry.values[WEIGHT] / weight) / length;
        }
        self.factor = (slack / weight).sqrt();
        diagonal.fill(slack / weight);
        (direction.iter_mut().zip(&entries[1..])).for_each(|(out, entry)| *out = entry.axis);
        0.5 * weight / slack
    }

    /// Sets Δs to what it would be if λ stayed, and takes that from the rows' `right_sides`.
    pub fn aim(&self, entries: &mut [Entry], target: Option<f64>, right_sides: &mut [f64]) {
        let entries = &mut entries[self.place.clone()];
        match target {
            Some(target) => self.centre(entries, target),
            None => entries
                .iter_mut()
                .for_each(|entry| entry.changes[SLACK] = 0.0),
        }
        for entry in entries.iter_mut() {
            entry.changes[SLACK] -= entry.values[SLACK];
        }
        (right_sides.iter_mut().zip(&entries[1..]))
            .for_each(|(out, entry)| *out -= entry.changes[SLACK]);
    }

    /// Δs ← Wx, where Wλ ∘ x = `target`·e − W⁻¹Δs ∘ WΔλ, in the product (a₀b₀ + a₁ᵀb₁, a₀b₁ + b₀a₁).
    fn centre(&self, entries: &mut [Entry], target: f64) {
        self.multiply(entries, SLACK, -1.0);
        self.multiply(entries, WEIGHT, 1.0);
        let head = entries[0].changes;
        let inner: f64 = entries
            .iter()
            .map(|entry| entry.changes[0] * entry.changes[1])
            .sum();
        for entry in entries.iter_mut() {
            entry.changes = [
                entry.values[WEIGHT],
                -head[0] * entry.changes[1] - head[1] * entry.changes[0],
            ];
        }
        entries[0].changes[SLACK] = target - inner;
        self.multiply(entries, WEIGHT, 1.0);

        let [scaled, right_side] = entries[0].changes;
        let inner: f64 = entries[1..]
            .iter()
            .map(|entry| entry.changes[0] * entry.changes[1])
            .sum();
        let first =
            (scaled * right_side - inner) / determinant(entries, |entry| entry.changes[WEIGHT]);
        for entry in entries.iter_mut() {
            entry.changes[SLACK] = (entry.changes[SLACK] - first * entry.changes[WEIGHT]) / scaled;
        }
        entries[0].changes[SLACK] = first;
        self.multiply(entries, SLACK, 1.0);
    }

    /// Multiplies the changes of `which` vector by W, or by its inverse if the `sign` is negative.
    fn multiply(&self, entries: &mut [Entry], which: usize, sign: f64) {
        let (head, axis) = (entries[0].changes[which], entries[0].axis);
        let along: f64 = entries[1..]
            .iter()
            .map(|entry| sign * entry.axis * entry.changes[which])
            .sum();
        let factor = if sign > 0.0 {
            self.factor
        } else {
            self.factor.recip()
        };
        entries[0].changes[which] = factor * (axis * head + along);
        let shear = sign * (head + along / (1.0 + axis));
        for entry in &mut entries[1..] {
            entry.changes[which] = factor * (entry.changes[which] + shear * entry.axis);
        }
    }

    /// Takes the `changes` of the weights, and subtracts W²Δλ from Δs.
    pub fn complete(&self, entries: &mut [Entry], changes: &[f64]) {
        let entries = &mut entries[self.place.clone()];
        let along: f64 = (entries[1..].iter().zip(changes))
            .map(|(entry, change)| entry.axis * change)
            .sum();
        for (entry, &change) in entries.iter_mut().zip([0.0].iter().chain(changes)) {
            let of_weights = self.factor.powi(2) * (change + 2.0 * entry.axis * along);
            entry.changes = [change, entry.changes[SLACK] - of_weights];
        }
    }

    /// The inverse of the longest step along the changes that keeps both vectors in their cones.
    pub fn fall(&self, entries: &[Entry]) -> f64 {
        let entries = &entries[self.place.clone()];
        let of = |k: usize| {
            // The determinant along the step is a + 2bt + ct², and this is its largest root in 1/t.
            let (a, c) = (
                determinant(entries, |entry| entry.values[k]),
                determinant(entries, |entry| entry.changes[k]),
            );
            let product = |entry: &Entry| entry.values[k] * entry.changes[k];
            let b = product(&entries[0]) - entries[1..].iter().map(product).sum::<f64>();
            ((b * b - a * c).max(0.0).sqrt() - b) / a
        };
        of(WEIGHT).max(of(SLACK))
    }
}

/// The square of the head less that of the tail.
fn determinant(entries: &[Entry], part: impl Fn(&Entry) -> f64) -> f64 {
    let tail = entries[1..]
        .iter()
        .map(|entry| part(entry).powi(2))
        .sum::<f64>()
        .sqrt();
    (part(&entries[0]) - tail) * (part(&entries[0]) + tail)
}
