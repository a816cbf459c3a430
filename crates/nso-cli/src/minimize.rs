//! `nso minimize`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Args, value_parser};

use crate::bounds::Bounds;
use crate::external::{BlackBox, Layout, Program};
use crate::run::{self, Options, Session};
use crate::signals::SecondInterrupt;
use crate::solution;
use crate::summary::Summary;

#[derive(Args)]
#[command(after_help = "\
The program is run with one more argument: a file that holds x, as numbers on one line. It prints \
the value, optionally followed by the n entries of a subgradient; or what --outputs or --residuals says.\n\
The best point is saved as the run goes: in the --output file, or else in a new nso-best.json.")]
pub struct Minimize {
    /// A saved solution, or a row or column of numbers
    #[arg(long, value_name = "FILE")]
    start: PathBuf,
    #[command(flatten)]
    bounds: Bounds,
    #[command(flatten)]
    layout: Layout,
    /// Run up to this many copies of the program at once
    #[arg(long, value_name = "W", default_value_t = 1, value_parser = value_parser!(u16).range(1..=1024))]
    workers: u16,
    /// Give up on a call that takes longer
    #[arg(long, value_name = "SECONDS", value_parser = run::seconds)]
    eval_timeout: Option<Duration>,
    #[command(flatten)]
    options: Options,
    /// The program and its arguments; no shell sees them
    #[arg(last = true, required = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
}

impl Minimize {
    pub fn run(mut self) -> Result<()> {
        ensure!(
            self.eval_timeout != Some(Duration::ZERO),
            "--eval-timeout must be above 0"
        );
        let mut start = solution::read_start(&self.start)?;
        let (lower, upper) = self.bounds.for_variables(start.len())?;
        for (x, (&low, &high)) in start.iter_mut().zip(lower.iter().zip(&upper)) {
            *x = x.clamp(low, high);
        }
        self.options.output = self.options.output.or_else(unused_output);
        let mut session = Session::new(self.options, SecondInterrupt::IsIgnored)?;

        let program = Program::new(self.command, self.eval_timeout, session.stop.clone());
        let name = program.name();
        let mut black_box = BlackBox::start(program, self.layout, &start, &session)?;
        session.options.max_time = black_box.time_left;
        let workers = self.workers.into();
        match black_box.enter((&start, &lower, &upper), workers, &mut session)? {
            Some(search) if search.f() > 0.0 => return session.print(&black_box.shut_out(&search)),
            Some(search) => start = search.x().to_vec(),
            None => {}
        }
        let task = black_box.task(start, workers);
        let report = session.solve(task.bounds(lower, upper))?;

        let mut summary = Summary::new(&name, &report);
        summary.x = Some(report.x().to_vec());
        summary.violation = Some(report.violation());
        black_box.amend(&mut summary);
        session.deliver(report, summary, |_| None)
    }
}

/// Costly evaluations are always saved, and never over those of an earlier run.
fn unused_output() -> Option<PathBuf> {
    let numbered = (2..).map(|run: u32| format!("nso-best-{run}.json"));
    let names = ["nso-best.json".to_owned()].into_iter().chain(numbered);
    names.map(PathBuf::from).find(|path| !path.exists())
}
