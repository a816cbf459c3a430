//! The tables of one experiment.

use super::markdown::{NONE, Table, count, or_none, rounded};

use super::runs::{Row, Runs};
use crate::case::Variant;
use crate::machine::Speeds;
use crate::peer;
use crate::plan::{Part, Suite};
use crate::profile::geometric_mean;
use crate::record::{Accuracy, REFUSED, Record};
use crate::store::Store;

/// Those of our methods, as the records tell them.
fn caps(part: &Part, runs: &Runs) -> String {
    let records = runs.rows.iter().flat_map(|row| &row.records);
    let ours = records.filter(|record| peer::find(&record.method).is_none());
    let mut caps: Vec<f64> = ours.map(|record| record.time_cap).collect();
    caps.sort_by(f64::total_cmp);
    caps.dedup();
    let mut caps: Vec<_> = caps
        .iter()
        .map(|cap| format!("{} s", (cap * 1e6).round() / 1e6))
        .collect();
    caps.extend(part.evaluations.map(|count| format!("{count} evaluations")));
    caps.join(" or ")
}

/// What was run.
pub(super) fn conditions(part: &Part, runs: &Runs) -> String {
    let cases = match (runs.rows.len(), part.cases.len()) {
        (made, all) if made == all => format!("{all} cases"),
        (made, all) => format!("Thinned to {made} of {all} cases"),
    };
    let ending = if part.stops_when_solved {
        ", where the run is stopped"
    } else {
        ""
    };
    format!(
        "`{}`. {cases}; solved means error {}{ending}. Caps: {}.\n\n",
        part.name,
        part.accuracy,
        caps(part, runs)
    )
}

/// One line for each method.
pub(super) fn standings(part: &Part, runs: &Runs) -> Table {
    let mut header = vec![
        "method",
        "solved",
        "to 1e-2",
        "capped",
        "evaluations / fewest",
        "time / least",
    ];
    if part.suite == Suite::Comparison {
        header.insert(2, "convex + nonconvex");
    }
    if !part.stops_when_solved {
        header.extend(["to 1e-6", "stop / reach", "`converged`: true, false"]);
    }
    let mut table = Table::new(header);
    let (evaluations, seconds) = (
        runs.evaluations_to_solve(),
        runs.without_peers().seconds_to_solve(),
    );
    let timed = runs.without_peers().methods;
    for (index, method) in runs.methods.iter().enumerate() {
        let column = runs.column(method);
        let tally = |test: fn(&Record) -> bool| column.iter().filter(|record| test(record)).count();
        let time = timed.iter().position(|name| name == method);
        let mut cells = vec![
            format!("{} of {}", runs.solved(method), column.len()),
            tally(|record| record.reaches(Accuracy::E2)).to_string(),
            tally(Record::was_capped).to_string(),
            or_none(geometric_mean(evaluations.ratios(index)), rounded),
            or_none(
                time.and_then(|index| geometric_mean(seconds.ratios(index))),
                rounded,
            ),
        ];
        if part.suite == Suite::Comparison {
            let convex = runs.filter(|row| row.is_convex()).solved(method);
            cells.insert(1, format!("{convex} + {}", runs.solved(method) - convex));
        }
        if !part.stops_when_solved {
            let overrun = |record: &&Record| {
                Some(record.evaluations as f64 / record.evaluations_to(part.accuracy)?)
            };
            let rightly =
                tally(|record| record.claims_convergence() && record.reaches(Accuracy::E3));
            cells.extend([
                tally(|record| record.reaches(Accuracy::E6)).to_string(),
                or_none(geometric_mean(column.iter().filter_map(overrun)), rounded),
                format!("{rightly}, {}", tally(Record::claims_falsely)),
            ]);
        }
        table.row(method, cells);
    }
    table
}

/// One line for each problem.
pub(super) fn problems(part: &Part, runs: &Runs) -> Table {
    let mut table = Table::new(["problem"].iter().chain(&runs.methods));
    let runs = runs.filter(|row| {
        row.case.variant == part.cases[0].variant || !matches!(row.case.variant, Variant::Nearby(_))
    });
    for rows in runs.rows.chunk_by(|a, b| a.case.problem == b.case.problem) {
        let outcomes = (runs.methods.iter()).map(|method| outcome(part, rows, method));
        table.row(&rows[0].case.problem, outcomes);
    }
    table
}

