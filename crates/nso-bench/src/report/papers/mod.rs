//! The page of the suite `papers`: our figures beside theirs, and a verdict on each conclusion.

mod claims;
mod verdict;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use nso_plot::Chart;

use super::markdown::{NONE, Table};
use super::plots::with_profiles;
use super::runs::{Row, Runs};
use super::{dc, manual, published};
use crate::case::Variant;
use crate::papers::{self, FOLDER};
use crate::plan::Part;
use crate::record::Record;
use crate::store::{self, Store};
use crate::write_atomically;
use verdict::Among;

pub(super) const PAGE: &str = "papers.md";

pub(crate) struct Reproduction {
    page: String,
    /// By file name.
    plots: Vec<(String, Chart)>,
}

impl Reproduction {
    pub fn new(store: &Store, parts: &[Part]) -> Self {
        // A missing run would count as a failure, so an experiment is shown whole or not at all.
        let (complete, missing): (Vec<_>, Vec<_>) = parts.iter().partition(|part| {
            let has = |case, method| store.get(&part.key(case, method)).is_some();
            (part.cases.iter()).all(|case| part.methods.iter().all(|method| has(case, method)))
        });
        let complete: Vec<_> = (complete.iter().map(|&part| Runs::new(store, [part]))).collect();
        let of_paper = |prefix: &str| -> Vec<&Runs> {
            (complete.iter())
                .filter(|runs| part_of(runs).name.starts_with(prefix))
                .collect()
        };
        let counts = |prefix| of_paper(prefix).into_iter().map(beside_paper).collect();
        let (from_values, with_subgradients): (Vec<_>, Vec<_>) =
            (of_paper("class").into_iter()).partition(|runs: &&Runs| part_of(runs).values_only);
        let dc = of_paper("dc");
        let plots: Vec<_> = dc.iter().map(|runs| profile(runs)).collect();
        let link = |(file, _): &(String, Chart)| format!("![profile]({FOLDER}/{file})\n");
        let missing: Vec<_> = (missing.iter().map(|part| format!("`{}`", part.name))).collect();

        let missing = match &missing[..] {
            [] => String::new(),
            names => format!("Not run: {}.\n", names.join(", ")),
        };

        let halves = [Among::Convex, Among::Nonconvex];
        let tables = [
            ("{smdb}", counts("smdb")),
            ("{ldgbm}", counts("values")),
            ("{armijo}", counts("armijo")),
            ("{classes}", standings(&with_subgradients, &halves)),
            ("{classes from values}", standings(&from_values, &halves)),
            ("{dc}", standings(&dc, &[Among::All])),
            ("{profiles}", plots.iter().map(link).collect()),
        ];
        let verdicts = claims::ALL.map(|(key, claims)| (key, verdict::table(claims, &complete)));
        let mut page = include_str!("page.md").replace("{missing}\n", &missing);
        for (key, text) in tables.into_iter().chain(verdicts) {
            page = page.replace(key, text.trim_end());
        }
        Self { page, plots }
    }

    /// Writes the page and its plots in `directory`, and returns the page.
    pub fn write(&self, directory: &Path) -> Result<PathBuf> {
        fs::create_dir_all(directory.join(FOLDER))?;
        for (file, chart) in &self.plots {
            write_atomically(
                &directory.join(FOLDER).join(file),
                chart.to_svg()?.as_bytes(),
            )?;
        }
        let page = directory.join(PAGE);
        write_atomically(&page, self.page.as_bytes())?;
        Ok(page)
    }

    /// Writes them in `docs`, with the raw results from the directory `results`.
    pub fn publish(&self, results: &Path, docs: &Path) -> Result<()> {
        // The ranking in it comes from the other suites.
        let old = manual::read_page(&docs.join(PAGE)).unwrap_or_default();
        let page = self.write(docs)?;
        if let Some([_, ranking, _]) = manual::split_at_table(&old) {
            manual::replace_table(&page, ranking)?;
        }
        let [from, to] = [results, docs].map(|place| place.join(FOLDER).join(store::FILE));
        write_atomically(&to, &fs::read(from)?)
    }
}

/// The one part of these runs, which are not empty.
fn part_of<'a>(runs: &Runs<'a>) -> &'a Part {
    runs.rows[0].part
}

