//! Does the modified Armijo rule help? Only the rule differs between the rows.

use std::error::Error;

use nso_derivative_free::DdgBundle;
use nso_driver::{Solver, Task};
use nso_line_search::{ModifiedArmijo, Relaxation, SeriousNull};
use nso_problems::{Problem, Set};

const N: usize = 50;
const ERROR: f64 = 5e-4;
const BUDGET: u64 = 200_000;
/// The standard start, and four with noise.
const STARTS: [(f64, u64); 5] = [(0.0, 0), (0.3, 1), (0.3, 2), (0.3, 3), (0.3, 4)];

/// For each problem and start, the evaluations to reach the error, if it was reached.
fn costs(solver: &dyn Solver) -> Result<Vec<Option<f64>>, Box<dyn Error>> {
    let mut costs = Vec::new();
    for id in Set::Scalable.ids() {
        let problem = Problem::find(&id, Some(N))?;
        let optimum = problem.optimum().ok_or("no known optimum")?.value();
        let target = optimum + ERROR * (1.0 + optimum.abs());
        for (radius, seed) in STARTS {
            let task = Task::new(problem.objective(), problem.perturbed_start(radius, seed)?);
            let report = task.target(target).max_evaluations(BUDGET).solve(solver)?;
            costs.push((report.f() <= target).then_some(report.evaluations() as f64));
        }
    }
    Ok(costs)
}

fn print_row(rule: &str, costs: &[Option<f64>], standard: &[Option<f64>]) {
    let pairs = costs.iter().zip(standard);
    let logs: Vec<f64> = pairs.filter_map(|(&a, &b)| Some((a? / b?).ln())).collect();
    let ratio = (logs.iter().sum::<f64>() / logs.len() as f64).exp();
    let solved = costs.iter().flatten().count();
    println!("| {rule} | {solved} of {} | {ratio:.2} |", costs.len());
}

fn main() -> Result<(), Box<dyn Error>> {
    let settings = [
        ("default", DdgBundle::default(), SeriousNull::default()),
        ("paper", DdgBundle::paper(), SeriousNull::paper().plain()),
    ];
    for (name, method, search) in settings {
        println!("\n| rule, {name} settings | solved | evaluations against the standard rule |");
        println!("|---|---|---|");
        let standard = costs(&method.clone().with_rule(search))?;
        print_row("standard", &standard, &standard);
        for relaxation in [
            Relaxation::Monotone,
            Relaxation::Summable,
            Relaxation::Published,
        ] {
            let modified = method
                .clone()
                .with_rule(ModifiedArmijo::new(search, relaxation));
            print_row(&format!("{relaxation:?}"), &costs(&modified)?, &standard);
        }
    }
    Ok(())
}
