//! What a method costs beyond the objective: its own time per evaluation, and its peak memory.
//!
//! Time is counted in reads of one n-vector, timed in the same run as a sixteenth of a 16 × n
//! matrix-vector product on one thread, so that the figures carry over between machines.
//!
//!     cargo bench -p nso-solvers --bench own_time -- lmbm auto

use std::hint::black_box;
use std::time::Instant;

use clap::Parser;
use nso_kernels::{Rows, Threads};
use nso_problems::Problem;
use nso_solvers::{Method, Task};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const PERTURBATION: f64 = 0.3;
const MATRIX_ROWS: usize = 16;

type Outcome<R> = Result<R, Box<dyn std::error::Error>>;

#[derive(Parser)]
struct Options {
    /// The methods to measure.
    #[arg(default_value = "lmbm")]
    methods: Vec<Method>,
    /// The number of variables.
    #[arg(short, default_value_t = 1_000_000)]
    n: usize,
    /// The problems, whose starts are perturbed by 0.3.
    #[arg(long, value_delimiter = ',')]
    #[arg(default_value = "chained-lq,chained-cb3-1,chained-mifflin-2,chained-crescent-2")]
    problems: Vec<String>,
    /// The evaluations of each run.
    #[arg(long, default_value_t = 200)]
    evaluations: u64,
    /// The thread counts to compare.
    #[arg(long, value_delimiter = ',', default_value = "1,2")]
    threads: Vec<usize>,
    /// Passed by `cargo bench`. Without it, as under `cargo test`, nothing is measured.
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Outcome<()> {
    let options = Options::parse();
    if !options.bench {
        return Ok(());
    }
    let read = seconds_per_read(options.n);
    println!("n = {}; one read takes {:.4} ms\n", options.n, 1e3 * read);
    println!(
        "| method | problem | threads | evaluations | iterations | own ms | reads | peak n-vectors |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|--:|");
    for method in &options.methods {
        for id in &options.problems {
            let problem = Problem::find(id, Some(options.n))?;
            for &threads in &options.threads {
                let cost = measure(method, &problem, threads, options.evaluations)?;
                println!(
                    "| {method} | {id} | {threads} | {} | {} | {:.3} | {:.1} | {:.1} |",
                    cost.evaluations,
                    cost.iterations,
                    1e3 * cost.seconds_per_evaluation,
                    cost.seconds_per_evaluation / read,
                    cost.peak_vectors,
                );
            }
        }
    }
    Ok(())
}

struct Cost {
    evaluations: u64,
    iterations: u64,
    /// Everything but the objective, set-up and the driver included.
    seconds_per_evaluation: f64,
    /// All that was allocated, written or not, the start point included.
    peak_vectors: f64,
}

fn measure(method: &Method, problem: &Problem, threads: usize, evaluations: u64) -> Outcome<Cost> {
    let objective = problem.objective();
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    let task = Task::new(objective, problem.perturbed_start(PERTURBATION, 1)?);
    let report = task
        .threads(threads)
        .max_evaluations(evaluations)
        .solve(method)?;
    let own_time = report.elapsed() - report.oracle_time();
    Ok(Cost {
        evaluations: report.evaluations(),
        iterations: report.iterations(),
        seconds_per_evaluation: own_time.as_secs_f64() / report.evaluations() as f64,
        peak_vectors: (HEAP.peak_usage() - before) as f64 / (problem.n() * size_of::<f64>()) as f64,
    })
}

/// The median of several products.
fn seconds_per_read(n: usize) -> f64 {
    let mut matrix = Rows::<f64>::new(MATRIX_ROWS, n);
    (0..MATRIX_ROWS).for_each(|row| matrix.row_mut(row).fill(1.0));
    let (vector, mut products) = (vec![1.0_f64; n], [0.0; MATRIX_ROWS]);
    let mut seconds = [(); 21].map(|()| {
        let started = Instant::now();
        Threads::new(Some(1), n).scope(|| matrix.dots(black_box(&vector), &mut products));
        black_box(products);
        started.elapsed().as_secs_f64()
    });
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2] / MATRIX_ROWS as f64
}
