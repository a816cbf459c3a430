//! Convex fits in odd units, far from their origins.

use anyhow::Result;
use nso_solvers::{Method, Task, values_only};

use super::planted::Disguised;
use crate::experiments::{Part, Run, WRONG, seed_of, seeds};
use crate::plan::Suite;

pub(crate) const PART: Part = Part {
    suite: Suite::Raw,
    name: NAME,
    problems,
    run,
};
pub(crate) const NAME: &str = "units";
pub(crate) const VARIANTS: [&str; 2] = ["subgradients", "values"];

const RIGHT: f64 = 1e-6;
const MOST_EVALUATIONS: u64 = 200_000;

/// Seeds from 1000 on served to choose the defaults.
fn problems(quick: bool) -> Result<Vec<String>> {
    Ok(seeds(0..if quick { 42 } else { 500 }))
}

fn run(problems: &[String]) -> Result<Vec<Run>> {
    let mut runs = Vec::new();
    for name in problems {
        let problem = Disguised::new(seed_of(name)?);
        let (start, mut unused) = (&problem.start[..], problem.start.clone());
        let tasks = [
            Task::new(|x: &[f64], g: &mut [f64]| problem.evaluate(x, g), start),
            Task::new(
                values_only(|x: &[f64]| problem.evaluate(x, &mut unused)),
                start,
            ),
        ];
        for (variant, task) in VARIANTS.into_iter().zip(tasks) {
            let report = task
                .max_evaluations(MOST_EVALUATIONS)
                .solve(&Method::Auto)?;
            runs.push(Run {
                optimum: Some(problem.fit.minimum),
                rounding: Some(problem.rounding()),
                ..Run::new([NAME, name, variant], &report)
            });
        }
    }
    Ok(runs)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outcome {
    /// It is right, and says so.
    Right,
    /// It is right, but claims no success.
    Unsure,
    /// It is not right, and claims none.
    Missed,
    /// It claims a success within a hundred times the tolerance.
    JustShort,
    False,
}

pub(crate) fn outcome(run: &Run) -> Outcome {
    let optimum = run.optimum.unwrap_or(f64::NAN);
    let tolerance = (RIGHT * (1.0 + optimum.abs())).max(run.rounding.unwrap_or(0.0));
    let excess = run.f.map_or(f64::INFINITY, |f| (f - optimum) / tolerance);
    match (run.claims_success(), excess <= 1.0) {
        (true, true) => Outcome::Right,
        (false, true) => Outcome::Unsure,
        (false, false) => Outcome::Missed,
        (true, false) if excess <= WRONG / RIGHT => Outcome::JustShort,
        (true, false) => Outcome::False,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quick_share_is_solved_and_says_so() {
        let runs = run(&problems(true).unwrap()).unwrap();
        assert!(
            runs.iter().all(|run| outcome(run) != Outcome::False),
            "{runs:#?}"
        );
        for (variant, share) in VARIANTS.into_iter().zip([0.97, 0.9]) {
            let runs = runs.iter().filter(|run| run.variant == variant);
            let (right, others): (Vec<_>, Vec<_>) =
                runs.partition(|run| outcome(run) == Outcome::Right);
            assert!(
                right.len() as f64 >= share * (right.len() + others.len()) as f64,
                "{others:#?}"
            );
        }
    }
}
