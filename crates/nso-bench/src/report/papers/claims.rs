//! The conclusions that the papers draw from their experiments, in our words.

use super::verdict::Among::{All, Convex, Nonconvex};
use super::verdict::Claim;
use super::verdict::Measure::{Cheapest, Solved};

/// Each paper's claims, with their place on the page.
pub(super) const ALL: [(&str, &[Claim]); 5] = [
    ("{smdb verdicts}", SMDB),
    ("{ldgbm verdicts}", LDGBM),
    ("{comparison verdicts}", COMPARISON),
    ("{armijo verdicts}", ARMIJO),
    ("{aggsub verdicts}", AGGSUB),
];

/// Karmitsa, Gaudioso and Joki, §5 and §6.
const SMDB: &[Claim] = &[
    Claim {
        text: "n = 1000: SMDBA is the most efficient",
        parts: &["smdb-1000"],
        among: All,
        by: Cheapest,
        leaders: &["smdb-armijo"],
        rivals: &[],
    },
    Claim {
        text: "n = 1000, nonconvex: SMDBA is the most reliable",
        parts: &["smdb-1000"],
        among: Nonconvex,
        by: Solved,
        leaders: &["smdb-armijo"],
        rivals: &[],
    },
    Claim {
        text: "n = 1000, convex: SMDBNM is the most reliable",
        parts: &["smdb-1000"],
        among: Convex,
        by: Solved,
        leaders: &["smdb-nonmonotone"],
        rivals: &[],
    },
    Claim {
        text: "convex: two Armijo rounds make SMDB more reliable",
        parts: &["smdb-1000", "smdb-10000"],
        among: Convex,
        by: Solved,
        leaders: &["smdb-armijo"],
        rivals: &["smdb"],
    },
    Claim {
        text: "nonconvex: splitting the metric pays",
        parts: &["smdb-1000", "smdb-10000"],
        among: Nonconvex,
        by: Solved,
        leaders: &["smdb", "smdb-armijo", "smdb-nonmonotone"],
        rivals: &["d-bundle"],
    },
    Claim {
        text: "n = 10000, nonconvex: SMDBNM is the most efficient",
        parts: &["smdb-10000"],
        among: Nonconvex,
        by: Cheapest,
        leaders: &["smdb-nonmonotone"],
        rivals: &[],
    },
    Claim {
        text: "n = 100000: D-Bundle is the most efficient",
        parts: &["smdb-100000"],
        among: All,
        by: Cheapest,
        leaders: &["d-bundle"],
        rivals: &[],
    },
    Claim {
        text: "n = 1000000: SMDBNM is the most reliable",
        parts: &["smdb-1000000"],
        among: All,
        by: Solved,
        leaders: &["smdb-nonmonotone"],
        rivals: &[],
    },
];

/// Karmitsa and Bagirov, §4.3.
const LDGBM: &[Claim] = &[
    Claim {
        text: "n ≤ 20: SolvOpt needs the fewest evaluations",
        parts: &["values-small"],
        among: All,
        by: Cheapest,
        leaders: &["r-algorithm"],
        rivals: &[],
    },
    Claim {
        text: "n ≤ 20: DGM is the most reliable",
        parts: &["values-small"],
        among: All,
        by: Solved,
        leaders: &["dgm"],
        rivals: &[],
    },
    Claim {
        text: "n ≤ 20: LDGBM needs fewer evaluations than DGM and LMBM",
        parts: &["values-small"],
        among: All,
        by: Cheapest,
        leaders: &["ldgbm"],
        rivals: &["dgm", "lmbm"],
    },
    Claim {
        text: "n = 50 and 200: LDGBM needs fewer evaluations than DGM and LMBM",
        parts: &["values-50", "values-200"],
        among: All,
        by: Cheapest,
        leaders: &["ldgbm"],
        rivals: &["dgm", "lmbm"],
    },
    Claim {
        text: "n = 50 and 200: LDGBM is no less reliable than DGM",
        parts: &["values-50", "values-200"],
        among: All,
        by: Solved,
        leaders: &["ldgbm"],
        rivals: &["dgm"],
    },
    Claim {
        text: "n = 50 and 200: LDGBM is more reliable than SolvOpt",
        parts: &["values-50", "values-200"],
        among: All,
        by: Solved,
        leaders: &["ldgbm"],
        rivals: &["r-algorithm"],
    },
    Claim {
        text: "n = 1000: DGM is the most reliable",
        parts: &["values-1000"],
        among: All,
        by: Solved,
        leaders: &["dgm"],
        rivals: &[],
    },
];

