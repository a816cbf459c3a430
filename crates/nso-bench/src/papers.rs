//! The suite `papers`: the five papers' experiments, with each method's `paper()` preset.
//!
//! Its results lie in a folder of their own. Its caps are on evaluations, so that they do not
//! depend on the machine.

use anyhow::Result;
use nso_problems::Set;
use nso_solvers::{Method, Settings};

use crate::case::Variant;
use crate::plan::{self, Part, Suite, accuracy_of_papers, cases, standard};
use crate::report::Reproduction;
use crate::{Machine, Options, Store, runner};

/// The results' folder, in the output directory and in the manual.
pub(crate) const FOLDER: &str = "papers";

/// The half hour of the comparison and AggSub papers, as a last resort.
const SECONDS: f64 = 1800.0;
/// The DC methods that solve a QP for each evaluation get this many times fewer of them, as under
/// the paper's time limit.
const PRICE_OF_QP: u64 = 20;

/// The comparison paper's classes XSC and XSNC, by section and number in Lukšan and Vlček.
const XS_CONVEX: [&[usize]; 2] = [
    &[1, 2, 3, 4, 5, 6, 7, 9, 22, 23],
    &[4, 5, 6, 7, 8, 10, 12, 16, 19, 20],
];
const XS_NONCONVEX: [&[usize]; 2] = [
    &[8, 10, 11, 12, 14, 15, 16, 18, 19, 20, 21, 24, 25],
    &[1, 2, 15, 17, 18, 25],
];

/// Makes the runs that the options select and the results lack, and writes the page.
pub(crate) fn run(options: &Options) -> Result<()> {
    let directory = options.directory();
    let mut store = Store::open(&directory.join(FOLDER))?;
    let mut outcome = Ok(());
    if !options.report_only {
        let jobs = runner::jobs(options, parts(options.full), &[])?;
        outcome = runner::run(jobs, options, &mut store, &mut Machine::default());
        store.compact()?;
    }
    let page = Reproduction::new(&store, &parts(true));
    println!("The report is {}", page.write(&directory)?.display());
    if let Some(docs) = &options.publish {
        page.publish(&directory, docs)?;
        println!("Published to {}", docs.display());
    }
    outcome
}

/// The preset of a run. The SMDB and comparison papers tell the method when f is convex.
pub(crate) fn preset(part: &Part, problem: &str, method: Method) -> Result<Settings> {
    let settings = Settings::new(method.paper());
    let is_told = part.name.starts_with("smdb") || part.name.starts_with("class");
    if !(is_told && is_listed_convex(problem) && settings.names().contains(&"distance_weight")) {
        return Ok(settings);
    }
    let gamma = match method {
        Method::BundleNewton => 1e-10,
        _ => 0.0,
    };
    Ok(settings.set("distance_weight", gamma)?)
}

/// The cap on the evaluations of one method.
pub(crate) fn cap(part: &Part, method: &str) -> Option<u64> {
    let solves_qp = part.suite == Suite::Papers && ["dca", "pbdc"].contains(&method);
    (part.evaluations).map(|cap| if solves_qp { cap / PRICE_OF_QP } else { cap })
}

/// Whether the papers list a problem as convex, which is not always what it is.
pub(crate) fn is_listed_convex(problem: &str) -> bool {
    let listed = [&Set::Scalable.ids()[..5], &small(XS_CONVEX)].concat();
    listed.iter().any(|id| id == problem)
        || ["test29-2", "test29-5"].contains(&problem)
        || problem.starts_with("max-quadratics-convex")
}

fn small([minimax, general]: [&[usize]; 2]) -> Vec<String> {
    let ids = Set::Small.ids();
    let places = (minimax.iter().copied()).chain(general.iter().map(|number| 25 + number));
    places.map(|place| ids[place - 1].clone()).collect()
}

/// The experiments. Those that take more than a few minutes are made only if `full`.
fn parts(full: bool) -> Vec<Part> {
    let all = [smdb(), ldgbm(), comparison(), armijo(), aggsub()];
    let all = all.into_iter().flatten();
    all.filter_map(|(part, is_long)| (full || !is_long).then_some(part))
        .collect()
}

/// An experiment, and whether it is long.
type Entry = (Part, bool);

