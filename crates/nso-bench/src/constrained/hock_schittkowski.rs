//! `auto` against SciPy's SLSQP on the Hock–Schittkowski problems. These exist only in Python, so
//! `scripts/hock_schittkowski.py` makes the runs of both.

use anyhow::Result;

use crate::experiments::script::Script;
use crate::experiments::{Part, Run};
use crate::plan::Suite;
use crate::profile::geometric_mean;

pub(crate) const PART: Part = Part {
    suite: Suite::Constrained,
    name: NAME,
    problems,
    run,
};
pub(crate) const NAME: &str = "hock-schittkowski";
pub(crate) const METHODS: [&str; 2] = ["auto", "scipy-slsqp"];

const SCRIPT: Script = Script {
    part: NAME,
    source: include_str!("../../scripts/hock_schittkowski.py"),
};
/// A run has solved a problem if it ends this close to the better of the two.
const SOLVED: f64 = 1e-5;

fn problems(quick: bool) -> Result<Vec<String>> {
    SCRIPT.problems(if quick { 10 } else { usize::MAX })
}

fn run(problems: &[String]) -> Result<Vec<Run>> {
    SCRIPT.answers(problems, "")
}

/// The two [`METHODS`] side by side.
pub(crate) struct Standings {
    pub problems: usize,
    /// The problems that each has not solved.
    pub misses: [Vec<String>; 2],
    /// The geometric mean of the first's evaluations over the second's, where both have solved.
    pub ratio: Option<f64>,
}

impl Standings {
    pub fn new(runs: &[Run]) -> Self {
        let (mut problems, mut misses, mut ratios) = (0, [Vec::new(), Vec::new()], Vec::new());
        for pair in runs.chunk_by(|a, b| a.problem == b.problem) {
            problems += 1;
            let best = pair.iter().filter_map(Run::feasible_f).reduce(f64::min);
            let costs = METHODS.map(|method| {
                let has_solved =
                    |run: &&Run| run.variant == method && run.error_from(best) <= SOLVED;
                pair.iter()
                    .find(has_solved)
                    .map(|run| run.evaluations as f64)
            });
            for (misses, _) in misses
                .iter_mut()
                .zip(costs)
                .filter(|(_, cost)| cost.is_none())
            {
                misses.push(pair[0].problem.clone());
            }
            ratios.extend(costs[0].zip(costs[1]).map(|(ours, theirs)| ours / theirs));
        }
        for misses in &mut misses {
            misses.sort_by_key(String::len);
        }
        Self {
            problems,
            misses,
            ratio: geometric_mean(ratios),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_feasible_values_compete_and_only_shared_successes_are_compared() {
        let runs = [
            ("a", [(100.0, 0.0, 20), (100.0005, 1e-7, 10)]),
            ("b", [(1.0, 0.0, 80), (1.0, 0.0, 10)]),
            ("c", [(1.0, 0.0, 9), (0.0, 1e-5, 1)]),
            ("d", [(1.0001, 0.0, 9), (1.0, 0.0, 1)]),
        ];
        let runs = runs.iter().flat_map(|(problem, pair)| {
            (pair.iter().zip(METHODS)).map(|(&(f, violation, evaluations), method)| Run {
                problem: (*problem).to_owned(),
                variant: method.to_owned(),
                f: Some(f),
                violation: Some(violation),
                evaluations,
                ..Run::default()
            })
        });
        let standings = Standings::new(&runs.collect::<Vec<_>>());
        assert_eq!(standings.misses, [["d"], ["c"]]);
        assert!((standings.ratio.unwrap() - 4.0).abs() < 1e-12);
    }
}
