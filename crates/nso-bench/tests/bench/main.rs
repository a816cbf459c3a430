//! The harness as its users call it.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use nso_bench::Bench;
use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Sampler, Setup, Solver};
use nso_problems::Problem;
use nso_solvers::{Method, Task};

/// BFGS, counting its runs.
struct Counted(Arc<AtomicUsize>);

impl Solver for Counted {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Solver::<f64>::profile(&Method::Bfgs, setup)
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<f64>,
        start: Point<f64>,
    ) -> Flow<Box<dyn Iteration<f64>>> {
        self.0.fetch_add(1, Ordering::Relaxed);
        Method::Bfgs.start(sampler, start)
    }
}

fn run(bench: &Bench, out: &Path, arguments: &str) -> anyhow::Result<()> {
    bench.run(
        ["bench", "--out", out.to_str().unwrap()]
            .into_iter()
            .chain(arguments.split_whitespace()),
    )
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap().replace("\r\n", "\n")
}

/// A time cap that no load on the machine can reach.
const SMALL: &str = "--part class-xs --time-factor 1000";

#[test]
fn only_missing_runs_are_made_unless_told_to_redo() {
    let out = tempfile::tempdir().unwrap();
    let runs = Arc::new(AtomicUsize::new(0));
    let bench = Bench::new().enter("mine", Counted(Arc::clone(&runs)));
    for (selection, total) in [("cb2", 1), ("cb2", 1), ("cb2,dem", 2), ("dem --redo", 3)] {
        run(
            &bench,
            out.path(),
            &format!("{SMALL} --method mine --problem {selection}"),
        )
        .unwrap();
        assert_eq!(runs.load(Ordering::Relaxed), total, "{selection}");
    }
    assert_eq!(read(out.path().join("results.csv")).lines().count(), 3);
    assert!(read(out.path().join("benchmarks.md")).contains("| mine | 2 of 2 |"));
}

#[test]
fn the_harness_and_the_driver_count_alike() {
    let out = tempfile::tempdir().unwrap();
    run(
        &Bench::new(),
        out.path(),
        &format!("{SMALL} --method bfgs --problem shor"),
    )
    .unwrap();
    let problem = Problem::find("shor", None).unwrap();
    let report = Task::new(problem.objective(), problem.start())
        .solve(&Method::Bfgs)
        .unwrap();
    let results = read(out.path().join("results.csv"));
    let [header, row] = [0, 1].map(|line| results.lines().nth(line).unwrap().split(','));
    let field = |name| {
        header
            .clone()
            .zip(row.clone())
            .find(|pair| pair.0 == name)
            .unwrap()
            .1
    };
    assert_eq!(field("evaluations").parse(), Ok(report.evaluations()));
    assert_eq!(field("f").parse(), Ok(report.f()));
    assert_eq!(field("status"), report.status().name());
}

#[test]
fn constrained_runs_are_stored_reported_and_versioned() {
    let out = tempfile::tempdir().unwrap();
    for seed in [40_001, 40_002, 40_001] {
        let arguments = format!("--suite raw --part crossed --problem seed-{seed}");
        run(&Bench::new(), out.path(), &arguments).unwrap();
    }
    let file = out.path().join("experiments.csv");
    assert_eq!(read(&file).lines().count(), 1 + 2);
    assert!(read(out.path().join("benchmarks.md")).contains("| **all** | "));

    fs::write(&file, read(&file).replace("\n1,", "\n2,")).unwrap();
    let error = run(&Bench::new(), out.path(), "--report-only").unwrap_err();
    assert!(format!("{error:#}").contains("reads format 1"), "{error:#}");
}

#[test]
fn the_manual_shows_the_published_results() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs");
    let copy = tempfile::tempdir().unwrap();
    let (results, manual) = (copy.path().join("results"), copy.path().join("docs"));
    [&results, &manual]
        .iter()
        .for_each(|folder| fs::create_dir(folder).unwrap());
    for file in ["results.csv", "experiments.csv", "machine.json"] {
        fs::copy(docs.join("benchmarks").join(file), results.join(file)).unwrap();
    }
    for page in ["papers.md", "../README.md"] {
        // A table that the run fails to write would differ.
        fs::write(
            manual.join(page),
            read(docs.join(page)).replace("--publish`. -->\n", "--publish`. -->\nstale"),
        )
        .unwrap();
    }
    let publish = [
        "bench",
        "--report-only",
        "--out",
        results.to_str().unwrap(),
        "--publish",
        manual.to_str().unwrap(),
    ];
    Bench::new().run(publish).unwrap();
    for page in ["benchmarks.md", "papers.md", "../README.md"] {
        assert!(
            read(docs.join(page)) == read(manual.join(page)),
            "docs/{page} is stale: copy the .csv and .json files from docs/benchmarks to \
             target/bench, and run `cargo xtask bench --report-only --publish`"
        );
    }
}

