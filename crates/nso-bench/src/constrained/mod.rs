//! The suite `constrained`. Its runs are judged by violation as well as by value, so they have a
//! file of their own.

// The one wrapper of Clarabel. It is test code in its own crate, which is published without it.
#[allow(dead_code)]
#[path = "../../../nso-problems/src/applications/tests/conic.rs"]
mod conic;
mod convex;
pub(crate) mod hock_schittkowski;
pub(crate) mod idle;
pub(crate) mod kinked;
mod results;
pub(crate) mod sparse;

use anyhow::{Result, ensure};

use crate::options::Options;
pub(crate) use results::{FILE, Results, Run};

/// An experiment of this suite.
struct Part {
    name: &'static str,
    /// Its problems; with `true`, those of `--quick`.
    problems: fn(bool) -> Result<Vec<String>>,
    /// Makes all runs of these problems.
    run: fn(&[String]) -> Result<Vec<Run>>,
}

const PARTS: [Part; 4] = [
    hock_schittkowski::PART,
    kinked::PART,
    idle::PART,
    sparse::PART,
];

/// Makes the runs that the options select and the results lack, one at a time.
pub(crate) fn run(options: &Options, results: &mut Results) -> Result<()> {
    // Beside other suites, the filters name their parts and problems.
    let (parts, problems) = match options.wants_only_constrained() {
        true => (&options.part[..], &options.problem[..]),
        false => (&[][..], &[][..]),
    };
    let names = PARTS.map(|part| part.name);
    for name in parts {
        let is_known = names.contains(&name.as_str());
        ensure!(
            is_known,
            "there is no part {name:?}; choose from {}",
            names.join(", ")
        );
    }
    let mut unknown = problems.to_vec();
    for part in PARTS
        .iter()
        .filter(|part| parts.is_empty() || parts.iter().any(|p| p == part.name))
    {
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
