//! The AggSub paper's comparison. DC methods are local, so it counts agreement with the best value
//! that any of them found, and compares the cost of stopping.

use super::markdown::{Table, or_none, rounded};
use super::runs::{Row, Runs};
use crate::profile::{Costs, geometric_mean};
use crate::record::Record;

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
        let agreeing = runs.filter(|row| row.of(method).is_some_and(|record| agrees(row, record)));
        let times = seconds.ratios(index);
        let wins = times.iter().filter(|&&ratio| ratio == 1.0).count();
        let hunger = geometric_mean(evaluations.ratios(index));
        let cells = [
            agreeing.rows.len().to_string(),
            times.len().to_string(),
            or_none(hunger, rounded),
            or_none(geometric_mean(times), rounded),
            wins.to_string(),
        ];
        table.row(method, cells);
    }
    table.to_string()
}
