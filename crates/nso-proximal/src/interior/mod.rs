//! The subproblem by an interior point method: for groups of cuts, and for more binding rows than a
//! bundle has slots.
//!
//! With H = BBᵀ, in the variables z = B⁻¹d/√t it reads
//!
//! ```text
//! minimize  ½‖z‖² + Σ σ_g·r_g   subject to   aⱼᵀz − r_g + sⱼ = bⱼ  and  sⱼ ≥ 0
//! ```
//!
//! for each piece j and its group g. The objective is a group with σ = 1 and a free r; a penalized
//! side or a group of hinges is one with r ≥ 0; a hard side has no group. Rows go into a factor,
//! bounds onto its diagonal, and the few dense cuts into a Schur complement.

mod conjugate;
mod kkt;
mod ldl;
mod load;
mod newton;
mod program;
mod qr;
mod unload;

use nso_aggregation::Bundle;
use nso_driver::{Evaluator, Flow, Point, Real};
use nso_kernels::Row;
use nso_metric::LearnedMetric;

use crate::groups::{Groups, Hinge};
use crate::storage::{GroupStorage, HingeForm};
use crate::subproblem::Sides;
use kkt::KktSolver;
use newton::Newton;
use program::Program;

/// The duality gap that is left, as a share of the predicted descent. A bundle method is content
/// with far less than an exact step.
const GAP: f64 = 1e-4;
/// A model of groups can be exact, and its step should then be. A few more iterations pay for that.
const EXACT_GAP: f64 = 1e-8;
/// Nor need the gap be less than this share of a negligible amount.
const LEAST_GAP: f64 = 1e-6;
/// The squares of the hinges' slopes add up to at most so many negligible amounts. Beyond that, the
/// rounding of the aggregate would promise a gain that matters.
const MOST_SQUARES: f64 = 1e-4 / (f64::EPSILON * f64::EPSILON);
/// The same without the dense factor, where the regularization of the rows sets the limit.
const MOST_SPARSE_SQUARES: f64 = 1e15;
/// Mehrotra's method takes 10 to 30 iterations on a problem that has a solution.
const MOST_ITERATIONS: usize = 80;

/// The data of one subproblem.
pub(crate) struct Problem<'a, 'e, T> {
    pub bundle: &'a Bundle<T>,
    pub sides: &'a Sides,
    pub groups: Option<(&'a Groups<T>, &'a GroupStorage)>,
    pub evaluator: &'a Evaluator<'e, T>,
    pub centre: &'a Point<T>,
    pub metric: &'a LearnedMetric,
    pub t: f64,
}

impl<'a, T: Real> Problem<'a, '_, T> {
    fn is_fixed(&self, j: usize) -> bool {
        (self.evaluator.bounds()).is_some_and(|bounds| bounds.lower()[j] == bounds.upper()[j])
    }

    fn hinges(&self, visit: impl FnMut(Hinge<'a, T>)) {
        if let Some(((groups, _), parts)) = self.groups.zip(self.centre.parts()) {
            groups.hinges(parts, visit);
        }
    }

    fn has_form(&self, form: HingeForm) -> bool {
        self.groups.is_some_and(|(_, storage)| storage.form == form)
    }

    fn has_few_hinges(&self) -> bool {
        self.has_form(HingeForm::Cuts)
    }

    /// Writes Bᵀξ in a dense metric, and otherwise ξ, for the sum ξ of two multiples of rows.
    fn transform(&self, [(a, first), (b, second)]: [(f64, Row<T>); 2], image: &mut [f64]) {
        if self.metric.is_dense() {
            self.metric.transform(first.blend(a, second, b), image);
        } else {
            first.add_to(a, image);
            second.add_to(b, image);
        }
    }
}

pub(crate) struct Interior {
    pub program: Program,
    newton: Newton,
    /// The bytes that the rest of the engine takes.
    other_memory: f64,
}

impl Interior {
    /// Allocates nothing yet: most runs never need it.
    pub fn new(n: usize, other_memory: f64) -> Self {
        Self {
            program: Program::new(n),
            newton: Newton::default(),
            other_memory,
        }
    }

    /// Solves the [`program`](Self::program), after lowering a t that is too large to mean anything.
    /// Returns whether any step satisfies the hard sides.
    pub fn solve<T: Real>(&mut self, problem: &mut Problem<T>) -> Flow<bool> {
        let (program, newton, evaluator) = (&mut self.program, &mut self.newton, problem.evaluator);
        program.load(problem);
        let is_dense = problem.has_form(HingeForm::DenseRows);
        let most = if is_dense {
            MOST_SQUARES
        } else {
            MOST_SPARSE_SQUARES
        };
        let excess = program.hinge_squares() / (most * evaluator.negligible());
        if excess > 1.0 && excess.is_finite() {
            problem.t /= excess;
            program.load(problem);
        }
        let bytes = self.other_memory + program.memory();
        evaluator.claim_memory("auto", bytes)?;
        let solver = KktSolver::choose(
            newton.solver.take(),
            &program.kkt,
            is_dense,
            evaluator.setup().max_memory as f64 - bytes,
        );
        let (gap, floor) = match (problem.groups, &solver) {
            (None, _) => (GAP, None),
            (_, KktSolver::Iterative(_)) => (GAP, Some(1e-2 * evaluator.negligible())),
            _ => (EXACT_GAP, Some(LEAST_GAP * evaluator.negligible())),
        };
        newton.solver = Some(solver);
        let interrupt = &|| evaluator.check().is_err();
        program.start();

        // Mehrotra's predictor and corrector (On the implementation of a primal-dual interior
        // point method), which share one factorization.
        let mut progress = program.measure();

        for _ in 0..MOST_ITERATIONS {
            evaluator.check()?;
            if progress.is_solved(gap, floor) || !newton.factorize(program, interrupt) {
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

        Ok(progress.is_feasible)
    }
}
