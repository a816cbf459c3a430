//! The DC methods on problems with known optima. What every solver owes its caller is tested in
//! `nso-solvers`.

mod behaviour;
mod escape;
mod problem_sets;

use nso_dc::{AggSub, DcAuto, Dca, Pbdc};
use nso_driver::{Report, Solver, Task};
use nso_oracle::{Objective, dc_pair};
use nso_problems::Problem;

fn defaults() -> [Box<dyn Solver>; 4] {
    [
        Box::new(AggSub::default()),
        Box::new(Dca::default()),
        Box::new(Pbdc::default()),
        Box::new(DcAuto::default()),
    ]
}

fn papers() -> [Box<dyn Solver>; 3] {
    [
        Box::new(AggSub::paper()),
        Box::new(Dca::paper()),
        Box::new(Pbdc::paper()),
    ]
}

/// Σ φ(xᵢ), from φ and its slope.
fn separable(term: impl Fn(f64) -> (f64, f64)) -> impl Objective {
    move |x: &[f64], g: &mut [f64]| {
        let mut sum = 0.0;
        for (&x, g) in x.iter().zip(g) {
            let (value, slope) = term(x);
            (sum, *g) = (sum + value, slope);
        }
        sum
    }
}

/// weight·|x|, with the subgradient 0 at the kink.
fn kink(weight: f64) -> impl Fn(f64) -> (f64, f64) {
    move |x| {
        (
            weight * x.abs(),
            if x == 0.0 { 0.0 } else { weight * x.signum() },
        )
    }
}

/// Σ (xᵢ² − 2|xᵢ|), whose minimum is −1 for each variable, at ±1.
fn double_well() -> impl Objective {
    dc_pair(separable(|x| (x * x, 2.0 * x)), separable(kink(2.0)))
}

/// The report and its error.
fn solve(problem: &Problem, solver: &dyn Solver, budget: u64) -> (Report, f64) {
    let task = Task::new(problem.objective(), problem.start());
    let report = task.max_evaluations(budget).solve(solver).unwrap();
    let error = problem.error(report.f()).unwrap();
    (report, error)
}
