//! L1 fits under many sparse rows xᵢ ≤ xⱼ: the time to solve one, and how well a limit is kept.

use std::time::Duration;

use anyhow::Result;
use nso_kernels::SplitMix64;
use nso_solvers::{Matrix, Method, Task};

use crate::crossed::conic::{self, Program};
use crate::experiments::{Part, Run};
use crate::plan::Suite;

pub(crate) const PART: Part = Part {
    suite: Suite::Constrained,
    name: NAME,
    problems,
    run,
};
pub(crate) const NAME: &str = "sparse";
/// 3000 variables in a chain, stopped at an error of 1e-6.
pub(crate) const CHAIN: &str = "chain-3000";
/// 15,129 variables on a square grid, with 30,012 rows, stopped by [`TIME_LIMIT`].
pub(crate) const GRID: &str = "grid-123";
pub(crate) const TIME_LIMIT: Duration = Duration::from_secs(5);
const CHAIN_TIME_CAP: Duration = Duration::from_secs(120);

fn problems(quick: bool) -> Result<Vec<String>> {
    let all = [CHAIN, GRID].map(str::to_owned);
    Ok(if quick { Vec::new() } else { all.into() })
}

fn run(problems: &[String]) -> Result<Vec<Run>> {
    let run = |name: &String| {
        let fit = if name == CHAIN {
            Isotonic::new(1, 3000)
        } else {
            Isotonic::new(123, 123)
        };
        let optimum = fit.optimum();
        let task = match name == CHAIN {
            true => (fit.task()?.target(optimum + 1e-6 * (1.0 + optimum))).max_time(CHAIN_TIME_CAP),
            false => fit.task()?.max_time(TIME_LIMIT),
        };
        let report = task.solve(&Method::Auto)?;
        Ok(Run {
            optimum: Some(optimum),
            seconds: Some(report.elapsed().as_secs_f64()),
            ..Run::new([NAME, name, "auto"], &report)
        })
    };
    problems.iter().map(run).collect()
}

/// Minimize Σ|xᵢ − yᵢ| over a grid, where x may not fall along a row or a column.
struct Isotonic {
    y: Vec<f64>,
    /// The pairs (i, j) with xᵢ ≤ xⱼ.
    order: Vec<(usize, usize)>,
}

impl Isotonic {
    /// A rising trend under noise.
    fn new(height: usize, width: usize) -> Self {
        let (n, mut random) = (height * width, SplitMix64::new(1));
        let trend = |i: usize| 3.0 * (i / width + i % width) as f64 / (height + width) as f64;
        let rightwards = (0..n).filter(|i| (i + 1) % width > 0).map(|i| (i, i + 1));
        let downwards = (0..n - width).map(|i| (i, i + width));
        Self {
            y: (0..n).map(|i| trend(i) + random.symmetric()).collect(),
            order: rightwards.chain(downwards).collect(),
        }
    }

    fn task(&self) -> Result<Task<'_>> {
        let misfit = |x: &[f64], g: &mut [f64]| -> f64 {
            let terms = (x.iter().zip(&self.y).zip(g)).map(|((x, y), g)| {
                *g = (x - y).signum();
                (x - y).abs()
            });
            terms.sum()
        };
        let (mut rises, rows) = (Matrix::new(self.y.len()), self.order.len());
        for &(i, j) in &self.order {
            rises.push_sparse([(i, -1.0), (j, 1.0)])?;
        }
        let task = Task::new(misfit, vec![0.0; self.y.len()]).threads(1);
        Ok(task.linear_constraints(&rises, vec![0.0; rows], vec![f64::INFINITY; rows]))
    }

    fn optimum(&self) -> f64 {
        let mut program = Program::with_free_variables(self.y.len());
        for (i, y) in self.y.iter().enumerate() {
            program.add_maximum(conic::absolute((-y, vec![(i, 1.0)])));
        }
        for &(i, j) in &self.order {
            program.nonnegative((0.0, vec![(i, -1.0), (j, 1.0)]));
        }
        program.solve().0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_follows_the_nonzeros() {
        let bytes_per_nonzero = [62, 123].map(|side| {
            let fit = Isotonic::new(side, side);
            let allocations = allocation_counter::measure(|| {
                let task = fit.task().unwrap().max_iterations(3);
                assert!(task.solve(&Method::Auto).unwrap().evaluations() > 1);
            });
            allocations.bytes_max as f64 / (2 * fit.order.len()) as f64
        });
        // Dense rows would take four times as much for each nonzero of the larger one: 60 kB. The
        // factor of a grid fills in like log n, which allows a little growth.
        let [smaller, larger] = bytes_per_nonzero;
        assert!(
            larger <= 1.25 * smaller && larger <= 2000.0,
            "{bytes_per_nonzero:?}"
        );
    }
}
