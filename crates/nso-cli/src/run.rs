//! What `solve` and `minimize` share: options, limits, watching the run, and delivering its result.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Args, value_parser};
use nso_solvers::{Checkpoint, Invalid, Method, Report, Settings, Task};

use crate::destination::Destination;
use crate::plot::Curve;
use crate::progress::Bar;
use crate::signals::{self, SecondInterrupt};
use crate::solution;
use crate::summary::Summary;

#[derive(Args)]
pub struct Options {
    /// One of `nso list methods`
    #[arg(long, value_name = "M", default_value = "auto")]
    method: Method,
    /// Use the parameters of the method's paper
    #[arg(long)]
    paper: bool,
    /// Change one of the method's settings; an unknown name lists them
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// The relative accuracy wanted in f [default: 1e-7]
    #[arg(long, value_name = "T", value_parser = tolerance, allow_negative_numbers = true)]
    tol: Option<f64>,
    /// The typical length of each variable; seldom needed
    #[arg(long, value_name = "A,B,…", value_delimiter = ',')]
    x_scale: Vec<f64>,
    /// Use no subgradients, even if the objective has them
    #[arg(long)]
    pub values_only: bool,
    /// Evaluate the objective at most this often
    #[arg(long, value_name = "K", value_parser = value_parser!(u64).range(1..))]
    max_evals: Option<u64>,
    /// Stop after this time
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub max_time: Option<Duration>,
    /// Threads for the method's passes over long vectors [default: one a core]
    #[arg(long, value_name = "T", value_parser = value_parser!(u16).range(1..))]
    threads: Option<u16>,
    /// Save the best point in this file, which --start reads back
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Keep every evaluation in this file; the same command run again goes on from them
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// Draw the run's convergence curve
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
}

impl Options {
    pub fn settings(&self) -> Result<Settings, Invalid> {
        let preset = match self.paper {
            true => self.method.paper(),
            false => self.method.into(),
        };
        (self.set.iter()).try_fold(Settings::new(preset), |settings, (name, value)| {
            settings.set(name, value)
        })
    }
}

fn assignment(text: &str) -> Result<(String, String)> {
    let halves = text.split_once('=');
    let (name, value) = halves.context("write NAME=VALUE, as in max_cuts=20")?;
    Ok((name.trim().replace('-', "_"), value.to_owned()))
}

fn tolerance(text: &str) -> Result<f64> {
    let tolerance = text.parse().ok().filter(|&t: &f64| 0.0 < t && t < 1.0);
    tolerance.context("it must be a number above 0 and below 1")
}

pub fn seconds(text: &str) -> Result<Duration> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds >= 0.0);
    let seconds = seconds.context("it must be a number of seconds, 0 or more")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

/// One run, from checking its files to writing them.
pub struct Session {
    pub options: Options,
    pub output: Option<Destination>,
    /// Set by Ctrl-C or a request to terminate.
    pub stop: Arc<AtomicBool>,
    settings: Settings,
    plot: Option<Destination>,
    curve: Curve,
}

impl Session {
    pub fn new(options: Options, second: SecondInterrupt) -> Result<Self> {
        if let Some(path) = &options.plot {
            let ending = path.extension().unwrap_or("svg".as_ref());
            ensure!(
                ending.eq_ignore_ascii_case("svg"),
                "--plot writes SVG, so {} should end in .svg",
                path.display()
            );
            ensure!(
                options.output != options.plot,
                "--plot and --output name the same file"
            );
        }
        ensure!(
            options.checkpoint.is_none()
                || ![&options.output, &options.plot].contains(&&options.checkpoint),
            "--checkpoint needs a file of its own"
        );
        let stop = signals::stop_flag(second)?;
        Ok(Self {
            output: options
                .output
                .as_deref()
                .map(Destination::new)
                .transpose()?,
            plot: options.plot.as_deref().map(Destination::new).transpose()?,
            settings: options.settings()?,
            curve: Curve::default(),
            options,
            stop,
        })
    }

    /// The checkpoint, if one is wanted, for the objective of this name.
    pub fn open_checkpoint(&self, problem: &str) -> Result<Option<Checkpoint>> {
        let open = |path| Checkpoint::open(path, problem);
        Ok(self.options.checkpoint.as_ref().map(open).transpose()?)
    }

    /// Applies the limits and runs the method.
    pub fn solve(&mut self, mut task: Task) -> Result<Report> {
        let options = &self.options;
        if let Some(count) = options.max_evals {
            task = task.max_evaluations(count);
        }
        if let Some(time) = options.max_time {
            task = task.max_time(time);
        }
        if let Some(tolerance) = options.tol {
            task = task.tolerance(tolerance);
        }
        if !options.x_scale.is_empty() {
            task = task.x_scale(options.x_scale.clone());
        }
        if let Some(count) = options.threads {
            task = task.threads(count.into());
        }
        let bar = Bar::new(options.max_evals, options.max_time);
        task.stop_flag(Arc::clone(&self.stop))
            .observe(|progress| {
                bar.show(progress);
                if self.plot.is_some() {
                    self.curve.note(progress.evaluations(), progress.f());
                }
                ControlFlow::Continue(())
            })
            .solve(&self.settings)
            // The error's text already includes its source.
            .map_err(|error| anyhow!("{error}"))
    }

    /// Solves a task whose best point is to be the start of the run, which gets the rest of the limits.
    pub fn prepare(&mut self, task: Task) -> Result<Report> {
        let report = self.solve(task)?;
        let Options {
            max_evals,
            max_time,
            ..
        } = &mut self.options;
        *max_evals = max_evals.map(|count| count.saturating_sub(report.evaluations()) + 1);
        *max_time = max_time.map(|time| time.saturating_sub(report.elapsed()));
        self.curve = Curve::default();
        Ok(report)
    }

    /// As text or as JSON.
    pub fn print(&self, summary: &Summary) -> Result<()> {
        crate::print(&match self.options.json {
            true => serde_json::to_string(summary)?,
            false => summary.to_string(),
        })
    }

    /// Saves, prints and draws. A failure of one does not hold up the others.
    pub fn deliver(
        self,
        report: Report,
        mut summary: Summary,
        error: impl Fn(f64) -> Option<f64>,
    ) -> Result<()> {
        summary.error = error(summary.f);
        let saved = self.output.as_ref().map_or(Ok(()), |output| {
            solution::save(output, &summary.problem, &report.x().to_vec(), summary.f)?;
            summary.output = Some(output.path().display().to_string());
            Ok(())
        });
        let printed = self.print(&summary);
        let drawn = self.plot.map_or(Ok(()), |plot| {
            let svg = self.curve.to_svg(&summary, error)?;
            plot.write(|out| out.write_all(svg.as_bytes()))
        });
        saved.and(printed).and(drawn)
    }
}