fn part(
    name: &str,
    title: &str,
    cases: Vec<crate::case::Case>,
    methods: &[&'static str],
    cap: u64,
) -> Part {
    Part {
        evaluations: Some(cap),
        ..Part::new(Suite::Papers, name, title, cases, methods, SECONDS)
    }
}

fn smdb() -> Vec<Entry> {
    let entry = |(n, random_starts, cap): (usize, u64, u64)| {
        let nearby = (101..101 + random_starts).map(Variant::Nearby);
        let starts: Vec<_> = [Variant::Standard].into_iter().chain(nearby).collect();
        let cases = cases(&Set::Scalable.ids(), Some(n), &starts);
        let (name, title) = (format!("smdb-{n}"), format!("n = {n}"));
        (
            part(&name, &title, cases, plan::SMDB_PAPER, cap),
            n > 10_000,
        )
    };
    let sizes = [
        (1000, 9, 100_000),
        (10_000, 0, 70_000),
        (100_000, 0, 1_000_000),
        (1_000_000, 0, 350_000),
    ];
    sizes.map(entry).into()
}

fn from_values(part: Part, n: usize) -> Part {
    Part {
        values_only: true,
        accuracy: accuracy_of_papers(n),
        ..part
    }
}

/// The sizes of the two derivative-free papers, with caps above their largest counts.
const FROM_VALUES: [(usize, u64); 3] = [(50, 500_000), (200, 2_000_000), (1000, 15_000_000)];

fn ldgbm() -> Vec<Entry> {
    let methods = &["r-algorithm", "lmbm", "dgm", "ldgbm"];
    let small = standard(&plan::small_from_values(), None);
    let small = part("values-small", "n ≤ 20", small, methods, 200_000);
    let scalable = FROM_VALUES.map(|(n, cap)| {
        let (name, title) = (format!("values-{n}"), format!("n = {n}"));
        let cases = standard(&Set::Scalable.ids(), Some(n));
        let part = part(&name, &title, cases, methods, cap);
        (from_values(part, n), n > 200)
    });
    [(from_values(small, 20), false)]
        .into_iter()
        .chain(scalable)
        .collect()
}

fn armijo() -> Vec<Entry> {
    let entry = |(n, cap)| {
        let (name, title) = (format!("armijo-{n}"), format!("n = {n}"));
        let cases = standard(&Set::Scalable.ids()[..8], Some(n));
        let methods = &["ddg-bundle", "ddg-bundle-modified"];
        let mut part = part(&name, &title, cases, methods, cap);
        part.values_only = true;
        (part, n > 200)
    };
    FROM_VALUES.map(entry).into()
}

fn comparison() -> Vec<Entry> {
    let mut entries = Vec::new();
    for (class, n) in [("XS", 20), ("S", 50), ("M", 200), ("L", 1000), ("XL", 4000)] {
        let cases = match class {
            "XS" => standard(&[small(XS_CONVEX), small(XS_NONCONVEX)].concat(), None),
            _ => standard(&plan::class_problems(n, n <= 50), Some(n)),
        };
        let name = format!("class-{}", class.to_lowercase());
        let methods = &[
            "r-algorithm",
            "proximal-bundle",
            "lmbm",
            "quasi-secant",
            "bundle-newton",
        ];
        // The paper leaves PNEW and the methods from values out of XL.
        let methods = &methods[..if class == "XL" { 4 } else { 5 }];
        let mut with_subgradients = part(&name, class, cases.clone(), methods, 30_000);
        with_subgradients.accuracy = accuracy_of_papers(n);
        entries.push((with_subgradients, n > 200));
        if class != "XL" {
            let methods = &["r-algorithm", "dgm", "quasi-secant"];
            let cap = 5000 * n as u64;
            let part = part(&format!("{name}-values"), class, cases, methods, cap);
            entries.push((from_values(part, n), n > 50));
        }
    }
    entries
}

fn aggsub() -> Vec<Entry> {
    let entry = |n: usize| {
        let (name, title) = (format!("dc-{n}"), format!("n = {n}"));
        let cases = standard(&plan::one_start_of_each_pair(), Some(n));
        let methods = &plan::DC_METHODS[1..];
        (
            part(&name, &title, cases, methods, 1000 * n as u64),
            n > 200,
        )
    };
    [100, 200, 500, 1000].map(entry).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// §3.2 of the comparison paper, and the captions of its figures.
    #[test]
    fn the_classes_have_the_sizes_that_the_paper_lists() {
        for (name, sizes) in [("class-xs", (20, 19)), ("class-s", (13, 14))] {
            let parts = parts(false);
            let cases = &parts.iter().find(|part| part.name == name).unwrap().cases;
            let convex = cases.iter().filter(|case| is_listed_convex(&case.problem));
            let convex = convex.count();
            assert_eq!((convex, cases.len() - convex), sizes, "{name}");
        }
    }
}