/// The evaluations to the method's own stop, if it stopped at a solution. On a DC problem that is
/// the lowest value that a DC method found.
fn cost(row: &Row, record: &Record) -> Option<f64> {
    let is_solved = match row.part.name.starts_with("dc") {
        true => dc::agrees(row, record),
        false => record.reaches(row.part.accuracy),
    };
    (is_solved && !record.was_capped()).then_some(record.evaluations as f64)
}

/// The time cap as an addition to that on evaluations, if it has ended any of the `runs`.
fn time_cap(runs: &Runs) -> String {
    let records = runs.rows.iter().flat_map(|row| &row.records);
    let caps = records
        .filter(|record| record.ran_out_of_time())
        .map(|record| record.time_cap);
    (caps.reduce(f64::min)).map_or(String::new(), |seconds| format!(", or {seconds:.0} s"))
}

/// A table of the paper, with each cell as ours / theirs.
fn beside_paper(runs: &Runs) -> String {
    let part = part_of(runs);
    let runs = runs.filter(|row| row.case.variant == Variant::Standard);
    let theirs = |row: &Row, method| published::evaluations(&part.name, &row.case.problem, method)?;
    let ours = |row: &Row, method| cost(row, row.of(method)?);
    let figure = |count: Option<f64>| count.map_or("fail".to_owned(), |count| count.to_string());

    let cap = part.evaluations.unwrap_or(u64::MAX);
    let corner = format!("{}; cap {cap}{}", part.title, time_cap(&runs));
    let mut table = Table::new([corner.as_str()].iter().chain(&runs.methods));
    for row in &runs.rows {
        let cell = |&method| {
            let ours = match row.of(method) {
                Some(record) if record.ran_out_of_time() => "time".to_owned(),
                Some(record) if record.was_capped() => "cap".to_owned(),
                _ => figure(ours(row, method)),
            };
            format!("{ours} / {}", figure(theirs(row, method)))
        };
        table.row(&row.case.problem, runs.methods.iter().map(cell));
    }
    let solved = |&method| {
        let ours = runs.rows.iter().filter_map(|row| ours(row, method));
        let theirs = runs.rows.iter().filter_map(|row| theirs(row, method));
        format!("**{} / {}**", ours.count(), theirs.count())
    };
    table.row("**solved**", runs.methods.iter().map(solved));
    table.to_string()
}

/// For a paper that prints profiles: their two ends, and the runs that a cap ended.
fn standings(experiments: &[&Runs], subsets: &[Among]) -> String {
    let Some(first) = experiments.first() else {
        return String::new();
    };
    let header = ["problems", "count", "cap"];
    let mut table = Table::new(header.iter().chain(&first.methods));
    for (all, among) in (experiments.iter()).flat_map(|&all| subsets.iter().map(move |a| (all, a)))
    {
        let (part, runs) = (part_of(all), among.select(all));
        let cell = |&method| match verdict::standing(&runs, method) {
            None => NONE.to_owned(),
            Some(standing) => {
                let column = runs.column(method);
                let capped = column.iter().filter(|record| record.was_capped()).count();
                format!("{}, {}, {capped}", standing.solved, standing.cheapest)
            }
        };
        let mut caps: Vec<_> = (runs.methods.iter())
            .filter_map(|method| Some(papers::cap(part, method)?.to_string()))
            .collect();
        caps.sort();
        caps.dedup();
        let cells = [
            runs.rows.len().to_string(),
            caps.join(" or ") + &time_cap(&runs),
        ];
        table.row(
            format!("{}{}", part.title, among.suffix()),
            cells.into_iter().chain(first.methods.iter().map(cell)),
        );
    }
    table.to_string()
}

/// Figure 2 of the AggSub paper.
fn profile(runs: &Runs) -> (String, Chart) {
    let part = part_of(runs);
    let chart = Chart::new(
        &format!("DC problems, {}", part.title),
        "evaluations, as a multiple of the fewest on the case",
        &format!("share of {} cases solved", runs.rows.len()),
    );
    let chart = with_profiles(chart, runs, runs.costs(cost).performance_profiles());
    (format!("{}.svg", part.name), chart)
}
