//! The Lagrange multipliers of a result.

/// The weights λ with which the constraints' gradients cancel a subgradient ξ of the objective:
/// ξ + Σλᵢ∇cᵢ ≈ 0.
///
/// A multiplier is positive where the upper limit binds, negative where the lower one does, and
/// otherwise zero. Raising a limit by δ changes the least value by about −λδ.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Multipliers {
    bounds: Vec<f64>,
    linear: Vec<f64>,
    nonlinear: Vec<f64>,
    residuals: Vec<f64>,
    pub(crate) solutions: Vec<Vec<f64>>,
}

impl Multipliers {
    /// From those of the bounds, the linear rows and the nonlinear rows.
    pub fn new(bounds: Vec<f64>, linear: Vec<f64>, nonlinear: Vec<f64>) -> Self {
        Self {
            bounds,
            linear,
            nonlinear,
            ..Self::default()
        }
    }

    /// Adds those of a fit's `residuals`.
    pub fn with_residuals(self, residuals: Vec<f64>) -> Self {
        Self { residuals, ..self }
    }

    /// Adds the [`solutions`](crate::Report::solutions) that the weights of a sum's cuts give.
    pub fn with_solutions(self, solutions: Vec<Vec<f64>>) -> Self {
        Self { solutions, ..self }
    }

    /// One for each residual of a fit: the slope of the loss along it, so that ξ = Σλᵢ∇rᵢ. Under
    /// `l1` that is the residual's sign, or between −1 and 1 for an active one.
    pub fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    /// One for each variable, or none if there are no bounds.
    pub fn bounds(&self) -> &[f64] {
        &self.bounds
    }

    /// One for each linear row, in the order given.
    pub fn linear(&self) -> &[f64] {
        &self.linear
    }

    /// One for each value of the nonlinear constraints, in the order given.
    pub fn nonlinear(&self) -> &[f64] {
        &self.nonlinear
    }
}
