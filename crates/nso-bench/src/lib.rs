#![doc = include_str!("../README.md")]

mod case;
mod constrained;
mod crossed;
mod experiments;
mod machine;
mod options;
mod papers;
mod parts;
mod peer;
mod plan;
mod profile;
mod raw;
mod record;
mod recorder;
mod report;
mod runner;
mod store;

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use nso_solvers::Solver;

use machine::Machine;
use options::Options;
use plan::{Scope, Suite};
use store::Store;

/// The benchmarks, with any solvers of your own.
#[derive(Default)]
#[must_use]
pub struct Bench {
    guests: Vec<Guest>,
}

/// A user's solver.
struct Guest {
    name: String,
    solver: Box<dyn Solver + Sync>,
}

impl Bench {
    /// The benchmarks of this workspace's methods.
    pub fn new() -> Self {
        Self::default()
    }

    /// Enters `solver` in every experiment. Its name may hold letters, digits and hyphens.
    pub fn enter(mut self, name: &str, solver: impl Solver + Sync + 'static) -> Self {
        self.guests.push(Guest {
            name: name.to_owned(),
            solver: Box::new(solver),
        });
        self
    }

    /// Makes the runs that the command line asks for and the stored results lack, and writes the
    /// report. The first argument is the program's name; a malformed one ends the process with the usage.
    pub fn run(
        &self,
        arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>,
    ) -> Result<()> {
        let options = Options::parse_from(arguments);
        if options.wants_papers()? {
            return papers::run(&options);
        }
        let directory = options.directory();
        let jobs = if options.report_only || options.wants_only_experiments() {
            Vec::new()
        } else {
            let (full, tuning) = (options.full, options.tuning);
            runner::jobs(&options, plan::parts(Scope { full, tuning }), &self.guests)?
        };
        let mut store = Store::open(&directory)?;
        let mut machine = Machine::load(&directory)?;
        let mut experiments = experiments::Results::load(&directory)?;
        let mut outcome = Ok(());
        if options.report_only {
            ensure!(
                !store.is_empty() || !experiments.is_empty() || machine.is_some(),
                "{} holds no results",
                directory.display()
            );
        } else {
            let machine = machine.get_or_insert_with(Machine::default);
            outcome = runner::run(jobs, &options, &mut store, machine);
            store.compact()?;
            outcome = outcome.and(experiments::run(&options, &mut experiments));
            if options.wants_kernels() && (options.redo || machine.speeds.is_none()) {
                machine.measure_speeds(options.quick)?;
            }
            machine.save(&directory)?;
        }

        let machine = machine.unwrap_or_default();
        let report = report::Report::new(&store, &experiments, &machine, options.tuning);
        println!("{}", report.summary);
        println!("The report is {}", report.write(&directory)?.display());
        if let Some(docs) = &options.publish {
            report.publish(&directory, docs)?;
            println!("Published to {}", docs.display());
        }
        outcome
    }
}

/// Replaces a file in one step, so that an interruption leaves the old one whole.
fn write_atomically(path: &Path, contents: &[u8]) -> Result<()> {
    let draft = path.with_extension("draft");
    std::fs::write(&draft, contents)
        .and_then(|()| std::fs::rename(&draft, path))
        .with_context(|| format!("cannot write {}", path.display()))
}
