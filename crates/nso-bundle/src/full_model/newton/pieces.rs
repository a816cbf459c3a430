//! The piecewise quadratic model and its subproblem.

use nso_aggregation::{Cut, CutTable, Locality, Merge, Role};
use nso_driver::Stationarity;
use nso_kernels::{Cholesky, Rows, axpy, copy, dot, linear, norm, norm_inf, scale};
use nso_proximal::Proposal;

/// `out` ← `matrix`·`v`.
pub(super) fn multiply(matrix: &[f64], v: &[f64], out: &mut [f64]) {
    for (out, row) in out.iter_mut().zip(matrix.chunks(v.len())) {
        *out = dot(row, v);
    }
}

/// Quadratic pieces f(x) − αⱼ + gⱼᵀd + ½dᵀGⱼd around the centre x.
///
/// The subproblem replaces their Hessians by one matrix, W = ΣλⱼGⱼ with the last weights, plus a
/// multiple of the identity. With that sum factored as LLᵀ, it is the simplex QP of the L⁻¹gⱼ.
pub(super) struct Pieces {
    pub table: CutTable,
    slopes: Rows<f64>,
    hessians: Rows<f64>,
    mean_hessian: Vec<f64>,
    factor: Cholesky,
    whitened: Rows<f64>,
    zeros: Vec<f64>,
    product: Vec<f64>,
    pub direction: Vec<f64>,
}

impl Pieces {
    pub fn new(n: usize, capacity: usize, locality: Locality) -> Self {
        let mut table = CutTable::new(capacity);
        *table.locality_mut() = locality;
        Self {
            table,
            slopes: Rows::new(capacity, n),
            hessians: Rows::new(capacity, n * n),
            mean_hessian: vec![0.0; n * n],
            factor: Cholesky::new(n),
            whitened: Rows::new(capacity, n),
            zeros: vec![0.0; capacity],
            product: vec![0.0; n],
            direction: vec![0.0; n],
        }
    }

    /// Adds the piece with this slope at the centre, and `damping` times this Hessian.
    pub fn add(&mut self, cut: Cut, slope: &[f64], damping: f64, hessian: &[f64]) {
        let slot = self.table.force_room(
            Role::Objective,
            |Merge {
                 kept, freed, share, ..
             }| {
                self.slopes.blend(1.0 - share, kept, share, freed);
                self.hessians.blend(1.0 - share, kept, share, freed);
            },
        );
        copy(slope, self.slopes.row_mut(slot));
        linear(damping, hessian, 0.0, hessian, self.hessians.row_mut(slot));
        // The inner products follow with the next factor.
        self.table.enter(slot, cut, &self.zeros);
    }

    /// Expands every piece around the centre moved by `step`, along which f changes by `rise`.
    pub fn move_centre(&mut self, step: &[f64], length: f64, rise: f64) {
        self.table.move_centre(None, length, |slot, _| {
            multiply(self.hessians.row(slot), step, &mut self.product);
            let piece_rise = dot(self.slopes.row(slot), step) + 0.5 * dot(&self.product, step);
            axpy(1.0, &self.product, self.slopes.row_mut(slot));
            rise - piece_rise
        });
    }

    /// Takes W from the latest weights, or before any from the first piece.
    pub fn average_hessians(&mut self) {
        match self.table.active().next() {
            None => copy(self.hessians.row(0), &mut self.mean_hessian),
            Some(_) => (self.hessians).combine(self.table.qp().weights(), &mut self.mean_hessian),
        }
    }

    /// Finds the direction for step size `t`.
    pub fn solve(&mut self, t: f64, interrupt: impl FnMut() -> bool) -> Option<Proposal> {
        let shift = self.factor_with_shift(1.0 / t)?;
        for (slot, _) in self.table.cuts() {
            copy(self.slopes.row(slot), self.whitened.row_mut(slot));
            self.factor.forward(self.whitened.row_mut(slot));
        }
        (self.table.qp_mut()).set_gram(|i, j| dot(self.whitened.row(i), self.whitened.row(j)));
        self.table.solve(1.0, interrupt);

        let (weights, error) = (self.table.qp().weights(), self.table.error());
        self.slopes.combine(weights, &mut self.product);
        self.whitened.combine(weights, &mut self.direction);
        let curvature = dot(&self.direction, &self.direction);
        self.factor.backward(&mut self.direction);
        scale(-1.0, &mut self.direction);
        let squared_length = dot(&self.direction, &self.direction);
        // The linear model falls by all of dᵀLLᵀd, and W takes back half of its part in that.
        let gain = error + 0.5 * (curvature + curvature.min(shift * squared_length));
        let mut proposal = Proposal::new(t, gain, Stationarity::new(norm(&self.product), error));
        // Ten times the t that would give as long a step without any Hessian.
        proposal.most_t = 10.0 * squared_length / curvature;
        gain.is_finite().then_some(proposal)
    }

    /// Factors W + shift·I with the shift `least`, or else with twice one that is large enough.
    fn factor_with_shift(&mut self, least: f64) -> Option<f64> {
        if self.factor.factor(&self.mean_hessian, least) {
            return Some(least);
        }
        let first = least.max(1e-8 * norm_inf(&self.mean_hessian));
        let mut shifts = (1..30).map(|k| first * 4_f64.powi(k));
        let shift = 2.0 * shifts.find(|&shift| self.factor.factor(&self.mean_hessian, shift))?;
        self.factor
            .factor(&self.mean_hessian, shift)
            .then_some(shift)
    }
}
