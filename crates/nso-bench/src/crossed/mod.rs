//! One seeded generator of small convex problems that crosses every feature with every other. Each feature
//! alone, on random data, never ties and never meets a pole.

// The one wrapper of Clarabel. It is test code in its own crate, which is published without it.
#[allow(dead_code)]
#[path = "../../../nso-problems/src/applications/tests/conic.rs"]
pub(crate) mod conic;
mod convex;
mod draw;
mod features;
mod problem;
mod task;

use std::ops::Range;

use anyhow::{Context, Result};
use nso_kernels::SplitMix64;
use nso_solvers::{Method, Status};
use rayon::prelude::*;

use crate::experiments::{Part, Run, seed_of, seeds};
use crate::plan::Suite;
pub(crate) use features::Features;
pub(crate) use problem::Problem;
pub(crate) use task::normal;

pub(crate) const PART: Part = Part {
    suite: Suite::Raw,
    name: NAME,
    problems,
    run,
};
pub(crate) const NAME: &str = "crossed";
/// The seeds below 40,000, and those from a million on, served to build the method.
const QUICK_SEEDS: Range<u64> = 0..300;
const SEEDS: Range<u64> = 40_000..50_000;

/// With exact values a success is right up to the first error, and false beyond the second.
pub(crate) const EXACT_ERRORS: [f64; 2] = [1e-5, 1e-3];
/// The same under noise, in its standard deviations.
const NOISY_ERRORS: [f64; 2] = [10.0, 30.0];

fn problems(quick: bool) -> Result<Vec<String>> {
    Ok(seeds(if quick { QUICK_SEEDS } else { SEEDS }))
}

fn run(names: &[String]) -> Result<Vec<Run>> {
    let run = |name: &String| {
        let problem = Problem::new(seed_of(name)?);
        let report = (problem.task().solve(&Method::Auto)).with_context(|| name.clone())?;
        let x = report.x().to_vec();
        Ok(Run {
            f: Some(problem.value(&x)).filter(|f| f.is_finite()),
            violation: Some(problem.violation(&x)),
            optimum: Some(problem.optimum),
            rounding: problem.is_noisy().then_some(problem.noise),
            ..Run::new([NAME, name, "auto"], &report)
        })
    };
    names.par_iter().map(run).collect()
}

/// Those of a run's problem.
pub(crate) fn features(run: &Run) -> Option<Features> {
    Some(Features::draw(&mut SplitMix64::new(
        seed_of(&run.problem).ok()?,
    )))
}

pub(crate) fn is_noisy(run: &Run) -> bool {
    run.rounding.is_some()
}

/// The errors up to which a run is right, and beyond which a success is false.
fn errors(run: &Run) -> [f64; 2] {
    match run.rounding.zip(run.optimum) {
        Some((noise, optimum)) => NOISY_ERRORS.map(|factor| factor * noise / (1.0 + optimum.abs())),
        None => EXACT_ERRORS,
    }
}

/// With exact values it must also say so.
pub(crate) fn is_right(run: &Run) -> bool {
    run.error() <= errors(run)[0] && (is_noisy(run) || run.claims_success())
}

/// Every problem has a minimum, so `infeasible` and `unbounded` are false too.
pub(crate) fn is_false_claim(run: &Run) -> bool {
    let denials = [Status::Infeasible, Status::Unbounded].map(Status::name);
    denials.contains(&run.status.as_str()) || run.claims_success() && run.error() > errors(run)[1]
}

#[cfg(test)]
mod tests {
    use super::features::Oracle;
    use super::*;

    #[test]
    fn on_the_word_that_they_are_convex_claims_and_bounds_are_true() {
        let (mut proved, mut faults) = (0, Vec::new());
        for seed in QUICK_SEEDS {
            let problem = Problem::new(seed);
            let features = Features::draw(&mut SplitMix64::new(seed));
            if problem.is_noisy() || !matches!(features.oracle, Oracle::Slopes | Oracle::Terms) {
                continue;
            }
            let report = problem.task().convex().solve(&Method::Auto).unwrap();
            let error = |f: f64| (f - problem.optimum) / (1.0 + problem.optimum.abs());
            let [of_value, of_bound] =
                [problem.value(&report.x().to_vec()), report.lower_bound()].map(error);
            proved += usize::from(of_bound > -EXACT_ERRORS[0]);
            let is_false = report.status().is_success() && of_value > EXACT_ERRORS[1];
            if is_false
                || of_bound > EXACT_ERRORS[0]
                || report.message().contains("contradicts convexity")
            {
                faults.push(format!(
                    "seed {seed}, {:?}, {of_value:e}, {of_bound:e}: {report}",
                    features.levels()
                ));
            }
        }
        assert!(
            faults.is_empty() && proved >= 20,
            "{proved} proved; {faults:#?}"
        );
    }

    fn assert_no_false_claim(seeds: &[u64]) {
        let names: Vec<_> = seeds.iter().map(|seed| format!("seed-{seed}")).collect();
        for run in run(&names).unwrap() {
            assert!(!is_false_claim(&run), "{run:?}");
        }
    }

    #[test]
    fn one_wrong_slope_does_not_pass_for_coarse_values_or_rows() {
        assert_no_false_claim(&[11_034, 11_146, 13_102, 19_690, 20_689, 26_835]);
    }

    #[test]
    fn rounding_far_along_a_level_valley_does_not_pass_for_a_gain() {
        assert_no_false_claim(&[20_844, 22_257, 23_118, 23_361, 28_764, 30_570]);
    }

    #[test]
    fn the_kinks_of_a_row_do_not_pass_for_the_curvature_of_a_fit() {
        assert_no_false_claim(&[22_470, 26_042]);
    }

    #[test]
    fn noisy_terms_and_noise_in_odd_units_are_checked() {
        assert_no_false_claim(&[20_069, 27_381]);
    }

    #[test]
    fn a_slice_is_solved_and_its_exact_claims_are_true() {
        let runs = run(&problems(true).unwrap()).unwrap();
        let false_claims: Vec<_> = runs.iter().filter(|run| is_false_claim(run)).collect();
        // Noise can hide the valley of an uncentred feature.
        let are_rare = false_claims.len() <= 2 && false_claims.iter().all(|run| is_noisy(run));
        assert!(are_rare, "{false_claims:#?}");
        for (noise, share) in [(false, 0.97), (true, 0.9)] {
            let runs = runs.iter().filter(|run| is_noisy(run) == noise);
            let (right, others): (Vec<_>, Vec<_>) = runs.partition(|run| is_right(run));
            assert!(
                right.len() as f64 >= share * (right.len() + others.len()) as f64,
                "{others:#?}"
            );
        }
    }
}
