//! Two workers against one, on an objective that computes for 5 ms a call.

use std::time::{Duration, Instant};

use nso_derivative_free::Ldgbm;
use nso_driver::{Error, Report, Task};
use nso_oracle::parallel_values;

const N: usize = 50;
const CALL: Duration = Duration::from_millis(5);
const ITERATIONS: u64 = 20;

/// Chained LQ. It keeps its core busy, as a simulation would.
fn simulation(x: &[f64]) -> f64 {
    let began = Instant::now();
    while began.elapsed() < CALL {
        std::hint::spin_loop();
    }
    let term = |w: &[f64]| -w[0] - w[1] + (w[0] * w[0] + w[1] * w[1] - 1.0).max(0.0);
    x.windows(2).map(term).sum()
}

fn solve(workers: usize) -> Result<Report, Error> {
    let task = Task::new(parallel_values(simulation, workers), [-0.5; N]);
    let report = task.max_iterations(ITERATIONS).solve(&Ldgbm::default())?;
    let (seconds, evaluations) = (report.elapsed().as_secs_f64(), report.evaluations());
    println!(
        "workers: {workers}, {seconds:.2} s, {evaluations} evaluations, f = {}",
        report.f()
    );
    Ok(report)
}

fn main() -> Result<(), Error> {
    let (one, two) = (solve(1)?, solve(2)?);
    println!(
        "speed-up: {:.2}",
        one.elapsed().div_duration_f64(two.elapsed())
    );
    println!("same answer: {}", one.x() == two.x());
    Ok(())
}
