//! Seeded convex problems with kinked constraints, and their optima from Clarabel.

use anyhow::{Context, Result};
use nso_kernels::{SplitMix64, dot, scale};
use nso_solvers::{Method, Objective, Task, values_only};

use super::conic::{self, Program};
use super::convex::{Affine, Convex};
use crate::experiments::{Part, Run, WRONG, seed_of};
use crate::plan::Suite;

pub(crate) const PART: Part = Part {
    suite: Suite::Constrained,
    name: NAME,
    problems,
    run,
};
pub(crate) const NAME: &str = "kinked";
/// What `auto` is given: all derivatives, the objective's subgradient alone, or none.
pub(crate) const VARIANTS: [&str; 3] = ["jacobians", "no-jacobians", "values-only"];

const SEEDS: u64 = 1000;
const QUICK_SEEDS: u64 = 40;
/// A run may take this many subgradients, or their price in values.
const MOST_SUBGRADIENTS: u64 = 5000;
const RIGHT: f64 = 1e-6;

fn problems(quick: bool) -> Result<Vec<String>> {
    let seeds = 0..if quick { QUICK_SEEDS } else { SEEDS };
    Ok(crate::experiments::seeds(seeds))
}

fn run(problems: &[String]) -> Result<Vec<Run>> {
    let mut runs = Vec::new();
    for name in problems {
        let problem = Problem::new(seed_of(name)?);
        let optimum = Some(problem.optimum());
        for variant in VARIANTS {
            let report = problem.task(variant).solve(&Method::Auto);
            let report = report.with_context(|| format!("{name}, {variant}"))?;
            let violation = Some(problem.violation(&report.x().to_vec()));
            runs.push(Run {
                optimum,
                violation,
                ..Run::new([NAME, name, variant], &report)
            });
        }
    }
    Ok(runs)
}

/// Whether the run ended feasible, and at the optimum to 1e-6.
pub(crate) fn is_right(run: &Run) -> bool {
    run.error() <= RIGHT
}

pub(crate) fn is_false_success(run: &Run) -> bool {
    run.claims_success() && run.error() > WRONG
}

/// `weight`·(`function` − `limit`) ≤ 0.
struct Row {
    function: Convex,
    limit: f64,
    weight: f64,
}

struct Problem {
    objective: Convex,
    rows: Vec<Row>,
    /// Rows with their lower and upper limits.
    linear: Vec<(Vec<f64>, f64, f64)>,
    bounds: Vec<(f64, f64)>,
    start: Vec<f64>,
}

/// The order of the draws defines the problems, and must never change.
struct Draws {
    random: SplitMix64,
    n: usize,
}

impl Draws {
    fn below(&mut self, count: usize) -> usize {
        (self.random.bits() % count as u64) as usize
    }

    /// Uniform within `radius` of each entry of `centre`.
    fn near(&mut self, centre: &[f64], radius: f64) -> Vec<f64> {
        centre
            .iter()
            .map(|x| x + radius * self.random.symmetric())
            .collect()
    }

    fn vector(&mut self) -> Vec<f64> {
        self.near(&vec![0.0; self.n], 1.0)
    }

    /// Terms that grow in every direction: one for each coordinate, or up to 2n dense ones. They
    /// vanish within `spread` of `centre`, so that with 0 all their kinks meet there.
    fn terms(&mut self, centre: &[f64], spread: f64) -> Vec<Affine> {
        let (n, is_aligned) = (self.n, self.below(3) == 0);
        let count = if is_aligned { n } else { n + 1 + self.below(n) };
        let term = |i| {
            let unit = || (0..n).map(|j| f64::from(i == j)).collect();
            let slope = if is_aligned { unit() } else { self.vector() };
            let constant = -dot(&slope, &self.near(centre, spread));
            Affine { constant, slope }
        };
        (0..count).map(term).collect()
    }

    fn objective(&mut self, inside: &[f64]) -> Convex {
        let target = self.near(inside, 3.0);
        match self.below(4) {
            0 => Convex::Linear(Affine {
                constant: 0.0,
                slope: self.vector(),
            }),
            1 => Convex::SumAbs(self.terms(&target, 0.5)),
            2 => Convex::MaxAbs(self.terms(&target, 0.5)),
            _ => Convex::MaxSquares(vec![self.terms(&target, 0.5)]),
        }
    }

    /// A row that holds at `inside`, and bounds the feasible set by itself.
    fn row(&mut self, inside: &[f64]) -> Row {
        let spread = [0.0, 0.5][self.below(2)];
        let terms = self.terms(inside, spread);
        let function = match self.below(5) {
            0 => Convex::MaxAbs(terms),
            1 => Convex::SumAbs(terms),
            2 => Convex::Norm(terms),
            3 => Convex::Hinges(terms, 0.4),
            _ => Convex::MaxSquares(vec![
                terms,
                self.terms(inside, 0.5),
                self.terms(inside, 0.5),
            ]),
        };
        // Hinges that vanish at both points give the limit 0, and a row that is flat inside it.
        let limit = function
            .value(inside)
            .max(function.value(&self.near(inside, 0.5)));
        let weight = 10_f64.powf(3.0 * self.random.symmetric());
        Row {
            function,
            limit: 1.1 * limit,
            weight,
        }
    }

    /// Limits that `value` meets: on one side, on both, or as an equality.
    fn range(&mut self, value: f64) -> (f64, f64) {
        match self.below(8) {
            0 => (value, value),
            1 => (value, f64::INFINITY),
            2 | 3 => (f64::NEG_INFINITY, value + 0.1),
            4 | 5 => (value - 0.2, value + 0.2),
            _ => (value - 3.0, f64::INFINITY),
        }
    }
}

