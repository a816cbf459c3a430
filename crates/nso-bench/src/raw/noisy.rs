//! `auto` against CMA-ES on fits with noisy or rounded values. `scripts/cma_es.py` runs the latter.

use anyhow::Result;
use nso_solvers::{Method, Status, Task, values_only};
use serde::Deserialize;

use super::noisy_fit::{NOISE, NoisyFit};
use super::planted::Loss;
use crate::experiments::script::Script;
use crate::experiments::{Part, Run, seed_of, seeds};
use crate::plan::Suite;

pub(crate) const PART: Part = Part {
    suite: Suite::Raw,
    name: NAME,
    problems,
    run,
};
pub(crate) const NAME: &str = "noise";
pub(crate) const METHODS: [&str; 2] = ["auto", "cma-es"];

const SCRIPT: Script = Script {
    part: NAME,
    source: include_str!("../../scripts/cma_es.py"),
};
const EVALUATIONS_PER_VARIABLE: u64 = 1000;

/// Lower seeds served to choose the defaults.
fn problems(quick: bool) -> Result<Vec<String>> {
    Ok(seeds(10_000..10_000 + if quick { 16 } else { 128 }))
}

fn run(problems: &[String]) -> Result<Vec<Run>> {
    let mut runs: Vec<_> = problems
        .iter()
        .map(|name| run_auto(name))
        .collect::<Result<_>>()?;
    if SCRIPT.can_run() {
        runs.extend(run_cma_es(&runs)?);
    }
    Ok(runs)
}

fn run_auto(name: &str) -> Result<Run> {
    let mut problem = NoisyFit::new(seed_of(name)?);
    let n = problem.fit.minimizer.len();
    let task = Task::new(values_only(|x: &[f64]| problem.value(x)), vec![0.0; n]);
    let report = task
        .max_evaluations(EVALUATIONS_PER_VARIABLE * n as u64)
        .solve(&Method::Auto)?;
    Ok(Run {
        f: Some(problem.fit.value(&report.x().to_vec())),
        optimum: Some(problem.fit.minimum),
        ..Run::new([NAME, name, METHODS[0]], &report)
    })
}

/// Its runs of the problems of `ours`.
fn run_cma_es(ours: &[Run]) -> Result<Vec<Run>> {
    #[derive(Deserialize)]
    struct Answer {
        status: String,
        f: f64,
        evaluations: u64,
    }
    let mut input = String::new();
    for run in ours {
        let seed = seed_of(&run.problem)?;
        let NoisyFit {
            fit, is_rounded, ..
        } = NoisyFit::new(seed);
        let question = serde_json::json!({
            "seed": seed, "rows": fit.rows, "data": fit.data, "is_minimax": fit.loss == Loss::Minimax,
            "noise": (!is_rounded).then_some(NOISE), "calls": EVALUATIONS_PER_VARIABLE * fit.minimizer.len() as u64,
        });
        input += &format!("{question}\n");
    }
    let theirs = |(
        run,
        Answer {
            status,
            f,
            evaluations,
        },
    ): (&Run, Answer)| Run {
        variant: METHODS[1].to_owned(),
        status,
        f: Some(f),
        evaluations,
        ..run.clone()
    };
    Ok(ours
        .iter()
        .zip(SCRIPT.answers(&[], &input)?)
        .map(theirs)
        .collect())
}

/// The relative error of the exact value at the point returned.
pub(crate) fn error(run: &Run) -> f64 {
    (run.f.zip(run.optimum)).map_or(f64::INFINITY, |(f, optimum)| f / optimum - 1.0)
}

pub(crate) fn is_rounded(run: &Run) -> bool {
    seed_of(&run.problem).is_ok_and(|seed| NoisyFit::new(seed).is_rounded)
}

pub(crate) fn has_stopped(run: &Run) -> bool {
    run.status != Status::MaxEvaluations.name()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::profile::geometric_mean;

    #[test]
    fn a_quick_share_ends_within_a_few_times_the_noise_and_says_so() {
        let runs: Vec<_> = problems(true)
            .unwrap()
            .iter()
            .map(|name| run_auto(name).unwrap())
            .collect();
        assert!(
            runs.iter()
                .all(|run| run.status == Status::NoiseLimited.name()),
            "{runs:#?}"
        );
        assert!(
            geometric_mean(runs.iter().map(error)).unwrap() < 4.0 * NOISE,
            "{runs:#?}"
        );
    }
}
