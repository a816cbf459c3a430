//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::ensure;
use clap::Parser;

use crate::peer::Outside;
use crate::{Suite, experiments};

/// Runs the benchmarks and writes tables and plots.
///
/// Results are stored as they arrive. The same command goes on after an interruption, and makes
/// only the runs that are missing.
#[derive(Parser)]
#[command(bin_name = "cargo xtask bench")]
pub(crate) struct Options {
    /// A sample of the runs with n ≤ 1000, under short caps: less than a minute
    #[arg(long, conflicts_with_all = ["full", "publish"])]
    pub quick: bool,
    /// Every problem and start of the papers' experiments, where the default thins them
    #[arg(long)]
    pub full: bool,
    /// Seeds 1 to 3, for choosing defaults, in place of the seeds that are reported
    #[arg(long, conflicts_with = "publish")]
    pub tuning: bool,
    /// Only these suites
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    suite: Vec<Suite>,
    /// Only these experiments, such as ten-1000
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub part: Vec<String>,
    /// Only these methods or peers
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub method: Vec<String>,
    /// Only these problems
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    pub problem: Vec<String>,
    /// Make the selected runs again, as after a change to a solver
    #[arg(long)]
    pub redo: bool,
    /// Multiply every time cap; stored runs that a shorter cap cut off are made again
    #[arg(long, value_name = "FACTOR", default_value = "1", value_parser = time_factor)]
    pub time_factor: f64,
    /// Runs at a time, each on one thread
    #[arg(long, value_name = "COUNT", default_value = "2")]
    pub jobs: NonZeroUsize,
    /// Also run other projects' solvers, which `cargo xtask bench` installs under target/
    #[arg(long)]
    pub peers: bool,
    /// Also run a solver that you have built, such as nonopt=PATH; the README of nso-bench has its protocol
    #[arg(long, value_name = "NAME=PATH")]
    pub outside: Vec<Outside>,
    /// Where results and report go [default: target/bench, bench-quick or bench-tuning]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Only print the ablation of the default method, or its rows whose names contain these words
    #[arg(long, value_name = "WORDS", num_args = 0..=1, default_missing_value = "")]
    pub ablation: Option<String>,
    /// Run nothing: report the stored results
    #[arg(long, conflicts_with_all = ["redo", "peers", "outside"])]
    pub report_only: bool,
    /// Also update benchmarks.md, benchmarks/ and the ranking in papers.md in this directory, and that of the README above it
    #[arg(long, value_name = "DIR", num_args = 0..=1, default_missing_value = "docs")]
    pub publish: Option<PathBuf>,
}

impl Options {
    pub fn directory(&self) -> PathBuf {
        let default = match (self.quick, self.tuning) {
            (true, _) => "target/bench-quick",
            (_, true) => "target/bench-tuning",
            _ => "target/bench",
        };
        self.out.clone().unwrap_or_else(|| default.into())
    }

    pub fn wants(&self, suite: Suite) -> bool {
        self.suite.is_empty() || self.suite.contains(&suite)
    }

    /// That suite has its own results and page, and so runs only by name and alone.
    pub fn wants_papers(&self) -> anyhow::Result<bool> {
        let is_named = self.suite.contains(&Suite::Papers);
        ensure!(
            !is_named || self.suite.len() == 1,
            "the suite papers runs alone"
        );
        Ok(is_named)
    }

    pub fn wants_kernels(&self) -> bool {
        self.wants_whole(Suite::Kernels)
    }

    /// Then `--part` and `--problem` name those suites' own.
    pub fn wants_only_experiments(&self) -> bool {
        !self.suite.is_empty()
            && self
                .suite
                .iter()
                .all(|suite| experiments::SUITES.contains(suite))
    }

    /// A filter on runs leaves such a suite out, unless it is asked for by name.
    pub fn wants_whole(&self, suite: Suite) -> bool {
        let unfiltered = self.part.is_empty() && self.method.is_empty() && self.problem.is_empty();
        self.suite.contains(&suite) || (self.suite.is_empty() && unfiltered)
    }
}

fn time_factor(text: &str) -> Result<f64, &'static str> {
    let factor = text
        .parse()
        .ok()
        .filter(|factor| (1e-3..=1e6).contains(factor));
    factor.ok_or("it must be a number from 0.001 to 1000000")
}