/// Karmitsa, Bagirov and Mäkelä, §4 and Table 3.
const COMPARISON: &[Claim] = &[
    Claim {
        text: "the proximal bundle method needs the fewest evaluations",
        parts: &["class-xs", "class-s", "class-m"],
        among: All,
        by: Cheapest,
        leaders: &["proximal-bundle"],
        rivals: &[],
    },
    Claim {
        text: "XS, convex: SolvOpt is the most reliable",
        parts: &["class-xs"],
        among: Convex,
        by: Solved,
        leaders: &["r-algorithm"],
        rivals: &[],
    },
    Claim {
        text: "XS, nonconvex: QSM is the most reliable",
        parts: &["class-xs"],
        among: Nonconvex,
        by: Solved,
        leaders: &["quasi-secant"],
        rivals: &[],
    },
    Claim {
        text: "S and M, convex: proximal bundle or QSM is the most reliable",
        parts: &["class-s", "class-m"],
        among: Convex,
        by: Solved,
        leaders: &["proximal-bundle", "quasi-secant"],
        rivals: &[],
    },
    Claim {
        text: "S and M, nonconvex: proximal bundle or LMBM is the most reliable",
        parts: &["class-s", "class-m"],
        among: Nonconvex,
        by: Solved,
        leaders: &["proximal-bundle", "lmbm"],
        rivals: &[],
    },
    Claim {
        text: "XS, from values: SolvOpt is the most efficient",
        parts: &["class-xs-values"],
        among: All,
        by: Cheapest,
        leaders: &["r-algorithm"],
        rivals: &[],
    },
    Claim {
        text: "S, from values: DGM or QSMN is the most reliable",
        parts: &["class-s-values"],
        among: All,
        by: Solved,
        leaders: &["dgm", "quasi-secant"],
        rivals: &[],
    },
    Claim {
        text: "M and L, from values: DGM or QSMN is the most reliable",
        parts: &["class-m-values", "class-l-values"],
        among: All,
        by: Solved,
        leaders: &["dgm", "quasi-secant"],
        rivals: &[],
    },
    Claim {
        text: "L, convex: proximal bundle or QSM is the most reliable",
        parts: &["class-l"],
        among: Convex,
        by: Solved,
        leaders: &["proximal-bundle", "quasi-secant"],
        rivals: &[],
    },
    Claim {
        text: "XL, convex: QSM is the most reliable",
        parts: &["class-xl"],
        among: Convex,
        by: Solved,
        leaders: &["quasi-secant"],
        rivals: &[],
    },
];

/// Banimehri and Esmaeili, §4.
const ARMIJO: &[Claim] = &[
    Claim {
        text: "the modified rule needs fewer evaluations",
        parts: &["armijo-50", "armijo-200", "armijo-1000"],
        among: All,
        by: Cheapest,
        leaders: &["ddg-bundle-modified"],
        rivals: &[],
    },
    Claim {
        text: "it solves more problems",
        parts: &["armijo-50", "armijo-200", "armijo-1000"],
        among: All,
        by: Solved,
        leaders: &["ddg-bundle-modified"],
        rivals: &[],
    },
];

/// Bagirov, Taheri, Joki, Karmitsa and Mäkelä, §3.
const AGGSUB: &[Claim] = &[
    Claim {
        text: "n = 100 and 200: AggSub is the most reliable",
        parts: &["dc-100", "dc-200"],
        among: All,
        by: Solved,
        leaders: &["aggsub"],
        rivals: &[],
    },
    Claim {
        text: "n = 100 and 200: the other methods need fewer evaluations",
        parts: &["dc-100", "dc-200"],
        among: All,
        by: Cheapest,
        leaders: &["dca", "pbdc", "r-algorithm"],
        rivals: &[],
    },
    Claim {
        text: "n = 500 and 1000: AggSub is the most reliable",
        parts: &["dc-500", "dc-1000"],
        among: All,
        by: Solved,
        leaders: &["aggsub"],
        rivals: &[],
    },
];
