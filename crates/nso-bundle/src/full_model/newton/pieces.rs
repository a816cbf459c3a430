//! The piecewise quadratic model and its subproblem.

use nso_aggregation::{Cut, SimplexQp};
use nso_kernels::{Cholesky, Rows, axpy, copy, dot, linear, norm_inf, scale};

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
    cuts: Vec<Cut>,
    slopes: Rows<f64>,
    hessians: Rows<f64>,
    mean_hessian: Vec<f64>,
    factor: Cholesky,
    whitened: Rows<f64>,
    qp: SimplexQp,
    by_slot: Vec<f64>,
    product: Vec<f64>,
    pub direction: Vec<f64>,
}

/// What the subproblem says about its direction d.
#[derive(Clone, Copy, Debug)]
pub(super) struct Prediction {
    pub gain: f64,
    /// The step size that would give as long a step without any Hessian.
    pub step_size: f64,
}

impl Pieces {
    pub fn new(n: usize, capacity: usize) -> Self {
        Self {
            cuts: Vec::with_capacity(capacity),
            slopes: Rows::new(capacity, n),
            hessians: Rows::new(capacity, n * n),
            mean_hessian: vec![0.0; n * n],
            factor: Cholesky::new(n),
            whitened: Rows::new(capacity, n),
            qp: SimplexQp::new(capacity),
            by_slot: vec![0.0; capacity],
            product: vec![0.0; n],
            direction: vec![0.0; n],
        }
    }

    pub fn cuts(&self) -> &[Cut] {
        &self.cuts
    }

    /// Adds the piece with this slope at the centre, and `damping` times this Hessian.
    pub fn add(&mut self, cut: Cut, slope: &[f64], damping: f64, hessian: &[f64]) {
        let slot = self.make_room();
        self.cuts[slot] = cut;
        copy(slope, self.slopes.row_mut(slot));
        linear(damping, hessian, 0.0, hessian, self.hessians.row_mut(slot));
        // The inner products follow with the next factor.
        self.by_slot.fill(0.0);
        self.qp.set_cut(slot, &self.by_slot);
    }

    /// Gives up the furthest piece without weight, or else merges the two lightest.
    fn make_room(&mut self) -> usize {
        if self.cuts.len() < self.qp.capacity() {
            self.cuts.push(Cut::new(0.0, 0.0));
            return self.cuts.len() - 1;
        }
        let weights = self.qp.weights();
        let lighter = |&a: &usize, &b: &usize| {
            weights[a]
                .total_cmp(&weights[b])
                .then(self.cuts[b].distance().total_cmp(&self.cuts[a].distance()))
        };
        let freed = (0..weights.len()).min_by(lighter).unwrap_or(0);
        if weights[freed] > 0.0
            && let Some(kept) = (0..weights.len())
                .filter(|&slot| slot != freed)
                .min_by(lighter)
        {
            let weight = weights[kept] + weights[freed];
            let (a, b) = (weights[kept] / weight, weights[freed] / weight);
            self.slopes.blend(a, kept, b, freed);
            self.hessians.blend(a, kept, b, freed);
            self.cuts[kept] = self.cuts[kept].blend(a, self.cuts[freed], b);
            self.qp.set_weight(kept, weight);
        }
        freed
    }

    /// Expands every piece around the centre moved by `step`, along which f changes by `rise`.
    pub fn move_centre(&mut self, step: &[f64], length: f64, rise: f64) {
        for (slot, cut) in self.cuts.iter_mut().enumerate() {
            multiply(self.hessians.row(slot), step, &mut self.product);
            let piece_rise = dot(self.slopes.row(slot), step) + 0.5 * dot(&self.product, step);
            *cut = Cut::new(cut.error() + rise - piece_rise, cut.distance() + length);
            axpy(1.0, &self.product, self.slopes.row_mut(slot));
        }
    }

    /// Takes W from the latest weights.
    pub fn average_hessians(&mut self) {
        match self.cuts.len() {
            1 => copy(self.hessians.row(0), &mut self.mean_hessian),
            count => self
                .hessians
                .combine(&self.qp.weights()[..count], &mut self.mean_hessian),
        }
    }

    /// Finds the direction for step size `t` and distance weight `gamma`.
    pub fn solve(
        &mut self,
        t: f64,
        gamma: f64,
        interrupt: impl FnMut() -> bool,
    ) -> Option<Prediction> {
        let shift = self.factor_with_shift(1.0 / t)?;
        for (slot, cut) in self.cuts.iter().enumerate() {
            copy(self.slopes.row(slot), self.whitened.row_mut(slot));
            self.factor.forward(self.whitened.row_mut(slot));
            self.by_slot[slot] = cut.locality(gamma);
        }
        self.qp
            .set_gram(|i, j| dot(self.whitened.row(i), self.whitened.row(j)));
        self.qp.solve(&self.by_slot, interrupt);

        self.whitened
            .combine(self.qp.weights(), &mut self.direction);
        let curvature = dot(&self.direction, &self.direction);
        self.factor.backward(&mut self.direction);
        scale(-1.0, &mut self.direction);
        let squared_length = dot(&self.direction, &self.direction);
        // The linear model falls by all of dᵀLLᵀd, and W takes back half of its part in that.
        let gain = dot(self.qp.weights(), &self.by_slot)
            + 0.5 * (curvature + curvature.min(shift * squared_length));
        gain.is_finite().then_some(Prediction {
            gain,
            step_size: squared_length / curvature,
        })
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