/// One line for each experiment, with the cases that each method has solved, most first.
pub(super) fn solved(store: &Store, parts: &[Part]) -> Table {
    let mut table = Table::new([
        "experiment",
        "cases",
        "error",
        "caps",
        "solved by our methods",
        "by peers",
    ]);
    for part in parts {
        let runs = Runs::new(store, [part]);
        let counts = |of_peers: bool| {
            let mut methods = runs
                .with_methods(|name| peer::find(name).is_some() == of_peers)
                .methods;
            methods.sort_by_key(|method| std::cmp::Reverse(runs.solved(method)));
            let counts = methods
                .iter()
                .map(|method| format!("{method} {}", runs.solved(method)));
            counts.collect::<Vec<_>>().join(", ")
        };
        if !runs.rows.is_empty() {
            let cases = runs.rows.len().to_string();
            table.row(
                &part.title,
                [
                    cases,
                    part.accuracy.to_string(),
                    caps(part, &runs),
                    counts(false),
                    counts(true),
                ],
            );
        }
    }
    table
}

/// The median run of one problem, by the evaluations to solve it and then by the final error.
fn outcome(part: &Part, rows: &[Row], method: &str) -> String {
    let mut records: Vec<&Record> = rows.iter().filter_map(|row| row.of(method)).collect();
    let rank = |record: &Record| {
        [record.evaluations_to(part.accuracy), record.error]
            .map(|value| value.unwrap_or(f64::INFINITY))
    };
    records.sort_by(|a, b| {
        rank(a)
            .partial_cmp(&rank(b))
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    let Some(record) = records.get(records.len() / 2) else {
        return NONE.to_owned();
    };
    let misses = records
        .iter()
        .filter(|record| !record.reaches(part.accuracy))
        .count();
    let Some((evaluations, seconds)) = record
        .evaluations_to(part.accuracy)
        .zip(record.seconds_to(part.accuracy))
    else {
        let capped = if record.was_capped() { ", cap" } else { "" };
        let error = or_none(record.error, |error| format!("{error:.0e}"));
        return if record.status == REFUSED {
            REFUSED.to_owned()
        } else {
            format!("*miss {error}{capped}*")
        };
    };
    let cell = if part.stops_when_solved {
        format!("{}, {} s", count(evaluations), rounded(seconds.max(1e-3)))
    } else {
        format!(
            "{} / {}",
            count(evaluations),
            count(record.evaluations as f64)
        )
    };
    if misses > 0 {
        format!("{cell}, *{misses} missed*")
    } else {
        cell
    }
}

/// Every run of ours that claimed convergence on a convex problem without solving it.
pub(super) fn false_claims(store: &Store) -> Table {
    let mut table = Table::new([
        "false `converged` by",
        "experiment",
        "problem",
        "variant",
        "error",
    ]);
    let ours = store
        .records()
        .filter(|record| peer::find(&record.method).is_none());
    for record in ours.filter(|record| record.claims_falsely()) {
        let error = or_none(record.error, |error| format!("{error:.1e}"));
        table.row(
            &record.method,
            [
                record.part.clone(),
                record.problem.clone(),
                record.variant.clone(),
                error,
            ],
        );
    }
    table
}

pub(super) fn kernels(speeds: &Speeds) -> Table {
    let mut table = Table::new(["GB/s", "1 thread", "2 threads"]);
    table.row(
        "memory bandwidth (a plain reading loop)",
        speeds.bandwidth.map(rounded),
    );
    for (kernel, rates) in &speeds.kernels {
        let cell = |(rate, bandwidth): (&f64, f64)| {
            format!("{} ({:.0}%)", rounded(*rate), 100.0 * rate / bandwidth)
        };
        table.row(
            format!("`{kernel}`"),
            rates.iter().zip(speeds.bandwidth).map(cell),
        );
    }
    table
}

pub(super) fn overheads(speeds: &Speeds) -> Table {
    let mut table = Table::new([
        "method",
        "problem",
        "reads, 1 thread",
        "reads, 2 threads",
        "peak memory in n-vectors",
    ]);
    for overhead in &speeds.methods {
        let [one, two] = overhead.reads.map(rounded);
        table.row(
            &overhead.method,
            [
                overhead.problem.clone(),
                one,
                two,
                or_none(overhead.vectors, rounded),
            ],
        );
    }
    table
}

pub(super) fn products(speeds: &Speeds) -> Table {
    let mut table = Table::new(["problem, n = 1000", "matrix-vector products"]);
    for (problem, products) in &speeds.products {
        table.row(problem, [rounded(*products)]);
    }
    table
}
