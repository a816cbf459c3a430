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

/// The evaluations and the seconds of the runs that agree.
pub(super) fn costs_to_stop(runs: &Runs) -> [Costs; 2] {
    [
        runs.costs(|row, record| agrees(row, record).then_some(record.evaluations as f64)),
        runs.costs(|row, record| agrees(row, record).then_some(record.seconds)),
    ]
}

/// The table, and whether it bears the paper out.
pub(super) fn comparison(runs: &Runs) -> String {
    let runs = runs.with_methods(|method| THE_THREE.contains(&method) || method == "r-algorithm");
    let [evaluations, seconds] = costs_to_stop(&runs);
    let means = |costs: &Costs| {
        (0..runs.methods.len())
            .map(|index| geometric_mean(costs.ratios(index)))
            .collect::<Vec<_>>()
    };
    let (most, slowness) = (means(&evaluations), means(&seconds));
    let mut table = Table::new([
        "method",
        "agrees",
        "evaluations to stop / fewest",
        "time to stop / least",
        "fastest on",
    ]);
    for (index, method) in runs.methods.iter().enumerate() {
        let ratios = seconds.ratios(index);
        let fastest = ratios.iter().filter(|&&ratio| ratio == 1.0).count();
        let means = [most[index], slowness[index]].map(|mean| or_none(mean, rounded));
        table.row(
            method,
            [
                [ratios.len().to_string()].as_slice(),
                &means,
                &[fastest.to_string()],
            ]
            .concat(),
        );
    }
    let ranked = |means: &[Option<f64>]| {
        let mut ranked: Vec<_> = means
            .iter()
            .zip(&runs.methods)
            .filter_map(|(mean, &method)| Some(((*mean)?, method)))
            .collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked
    };
    let verdict = match (ranked(&slowness).first(), ranked(&most).last()) {
        (Some(&(_, fastest)), Some(&(_, hungriest))) if runs.methods.len() == 4 => {
            let holds = |method| {
                if method == "aggsub" {
                    "as in the paper"
                } else {
                    "unlike in the paper"
                }
            };
            format!(
                "The fastest is {fastest}, {}. The most evaluations go to {hungriest}, {}.\n\n",
                holds(fastest),
                holds(hungriest)
            )
        }
        _ => String::new(),
    };
    format!("{table}{verdict}")
}
