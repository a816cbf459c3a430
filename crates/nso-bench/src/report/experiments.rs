//! The sections on experiments with measures of their own.

use super::markdown::{NONE, Table, count, or_none, rounded};
use crate::constrained::{hock_schittkowski, idle, sparse};
use crate::crossed::{self, Features};
use crate::experiments::{PARTS, Results, Run};
use crate::parts;
use crate::plan::Suite;
use crate::profile::geometric_mean;
use crate::raw::disguised::{self, Outcome};
use crate::raw::noisy;

/// Each experiment that has results: its description, and its table.
pub(super) fn of(suite: Suite, results: &Results) -> Vec<(&'static str, Table)> {
    type Tabulate = fn(&[Run]) -> Table;
    let all: [(_, _, Tabulate); 8] = [
        (parts::FITS.name, FITS, against_the_norm),
        (parts::STRUCTURE.name, STRUCTURE, by_size),
        (hock_schittkowski::NAME, HOCK_SCHITTKOWSKI, against_slsqp),
        (idle::NAME, IDLE, against_free),
        (sparse::NAME, SPARSE, against_the_clock),
        (crossed::NAME, CROSSED, by_feature),
        (disguised::NAME, DISGUISED, against_planted),
        (noisy::NAME, NOISY, against_cma_es),
    ];
    let experiment = |(name, text, tabulate): (_, _, Tabulate)| {
        let runs = results.of(name);
        let is_wanted = PARTS
            .iter()
            .any(|part| (part.suite, part.name) == (suite, name));
        (is_wanted && !runs.is_empty()).then(|| (text, tabulate(&runs)))
    };
    all.into_iter().filter_map(experiment).collect()
}

const FITS: &str = "\
    **Fits.** CUTEst's nonlinear systems and NIST's data sets without bounds, with n ≤ 30 and at most 250 residuals, from `optiprofiler`\n\
    2.0.0, each under `l1` and `max-abs`. A run has 1500 evaluations, or 10,000 from values, and has solved a fit once it is within 1e-6\n\
    of the best that any run finds. Ratios are over the fits that both solve. The rules for fits were tuned on this set.\n\n";

fn against_the_norm(runs: &[Run]) -> Table {
    let mut table = Table::new([
        "method",
        "solved",
        "evaluations / `auto`'s on the loss",
        "success elsewhere",
    ]);
    for (variant, reference, title) in [
        ("residuals", "auto", "`minimize_residuals`"),
        ("auto", "auto", "`auto` on the loss"),
        ("scipy-slsqp", "auto", "SLSQP on the epigraph"),
        (
            "residuals-values",
            "auto-values",
            "`minimize_residuals`, no Jacobian",
        ),
        (
            "auto-values",
            "auto-values",
            "`auto` on the loss, values only",
        ),
    ] {
        let (fits, ratio) = (
            Fits::new(runs, variant),
            Fits::ratio(runs, [variant, reference]),
        );
        let cells = [
            share(fits.solved, fits.count),
            or_none(ratio, hundredths),
            fits.elsewhere.to_string(),
        ];
        table.row(title, cells);
    }
    table
}

/// How one method has done on the fits.
pub(super) struct Fits {
    pub count: usize,
    pub solved: usize,
    /// Its successes at higher values.
    elsewhere: usize,
}

impl Fits {
    pub fn new(runs: &[Run], variant: &str) -> Self {
        let runs = || runs.iter().filter(|run| run.variant == variant);
        let unsolved = || runs().filter(|run| run.evaluations_to_optimum.is_none());
        Self {
            count: runs().count(),
            solved: runs().count() - unsolved().count(),
            elsewhere: unsolved().filter(|run| run.claims_success()).count(),
        }
    }

    /// The evaluations of one method over those of another, where both solve.
    pub fn ratio(runs: &[Run], variants: [&str; 2]) -> Option<f64> {
        let [ours, theirs] = variants.map(|variant| {
            let runs = runs.iter().filter(move |run| run.variant == variant);
            runs.map(|run| run.evaluations_to_optimum)
        });
        geometric_mean(
            ours.zip(theirs)
                .filter_map(|(a, b)| Some(a? as f64 / b? as f64)),
        )
    }
}

