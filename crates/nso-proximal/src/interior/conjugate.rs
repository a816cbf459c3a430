//! The interior point system by conjugate gradients, in no more memory than its entries take.
//!
//! With the variables eliminated, the rows have the system (AP⁻¹Aᵀ + C)y = AP⁻¹b₁ − b₂. Scaled by
//! its diagonal that is the identity on the rows that do not bind, whose C is huge.

use nso_kernels::{axpby, axpy, dot, weighted_dot};

use super::kkt::{Block, Kkt};

/// The relative residual that is left. The next interior point step makes up for it.
const RESIDUAL: f64 = 1e-7;
/// Dependent rows can keep the residual from falling that far.
const MOST_ITERATIONS: usize = 1000;

pub(super) struct Conjugate {
    /// The entries of A.
    stored: usize,
    /// P⁻¹, and the inverse diagonal of the rows' system.
    inverse: Vec<f64>,
    preconditioner: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    product: Vec<f64>,
    by_variable: Vec<f64>,
}

impl Conjugate {
    pub fn new(kkt: &Kkt) -> Self {
        let (by_variable, by_row) = (vec![0.0; kkt.variables()], vec![0.0; kkt.rows.height()]);
        Self {
            stored: kkt.rows.stored(),
            inverse: by_variable.clone(),
            preconditioner: by_row.clone(),
            residual: by_row.clone(),
            direction: by_row.clone(),
            product: by_row,
            by_variable,
        }
    }

    pub fn has_shape_of(&self, kkt: &Kkt) -> bool {
        (self.stored, self.product.len()) == (kkt.rows.stored(), kkt.rows.height())
    }

    pub fn precondition(&mut self, kkt: &Kkt) {
        (self.inverse.iter_mut().zip(&kkt.diagonal)).for_each(|(inverse, p)| *inverse = p.recip());
        for Block { rows, shared } in kkt.partition() {
            for i in rows {
                let terms = kkt.rows.row(i).iter().map(|(j, a)| a * a * self.inverse[j]);
                self.preconditioner[i] = (terms.sum::<f64>() + kkt.compliance[i] + shared).recip();
            }
        }
    }

    pub fn solve(&mut self, kkt: &Kkt, column: &mut [f64], interrupt: &dyn Fn() -> bool) {
        let Self {
            inverse,
            preconditioner,
            residual,
            direction,
            product,
            by_variable,
            ..
        } = self;
        let (x, y) = column.split_at_mut(kkt.variables());
        let y = &mut y[..residual.len()];
        x.iter_mut()
            .zip(&*inverse)
            .for_each(|(x, inverse)| *x *= inverse);
        for (i, residual) in residual.iter_mut().enumerate() {
            *residual = kkt.rows.row(i).dot(x) - std::mem::take(&mut y[i]);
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
                kkt.rows.row(i).add_to(entry, by_variable);
            }
            by_variable
                .iter_mut()
                .zip(&*inverse)
                .for_each(|(v, inverse)| *v *= inverse);
            for Block { rows, shared } in kkt.partition() {
                let of_block = shared * direction[rows.clone()].iter().sum::<f64>();
                for i in rows {
                    product[i] = kkt.rows.row(i).dot(by_variable)
                        + kkt.compliance[i] * direction[i]
                        + of_block;
                }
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
