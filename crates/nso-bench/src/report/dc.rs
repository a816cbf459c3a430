//! The AggSub paper's comparison. DC methods are local, so it counts agreement with the best value
//! that any of them found, and compares the cost of stopping.

use super::markdown::{Table, or_none, rounded};
use super::runs::{Row, Runs};
use crate::plan::Part;
use crate::profile::{Costs, geometric_mean};
use crate::record::Record;
use crate::store::Store;

pub(super) const THE_THREE: [&str; 3] = ["aggsub", "dca", "pbdc"];

/// Whether a run ended within error 1e-3 of the best of the three DC methods, or below it.
pub(super) fn agrees(row: &Row, record: &Record) -> bool {
    let best = THE_THREE
        .iter()
        .filter_map(|method| row.of(method)?.f)
        .reduce(f64::min);
    record
        .f
        .zip(best)
        .is_some_and(|(f, best)| f - best <= 1e-3 * (1.0 + best.abs()))
}

/// The evaluations and the seconds of the runs that agree, unless a time cap ended them.
pub(super) fn costs_to_stop(runs: &Runs) -> [Costs; 2] {
    let counts = |row: &Row, record: &Record| agrees(row, record) && !record.ran_out_of_time();
    [
        runs.costs(|row, record| counts(row, record).then_some(record.evaluations as f64)),
        runs.costs(|row, record| counts(row, record).then_some(record.seconds)),
    ]
}

/// One line for each experiment, with the runs of each method that agree.
pub(super) fn agreement<'a>(store: &Store, parts: impl Iterator<Item = &'a Part>) -> Table {
    let methods = || ["auto"].into_iter().chain(THE_THREE);
    let mut table = Table::new(["experiment", "cases"].into_iter().chain(methods()));
    for part in parts {
        let runs = Runs::new(store, [part]);
        let counts = methods().map(|method| agreeing(&runs, method));
        if !runs.rows.is_empty() {
            table.row(
                &part.title,
                [runs.rows.len()]
                    .into_iter()
                    .chain(counts)
                    .map(|count| count.to_string()),
            );
        }
    }
    table
}

fn agreeing(runs: &Runs, method: &str) -> usize {
    let does_agree = |row: &&Row| row.of(method).is_some_and(|record| agrees(row, record));
    runs.rows.iter().filter(does_agree).count()
}

pub(super) fn comparison(runs: &Runs) -> String {
    let runs = runs.with_methods(|method| THE_THREE.contains(&method) || method == "r-algorithm");
    let [evaluations, seconds] = costs_to_stop(&runs);
    let mut table = Table::new([
        "method",
        "agrees",
        "and stops within the cap",
        "evaluations to stop / fewest",
        "time to stop / least",
        "fastest on",
    ]);
    for (index, &method) in runs.methods.iter().enumerate() {
        let times = seconds.ratios(index);
        let wins = times.iter().filter(|&&ratio| ratio == 1.0).count();
        let hunger = geometric_mean(evaluations.ratios(index));
        let cells = [
            agreeing(&runs, method).to_string(),
            times.len().to_string(),
            or_none(hunger, rounded),
            or_none(geometric_mean(times), rounded),
            wins.to_string(),
        ];
        table.row(method, cells);
    }
    table.to_string()
}
