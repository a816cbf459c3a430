//! `nso solve`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use nso_problems::Problem;
use nso_solvers::{Objective, Task, values_only, with_coordinate_changes};

use crate::run::{Options, SecondInterrupt, Session};
use crate::solution;
use crate::summary::Summary;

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
        let report = session.solve(task)?;
        let summary = Summary::new(problem.id(), &report);
        session.deliver(report, summary, |f| problem.error(f))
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
