//! The default method against the strongest peer on each kind of problem.

use super::experiments::{Fits, hundredths};
use super::markdown::{Table, or_none};
use super::runs::{Row, Runs};
use crate::constrained::hock_schittkowski::{self, Standings};
use crate::experiments::Results;
use crate::plan::Part;
use crate::profile::geometric_mean;
use crate::record::Accuracy::{self, E3, E6};
use crate::store::Store;
use crate::{parts, peer};

#[rustfmt::skip]
const KINDS: [(&str, &[&str]); 7] = [
    ("small test problems", &["class-xs"]),
    ("fits, duals and other applications", &["applications"]),
    ("ten standard problems from two starts, n = 1000", &["ten-1000", "ten-1000-perturbed"]),
    ("the ten, n = 1,000,000, in 60 s", &["ten-1000000"]),
    ("thousands of kinks, in 10,000 evaluations", &["many-kinks"]),
    ("from values, test problems with n ≤ 50", &["values-small", "values-50"]),
    ("from values, applications", &["applications-values"]),
];

pub(super) fn table(store: &Store, parts: &[Part], experiments: &Results) -> Table {
    let mut table = Table::new([
        "problems",
        "cases",
        "we solve, to 1e-3 / 1e-6",
        "the strongest peer solves",
        "our evaluations / the best peer's",
    ]);
    for (kind, names) in KINDS {
        let runs = Runs::new(
            store,
            parts
                .iter()
                .filter(|part| names.contains(&part.name.as_str())),
        );
        if let Some(cells) = against_peers(&runs) {
            table.row(kind, cells);
        }
    }
    let runs = experiments.of(parts::FITS.name);
    if !runs.is_empty() {
        let variants = ["residuals", "scipy-slsqp"];
        let [ours, theirs] = variants.map(|variant| Fits::new(&runs, variant));
        let cells = against_slsqp(
            ours.count,
            [ours.solved, theirs.solved],
            Fits::ratio(&runs, variants),
        );
        table.row("L1 and minimax fits, given as residuals, to 1e-6", cells);
    }
    let runs = experiments.of(hock_schittkowski::NAME);
    if !runs.is_empty() {
        let standings = Standings::new(&runs);
        let solved = [0, 1].map(|method| standings.problems - standings.misses[method].len());
        let cells = against_slsqp(standings.problems, solved, standings.ratio);
        table.row("smooth, with constraints, to 1e-5", cells);
    }
    table
}

/// `None` without runs of `auto` and of a peer.
fn against_peers(runs: &Runs) -> Option<[String; 4]> {
    let peers = runs
        .with_methods(|method| peer::find(method).is_some())
        .methods;
    let reached = |method: &str| {
        let count = |accuracy: Accuracy| {
            runs.column(method)
                .iter()
                .filter(|run| run.reaches(accuracy))
                .count()
        };
        [E3, E6].map(count)
    };
    let strongest = peers.iter().max_by_key(|peer| reached(peer))?;
    let stops_at_three_digits = runs.rows.first()?.part.stops_when_solved;
    let counts = |method| match reached(method) {
        [rough, _] if stops_at_three_digits => rough.to_string(),
        [rough, fine] => format!("{rough} / {fine}"),
    };
    let ratio = |row: &Row| {
        let cost = |method: &str| row.of(method)?.evaluations_to(E3);
        Some(
            cost("auto")?
                / peers
                    .iter()
                    .filter_map(|peer| cost(peer))
                    .reduce(f64::min)?,
        )
    };
    runs.methods.contains(&"auto").then(|| {
        [
            runs.rows.len().to_string(),
            counts("auto"),
            format!("{} ({strongest})", counts(strongest)),
            or_none(
                geometric_mean(runs.rows.iter().filter_map(ratio)),
                hundredths,
            ),
        ]
    })
}

fn against_slsqp(cases: usize, [ours, theirs]: [usize; 2], ratio: Option<f64>) -> [String; 4] {
    [
        cases.to_string(),
        ours.to_string(),
        format!("{theirs} (scipy-slsqp)"),
        or_none(ratio, hundredths),
    ]
}
