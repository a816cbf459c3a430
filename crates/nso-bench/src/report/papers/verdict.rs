//! Whether the stored runs bear out a conclusion.

use std::cmp::Ordering;

use super::super::markdown::{NONE, Table};
use super::super::runs::Runs;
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
        let score = |&method: &&'_ str| {
            let standings = all.iter().filter_map(|runs| standing(runs, method));
            let counts = standings.map(|standing| match self.by {
                Measure::Solved => standing.solved,
                Measure::Cheapest => standing.cheapest,
            });
            (counts.sum::<usize>(), method.to_owned())
        };
        let best = |leads: bool| {
            let methods = all[0].methods.iter();
            let side = methods.filter(|method| self.leaders.contains(method) == leads);
            side.map(score).max()
        };
        let ((ours, leader), (theirs, rival)) = best(true).zip(best(false))?;
        let cases: usize = all.iter().map(|runs| runs.rows.len()).sum();
        let verb = match self.by {
            Measure::Solved => "solves",
            Measure::Cheapest => "is cheapest on",
        };
        let holds = match ours.cmp(&theirs) {
            Ordering::Greater => "yes",
            Ordering::Equal => "a tie",
            Ordering::Less => "no",
        };
        Some([
            format!("`{leader}` {verb} {ours} of {cases}, `{rival}` {theirs}"),
            holds.to_owned(),
        ])
    }
}
