//! Linear models under a piecewise linear loss.

use nso_kernels::{axpy, dot};

use crate::function::{Function, sign};
use crate::matrix::Matrix;

/// What is made of the residuals `r = b − A x`.
#[derive(Clone, Copy, Debug)]
pub(super) enum Loss {
    /// `Σ max(τ r, (τ − 1) r)`: half the L1 norm for τ = ½, the hinge loss for τ = 1.
    Quantile(f64),
    /// `max |r|`.
    Largest,
}

/// `loss(b − A x) + Σ penalty_j |x_j|`.
#[derive(Clone)]
pub(super) struct Fit {
    pub(super) features: Matrix,
    pub(super) targets: Vec<f64>,
    pub(super) loss: Loss,
    /// Empty where there is no L1 term.
    pub(super) penalties: Vec<f64>,
}

impl Function for Fit {
    fn evaluate(&mut self, x: &[f64], g: &mut [f64]) -> f64 {
        g.fill(0.0);
        let residuals = self.features.rows().zip(&self.targets);
        let residuals = residuals.map(|(row, target)| (row, target - dot(row, x)));
        let mut value = 0.0;
        let mut add_term = |row: &[f64], residual: f64, slope: f64| {
            value += slope * residual;
            if slope != 0.0 {
                axpy(-slope, row, g);
            }
        };
        match self.loss {
            Loss::Quantile(tau) => {
                residuals
                    .for_each(|(row, r)| add_term(row, r, if r > 0.0 { tau } else { tau - 1.0 }));
            }
            Loss::Largest => {
                if let Some((row, r)) = residuals.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) {
                    add_term(row, r, r.signum());
                }
            }
        }
        for (j, penalty) in self.penalties.iter().enumerate() {
            value += penalty * x[j].abs();
            g[j] += penalty * sign(x[j]);
        }
        value
    }
}
