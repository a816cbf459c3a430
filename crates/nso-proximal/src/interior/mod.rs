//! The subproblem by an interior point method, for more binding rows than a bundle has slots.
//!
//! In the variables z = d/√(tD) it reads
//!
//! ```text
//! minimize  ½‖z‖² + Σ σ_g·r_g   subject to   aⱼᵀz − r_g + sⱼ = bⱼ  and  sⱼ ≥ 0
//! ```
//!
//! for each piece j and its group g. The objective is a group with σ = 1 and a free r; a penalized
//! side is one with r ≥ 0; a hard side has no group. Sparse rows go into a sparse factor, bounds
//! onto its diagonal, and the few dense cuts into a Schur complement.

mod conjugate;
mod kkt;
mod ldl;
mod newton;
mod program;

use nso_aggregation::Bundle;
use nso_driver::{Evaluator, Flow, Point, Real};

use crate::subproblem::{Sides, Solution};
use newton::Newton;
use program::Program;

/// The duality gap that is left, as a share of the predicted descent. A bundle method is content
/// with far less than an exact step.
const GAP: f64 = 1e-4;
/// Mehrotra's method takes 10 to 30 iterations on a problem that has a solution.
const MOST_ITERATIONS: usize = 80;

pub(crate) struct Interior {
    program: Program,
    newton: Newton,
    /// The bytes that the rest of the engine takes.
    other_memory: f64,
}

impl Interior {
    /// Allocates nothing yet: most runs never need it.
    pub fn new(other_memory: f64) -> Self {
        Self {
            program: Program::default(),
            newton: Newton::default(),
            other_memory,
        }
    }

    /// Writes the `step`, the weights of the cuts and the multipliers of the sides, for a step size
    /// and a diagonal `metric`. `None` if no step satisfies the hard sides.
    pub fn solve<T: Real>(
        &mut self,
        (bundle, sides): (&mut Bundle<T>, &mut Sides),
        (evaluator, centre): (&Evaluator<T>, &Point<T>),
        metric: (f64, &[f64]),
        step: &mut [f64],
    ) -> Flow<Option<Solution>> {
        let Self {
            program, newton, ..
        } = self;
        program.load((bundle, sides), (evaluator, centre), metric);
        let bytes = self.other_memory + program.memory();
        evaluator.claim_memory("auto", bytes)?;
        (newton.solver).analyze(&program.kkt, evaluator.setup().max_memory as f64 - bytes);
        let interrupt = &|| evaluator.check().is_err();
        program.start();

        // Mehrotra's predictor and corrector (On the implementation of a primal-dual interior
        // point method), which share one factorization.
        let mut progress = program.measure();
        for _ in 0..MOST_ITERATIONS {
            evaluator.check()?;
            if progress.is_solved(GAP) || !newton.factorize(program, interrupt) {
                break;
            }
            newton.direction(program, 0.0, false, interrupt);
            let predicted = program.gap_after(program.longest_step());
            let centring = (predicted / progress.gap).powi(3).min(1.0);
            newton.direction(
                program,
                centring * progress.gap / program.pairs(),
                true,
                interrupt,
            );
            if !program.advance(&newton.change, (0.995 * program.longest_step()).min(1.0)) {
                break;
            }
            progress = program.measure();
        }
        evaluator.check()?;
        Ok(progress
            .is_feasible
            .then(|| program.unload((bundle, sides), step)))
    }
}
