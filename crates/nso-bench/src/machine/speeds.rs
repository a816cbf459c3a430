//! The kernels and the large-scale methods against the memory bandwidth, on one thread and on two.

use std::hint::black_box;
use std::time::Instant;

use anyhow::{Result, anyhow};
use nso_kernels::{Rows, Threads, axpy, dot, linear};
use nso_problems::Problem;
use nso_solvers::{Method, Task};
use serde::{Deserialize, Serialize};

const N: usize = 1_000_000;
/// Every operand is this many n-vectors long, so that no cache holds it.
const ROWS: usize = 16;
const THREADS: [usize; 2] = [1, 2];
const REPEATS: usize = 7;
const EVALUATIONS: u64 = 150;

/// Pairs are for one thread and for two.
#[derive(Serialize, Deserialize)]
pub(crate) struct Speeds {
    /// Gigabytes a second, in a plain loop that only reads.
    pub bandwidth: [f64; 2],
    /// Gigabytes of operands a second; one that is read and written counts twice.
    pub kernels: Vec<(String, [f64; 2])>,
    pub methods: Vec<Overhead>,
    /// By problem, the default method's own time for an evaluation at n = 1000, in products of an n × n
    /// matrix with a vector.
    #[serde(default)]
    pub products: Vec<(String, f64)>,
}

/// What a method costs beyond its objective at n = 1e6.
#[derive(Serialize, Deserialize)]
pub(crate) struct Overhead {
    pub method: String,
    pub problem: String,
    /// Its own time for an evaluation, in reads of one n-vector by one thread.
    pub reads: [f64; 2],
    /// The growth of the resident memory, in n-vectors, where the system tells.
    pub vectors: Option<f64>,
}

impl Speeds {
    pub fn measure(quick: bool) -> Result<Self> {
        let mut speeds = Self::of_kernels();
        let read_seconds = (8 * N) as f64 / (1e9 * speeds.bandwidth[0]);
        let methods = [
            Method::Auto,
            Method::Lmbm,
            Method::DBundle,
            Method::SmdbNonmonotone,
        ];
        for method in methods.into_iter().filter(|_| !quick) {
            for problem in ["chained-lq", "chained-crescent-2"] {
                speeds
                    .methods
                    .push(overhead(method, problem, read_seconds)?);
            }
        }
        for problem in ["maxq", "chained-mifflin-2", "chained-crescent-2"]
            .into_iter()
            .filter(|_| !quick)
        {
            speeds
                .products
                .push((problem.to_owned(), products(problem)?));
        }
        Ok(speeds)
    }

    fn of_kernels() -> Self {
        let [x, y, mut z] = [1.0, 2.0, 3.0].map(|entry| vec![entry; ROWS * N]);
        let mut rows = Rows::<f64>::new(ROWS, N);
        (0..ROWS).for_each(|row| rows.row_mut(row).fill(1.0));
        let bandwidth = THREADS.map(|threads| rate(ROWS, &mut || read_plainly(&x, threads)));
        let mut kernels = Vec::new();
        let mut time = |name: &str, vectors, kernel: &mut dyn FnMut()| {
            let rates = THREADS
                .map(|threads| Threads::new(Some(threads), N).scope(|| rate(vectors, kernel)));
            kernels.push((name.to_owned(), rates));
        };
        time("dot", 2 * ROWS, &mut || _ = black_box(dot(&x, &y)));
        time("axpy", 3 * ROWS, &mut || axpy(0.5, &x, &mut z));
        time("linear", 3 * ROWS, &mut || linear(0.5, &x, 2.0, &y, &mut z));
        time("Rows::dots", ROWS + 1, &mut || {
            rows.dots(&x[..N], black_box(&mut [0.0; ROWS]))
        });
        time("Rows::combine", ROWS + 1, &mut || {
            rows.combine(&[0.5; ROWS], &mut z[..N])
        });
        Self {
            bandwidth,
            kernels,
            methods: Vec::new(),
            products: Vec::new(),
        }
    }
}

/// In gigabytes a second.
fn rate(vectors: usize, work: &mut dyn FnMut()) -> f64 {
    (8 * N * vectors) as f64 / 1e9 / least_seconds(work)
}

/// The best of several tries.
fn least_seconds(work: &mut dyn FnMut()) -> f64 {
    let seconds = (0..REPEATS).map(|_| {
        let started = Instant::now();
        work();
        started.elapsed().as_secs_f64()
    });
    seconds.fold(f64::INFINITY, f64::min)
}

/// Shares no code with the kernels. Four streams at once keep a core's prefetchers busy.
fn read_plainly(numbers: &[f64], threads: usize) {
    let read = |share: &[f64]| {
        let quarter = share.len() / 4;
        let [a, b, c, d] = [0, 1, 2, 3].map(|index| &share[index * quarter..][..quarter]);
        let entries = a.iter().zip(b).zip(c).zip(d);
        black_box(entries.fold(0, |bits, (((a, b), c), d)| {
            bits ^ a.to_bits() ^ b.to_bits() ^ c.to_bits() ^ d.to_bits()
        }))
    };
    std::thread::scope(|scope| {
        for share in numbers.chunks(numbers.len() / threads) {
            scope.spawn(move || read(share));
        }
    });
}

fn overhead(method: Method, id: &str, read_seconds: f64) -> Result<Overhead> {
    let problem = Problem::find(id, Some(N))?;
    // Noise keeps the vectors from being a few repeated numbers.
    let start = problem.perturbed_start(0.3, 101)?;
    let before = reset_peak_memory().and_then(|()| kilobytes("VmRSS"));
    let mut vectors = None;
    let mut reads = [0.0; 2];
    for (threads, reads) in THREADS.into_iter().zip(&mut reads) {
        let task = Task::new(problem.objective(), &start[..])
            .threads(threads)
            .max_evaluations(EVALUATIONS);
        *reads = own_seconds(method, task)? / read_seconds;
        let growth = kilobytes("VmHWM")
            .zip(before)
            .map(|(peak, before)| peak - before);
        vectors = vectors.or(growth.map(|kilobytes| 1024.0 * kilobytes / (8 * N) as f64));
    }
    Ok(Overhead {
        method: method.name().to_owned(),
        problem: id.to_owned(),
        reads,
        vectors,
    })
}

/// Over a whole run at n = 1000.
fn products(id: &str) -> Result<f64> {
    let problem = Problem::find(id, Some(N.isqrt()))?;
    let (n, start) = (problem.n(), problem.perturbed_start(0.3, 101)?);
    let (mut matrix, mut product) = (Rows::<f64>::new(n, n), vec![0.0; n]);
    (0..n).for_each(|row| matrix.row_mut(row).fill(1.0));
    let product_seconds = least_seconds(&mut || matrix.dots(&start, black_box(&mut product)));
    Ok(own_seconds(
        Method::Auto,
        Task::new(problem.objective(), start).threads(1),
    )? / product_seconds)
}

/// For each evaluation.
fn own_seconds(method: Method, task: Task) -> Result<f64> {
    let report = task
        .solve(&method)
        .map_err(|error| anyhow!("{method}: {error}"))?;
    Ok((report.elapsed() - report.oracle_time()).as_secs_f64() / report.evaluations() as f64)
}

fn reset_peak_memory() -> Option<()> {
    std::fs::write("/proc/self/clear_refs", "5").ok()
}

fn kilobytes(field: &str) -> Option<f64> {
    super::proc_field("/proc/self/status", field)?
        .strip_suffix(" kB")?
        .parse()
        .ok()
}
