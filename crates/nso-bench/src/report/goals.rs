//! What the project asks of its methods, against what they measure.

use super::markdown::{Table, rounded};
use super::runs::{Row, Runs};
use super::{dc, published};
use crate::case::Variant;
use crate::machine::Speeds;
use crate::plan::{self, Part};
use crate::profile::geometric_mean;
use crate::record::Accuracy::{self, E3, E4, E6, HalfE3};
use crate::record::Record;
use crate::store::Store;

/// Part, method, accuracy, and how many problems it should solve from the standard start.
#[rustfmt::skip]
const COUNTS: &[(&str, &str, Accuracy, usize)] = &[
    ("ten-1000", "auto", E6, 10),
    ("ten-10000", "auto", E3, 10),
    ("class-xs", "auto", E4, 47),
    ("applications", "auto", E3, 48),
    ("values-50", "auto", E3, 10),
    ("values-1000", "auto", E3, 9),
    ("dc-classic", "auto", E3, 9),
    ("smdb-1000", "lmbm", E3, 8),
    ("smdb-1000", "d-bundle", E3, 9),
    ("smdb-1000", "smdb", E3, 7),
    ("smdb-1000", "smdb-armijo", E3, 9),
    ("smdb-1000", "smdb-nonmonotone", E3, 8),
    ("smdb-10000", "lmbm", E3, 6),
    ("smdb-10000", "d-bundle", E3, 7),
    ("smdb-10000", "smdb-nonmonotone", E3, 8),
    ("smdb-1000000", "smdb-nonmonotone", E3, 6),
    ("class-xs", "proximal-bundle", HalfE3, 42),
    ("class-xs", "r-algorithm", HalfE3, 42),
    ("class-xs", "quasi-secant", HalfE3, 42),
    ("class-xs", "bundle-newton", HalfE3, 38),
    ("ten-4000", "proximal-bundle", E3, 8),
    ("values-small", "ldgbm", HalfE3, 16),
    ("values-50", "ldgbm", HalfE3, 9),
    ("values-50", "dgm", HalfE3, 9),
    ("values-50", "ddg-bundle", HalfE3, 7),
    ("values-50", "ddg-bundle-modified", HalfE3, 7),
    ("values-200", "ldgbm", E3, 9),
    ("values-200", "dgm", E3, 9),
    ("values-200", "ddg-bundle", E3, 7),
    ("values-200", "ddg-bundle-modified", E3, 7),
    ("values-1000", "ldgbm", E3, 7),
];

/// A goal whose runs are not all stored is left out.
pub(super) fn table(store: &Store, parts: &[Part], speeds: Option<&Speeds>) -> Table {
    let mut goals = Goals {
        store,
        parts,
        judged: Vec::new(),
    };
    for &(part, method, accuracy, wanted) in COUNTS {
        let standard = |row: &Row| !matches!(row.case.variant, Variant::Nearby(_));
        goals.solves(part, "", standard, method, accuracy, wanted);
    }
    goals.subsets();
    goals.accuracy_on_unseen_problems();
    goals.economy();
    goals.dc();
    goals.honesty();
    if let Some(speeds) = speeds {
        goals.overheads(speeds);
    }
    goals.judged.sort_by_key(|[method, ..]| method != "auto");
    let mut table = Table::new(["method", "goal", "wanted", "measured", "met"]);
    for [method, cells @ ..] in goals.judged {
        table.row(method, cells);
    }
    table
}

struct Goals<'a> {
    store: &'a Store,
    parts: &'a [Part],
    judged: Vec<[String; 5]>,
}