const STRUCTURE: &str = "\
    **Duals, and many parts.** A name has the kind, the variables and the terms or residuals. The duals are of unit commitment and of\n\
    generalized assignment, with optima from HiGHS; the violation is that of the coupling rows by the recovered primal. Seconds are the\n\
    solver's own, but for `slow`, whose terms take 20 ms each. Megabytes are the growth of the Python process.\n\n";

fn by_size(runs: &[Run]) -> Table {
    let mut table = Table::new([
        "problem",
        "method",
        "rounds to 1e-6",
        "to the stop",
        "violation",
        "seconds",
        "MB",
    ]);
    for run in runs {
        table.row(
            &run.problem,
            [
                run.variant.clone(),
                or_none(
                    run.evaluations_to_optimum.map(|rounds| rounds as f64),
                    count,
                ),
                count(run.evaluations as f64),
                or_none(run.violation, exponential),
                or_none(run.seconds, rounded),
                or_none(run.megabytes, count),
            ],
        );
    }
    table
}

const HOCK_SCHITTKOWSKI: &str = "\
    **Hock–Schittkowski problems** with constraints, from S2MPJ in `optiprofiler` 2.0.0, with derivatives. A run has solved one\n\
    if it is feasible to 1e-6 and within 1e-5 of the better of the two. SLSQP is that of SciPy 1.17.1, with `ftol=1e-9` and\n\
    `maxiter=500`; `auto` has 2500 evaluations. The ratio is over the problems that both solve, to the stop.\n\n";

fn against_slsqp(runs: &[Run]) -> Table {
    let standings = hock_schittkowski::Standings::new(runs);
    let mut table = Table::new(["method", "solved", "evaluations / SLSQP's", "not solved"]);
    let ratios = [standings.ratio, Some(1.0)];
    for ((method, misses), ratio) in
        (hock_schittkowski::METHODS.iter().zip(&standings.misses)).zip(ratios)
    {
        let solved = share(standings.problems - misses.len(), standings.problems);
        table.row(method, [solved, or_none(ratio, hundredths), list(misses)]);
    }
    table
}

const CROSSED: &str = "\
**Features crossed.** Seeded convex problems with n from 2 to 20 and optima from Clarabel. Their functions are sums, maxima and\n\
sums of the two largest of squares, absolute values, hinges and exponentials; the same of 1/x, −log x and −√x (*poles*); or\n\
undefined beyond a limit that the solver is not told of (*walls*). Typed data has round numbers, often the same in every entry.\n\
Units range from 1e-9 to 1e9, and origins and the means of features up to 1e6. Noise is normal, of 1e-6 to 1e-2 times 1 + |f\\*|.\n\
A run has 5000 evaluations, or n + 2 times as many from values or with a wall. With exact values it is right if it claims\n\
success within 1e-5, and a claim is false beyond 1e-3. With noise the limits are ten and thirty times the noise, and a run\n\
may be right without saying so. `infeasible` and `unbounded` are always false. The method was built on other seeds.\n\n";

fn by_feature(runs: &[Run]) -> Table {
    let mut table = Table::new([
        "feature",
        "exact values: right",
        "false claims",
        "evaluations",
        "noise: right",
        "false claims",
        "evaluations",
    ]);
    let mut add = |title: &str, has_feature: &dyn Fn(&Run) -> bool| {
        let cells = [false, true].map(|noise| {
            let runs = || {
                runs.iter()
                    .filter(|run| crossed::is_noisy(run) == noise && has_feature(run))
            };
            let counted = |test: fn(&Run) -> bool| runs().filter(|run| test(run)).count();
            [
                share(counted(crossed::is_right), runs().count()),
                counted(crossed::is_false_claim).to_string(),
                or_none(
                    geometric_mean(runs().map(|run| run.evaluations as f64)),
                    count,
                ),
            ]
        });
        table.row(title, cells.concat());
    };
    add("**all**", &|_| true);
    let features = Features::LEVELS.iter().enumerate();
    for (k, (title, levels)) in features.filter(|(_, (title, _))| *title != "values") {
        for level in *levels {
            let has_level =
                |run: &Run| crossed::features(run).is_some_and(|all| all.levels()[k] == *level);
            add(&format!("{title}: {level}"), &has_level);
        }
    }
    table
}

const IDLE: &str = "\
    **Limits that do not bind.** The small problems and the scalable ones at n = 20, with a box, five linear rows or a ball\n\
    ten times as far from the start as the solution is.\n\n";

