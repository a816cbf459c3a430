//! Mehrotra's predictor and corrector (*On the implementation of a primal-dual interior point method*).

mod ball;
mod iterate;
mod measure;
mod program;
mod start;
mod system;

pub use program::{Program, Weight};

use iterate::Iterate;
use measure::Progress;
use system::{Layout, System};

/// The method takes 10 to 30 iterations on a program that has a solution.
const MOST_ITERATIONS: usize = 80;
/// A step goes this share of the way to the boundary.
const BOLDNESS: f64 = 0.995;
/// Once the complementarity is below this share of the goal, a gap that no longer halves is rounding.
const EXHAUSTED: f64 = 1e-3;

/// How a solve has ended. After any but the first, [`InteriorPoint::gap`] says what the last iterate is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InteriorStatus {
    /// The constraints hold, and the duality gap is as small as was asked.
    Solved,
    /// Rounding keeps the gap from falling that far.
    Stalled,
    /// The weights of the constraints prove that no point within 1e8 times their distance meets them all.
    Infeasible,
    /// The iterations have run out.
    IterationLimit,
    /// A factor does not exist, or a step is not finite.
    NumericalError,
    /// The caller has asked for it.
    Interrupted,
    /// A number is not finite, or the weights have no room. There is no iterate.
    BadData,
}

/// Solves [`Program`]s, and keeps its memory and the analysis of a sparse pattern from one to the next.
pub struct InteriorPoint {
    iterate: Iterate,
    system: System,
    progress: Progress,
    active_weights: Vec<f64>,
    iterations: usize,
    max_memory: f64,
}

impl InteriorPoint {
    /// A solver whose factors take at most this many bytes. It allocates nothing yet.
    pub fn new(max_memory: usize) -> Self {
        Self {
            iterate: Iterate::default(),
            system: System::default(),
            progress: Progress::NONE,
            active_weights: Vec::new(),
            iterations: 0,
            max_memory: max_memory as f64,
        }
    }

    /// Solves the `program`, until the gap is within this `share` of what the solution gains on z = 0, plus
    /// the `floor`. It polls `interrupt` about every millisecond.
    pub fn solve(
        &mut self,
        program: &Program,
        [share, floor]: [f64; 2],
        interrupt: &dyn Fn() -> bool,
    ) -> InteriorStatus {
        (self.progress, self.iterations) = (Progress::NONE, 0);
        if !(program.is_sound() && self.iterate.start(program)) {
            return InteriorStatus::BadData;
        }
        self.system
            .arrange(program, self.max_memory - program.memory());
        let status = self.converge(program, [share, floor], interrupt);
        self.iterate.purify(program, &mut self.active_weights);
        status
    }

    fn converge(
        &mut self,
        program: &Program,
        [share, floor]: [f64; 2],
        interrupt: &dyn Fn() -> bool,
    ) -> InteriorStatus {
        let Self {
            iterate,
            system,
            progress,
            iterations,
            ..
        } = self;
        *progress = iterate.measure(program);
        let mut last_gap = f64::INFINITY;
        while *iterations < MOST_ITERATIONS {
            let goal = share * progress.gain + floor + system.rounding() * progress.terms;
            let complementarity = iterate.complementarity(0.0);
            if progress.gap <= goal {
                return InteriorStatus::Solved;
            } else if progress.gap.is_finite()
                && complementarity <= EXHAUSTED * goal
                && progress.gap > 0.5 * last_gap
            {
                return InteriorStatus::Stalled;
            } else if progress.gap.is_infinite() && iterate.proves_infeasibility(program) {
                return InteriorStatus::Infeasible;
            }

            let has_factor = system.factorize(
                program,
                iterate.compliance(program, progress.terms),
                interrupt,
            );
            if has_factor {
                // The predictor aims at the solution, and shows how much centring the corrector needs.
                iterate.find_direction(program, system, None, interrupt);
                let predicted = iterate.complementarity(iterate.longest_step().min(1.0));

                let centring = (predicted / complementarity).powi(3).min(1.0);
                let target = centring * complementarity / iterate.pairs().max(1.0);
                iterate.find_direction(program, system, Some(target), interrupt);
            }
            if interrupt() {
                return InteriorStatus::Interrupted;
            } else if !(has_factor && iterate.advance((BOLDNESS * iterate.longest_step()).min(1.0)))
            {
                return InteriorStatus::NumericalError;
            }
            *iterations += 1;
            last_gap = std::mem::replace(progress, iterate.measure(program)).gap;
        }
        InteriorStatus::IterationLimit
    }

    /// Those of the last solve.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The solution z.
    pub fn point(&self) -> &[f64] {
        &self.iterate.z
    }

    /// The weight of each row. All lie strictly within their ranges, and z ≈ −q − Σyᵢaᵢ.
    pub fn weights(&self) -> &[f64] {
        &self.iterate.weights
    }

    /// The same with each weight on the end of its range that it was heading for. A constraint that does not
    /// bind, or a row that is not among the largest, then has none.
    pub fn active_weights(&self) -> &[f64] {
        &self.active_weights
    }

    /// By how much the objective at z can exceed the least one. It is infinite if z violates a constraint.
    pub fn gap(&self) -> f64 {
        self.progress.gap
    }

    /// How far the plane that the weights make of the rows lies below the rows' terms at z = 0. Constraints
    /// count there as if they held.
    pub fn error(&self) -> f64 {
        self.progress.error
    }

    /// The least gap that rounding allows for this `program`. It grows with the squares of the rows.
    pub fn resolution(&self, program: &Program) -> f64 {
        Layout::of(program, self.max_memory - program.memory()).rounding()
            * measure::squares(program)
    }
}
