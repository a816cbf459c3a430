//! The inner system by conjugate gradients, in no more memory than its entries take.
//!
//! With the variables eliminated, the rows have the system (AP⁻¹Aᵀ + C)y = AP⁻¹b₁ − b₂. Scaled by
//! its diagonal that is the identity on the rows that do not bind, whose C is huge. The scaling keeps
//! the blocks of C, and so the sums of the weights.

use nso_kernels::{axpby, axpy, dot};

use super::Compliance;
use super::kkt::Kkt;

/// The relative residual that is left. The next interior point step makes up for it.
const RESIDUAL: f64 = 1e-7;
/// Dependent rows can keep the residual from falling that far.
const MOST_ITERATIONS: usize = 1000;
/// A factor is tried again once the entries have changed by this factor.
const GROWTH: usize = 2;

#[derive(Default)]
pub(super) struct Conjugate {
    /// The entries of A when a factor was last refused.
    refused: usize,
    /// P⁻¹, and C with the diagonal of AP⁻¹Aᵀ added.
    inverse: Vec<f64>,
    preconditioner: Compliance,
    residual: Vec<f64>,
    direction: Vec<f64>,
    product: Vec<f64>,
    by_variable: Vec<f64>,
}

impl Conjugate {
    /// For a system whose factor has been refused.
    pub fn new(kkt: &Kkt) -> Self {
        Self {
            refused: kkt.rows.stored(),
            ..Self::default()
        }
        .resized(kkt)
    }

    /// Whether a factor would be refused again. Finding that out takes longer than a solve, and a few new rows change nothing.
    pub fn still_suits(&self, kkt: &Kkt) -> bool {
        (self.refused / GROWTH..=GROWTH * self.refused).contains(&kkt.rows.stored())
    }

    pub fn resized(mut self, kkt: &Kkt) -> Self {
        for by_variable in [&mut self.inverse, &mut self.by_variable] {
            by_variable.resize(kkt.variables(), 0.0);
        }
        for by_row in [&mut self.residual, &mut self.direction, &mut self.product] {
            by_row.resize(kkt.rows.height(), 0.0);
        }
        self
    }

    pub fn precondition(&mut self, kkt: &Kkt) {
        (self.inverse.iter_mut().zip(&kkt.diagonal)).for_each(|(inverse, p)| *inverse = p.recip());
        self.preconditioner.clone_from(&kkt.compliance);
        for (entry, row) in self.preconditioner.diagonal.iter_mut().zip(kkt.rows.rows()) {
            *entry += row.weighted_square(&self.inverse);
        }
    }

    pub fn solve(&mut self, kkt: &Kkt, column: &mut [f64], interrupt: &dyn Fn() -> bool) {
        let (x, y) = column.split_at_mut(kkt.variables());
        let y = &mut y[..self.residual.len()];
        (x.iter_mut().zip(&self.inverse)).for_each(|(x, inverse)| *x *= inverse);
        kkt.rows.products(x, &mut self.residual);
        axpy(-1.0, y, &mut self.residual);
        y.fill(0.0);
        let mut square = self.scale_residual();
        self.direction.copy_from_slice(&self.product);
        let enough = RESIDUAL * RESIDUAL * square;

        for _ in 0..MOST_ITERATIONS {
            if square <= enough || interrupt() {
                return;
            }
            self.multiply(kkt);
            let length = square / dot(&self.direction, &self.product);
            axpy(length, &self.direction, y);
            axpy(-length, &self.by_variable, x);
            axpy(-length, &self.product, &mut self.residual);
            let before = std::mem::replace(&mut square, self.scale_residual());
            axpby(1.0, &self.product, square / before, &mut self.direction);
        }
    }

    /// Writes the preconditioned residual to `product`, and returns its inner product with the plain one.
    fn scale_residual(&mut self) -> f64 {
        self.preconditioner.count_from_keys(&mut self.residual);
        self.product.copy_from_slice(&self.residual);
        self.preconditioner.divide(&mut self.product);
        dot(&self.residual, &self.product)
    }

    /// Writes the system's product with the direction d, and P⁻¹Aᵀd to `by_variable`.
    fn multiply(&mut self, kkt: &Kkt) {
        let Self {
            direction,
            product,
            by_variable,
            ..
        } = self;
        by_variable.fill(0.0);
        kkt.rows.add_combination(1.0, direction, by_variable);
        (by_variable.iter_mut().zip(&self.inverse)).for_each(|(v, inverse)| *v *= inverse);
        kkt.rows.products(by_variable, product);
        for ((product, d), compliance) in product
            .iter_mut()
            .zip(&*direction)
            .zip(&kkt.compliance.diagonal)
        {
            *product += compliance * d;
        }
        for block in kkt
            .compliance
            .blocks
            .iter()
            .filter(|block| block.stiffness > 0.0)
        {
            let along = &kkt.compliance.direction[block.rows.clone()];
            let level = dot(along, &direction[block.rows.clone()]) / block.stiffness;
            axpy(level, along, &mut product[block.rows.clone()]);
        }
    }
}
