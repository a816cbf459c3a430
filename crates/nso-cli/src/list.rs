//! `nso list`.

use anyhow::Result;
use clap::Subcommand;
use nso_problems::{Problem, Set};
use nso_solvers::Method;
use serde::Serialize;

use crate::summary::short;

#[derive(Subcommand)]
pub enum List {
    /// The names that --method takes
    Methods {
        /// Print an array of objects
        #[arg(long)]
        json: bool,
    },
    /// The problems that `nso solve` takes
    Problems {
        /// Only the problems of this set
        #[arg(long)]
        set: Option<Set>,
        /// Print an array of objects
        #[arg(long)]
        json: bool,
    },
}

impl List {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Methods { json } => show(Method::ALL.iter().map(MethodRow::new).collect(), json),
            Self::Problems { set, json } => {
                let sets = set.as_ref().map_or(Set::ALL, std::slice::from_ref);
                let rows = sets.iter().flat_map(|&set| {
                    let problems = set.problems().into_iter();
                    problems.map(move |problem| ProblemRow::new(set, &problem))
                });
                show(rows.collect(), json)
            }
        }
    }
}

trait Row: Serialize {
    const HEADINGS: &[&str];

    fn cells(&self) -> Vec<String>;
}

fn show<R: Row>(rows: Vec<R>, json: bool) -> Result<()> {
    if json {
        return crate::print(&serde_json::to_string(&rows)?);
    }
    let headings = R::HEADINGS
        .iter()
        .map(|&heading| heading.to_owned())
        .collect();
    let table: Vec<Vec<String>> = [headings]
        .into_iter()
        .chain(rows.iter().map(R::cells))
        .collect();
    let width = |column: usize| table.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..R::HEADINGS.len()).filter_map(width).collect();
    table.iter().try_for_each(|row| {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{cell:width$}  "));
        crate::print(cells.collect::<String>().trim_end())
    })
}

#[derive(Serialize)]
struct MethodRow {
    id: &'static str,
    family: &'static str,
    description: &'static str,
}

impl MethodRow {
    fn new(method: &Method) -> Self {
        Self {
            id: method.name(),
            family: method.family().name(),
            description: method.summary(),
        }
    }
}

impl Row for MethodRow {
    const HEADINGS: &[&str] = &["method", "family", "description"];

    fn cells(&self) -> Vec<String> {
        vec![self.id.into(), self.family.into(), self.description.into()]
    }
}

#[derive(Serialize)]
struct ProblemRow {
    id: String,
    set: &'static str,
    n: usize,
    scalable: bool,
    convex: bool,
    dc: bool,
    optimum: Option<f64>,
    optimum_is_exact: bool,
}

impl ProblemRow {
    fn new(set: Set, problem: &Problem) -> Self {
        Self {
            id: problem.id().to_owned(),
            set: set.name(),
            n: problem.n(),
            scalable: problem.is_scalable(),
            convex: problem.is_convex(),
            dc: problem.is_dc(),
            optimum: problem.optimum().map(|optimum| optimum.value()),
            optimum_is_exact: problem.optimum().is_some_and(|optimum| optimum.is_exact()),
        }
    }
}

impl Row for ProblemRow {
    const HEADINGS: &[&str] = &["problem", "set", "n", "kind", "optimum"];

    fn cells(&self) -> Vec<String> {
        let size = format!("{}{}", self.n, if self.scalable { " (scales)" } else { "" });
        let kind = match (self.dc, self.convex) {
            (true, _) => "DC",
            (_, true) => "convex",
            _ => "nonconvex",
        };
        let caveat = if self.optimum_is_exact {
            ""
        } else {
            " (best known)"
        };
        let optimum = self.optimum.map_or("unknown".into(), |f| short(f) + caveat);
        vec![self.id.clone(), self.set.into(), size, kind.into(), optimum]
    }
}
