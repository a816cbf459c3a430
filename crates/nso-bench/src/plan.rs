//! The experiments: which methods run on which problems, under which caps.
//!
//! The time caps are sized so that everything takes about an hour, two runs at a time.

use std::ops::RangeFrom;

use clap::ValueEnum;
use nso_problems::Set;

use crate::case::{Case, Variant};
use crate::record::{Accuracy, Key};

/// Which cases the experiments have.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    /// Whether to undo the thinning.
    pub full: bool,
    /// Defaults are tuned on other seeds than those reported.
    pub tuning: bool,
}

impl Scope {
    fn seeds(self) -> RangeFrom<u64> {
        if self.tuning { 1.. } else { 101.. }
    }
}

const FULL_MODEL: &[&str] = &[
    "auto",
    "proximal-bundle",
    "lmbm",
    "bfgs",
    "r-algorithm",
    "quasi-secant",
    "bundle-newton",
    "subgradient",
];
pub(crate) const SMDB_PAPER: &[&str] = &[
    "lmbm",
    "d-bundle",
    "smdb",
    "smdb-armijo",
    "smdb-nonmonotone",
];
const FROM_VALUES: &[&str] = &[
    "auto",
    "ldgbm",
    "dgm",
    "r-algorithm",
    "lmbm",
    "ddg-bundle",
    "ddg-bundle-modified",
];
pub(crate) const DC_METHODS: &[&str] = &["auto", "aggsub", "dca", "pbdc", "r-algorithm"];
const SUBGRADIENT_PEERS: &[&str] = &[
    "nonopt",
    "fortran-lmbm",
    "scipy-lbfgsb",
    "argmin-lbfgs",
    "scirs2-bundle",
];
/// Of those: the ones made for large nonsmooth problems, these with L-BFGS-B, and the ones that
/// `--peers` installs.
const NONSMOOTH_PEERS: &[&str] = &["nonopt", "fortran-lmbm"];
const STRONGEST_PEERS: &[&str] = &["nonopt", "fortran-lmbm", "scipy-lbfgsb"];
const PACKAGED_PEERS: &[&str] = &["scipy-lbfgsb", "argmin-lbfgs", "scirs2-bundle"];
const SMALL_PEERS: &[&str] = &["nonopt", "fortran-lmbm", "pygranso", "scipy-lbfgsb"];
const VALUE_PEERS: &[&str] = &["cma-es", "scipy-powell", "scipy-cobyqa", "nomad"];

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum Suite {
    /// The default method on the ten scalable problems up to n = 1e6, with peers
    Auto,
    /// Application problems and disguised problems, with peers
    Applications,
    /// The comparison paper's classes of size and convexity
    Comparison,
    /// The SMDB paper's tables, up to n = 1e6
    Smdb,
    /// The tables of the two derivative-free papers, with peers
    DerivativeFree,
    /// The AggSub paper's DC problems
    Dc,
    /// Fits and sums with their parts kept apart, against the black box and SLSQP
    Parts,
    /// The default method under constraints, against SLSQP and Clarabel
    Constrained,
    /// The default method in odd units and under noise, against CMA-ES
    Raw,
    /// Vector kernels and the methods' own time against the memory bandwidth
    Kernels,
    /// The papers' experiments with their own parameters, on a page of their own; runs alone
    Papers,
}

/// One experiment: every method on every case.
pub(crate) struct Part {
    pub suite: Suite,
    /// The key of its results, which must not change.
    pub name: String,
    pub title: String,
    pub cases: Vec<Case>,
    pub methods: Vec<&'static str>,
    pub peers: &'static [&'static str],
    pub values_only: bool,
    /// The error at which a problem counts as solved.
    pub accuracy: Accuracy,
    /// Whether a run ends as soon as the problem is solved, to save time.
    pub stops_when_solved: bool,
    pub seconds: f64,
    pub evaluations: Option<u64>,
}

impl Part {
    pub fn key(&self, case: &Case, method: &str) -> Key {
        [
            self.name.clone(),
            case.problem.clone(),
            case.variant.to_string(),
            method.to_owned(),
        ]
    }

