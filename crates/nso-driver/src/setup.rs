//! What a method may know of a problem before it evaluates anything.

use nso_oracle::{Loss, Provides};

use crate::ErrorKind;

/// The shape of a problem.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// The number of variables.
    pub n: usize,
    /// What the objective can compute.
    pub provides: Provides,
    /// The loss, if the objective has residuals.
    pub loss: Option<Loss>,
    /// The number of its terms, if it is a sum, and otherwise 0.
    pub terms: usize,
    /// The most variables on which one of them depends.
    pub term_width: usize,
    /// Whether it has residuals, alone or among those terms.
    pub has_fits: bool,
    /// Whether it is nothing but losses of linear residuals.
    pub is_linear_fit: bool,
    /// A value that its losses keep f from going below, or else −∞.
    pub least: f64,
    /// Whether the caller has said that f is [convex](crate::Task::convex).
    pub is_convex: bool,
    /// Whether any variable has a finite bound.
    pub has_bounds: bool,
    /// The number of linear constraints.
    pub linear_rows: usize,
    /// The number of nonlinear constraints: the values of all constraint functions together.
    pub nonlinear_constraints: usize,
    /// Whether every constraint function has a Jacobian.
    pub has_jacobians: bool,
    /// The bytes that the method may take.
    pub max_memory: usize,
}

impl Setup {
    /// Whether there are constraints other than bounds.
    pub fn has_constraints(&self) -> bool {
        self.linear_rows + self.nonlinear_constraints > 0
    }

    pub(crate) fn admit_memory(&self, method: &'static str, needed: f64) -> Result<(), ErrorKind> {
        let (n, limit) = (self.n, self.max_memory as f64);
        match needed > limit {
            true => Err(ErrorKind::TooLarge {
                method,
                n,
                needed,
                limit,
            }),
            false => Ok(()),
        }
    }
}
