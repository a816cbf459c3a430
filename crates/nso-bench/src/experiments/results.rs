//! experiments.csv: one row for each run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nso_solvers::{Report, Status};
use serde::{Deserialize, Serialize};

use crate::record::{FORMAT, check_format, check_name};

pub(crate) const FILE: &str = "experiments.csv";

/// A success with a larger error is false.
pub(crate) const WRONG: f64 = 1e-4;
/// A point is feasible up to this violation.
const FEASIBLE: f64 = 1e-6;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Run {
    pub format: u32,
    pub part: String,
    pub problem: String,
    /// The method, or what `auto` was given.
    pub variant: String,
    pub status: String,
    /// Empty if it is not finite, like the violation.
    pub f: Option<f64>,
    pub violation: Option<f64>,
    /// The least value, where an independent solver has found it.
    pub optimum: Option<f64>,
    /// Calls of the objective, to the stop.
    pub evaluations: u64,
    /// Only where time is what is measured.
    pub seconds: Option<f64>,
    /// By how much noise, or the rounding of the variables alone, may change the value, where that matters.
    pub rounding: Option<f64>,
    /// The calls until the value was within 1e-6 of the optimum, where those are counted.
    pub evaluations_to_optimum: Option<u64>,
    /// By how much the process has grown, where memory is what is measured.
    pub megabytes: Option<f64>,
}

impl Run {
    pub fn new([part, problem, variant]: [&str; 3], report: &Report) -> Self {
        Self {
            format: FORMAT,
            part: part.to_owned(),
            problem: problem.to_owned(),
            variant: variant.to_owned(),
            status: report.status().name().to_owned(),
            f: Some(report.f()),
            violation: Some(report.violation()),
            evaluations: report.evaluations(),
            ..Self::default()
        }
    }

    /// The value, if the point is feasible.
    pub fn feasible_f(&self) -> Option<f64> {
        self.f.filter(|_| {
            self.violation
                .is_some_and(|violation| violation <= FEASIBLE)
        })
    }

    /// The distance from the `reference` value, relative to 1 + its size; ∞ if not feasible.
    pub fn error_from(&self, reference: Option<f64>) -> f64 {
        let error = |(f, reference): (f64, f64)| (f - reference).abs() / (1.0 + reference.abs());
        self.feasible_f()
            .zip(reference)
            .map_or(f64::INFINITY, error)
    }

    pub fn error(&self) -> f64 {
        self.error_from(self.optimum)
    }

    pub fn claims_success(&self) -> bool {
        [Status::Converged, Status::NoiseLimited]
            .map(Status::name)
            .contains(&self.status.as_str())
    }

    fn key(&self) -> [String; 3] {
        [&self.part, &self.problem, &self.variant].map(String::clone)
    }
}

/// The stored runs. The lock of the directory's other results guards them too.
pub(crate) struct Results {
    path: PathBuf,
    runs: BTreeMap<[String; 3], Run>,
}

impl Results {
    pub fn load(directory: &Path) -> Result<Self> {
        let path = directory.join(FILE);
        let runs = path.exists().then(|| read(&path)).transpose();
        let runs = runs.with_context(|| format!("cannot read {}", path.display()))?;
        let runs = runs.into_iter().flatten().map(|run| (run.key(), run));
        Ok(Self {
            runs: runs.collect(),
            path,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    pub fn has(&self, part: &str, problem: &str) -> bool {
        (self.runs.values()).any(|run| run.part == part && run.problem == problem)
    }

    /// The runs of a part, problem by problem.
    pub fn of(&self, part: &str) -> Vec<Run> {
        self.runs
            .values()
            .filter(|run| run.part == part)
            .cloned()
            .collect()
    }

    /// Stores these runs in place of earlier ones.
    pub fn add(&mut self, runs: Vec<Run>) -> Result<()> {
        (self.runs).extend(runs.into_iter().map(|run| (run.key(), run)));
        let mut writer = csv::Writer::from_writer(Vec::new());
        (self.runs.values()).try_for_each(|run| writer.serialize(run))?;
        crate::write_atomically(&self.path, &writer.into_inner()?)
    }
}

fn read(path: &Path) -> Result<Vec<Run>> {
    let mut reader = csv::ReaderBuilder::new()
        .trim(csv::Trim::All)
        .from_path(path)?;
    let header = reader.headers()?.clone();
    let run = |row: csv::Result<csv::StringRecord>| {
        let row = row?;
        check_format(&row[0])?;
        let run: Run = row.deserialize(Some(&header))?;
        run.key().iter().try_for_each(|name| check_name(name))?;
        Ok(run)
    };
    reader.records().map(run).collect()
}