impl Problem {
    fn new(seed: u64) -> Self {
        let mut draws = Draws {
            random: SplitMix64::new(seed),
            n: 0,
        };
        draws.n = 2 + draws.below(19);
        let inside = draws.vector();
        let objective = draws.objective(&inside);
        let count = [1, 1, 2, 3, 5][draws.below(5)];
        let rows = (0..count).map(|_| draws.row(&inside)).collect();
        let (has_bounds, has_linear) = (draws.below(2) == 0, draws.below(2) == 0);
        let bounds = inside.iter().map(|&x| match has_bounds {
            true => draws.range(x),
            false => (f64::NEG_INFINITY, f64::INFINITY),
        });
        let bounds = bounds.collect();
        let count = if has_linear {
            1 + draws.below(draws.n / 2)
        } else {
            0
        };
        let linear = (0..count).map(|_| {
            let row = draws.vector();
            let (lower, upper) = draws.range(dot(&row, &inside));
            (row, lower, upper)
        });
        let linear = linear.collect();
        let distance = [0.0, 0.0, 1.0, 10.0][draws.below(4)];
        let start = draws.near(&inside, distance);
        Self {
            objective,
            rows,
            linear,
            bounds,
            start,
        }
    }

    fn task(&self, variant: &str) -> Task<'_> {
        let (price, has_subgradient) = match variant == VARIANTS[2] {
            true => (self.start.len() as u64 + 2, false),
            false => (1, true),
        };
        let objective = self.oracle(&self.objective, (0.0, 1.0), has_subgradient);
        let (lower, upper): (Vec<f64>, Vec<f64>) = self.bounds.iter().copied().unzip();
        let mut task = Task::new(objective, &self.start).bounds(lower, upper);
        for (row, lower, upper) in &self.linear {
            task = task.linear_constraint(row, *lower, *upper);
        }
        for row in &self.rows {
            let units = (row.limit, row.weight);
            task = task.constraint(self.oracle(&row.function, units, variant == VARIANTS[0]));
        }
        task.max_evaluations(price * MOST_SUBGRADIENTS)
    }

    /// `weight`·(`function` − `limit`), which fails if it is called outside the bounds.
    fn oracle<'a>(
        &'a self,
        function: &'a Convex,
        (limit, weight): (f64, f64),
        has_subgradient: bool,
    ) -> Box<dyn Objective + 'a> {
        let evaluate = move |x: &[f64], g: &mut [f64]| {
            let is_inside = (x.iter().zip(&self.bounds)).all(|(x, b)| (b.0..=b.1).contains(x));
            let value = weight * (function.evaluate(x, g) - limit);
            scale(weight, g);
            is_inside
                .then_some(value)
                .ok_or("a call lies outside the bounds")
        };
        let mut unused = self.start.clone();
        match has_subgradient {
            true => Box::new(evaluate),
            false => Box::new(values_only(move |x: &[f64]| evaluate(x, &mut unused))),
        }
    }

    /// The largest excess of a row without its weight.
    fn violation(&self, x: &[f64]) -> f64 {
        let nonlinear = self
            .rows
            .iter()
            .map(|row| row.function.value(x) - row.limit);
        let linear = (self.linear.iter())
            .map(|(a, lower, upper)| (lower - dot(a, x)).max(dot(a, x) - upper));
        nonlinear.chain(linear).fold(0.0, f64::max)
    }

    fn optimum(&self) -> f64 {
        let mut program = Program::with_free_variables(self.start.len());
        let objective = self.objective.pose_upper_bound(&mut program);
        program.add_maximum([objective]);
        for row in &self.rows {
            let bound = row.function.pose_upper_bound(&mut program);
            keep_within(&mut program, bound, (f64::NEG_INFINITY, row.limit));
        }
        for (row, lower, upper) in &self.linear {
            keep_within(&mut program, conic::dense(0.0, row), (*lower, *upper));
        }
        for (j, &range) in self.bounds.iter().enumerate() {
            keep_within(&mut program, (0.0, vec![(j, 1.0)]), range);
        }
        program.solve().0
    }
}

fn keep_within(
    program: &mut Program,
    (constant, terms): conic::Affine,
    (lower, upper): (f64, f64),
) {
    let from = |limit: f64| (constant - limit, terms.clone());
    if lower == upper {
        return program.zero(from(lower));
    }
    for (sign, limit) in [(1.0, lower), (-1.0, upper)] {
        if limit.is_finite() {
            program.nonnegative(conic::scaled(sign, &from(limit)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// These runs come to rest at a point that was just infeasible when it was evaluated, by the rows'
    /// scales as known then.
    #[test]
    fn a_point_that_has_become_feasible_is_reported() {
        for run in run(&["seed-118".to_owned(), "seed-630".to_owned()]).unwrap() {
            assert!(is_right(&run) && run.claims_success(), "{run:?}");
        }
    }

    #[test]
    fn a_quick_share_is_solved() {
        let runs = run(&problems(true).unwrap()).unwrap();
        let false_claims: Vec<_> = runs.iter().filter(|run| is_false_success(run)).collect();
        assert!(false_claims.is_empty(), "{false_claims:#?}");
        let misses: Vec<_> = runs.iter().filter(|run| !is_right(run)).collect();
        assert!(100 * misses.len() <= runs.len(), "{misses:#?}");
    }
}
