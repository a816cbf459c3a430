//! The measured counterpart of the comparison paper's Table 3.

use super::markdown::Table;
use super::runs::{Row, Runs};
use crate::plan::Part;
use crate::profile::Costs;
use crate::store::Store;

/// A method is named if its efficiency is at least this share of the best one's.
const NEARLY_AS_EFFICIENT: f64 = 0.75;

const LINEAR_OR_SPARSE: &[&str] = &[
    "maxq",
    "mxhilb",
    "test29-2",
    "test29-5",
    "maxq-20",
    "maxl",
    "tr48",
    "goffin",
    "mxhilb-50",
    "l1hilb",
];
#[rustfmt::skip]
const QUADRATIC: &[&str] = &[
    "chained-lq", "chained-mifflin-2", "chained-crescent-1", "chained-crescent-2", "rosen-suzuki",
    "rosen-suzuki-minimax", "davidon-2", "wong-2", "crescent", "dem", "ql", "lq", "mifflin-1", "mifflin-2",
    "shor", "maxquad",
];

/// The name of a kind of problem, and its test.
type Kind = (&'static str, fn(&Row) -> bool);

const CONVEX: Kind = ("convex", |row| row.is_convex());
const NONCONVEX: Kind = ("nonconvex", |row| !row.is_convex());
const LINEAR: Kind = ("piecewise linear or sparse", |row| {
    LINEAR_OR_SPARSE.contains(&row.case.problem.as_str())
});
const PIECEWISE_QUADRATIC: Kind = ("piecewise quadratic", |row| {
    QUADRATIC.contains(&row.case.problem.as_str()) || row.case.problem.starts_with("max-quadratics")
});
const NONLINEAR: Kind = ("highly nonlinear", |row| {
    !LINEAR.1(row) && !PIECEWISE_QUADRATIC.1(row)
});

const fn any(name: &'static str) -> Kind {
    (name, |_| true)
}

/// Kind, size, parts, and the paper's first choices for efficiency and for reliability.
#[rustfmt::skip]
const CLASSES: &[(Kind, &str, &[&str], &str)] = &[
    (CONVEX, "XS", &["class-xs"], "PB, BN; DGM, R"),
    (CONVEX, "S, M, L", &["class-s", "class-m", "class-l"], "LMBM, PB; PB, QS"),
    (CONVEX, "XL", &["class-xl"], "LMBM, QS; QS"),
    (NONCONVEX, "XS", &["class-xs"], "PB, R; QS"),
    (NONCONVEX, "S, M, L", &["class-s", "class-m", "class-l"], "LMBM, PB; DGM, LMBM, PB"),
    (NONCONVEX, "XL", &["class-xl"], "LMBM, QS; PB"),
    (LINEAR, "XS, S", &["class-xs", "class-s"], "PB, R; PB, R"),
    (LINEAR, "M, L, XL", &["class-m", "class-l", "class-xl"], "PB, QS; DGM, PB, QS"),
    (PIECEWISE_QUADRATIC, "XS", &["class-xs"], "PB, BN; LMBM, PB, BN, R"),
    (PIECEWISE_QUADRATIC, "S, M, L, XL", &["class-s", "class-m", "class-l", "class-xl"], "LMBM, PB; DGM, LMBM, PB, QS"),
    (NONLINEAR, "XS", &["class-xs"], "LMBM, PB, R; LMBM, QS, R"),
    (NONLINEAR, "S", &["class-s"], "LMBM, PB; LMBM, PB, QS"),
    (NONLINEAR, "M, L, XL", &["class-m", "class-l", "class-xl"], "LMBM; LMBM, QS"),
    (any("no subgradients"), "XS", &["class-xs-values"], "R; QS, R"),
    (any("no subgradients"), "S, M", &["class-s-values", "class-m-values"], "R, QS; DGM, QS"),
    (any("no subgradients"), "L", &["class-l-values"], "QS; DGM, QS"),
    (any("applications"), "11 to 2304", &["applications"], ""),
    (any("badly scaled"), "L", &["disguised"], ""),
    (any("DC"), "100 to 1000", &["dc-100", "dc-200", "dc-500", "dc-1000"], ""),
];

pub(super) fn table(store: &Store, parts: &[Part]) -> Table {
    let mut table = Table::new([
        "problem",
        "size",
        "least time",
        "fewest evaluations",
        "solves most",
        "`auto` solves",
        "the paper: fastest; most reliable",
    ]);
    for &((kind, is_of_kind), size, names, paper) in CLASSES {
        let parts = parts
            .iter()
            .filter(|part| names.contains(&part.name.as_str()));
        let runs = Runs::new(store, parts).filter(is_of_kind).without_peers();
        let Some(most) = runs
            .methods
            .iter()
            .map(|method| runs.solved(method))
            .max()
            .filter(|&most| most > 0)
        else {
            continue;
        };
        let reliable = runs
            .with_methods(|method| runs.solved(method) == most)
            .methods;
        table.row(
            kind,
            [
                size.to_owned(),
                efficient(&runs, &runs.seconds_to_solve()),
                efficient(&runs, &runs.evaluations_to_solve()),
                format!("{} ({most})", reliable.join(", ")),
                format!("{} of {}", runs.solved("auto"), runs.rows.len()),
                paper.to_owned(),
            ],
        );
    }
    table
}

/// The most efficient methods, best first.
fn efficient(runs: &Runs, costs: &Costs) -> String {
    let scores = runs
        .methods
        .iter()
        .enumerate()
        .map(|(index, &method)| (costs.efficiency(index), method));
    let mut scores: Vec<_> = scores.collect();
    scores.sort_by(|a, b| b.0.total_cmp(&a.0));
    let leaders = scores
        .iter()
        .filter(|(score, _)| *score >= NEARLY_AS_EFFICIENT * scores[0].0);
    leaders
        .map(|&(_, method)| method)
        .collect::<Vec<_>>()
        .join(", ")
}
