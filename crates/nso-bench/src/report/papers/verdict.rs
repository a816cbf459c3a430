//! Whether the stored runs bear out a conclusion.

use super::super::markdown::{NONE, Table};
use super::super::runs::{Row, Runs};
use super::{cost, part_of};
use crate::papers::is_listed_convex;

/// A conclusion of a paper, as a ranking: in these experiments, one of the `leaders` is ahead of
/// all the `rivals`.
pub(super) struct Claim {
    pub text: &'static str,
    pub parts: &'static [&'static str],
    pub among: Among,
    pub by: Measure,
    pub leaders: &'static [&'static str],
    /// Empty for all other methods.
    pub rivals: &'static [&'static str],
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Among {
    All,
    Convex,
    Nonconvex,
}

impl Among {
    pub fn select<'a>(self, runs: &Runs<'a>) -> Runs<'a> {
        runs.filter(|row| {
            self == Self::All || is_listed_convex(&row.case.problem) == (self == Self::Convex)
        })
    }

    pub fn suffix(self) -> &'static str {
        match self {
            Self::All => "",
            Self::Convex => ", convex",
            Self::Nonconvex => ", nonconvex",
        }
    }
}

/// The two ends of a performance profile.
#[derive(Clone, Copy)]
pub(super) enum Measure {
    Solved,
    Cheapest,
}

/// The cases that a method solved, and those on which no other solved it with fewer evaluations.
pub(super) struct Standing {
    pub solved: usize,
    pub cheapest: usize,
}

pub(super) fn standing(runs: &Runs, method: &str) -> Option<Standing> {
    let column = runs.methods.iter().position(|&name| name == method)?;
    let ratios = runs.costs(cost).ratios(column);
    Some(Standing {
        solved: ratios.len(),
        cheapest: ratios.iter().filter(|&&ratio| ratio == 1.0).count(),
    })
}

impl Measure {
    /// The cases that a method has won, and the least and the most that it could with more time for all.
    fn score(self, runs: &Runs, method: &str) -> [usize; 3] {
        let of_row = |row: &Row| {
            let cost_of = |method: &str| cost(row, row.of(method)?);
            let bar = match self {
                Self::Solved => f64::INFINITY,
                Self::Cheapest => (runs.methods.iter().filter_map(|method| cost_of(method)))
                    .fold(f64::INFINITY, f64::min),
            };
            let is_open = |method: &str| {
                row.of(method)
                    .is_some_and(|run| run.ran_out_of_time() && (run.evaluations as f64) < bar)
            };
            let has_won = cost_of(method).is_some_and(|cost| cost <= bar);
            let may_lose =
                matches!(self, Self::Cheapest) && runs.methods.iter().any(|other| is_open(other));
            [has_won, has_won && !may_lose, has_won || is_open(method)].map(usize::from)
        };
        runs.rows.iter().map(of_row).fold([0; 3], add)
    }
}

fn add(a: [usize; 3], b: [usize; 3]) -> [usize; 3] {
    std::array::from_fn(|k| a[k] + b[k])
}

pub(super) fn table(claims: &[Claim], experiments: &[Runs]) -> String {
    let mut table = Table::new(["the paper finds", "here", "holds"]);
    for claim in claims {
        let untested = || [NONE.to_owned(), "not run".to_owned()];
        table.row(
            claim.text,
            claim.judge(experiments).unwrap_or_else(untested),
        );
    }
    table.to_string()
}

impl Claim {
    /// The figures and the verdict, if all its experiments are there.
    fn judge(&self, experiments: &[Runs]) -> Option<[String; 2]> {
        let is_entered = |method: &str| {
            self.rivals.is_empty()
                || self.rivals.contains(&method)
                || self.leaders.contains(&method)
        };
        let select = |&name| {
            let runs = experiments.iter().find(|runs| part_of(runs).name == name)?;
            Some(self.among.select(runs).with_methods(is_entered))
        };
        let all: Vec<_> = self.parts.iter().map(select).collect::<Option<_>>()?;
        let score = |method: &str| {
            all.iter()
                .map(|runs| self.by.score(runs, method))
                .fold([0; 3], add)
        };
        // The best of a side as it stands, and the least and the most that its best could come to.
        let best = |leads: bool| {
            let methods = all[0].methods.iter();
            let side = methods.filter(|method| self.leaders.contains(method) == leads);
            let [now, least, most] =
                [0, 1, 2].map(|k| side.clone().map(|&method| (score(method)[k], method)).max());
            Some((now?, least?.0..=most?.0))
        };
        let (((ours, leader), our_range), ((theirs, rival), their_range)) =
            best(true).zip(best(false))?;
        let cases: usize = all.iter().map(|runs| runs.rows.len()).sum();
        let verb = match self.by {
            Measure::Solved => "solves",
            Measure::Cheapest => "is cheapest on",
        };
        let holds = if our_range.start() > their_range.end() {
            "yes"
        } else if our_range.end() < their_range.start() {
            "no"
        } else if our_range == (theirs..=theirs) && our_range == their_range {
            "a tie"
        } else {
            "undecided"
        };
        Some([
            format!("`{leader}` {verb} {ours} of {cases}, `{rival}` {theirs}"),
            holds.to_owned(),
        ])
    }
}
