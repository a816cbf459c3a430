//! The interior point system by conjugate gradients, in no more memory than its entries take.
//!
//! With the variables eliminated, the rows have the system (AP⁻¹Aᵀ + C)y = AP⁻¹b₁ − b₂. Scaled by
//! its diagonal that is the identity on the rows that do not bind, whose C is huge.

use nso_kernels::{axpby, axpy, dot, weighted_dot};

use super::kkt::Kkt;

/// The relative residual that is left. The next interior point step makes up for it.
const RESIDUAL: f64 = 1e-7;
/// Dependent rows can keep the residual from falling that far.
const MOST_ITERATIONS: usize = 1000;

#[derive(Default)]
pub(super) struct Conjugate {
    /// P⁻¹, and the inverse diagonal of the rows' system.
    inverse: Vec<f64>,
    preconditioner: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    product: Vec<f64>,
    by_variable: Vec<f64>,
}

impl Conjugate {
    pub fn precondition(&mut self, kkt: &Kkt) {
        let (n, rows) = (kkt.variables, kkt.size() - kkt.variables);
        self.inverse.clear();
        self.inverse.extend((0..n).map(|j| kkt.diagonal(j).recip()));
        let square = |i: usize| {
            kkt.row(i)
                .map(|(j, a)| a * a * self.inverse[j])
                .sum::<f64>()
        };
        self.preconditioner.clear();
        (self.preconditioner).extend((0..rows).map(|i| (square(i) - kkt.diagonal(n + i)).recip()));
        for vector in [&mut self.residual, &mut self.direction, &mut self.product] {
            vector.resize(rows, 0.0);
        }
        self.by_variable.resize(n, 0.0);
    }

    pub fn solve(&mut self, kkt: &Kkt, column: &mut [f64], interrupt: &dyn Fn() -> bool) {
        let Self {
            inverse,
            preconditioner,
            residual,
            direction,
            product,
            by_variable,
        } = self;
        let (x, y) = column.split_at_mut(kkt.variables);
        x.iter_mut()
            .zip(&*inverse)
            .for_each(|(x, inverse)| *x *= inverse);
        for (i, residual) in residual.iter_mut().enumerate() {
            *residual = kkt.row(i).map(|(j, a)| a * x[j]).sum::<f64>() - std::mem::take(&mut y[i]);
            direction[i] = preconditioner[i] * *residual;
        }
        let mut square = dot(residual, direction);
        let enough = RESIDUAL * RESIDUAL * square;
        for _ in 0..MOST_ITERATIONS {
            if square <= enough || interrupt() {
                return;
            }
            by_variable.fill(0.0);
            for (i, &entry) in direction.iter().enumerate() {
                kkt.row(i).for_each(|(j, a)| by_variable[j] += entry * a);
            }
            by_variable
                .iter_mut()
                .zip(&*inverse)
                .for_each(|(v, inverse)| *v *= inverse);
            for (i, product) in product.iter_mut().enumerate() {
                let coupled: f64 = kkt.row(i).map(|(j, a)| a * by_variable[j]).sum();
                *product = coupled - kkt.diagonal(kkt.variables + i) * direction[i];
            }
            let length = square / dot(direction, product);
            axpy(length, direction, y);
            axpy(-length, by_variable, x);
            axpy(-length, product, residual);
            let before = std::mem::replace(
                &mut square,
                weighted_dot(residual, preconditioner, residual),
            );
            for (product, (r, scale)) in product
                .iter_mut()
                .zip(residual.iter().zip(&*preconditioner))
            {
                *product = scale * r;
            }
            axpby(1.0, product, square / before, direction);
        }
    }
}
