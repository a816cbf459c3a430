//! `nso solve`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use nso_problems::Problem;
use nso_solvers::{Objective, Task, values_only, with_coordinate_changes};

use crate::run::{Options, Session};
use crate::signals::SecondInterrupt;
use crate::summary::Summary;
use crate::{memory, solution};

/// The library's default for the bytes of a method's matrices and cuts.
const MAX_MEMORY: f64 = 2e9;

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Solve {
    /// One of `nso list problems`
    problem: String,
    /// The number of variables, for a problem that scales
    #[arg(short)]
    n: Option<usize>,
    /// Start from a saved solution, or from a row or column of numbers
    #[arg(long, value_name = "FILE")]
    start: Option<PathBuf>,
    /// Add uniform noise in ±RADIUS to each coordinate of the start
    #[arg(long, value_name = "RADIUS")]
    perturb: Option<f64>,
    /// The seed of that noise
    #[arg(long, value_name = "S", default_value_t = 1, requires = "perturb")]
    seed: u64,
    /// Stop once (f − f*)/(1 + |f*|) is at most this
    #[arg(long, value_name = "E")]
    stop_at_error: Option<f64>,
    #[command(flatten)]
    options: Options,
}

impl Solve {
    pub fn run(self) -> Result<()> {
        if let Some(n) = self.n {
            memory::ensure_room(n, |size| self.rehearse(size, n))?;
        }
        let (problem, mut start) = self.problem_and_start()?;
        if let Some(radius) = self.perturb {
            let perturbed = problem.perturbed_start(radius, self.seed)?;
            for ((x, moved), standard) in start.iter_mut().zip(perturbed).zip(problem.start()) {
                *x = moved + (*x - standard);
            }
        }
        let mut task = Task::new(objective(&problem, self.options.values_only), start);
        if let Some((lower, upper)) = problem.bounds() {
            task = task.bounds(lower, upper);
        }
        if let Some(error) = self.stop_at_error {
            task = task.target(value_at_error(&problem, error)?);
        }
        let mut session = Session::new(self.options, SecondInterrupt::Exits)?;
        if let Some(checkpoint) = session.open_checkpoint(problem.id())? {
            task = task.checkpoint(checkpoint);
        }
        let report = session.solve(task)?;
        let summary = Summary::new(problem.id(), &report);
        session.deliver(report, summary, |f| problem.error(f))
    }

    /// The first steps of a model of the run in `n` variables, which has only `size`.
    fn rehearse(&self, size: usize, n: usize) -> Option<()> {
        let problem = Problem::find(&self.problem, Some(size)).ok()?;
        let task = Task::new(problem.objective(), problem.start())
            .max_memory((MAX_MEMORY * size as f64 / n as f64) as usize)
            .max_evaluations(10);
        // Even a run that the method refuses shows what the problem takes.
        let _ = task.solve(&self.options.settings().ok()?);
        Some(())
    }

    /// Without `-n`, a start file sets the size of a problem that scales.
    fn problem_and_start(&self) -> Result<(Problem, Vec<f64>)> {
        let mut problem = Problem::find(&self.problem, self.n)?;
        let Some(path) = &self.start else {
            let start = problem.start().to_vec();
            return Ok((problem, start));
        };
        let start = solution::read_start(path)?;
        let holds = format!("{} holds {} numbers", path.display(), start.len());
        if self.n.is_none() && problem.is_scalable() {
            problem = Problem::find(&self.problem, Some(start.len())).context(holds.clone())?;
        }
        let n = problem.n();
        ensure!(
            start.len() == n,
            "{holds}, but {} has {n} variables",
            problem.id()
        );
        Ok((problem, start))
    }
}

fn objective(problem: &Problem, hide_subgradients: bool) -> Box<dyn Objective> {
    let mut whole = problem.objective();
    if !hide_subgradients {
        return whole;
    }
    let has_changes = whole.provides().coordinate_changes;
    let values = values_only(move |x: &[f64]| whole.value(x));
    if !has_changes {
        return Box::new(values);
    }
    let mut changes = problem.objective();
    Box::new(with_coordinate_changes(
        values,
        move |x: &[f64], f, index, new| changes.value_after_change(x, f, index, new),
    ))
}

fn value_at_error(problem: &Problem, error: f64) -> Result<f64> {
    ensure!(
        error >= 0.0 && error.is_finite(),
        "--stop-at-error is {error}, but it must be finite and not negative"
    );
    let optimum = problem.optimum().with_context(|| {
        let (id, n) = (problem.id(), problem.n());
        format!("--stop-at-error needs the optimum, and none is known for {id} at n = {n}")
    })?;
    Ok(optimum.value() + error * (1.0 + optimum.value().abs()))
}