    pub fn new(
        suite: Suite,
        name: &str,
        title: &str,
        cases: Vec<Case>,
        methods: &[&'static str],
        seconds: f64,
    ) -> Self {
        Self {
            suite,
            name: name.to_owned(),
            title: title.to_owned(),
            cases,
            methods: methods.to_vec(),
            peers: &[],
            values_only: false,
            accuracy: Accuracy::E3,
            stops_when_solved: false,
            seconds,
            evaluations: None,
        }
    }
}

/// Every experiment.
pub(crate) fn parts(scope: Scope) -> Vec<Part> {
    let suites = [
        auto(scope),
        applications(scope),
        comparison(scope.full),
        smdb(scope),
        derivative_free(),
        dc(scope.full),
    ];
    suites.into_iter().flatten().collect()
}

pub(crate) fn cases(ids: &[impl AsRef<str>], n: Option<usize>, variants: &[Variant]) -> Vec<Case> {
    let of_problem = |id: &str| {
        let case = |&variant| Case {
            problem: id.to_owned(),
            n,
            variant,
        };
        variants.iter().map(case).collect::<Vec<_>>()
    };
    ids.iter().flat_map(|id| of_problem(id.as_ref())).collect()
}

pub(crate) fn standard(ids: &[impl AsRef<str>], n: Option<usize>) -> Vec<Case> {
    cases(ids, n, &[Variant::Standard])
}

/// The papers ask for a little more on small problems.
pub(crate) fn accuracy_of_papers(n: usize) -> Accuracy {
    if n <= 50 {
        Accuracy::HalfE3
    } else {
        Accuracy::E3
    }
}

fn auto(scope: Scope) -> Vec<Part> {
    let ten = |n: usize, methods: &[&'static str], seconds| {
        let (name, title) = (format!("ten-{n}"), format!("The ten, n = {n}"));
        let cases = standard(&Set::Scalable.ids(), Some(n));
        Part {
            stops_when_solved: n > 1000,
            ..Part::new(Suite::Auto, &name, &title, cases, methods, seconds)
        }
    };
    vec![
        Part {
            peers: SUBGRADIENT_PEERS,
            evaluations: Some(100_000),
            ..ten(1000, &["auto", "lmbm", "bfgs"], 100.0)
        },
        Part {
            name: "ten-1000-perturbed".to_owned(),
            title: "The ten, n = 1000, from a perturbed start".to_owned(),
            cases: cases(
                &Set::Scalable.ids(),
                Some(1000),
                &scope
                    .seeds()
                    .take(1)
                    .map(Variant::Nearby)
                    .collect::<Vec<_>>(),
            ),
            peers: STRONGEST_PEERS,
            evaluations: Some(100_000),
            ..ten(1000, &["auto", "lmbm"], 100.0)
        },
        ten(4000, &FULL_MODEL[..2], 60.0),
        ten(10_000, &["auto"], 180.0),
        ten(100_000, &["auto"], 60.0),
        Part {
            peers: NONSMOOTH_PEERS,
            ..ten(1_000_000, &["auto"], 60.0)
        },
    ]
}

fn applications(scope: Scope) -> Vec<Part> {
    let part = |name, title, cases, methods: &[&'static str]| Part {
        peers: SUBGRADIENT_PEERS,
        evaluations: Some(50_000),
        ..Part::new(Suite::Applications, name, title, cases, methods, 20.0)
    };
    let seeded =
        |variant: fn(u64) -> Variant| scope.seeds().take(3).map(variant).collect::<Vec<_>>();
    let convex_small = Set::Small
        .problems()
        .into_iter()
        .filter(|problem| problem.is_convex());
    let convex_small: Vec<_> = convex_small
        .map(|problem| problem.id().to_owned())
        .collect();
    let black_boxes = [
        "wine-l1",
        "wine-minimax",
        "wine-hinge",
        "diabetes-quantile",
        "quantile-regression",
        "minimax-regression",
        "max-eigenvalue",
        "phase-retrieval",
    ];
    vec![
        part(
            "applications",
            "Applications",
            cases(
                &Set::Applications.ids(),
                None,
                &seeded(Variant::Application),
            ),
            &FULL_MODEL[..5],
        ),
        Part {
            peers: STRONGEST_PEERS,
            accuracy: Accuracy::E6,
            seconds: 100.0,
            evaluations: Some(10_000),
            ..part(
                "many-kinks",
                "Many kinks",
                standard(&Set::ManyKinks.ids(), None),
                &["auto", "lmbm"],
            )
        },
        Part {
            peers: PACKAGED_PEERS,
            seconds: 100.0,
            evaluations: Some(100_000),
            ..part(
                "disguised",
                "The ten disguised, n = 1000",
                cases(
                    &Set::Scalable.ids(),
                    Some(1000),
                    &seeded(Variant::Disguised),
                ),
                &["auto", "lmbm"],
            )
        },
        Part {
            peers: PACKAGED_PEERS,
            seconds: 1.0,
            ..part(
                "disguised-small",
                "Small convex problems disguised",
                cases(&convex_small, None, &seeded(Variant::Disguised)[..1]),
                &FULL_MODEL[..7],
            )
        },
        Part {
            peers: VALUE_PEERS,
            values_only: true,
            seconds: 8.0,
            ..part(
                "applications-values",
                "Applications with n ≤ 50, values only",
                cases(&black_boxes, None, &seeded(Variant::Application)[..1]),
                &FROM_VALUES[..4],
            )
        },
    ]
}

/// The comparison paper's scalable problems. One value of a dense quadratic takes milliseconds at
/// n = 1000.
pub(crate) fn class_problems(n: usize, with_dense: bool) -> Vec<String> {
    let mut ids = [Set::Scalable, Set::Test29, Set::MaxQuadratics]
        .map(Set::ids)
        .concat();
    ids.retain(|id| with_dense || !id.contains("dense"));
    ids.retain(|id| n < 4000 || !id.ends_with("diagonal-20"));
    ids
}

fn comparison(full: bool) -> Vec<Part> {
    let mut parts = Vec::new();
    for (class, n, seconds) in [
        ("XS", 0, 0.5),
        ("S", 50, 0.5),
        ("M", 200, 1.0),
        ("L", 1000, 2.0),
        ("XL", 4000, 3.0),
    ] {
        let (size, cases) = if n == 0 {
            (
                "the 50 small problems".to_owned(),
                standard(&Set::Small.ids(), None),
            )
        } else {
            let ids = class_problems(n, n <= if full { 1000 } else { 200 });
            (format!("n = {n}"), standard(&ids, Some(n)))
        };
        let name = format!("class-{}", class.to_lowercase());
        let part = |name: &str, title: &str, methods| Part {
            accuracy: accuracy_of_papers(n),
            stops_when_solved: n >= 4000,
            ..Part::new(
                Suite::Comparison,
                name,
                title,
                cases.clone(),
                methods,
                seconds,
            )
        };
        let title = format!("{class}: {size}");
        let methods = if n < 4000 {
            FULL_MODEL
        } else {
            &FULL_MODEL[..6]
        };
        parts.push(Part {
            peers: if n == 0 { SMALL_PEERS } else { &[] },
            ..part(&name, &title, methods)
        });
        if n < 4000 {
            let methods = &["auto", "ldgbm", "dgm", "r-algorithm", "quasi-secant"];
            let from_values = part(
                &format!("{name}-values"),
                &format!("{title}, values only"),
                methods,
            );
            parts.push(Part {
                values_only: true,
                stops_when_solved: n >= 200,
                ..from_values
            });
        }
    }
    parts
}

fn smdb(scope: Scope) -> Vec<Part> {
    let sizes = [
        (1000, 9, 1.0),
        (10_000, 1, 15.0),
        (100_000, 1, 5.0),
        (1_000_000, 0, 30.0),
    ];
    let part = |(n, random_starts, seconds): (usize, usize, f64)| {
        let nearby = scope
            .seeds()
            .take(if scope.full { 9 } else { random_starts })
            .map(Variant::Nearby);
        let starts: Vec<_> = [Variant::Standard].into_iter().chain(nearby).collect();
        let cases = cases(&Set::Scalable.ids(), Some(n), &starts);
        let (name, title) = (format!("smdb-{n}"), format!("Large scale, n = {n}"));
        Part {
            stops_when_solved: true,
            ..Part::new(Suite::Smdb, &name, &title, cases, SMDB_PAPER, seconds)
        }
    };
    sizes.map(part).into()
}

/// Problems 3.1 to 3.20 of Lukšan and Vlček, without the two that are unbounded below.
pub(crate) fn small_from_values() -> Vec<String> {
    let mut small = Set::Small.ids()[25..45].to_vec();
    small.retain(|id| id != "colville-1" && id != "hs78");
    small
}

fn derivative_free() -> Vec<Part> {
    let part = |name: &str, title: &str, cases, n: usize, seconds| Part {
        values_only: true,
        peers: if n <= 50 { VALUE_PEERS } else { &[] },
        accuracy: accuracy_of_papers(n),
        stops_when_solved: n >= 1000,
        ..Part::new(
            Suite::DerivativeFree,
            name,
            title,
            cases,
            FROM_VALUES,
            seconds,
        )
    };
    let mut parts = vec![part(
        "values-small",
        "Values only, n ≤ 20",
        standard(&small_from_values(), None),
        20,
        1.0,
    )];
    for (n, seconds) in [(50, 3.0), (200, 5.0), (1000, 12.0)] {
        let cases = standard(&Set::Scalable.ids(), Some(n));
        parts.push(part(
            &format!("values-{n}"),
            &format!("Values only, n = {n}"),
            cases,
            n,
            seconds,
        ));
    }
    parts
}

/// 34 of the 152 DC problems.
pub(crate) fn one_start_of_each_pair() -> Vec<String> {
    let all = Set::Dc.ids();
    let pairs =
        all.chunk_by(|a, b| a.rsplit_once('-').map(|a| a.0) == b.rsplit_once('-').map(|b| b.0));
    pairs
        .enumerate()
        .map(|(index, starts)| starts[index % starts.len()].clone())
        .collect()
}

fn dc(full: bool) -> Vec<Part> {
    let (all, one_start_each) = (Set::Dc.ids(), one_start_of_each_pair());
    let classic = standard(&Set::DcClassic.ids(), None);
    let mut parts = vec![Part::new(
        Suite::Dc,
        "dc-classic",
        "The ten classical DC problems",
        classic,
        DC_METHODS,
        1.0,
    )];
    for (n, seconds) in [(100, 4.0), (200, 4.0), (500, 5.0), (1000, 8.0)] {
        let cases = standard(
            if full || n == 100 {
                &all
            } else {
                &one_start_each
            },
            Some(n),
        );
        parts.push(Part::new(
            Suite::Dc,
            &format!("dc-{n}"),
            &format!("DC, n = {n}"),
            cases,
            DC_METHODS,
            seconds,
        ));
    }
    parts
}
