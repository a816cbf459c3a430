//! What bounds and rows cost that are not active at the start or at the solution.

use anyhow::Result;
use nso_kernels::{SplitMix64, distance, dot, linear, norm};
use nso_problems::{Problem, Set};
use nso_solvers::{Method, Task};

use crate::experiments::{Part, Run};
use crate::plan::Suite;
use crate::profile::geometric_mean;

pub(crate) const PART: Part = Part {
    suite: Suite::Constrained,
    name: NAME,
    problems,
    run,
};
pub(crate) const NAME: &str = "idle";
/// What is added to the free problem.
pub(crate) const VARIANTS: [&str; 3] = ["bounds", "linear-rows", "nonlinear-row"];
const FREE: &str = "free";

/// The size of the scalable problems.
const N: usize = 20;
const LINEAR_ROWS: usize = 5;
/// Every limit is this many times as far from the start as the solution is, and 1 more.
const MARGIN: f64 = 10.0;
const MOST_EVALUATIONS: u64 = 20_000;

fn problems(quick: bool) -> Result<Vec<String>> {
    let ids = [Set::Scalable, Set::Small].into_iter().flat_map(Set::ids);
    Ok(ids.step_by(if quick { 2 } else { 1 }).collect())
}

fn run(ids: &[String]) -> Result<Vec<Run>> {
    let mut runs = Vec::new();
    for id in ids {
        let is_scalable = Set::Scalable.ids().contains(id);
        let problem = Problem::find(id, is_scalable.then_some(N))?;
        let task =
            || Task::new(problem.objective(), problem.start()).max_evaluations(MOST_EVALUATIONS);
        let free = task().solve(&Method::Auto)?;
        let radius = MARGIN * distance(problem.start(), &free.x().to_vec()) + 1.0;
        runs.push(Run::new([NAME, id, FREE], &free));
        for variant in VARIANTS {
            let report = fenced(task(), variant, problem.start(), radius).solve(&Method::Auto)?;
            runs.push(Run::new([NAME, id, variant], &report));
        }
    }
    Ok(runs)
}

/// Adds limits that hold within the `radius` of `centre`.
fn fenced<'a>(task: Task<'a>, variant: &str, centre: &'a [f64], radius: f64) -> Task<'a> {
    let shifted = |by: f64| -> Vec<f64> { centre.iter().map(|x| x + by).collect() };
    let mut random = SplitMix64::new(1);
    match variant {
        "bounds" => task.bounds(shifted(-radius), shifted(radius)),
        "linear-rows" => (0..LINEAR_ROWS).fold(task, |task, _| {
            let row: Vec<f64> = centre.iter().map(|_| random.symmetric()).collect();
            let (middle, reach) = (dot(&row, centre), radius * norm(&row));
            task.linear_constraint(row, middle - reach, middle + reach)
        }),
        _ => task.constraint(move |x: &[f64], g: &mut [f64]| {
            linear(2.0, x, -2.0, centre, g);
            distance(x, centre).powi(2) - radius * radius
        }),
    }
}

/// A variant's runs beside the free ones.
pub(crate) struct Cost {
    /// The geometric mean of the ratio of evaluations.
    pub ratio: Option<f64>,
    /// The problems where it ends above the free run's value by more than 1e-5 of 1 + |f|.
    pub worse: Vec<String>,
}

impl Cost {
    pub fn new(runs: &[Run], variant: &str) -> Self {
        let pairs = runs
            .chunk_by(|a, b| a.problem == b.problem)
            .filter_map(|runs| {
                let find = |variant| runs.iter().find(|run| run.variant == variant);
                find(FREE).zip(find(variant))
            });
        let ratios =
            (pairs.clone()).map(|(free, run)| run.evaluations as f64 / free.evaluations as f64);
        let worse = pairs.filter(|(free, run)| run.f > free.f && run.error_from(free.f) > 1e-5);
        Self {
            ratio: geometric_mean(ratios),
            worse: worse.map(|(_, run)| run.problem.clone()).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn idle_limits_cost_at_most_a_fifth_more() {
        let runs = run(&problems(true).unwrap()).unwrap();
        for variant in VARIANTS {
            let Cost { ratio, worse } = Cost::new(&runs, variant);
            assert!(ratio.unwrap() <= 1.2, "{variant}: {ratio:?}");
            // Where f is not convex, other iterates may lead to another stationary point.
            let is_convex = |id: &String| Problem::find(id, None).unwrap().is_convex();
            assert!(!worse.iter().any(is_convex), "{variant}: {worse:?}");
        }
    }
}