fn against_free(runs: &[Run]) -> Table {
    let mut table = Table::new([
        "added",
        "evaluations / the free problem's",
        "ends higher on",
    ]);
    for variant in idle::VARIANTS {
        let cost = idle::Cost::new(runs, variant);
        table.row(
            variant,
            [or_none(cost.ratio, hundredths), list(&cost.worse)],
        );
    }
    table
}

const SPARSE: &str = "\
    **Sparse rows.** Isotonic L1 fits on one thread: a chain of 3000 variables, stopped at an error of 1e-6, and a grid with\n\
    30,012 rows, under a time limit.\n\n";

fn against_the_clock(runs: &[Run]) -> Table {
    let mut table = Table::new([
        "problem",
        "status",
        "error",
        "evaluations",
        "seconds",
        "time / limit",
    ]);
    for run in runs {
        let limit = sparse::TIME_LIMIT.as_secs_f64();
        let overrun = run.seconds.filter(|_| run.problem == sparse::GRID);
        table.row(
            &run.problem,
            [
                format!("`{}`", run.status),
                exponential(run.error()),
                count(run.evaluations as f64),
                or_none(run.seconds, rounded),
                or_none(overrun.map(|seconds| seconds / limit), hundredths),
            ],
        );
    }
    table
}

const DISGUISED: &str = "\
    **Odd units.** Fits under six convex losses with n from 2 to 12. They have units from 1e-9 to 1e9, origins up to 1e9,\n\
    features with means up to 1e9, or several of these. A run is right if it ends within 1e-6, or within what four roundings\n\
    of each variable change. A false success is a hundred times further off.\n\n";

fn against_planted(runs: &[Run]) -> Table {
    let mut table = Table::new([
        "`auto` is given",
        "right, and says so",
        "right, but no success",
        "a success just short",
        "a false success",
        "evaluations",
    ]);
    for variant in disguised::VARIANTS {
        let runs: Vec<_> = runs.iter().filter(|run| run.variant == variant).collect();
        let counted = |outcome| {
            runs.iter()
                .filter(|run| disguised::outcome(run) == outcome)
                .count()
        };
        let evaluations = geometric_mean(runs.iter().map(|run| run.evaluations as f64));
        table.row(
            variant,
            [
                share(counted(Outcome::Right), runs.len()),
                counted(Outcome::Unsure).to_string(),
                counted(Outcome::JustShort).to_string(),
                counted(Outcome::False).to_string(),
                or_none(evaluations, count),
            ],
        );
    }
    table
}

const NOISY: &str = "\
    **Noise.** L1 and minimax fits with n from 3 to 20, from values alone, within 1000n evaluations. The error is that of the\n\
    exact value at the point returned, relative to the optimum. CMA-ES (`cma` 4.6.0, σ₀ = 1) is credited with the better of\n\
    its mean and its best point.\n\n";

fn against_cma_es(runs: &[Run]) -> Table {
    let mut table = Table::new([
        "method",
        "error with noise of 1e-3",
        "with three digits",
        "in all",
        "stops by itself",
        "evaluations",
    ]);
    for method in noisy::METHODS {
        let runs: Vec<_> = runs.iter().filter(|run| run.variant == method).collect();
        let error = |kinds: &[bool]| {
            or_none(
                geometric_mean(
                    runs.iter()
                        .filter(|run| kinds.contains(&noisy::is_rounded(run)))
                        .map(|run| noisy::error(run)),
                ),
                |error| format!("{error:.1e}"),
            )
        };
        let stops = runs.iter().filter(|run| noisy::has_stopped(run)).count();
        let evaluations = geometric_mean(runs.iter().map(|run| run.evaluations as f64));
        table.row(
            method,
            [
                error(&[false]),
                error(&[true]),
                error(&[false, true]),
                share(stops, runs.len()),
                or_none(evaluations, count),
            ],
        );
    }
    table
}

fn share(part: usize, whole: usize) -> String {
    format!("{part} of {whole}")
}

pub(super) fn hundredths(value: f64) -> String {
    format!("{value:.2}")
}

fn exponential(value: f64) -> String {
    format!("{value:.0e}")
}

fn list(names: &[String]) -> String {
    match names.is_empty() {
        true => NONE.to_owned(),
        false => names.join(", "),
    }
}