impl<'a> Goals<'a> {
    /// The runs of these parts, if `method` has made them all.
    fn complete(&self, names: &[&str], method: &str) -> Option<Runs<'a>> {
        let parts = self
            .parts
            .iter()
            .filter(|part| names.contains(&part.name.as_str()));
        let runs = Runs::new(self.store, parts.clone());
        (runs.column(method).len() == parts.map(|part| part.cases.len()).sum::<usize>())
            .then_some(runs)
    }

    fn judge(&mut self, method: &str, goal: String, wanted: String, measured: String, met: bool) {
        let met = if met { "yes" } else { "**no**" };
        self.judged
            .push([method.to_owned(), goal, wanted, measured, met.to_owned()]);
    }

    fn at_least(
        &mut self,
        method: &str,
        goal: String,
        wanted: usize,
        records: &[&Record],
        test: impl Fn(&Record) -> bool,
    ) {
        let passed = records.iter().filter(|record| test(record)).count();
        self.judge(
            method,
            goal,
            format!("≥ {wanted}"),
            format!("{passed} of {}", records.len()),
            passed >= wanted,
        );
    }

    fn solves(
        &mut self,
        part: &str,
        which: &str,
        keep: impl Fn(&Row) -> bool,
        method: &str,
        accuracy: Accuracy,
        wanted: usize,
    ) {
        if let Some(runs) = self.complete(&[part], method) {
            let goal = format!("`{part}`{which} to {accuracy}");
            self.at_least(
                method,
                goal,
                wanted,
                &runs.filter(keep).column(method),
                |record| record.reaches(accuracy),
            );
        }
    }

    fn subsets(&mut self) {
        for part in ["ten-100000", "ten-1000000"] {
            self.solves(
                part,
                " without maxq",
                |row| row.case.problem != "maxq",
                "auto",
                E3,
                9,
            );
        }
        self.solves(
            "disguised",
            ", convex,",
            |row| row.is_convex(),
            "auto",
            E3,
            18,
        );
        let in_paper = |row: &Row| {
            published::evaluations("smdb-1000000", &row.case.problem, "lmbm")
                .flatten()
                .is_some()
        };
        self.solves(
            "smdb-1000000",
            ", the paper's five,",
            in_paper,
            "lmbm",
            E3,
            5,
        );
    }

    fn accuracy_on_unseen_problems(&mut self) {
        if let Some(runs) = self.complete(&["applications", "disguised"], "auto") {
            let records = runs
                .filter(|row| row.part.name == "applications" || row.is_convex())
                .column("auto");
            let goal = "`applications` and convex `disguised` to 1e-6".to_owned();
            self.at_least(
                "auto",
                goal,
                four_fifths(records.len()),
                &records,
                |record| record.reaches(E6),
            );
        }
    }

    fn economy(&mut self) {
        let recorded = |row: &Row| {
            let peers = published::recorded_peers(&row.part.name).into_iter();
            peers
                .filter_map(|peer| published::evaluations(&row.part.name, &row.case.problem, peer)?)
                .reduce(f64::min)
        };
        let to_reach = |record: &Record| record.evaluations_to(E3);
        for part in ["ten-1000", "ten-1000000"] {
            self.ratio(
                &[part],
                "auto",
                "to 1e-3 / the best recorded peer's",
                0.5,
                to_reach,
                recorded,
            );
        }
        self.ratio(
            &["values-50"],
            "auto",
            "to 1e-3 / recorded CMA-ES's",
            1.0 / 3.0,
            to_reach,
            recorded,
        );
        let rivals = [plan::SUBGRADIENT_PEERS, &["lmbm", "bfgs"]].concat();
        if rivals
            .iter()
            .all(|rival| self.complete(&["applications"], rival).is_some())
        {
            let best_rival = |row: &Row| {
                rivals
                    .iter()
                    .filter_map(|rival| to_reach(row.of(rival)?))
                    .reduce(f64::min)
            };
            self.ratio(
                &["applications"],
                "auto",
                "to 1e-3 / the best of the peers, lmbm and bfgs",
                0.5,
                to_reach,
                best_rival,
            );
        }
        let to_stop = |record: &Record| record.reaches(E3).then_some(record.evaluations as f64);
        let paper = |row: &Row| published::evaluations(&row.part.name, &row.case.problem, "ldgbm")?;
        self.ratio(
            &["values-50", "values-200"],
            "ldgbm",
            "to stop / the paper's",
            1.0,
            to_stop,
            paper,
        );
    }

    /// The geometric mean over the cases that both solve. Those that only the rival solves are told.
    fn ratio(
        &mut self,
        parts: &[&str],
        method: &str,
        what: &str,
        wanted: f64,
        ours: impl Fn(&Record) -> Option<f64>,
        theirs: impl Fn(&Row) -> Option<f64>,
    ) {
        let Some(runs) = self.complete(parts, method) else {
            return;
        };
        let pairs: Vec<_> = runs
            .rows
            .iter()
            .filter_map(|row| Some((ours(row.of(method)?), theirs(row)?)))
            .collect();
        let ratios: Vec<f64> = pairs
            .iter()
            .filter_map(|&(ours, theirs)| Some(ours? / theirs))
            .collect();
        let Some(mean) = geometric_mean(ratios.iter().copied()) else {
            return;
        };
        let mut measured = format!("{} over {} cases", rounded(mean), ratios.len());
        if pairs.len() > ratios.len() {
            measured += &format!("; misses {} more", pairs.len() - ratios.len());
        }
        let goal = format!("`{}`: evaluations {what}", parts.join("`, `"));
        self.judge(
            method,
            goal,
            format!("≤ {}", rounded(wanted)),
            measured,
            mean <= wanted,
        );
    }

    fn dc(&mut self) {
        let complete = plan::DC_METHODS
            .iter()
            .map(|method| self.complete(&["dc-100"], method));
        let Some(runs) = complete
            .collect::<Option<Vec<_>>>()
            .and_then(|mut runs| runs.pop())
        else {
            return;
        };
        for method in dc::THE_THREE {
            let agreeing = runs
                .filter(|row| row.of(method).is_some_and(|record| dc::agrees(row, record)))
                .rows
                .len();
            let goal = "`dc-100` within 1e-3 of the best of the three".to_owned();
            self.judge(
                method,
                goal,
                "≥ 122".to_owned(),
                format!("{agreeing} of {}", runs.rows.len()),
                agreeing >= 122,
            );
        }
        let best_other = plan::DC_METHODS[1..]
            .iter()
            .map(|method| runs.solved(method))
            .max()
            .unwrap_or(0);
        let goal = "`dc-100` to the listed optimum, more often than any other method".to_owned();
        self.at_least(
            "auto",
            goal,
            best_other + 1,
            &runs.column("auto"),
            |record| record.reaches(E3),
        );
    }

    /// These count all stored runs, however many.
    fn honesty(&mut self) {
        let ours = self.store.records().filter(|record| {
            self.parts
                .iter()
                .any(|part| part.methods.contains(&record.method.as_str()))
        });
        let (auto, others): (Vec<&Record>, Vec<&Record>) =
            ours.partition(|record| record.method == "auto");
        for (method, records) in [("auto", &auto), ("the others", &others)] {
            let convex = records.iter().filter(|record| record.convex);
            self.never(
                method,
                "`converged` on a convex problem with error above 1e-3",
                convex.copied(),
                Record::claims_falsely,
            );
        }
        let exact = auto
            .iter()
            .chain(&others)
            .copied()
            .filter(|record| record.exact);
        self.never(
            "all",
            "ends more than 1e-7 below an exact optimum",
            exact,
            |record| record.error.is_some_and(|error| error < -1e-7),
        );

        let ended_alone =
            |record: &&Record| record.claims_convergence() || record.status == "stalled";
        let solved: Vec<_> = auto
            .iter()
            .copied()
            .filter(|record| record.n <= 1000 && record.reaches(E3))
            .filter(ended_alone)
            .collect();
        if !solved.is_empty() {
            let goal =
                "solved runs with n ≤ 1000 that end `converged` rather than `stalled`".to_owned();
            self.at_least(
                "auto",
                goal,
                four_fifths(solved.len()),
                &solved,
                Record::claims_convergence,
            );
        }
    }

    fn never<'r>(
        &mut self,
        method: &str,
        goal: &str,
        records: impl Iterator<Item = &'r Record>,
        test: impl Fn(&Record) -> bool,
    ) {
        let faults: Vec<bool> = records.map(test).collect();
        let count = faults.iter().filter(|&&fault| fault).count();
        if !faults.is_empty() {
            self.judge(
                method,
                goal.to_owned(),
                "0".to_owned(),
                format!("{count} of {}", faults.len()),
                count == 0,
            );
        }
    }

    fn overheads(&mut self, speeds: &Speeds) {
        // 2m + 14 vectors for m = 15 pairs.
        for (method, reads, vectors) in [("auto", 50.0, 100.0), ("lmbm", 30.0, 44.0)] {
            let runs = || {
                speeds
                    .methods
                    .iter()
                    .filter(|overhead| overhead.method == method)
            };
            let worst = [
                (
                    "own time per evaluation at n = 1e6, in reads",
                    reads,
                    runs().map(|run| run.reads[0]).reduce(f64::max),
                ),
                (
                    "peak memory at n = 1e6, in n-vectors",
                    vectors,
                    runs().filter_map(|run| run.vectors).reduce(f64::max),
                ),
            ];
            for (goal, wanted, worst) in worst {
                if let Some(worst) = worst {
                    self.judge(
                        method,
                        goal.to_owned(),
                        format!("≤ {wanted}"),
                        rounded(worst),
                        worst <= wanted,
                    );
                }
            }
        }
    }
}

fn four_fifths(count: usize) -> usize {
    (4 * count).div_ceil(5)
}