#[cfg(unix)]
#[test]
fn an_outside_program_meets_the_same_objective_and_missing_peers_are_absent() {
    use std::os::unix::fs::PermissionsExt;

    // It asks for the value at its start of two variables, reads the answer, and claims success.
    let script = "#!/bin/sh\ndd bs=1 count=8 >/dev/null 2>&1\nprintf V\ndd bs=1 count=16 2>/dev/null\n\
                  dd bs=1 count=40 >/dev/null 2>&1\nprintf S\n";
    let out = tempfile::tempdir().unwrap();
    let program = out.path().join("lazy");
    fs::write(&program, script).unwrap();
    fs::set_permissions(&program, fs::Permissions::from_mode(0o755)).unwrap();
    let arguments = format!(
        "{SMALL} --problem dem --method lazy --outside lazy={}",
        program.display()
    );
    run(&Bench::new(), out.path(), &arguments).unwrap();
    // DEM is max(5x + y, −5x + y, x² + y² + 4y), which is 6 at (1, 1).
    assert!(read(out.path().join("results.csv")).contains(",converged,6.0,"));
    let page = read(out.path().join("benchmarks.md"));
    assert!(page.contains("| lazy | 0 of 1 |") && page.contains("50 points | **absent** |"));
}

#[test]
fn the_manual_shows_the_published_runs_of_the_papers() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs");
    let (copy, file) = (tempfile::tempdir().unwrap(), "papers/results.csv");
    fs::create_dir(copy.path().join("papers")).unwrap();
    fs::copy(docs.join(file), copy.path().join(file)).unwrap();
    let manual = copy.path().join("docs");
    fs::create_dir(&manual).unwrap();
    fs::write(
        manual.join("papers.md"),
        format!("stale{}", read(docs.join("papers.md"))),
    )
    .unwrap();
    let [out, manual_name] = [copy.path(), &manual].map(|folder| folder.to_str().unwrap());
    let publish = [
        "bench",
        "--suite",
        "papers",
        "--report-only",
        "--out",
        out,
        "--publish",
        manual_name,
    ];
    Bench::new().run(publish).unwrap();
    assert!(
        read(docs.join("papers.md")) == read(manual.join("papers.md")),
        "docs/papers.md is stale: copy docs/papers to target/bench, and run \
         `cargo xtask bench --suite papers --report-only --publish`"
    );
}

#[test]
fn a_paper_is_run_with_its_preset_and_a_capped_run_is_unsolved() {
    let out = tempfile::tempdir().unwrap();
    let (part, page) = (
        "--suite papers --part armijo-50",
        out.path().join("papers.md"),
    );
    run(&Bench::new(), out.path(), part).unwrap();
    let problem = Problem::find("maxq", Some(50)).unwrap();
    let task = Task::new(problem.objective(), problem.start());
    let count = task
        .solve(&Method::DdgBundle.paper())
        .unwrap()
        .evaluations();
    assert!(read(&page).contains(&format!("| maxq | {count} / 3201 |")));

    let file = out.path().join("papers/results.csv");
    let capped = read(&file).replace("converged", "stalled");
    fs::write(&file, capped.replace("stalled", "max-evaluations")).unwrap();
    run(&Bench::new(), out.path(), "--suite papers --report-only").unwrap();
    assert!(read(&page).contains("| maxq | cap / 3201 |"));
    assert!(read(&page).contains("| **solved** | **0 / 7** | **0 / 8** |"));

    fs::write(&file, capped.replace("stalled", "max-time")).unwrap();
    run(&Bench::new(), out.path(), "--suite papers --report-only").unwrap();
    assert!(read(&page).contains("| maxq | time / 3201 |"));
}

#[test]
fn mistakes_name_their_cause() {
    let out = tempfile::tempdir().unwrap();
    for (name, arguments, cause) in [
        ("mine", "--method lbmb", "there is no method \"lbmb\""),
        ("mine", "--part class-q", "there is no part \"class-q\""),
        ("mine", "--problem shorr", "did you mean \"shor\""),
        ("mine", "--method nomad", "peers need --peers"),
        ("mine", "--report-only", "holds no results"),
        (
            "mine",
            "--suite constrained --part class-s",
            "choose from hock-schittkowski",
        ),
        (
            "mine",
            "--suite constrained --part idle --problem seed-1",
            "no problem \"seed-1\"",
        ),
        ("mine", "--suite papers,dc", "runs alone"),
        ("lmbm", "", "is taken"),
        ("=1+1|<b>", "", "must be letters, digits and hyphens"),
    ] {
        let error = run(
            &Bench::new().enter(name, Method::Bfgs),
            out.path(),
            arguments,
        )
        .unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
