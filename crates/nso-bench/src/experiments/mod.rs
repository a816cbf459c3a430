//! Experiments with problems and measures of their own, which share one file of results.

mod results;
pub(crate) mod script;

use anyhow::{Result, ensure};

use crate::constrained::{hock_schittkowski, idle, sparse};
use crate::crossed;
use crate::options::Options;
use crate::parts;
use crate::plan::Suite;
use crate::raw::{disguised, noisy};
pub(crate) use results::{FILE, Results, Run, WRONG};

pub(crate) const SUITES: [Suite; 3] = [Suite::Parts, Suite::Constrained, Suite::Raw];

/// One experiment.
pub(crate) struct Part {
    pub suite: Suite,
    pub name: &'static str,
    /// Its problems; with `true`, those of `--quick`.
    pub problems: fn(bool) -> Result<Vec<String>>,
    /// Makes all runs of these problems.
    pub run: fn(&[String]) -> Result<Vec<Run>>,
}

pub(crate) const PARTS: [Part; 8] = [
    parts::FITS,
    parts::STRUCTURE,
    hock_schittkowski::PART,
    idle::PART,
    sparse::PART,
    crossed::PART,
    disguised::PART,
    noisy::PART,
];

/// The names of so many seeded problems.
pub(crate) fn seeds(seeds: impl IntoIterator<Item = u64>) -> Vec<String> {
    seeds
        .into_iter()
        .map(|seed| format!("seed-{seed}"))
        .collect()
}

/// The seed in such a name.
pub(crate) fn seed_of(problem: &str) -> Result<u64> {
    Ok(problem.trim_start_matches("seed-").parse()?)
}

/// Makes the runs that the options select and the results lack, one at a time.
pub(crate) fn run(options: &Options, results: &mut Results) -> Result<()> {
    // Beside other suites, the filters name their parts and problems.
    let (parts, problems) = match options.wants_only_experiments() {
        true => (&options.part[..], &options.problem[..]),
        false => (&[][..], &[][..]),
    };
    let offered = || PARTS.iter().filter(|part| options.wants_whole(part.suite));
    let names: Vec<_> = offered().map(|part| part.name).collect();
    for name in parts {
        let is_known = names.contains(&name.as_str());
        ensure!(
            is_known,
            "there is no part {name:?}; choose from {}",
            names.join(", ")
        );
    }
    let mut unknown = problems.to_vec();
    for part in offered().filter(|part| parts.is_empty() || parts.iter().any(|p| p == part.name)) {
        let mut wanted = (part.problems)(options.quick)?;
        unknown.retain(|problem| !wanted.contains(problem));
        wanted.retain(|problem| problems.is_empty() || problems.contains(problem));
        wanted.retain(|problem| options.redo || !results.has(part.name, problem));
        if !wanted.is_empty() {
            eprintln!("{}", part.name);
            results.add((part.run)(&wanted)?)?;
        }
    }
    ensure!(
        unknown.is_empty(),
        "the selected parts have no problem {:?}",
        unknown[0]
    );
    Ok(())
}
