//! The model of a fit: the loss of the linearized residuals, r + Jd.
//!
//! It needs no memory of other points, since the residuals are smooth. The metric learns their
//! curvature, as in sequential quadratic programming.

use nso_driver::{Loss, Parts, Real};
use nso_kernels::Row;

use super::Hinge;

pub(crate) struct Residuals {
    loss: Loss,
    /// What is added to each residual: zero, or its error of second order along a step that failed.
    shifts: Vec<f64>,
    /// The multipliers of the last solution, and those that the caller is to get.
    multipliers: Vec<f64>,
    pub kept: Vec<f64>,
}

impl Residuals {
    pub fn new(loss: Loss, count: usize) -> Self {
        Self {
            loss,
            shifts: vec![0.0; count],
            multipliers: vec![0.0; count],
            kept: Vec::with_capacity(count),
        }
    }

    /// Each cut that is no key, and its key: both as a residual and the factor on it.
    fn cuts<T: Real>(loss: Loss, centre: &Parts<T>) -> impl Iterator<Item = [(usize, f64); 2]> {
        let slopes = move |i: usize| loss.slopes_at(centre.values()[i].wide());
        let largest = loss.largest(centre.values()).filter(|_| loss.is_maximum());
        (0..centre.values().len()).flat_map(move |i| {
            let ([own, other], k) = (slopes(i), largest.unwrap_or(i));
            let factors = [(k != i).then_some(own), (other != own).then_some(other)];
            (factors.into_iter().flatten()).map(move |factor| [(i, factor), (k, slopes(k)[0])])
        })
    }

    pub fn hinges<'a, T: Real>(
        &'a self,
        centre: &'a Parts<T>,
    ) -> impl Iterator<Item = Hinge<'a, T>> {
        let residual = |i: usize| centre.values()[i].wide() + self.shifts[i];
        let row = |i: usize| centre.slopes().row(i);
        Self::cuts(self.loss, centre).map(move |[(i, factor), (k, of_key)]| Hinge {
            group: k,
            slope: match i == k {
                true => [(factor - of_key, row(i)), (0.0, Row::dense(&[]))],
                false => [(factor, row(i)), (-of_key, row(k))],
            },
            limit: of_key * residual(k) - factor * residual(i),
        })
    }

    /// The keys' own factors, by residual.
    fn keys<T: Real>(loss: Loss, centre: &Parts<T>) -> impl Iterator<Item = f64> {
        let largest = loss.largest(centre.values()).filter(|_| loss.is_maximum());
        (centre.values().iter().enumerate()).map(move |(i, r)| match largest {
            Some(largest) if largest != i => 0.0,
            _ => loss.slopes_at(r.wide())[0],
        })
    }

    pub fn weigh<T: Real>(&mut self, centre: &Parts<T>, weights: &[f64]) {
        let multipliers = &mut self.multipliers;
        multipliers.clear();
        multipliers.extend(Self::keys(self.loss, centre));
        for ([(i, factor), (k, of_key)], weight) in Self::cuts(self.loss, centre).zip(weights) {
            multipliers[k] -= weight * of_key;
            multipliers[i] += weight * factor;
        }
        // A key that has handed over all its weight keeps only rounding.
        let rounding = f64::EPSILON * weights.len() as f64;
        for multiplier in multipliers.iter_mut().filter(|y| y.abs() <= rounding) {
            *multiplier = 0.0;
        }
    }

    pub fn keep_multipliers(&mut self) {
        self.kept.clone_from(&self.multipliers);
    }

    /// Adds to `change` how the gradient of the Lagrangian Σyᵢrᵢ has changed on the way to `trial`.
    pub fn add_change<T: Real>(&self, [centre, trial]: [&Parts<T>; 2], change: &mut [f64]) {
        for (i, &y) in self
            .multipliers
            .iter()
            .enumerate()
            .filter(|&(_, &y)| y != 0.0)
        {
            for (j, entry) in trial.slopes().row(i).blend(y, centre.slopes().row(i), -y) {
                change[j] += entry;
            }
        }
    }

    /// The second-order correction: shifts each residual by the error of its linearization along the
    /// `step` to `trial`. Returns by how much that raises the Lagrangian, and by how much the keys.
    pub fn shift<T: Real>(&mut self, [centre, trial]: [&Parts<T>; 2], step: &[f64]) -> [f64; 2] {
        for (i, shift) in self.shifts.iter_mut().enumerate() {
            let change = trial.values()[i].wide() - centre.values()[i].wide();
            *shift = change - centre.slopes().row(i).dot(step);
        }
        let of_keys = Self::keys(self.loss, centre).zip(&self.shifts);
        [
            nso_kernels::dot(&self.multipliers, &self.shifts),
            of_keys.map(|(factor, shift)| factor * shift).sum(),
        ]
    }

    pub fn unshift(&mut self) {
        self.shifts.fill(0.0);
    }
}
