//! The section on constraints.

use super::markdown::{NONE, Table, count, or_none, rounded};
use crate::constrained::{Results, Run, hock_schittkowski, idle, kinked, sparse};
use crate::profile::geometric_mean;

/// Each experiment that has results: its description, and its table.
pub(super) fn experiments(results: &Results) -> Vec<(&'static str, Table)> {
    type Tabulate = fn(&[Run]) -> Table;
    let all: [(_, _, Tabulate); 4] = [
        (hock_schittkowski::NAME, HOCK_SCHITTKOWSKI, against_slsqp),
        (kinked::NAME, KINKED, against_clarabel),
        (idle::NAME, IDLE, against_free),
        (sparse::NAME, SPARSE, against_the_clock),
    ];
    let experiment = |(name, text, tabulate): (_, _, Tabulate)| {
        let runs = results.of(name);
        (!runs.is_empty()).then(|| (text, tabulate(&runs)))
    };
    all.into_iter().filter_map(experiment).collect()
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

const KINKED: &str = "\
    **Kinked constraints.** Seeded convex problems with n from 2 to 20 and optima from Clarabel. One to five rows, weighted\n\
    from 1e-3 to 1e3, are maxima of absolute values or of quadratics, L1 balls, norms or sums of hinges. Half have bounds,\n\
    half have linear rows, and half start at a random point. A wrong point is infeasible by 1e-6 or has an error above 1e-4.\n\n";

fn against_clarabel(runs: &[Run]) -> Table {
    let mut table = Table::new([
        "`auto` is given",
        "right to 1e-6",
        "`converged`",
        "at a wrong point",
        "its largest error",
        "evaluations",
    ]);
    for variant in kinked::VARIANTS {
        let runs: Vec<_> = runs.iter().filter(|run| run.variant == variant).collect();
        let counted = |test: fn(&Run) -> bool| runs.iter().filter(|run| test(run)).count();
        let claimed = runs.iter().filter(|run| run.has_converged());
        let worst = claimed.map(|run| run.error()).reduce(f64::max);
        let evaluations = geometric_mean(runs.iter().map(|run| run.evaluations as f64));
        table.row(
            variant,
            [
                share(counted(kinked::is_right), runs.len()),
                counted(Run::has_converged).to_string(),
                counted(kinked::has_converged_wrongly).to_string(),
                or_none(worst, exponential),
                or_none(evaluations, count),
            ],
        );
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

fn share(part: usize, whole: usize) -> String {
    format!("{part} of {whole}")
}

fn hundredths(value: f64) -> String {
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
