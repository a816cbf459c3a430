//! What is kept of one run: a row of results.csv.

use std::fmt;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

/// The version of the stored files.
pub(crate) const FORMAT: u32 = 1;

/// Refuses a row whose first `field` names another version.
pub(crate) fn check_format(field: &str) -> Result<()> {
    ensure!(
        field == FORMAT.to_string(),
        "the format is {field:?}, but this version reads format {FORMAT}"
    );
    Ok(())
}

/// The errors (f − f*)/(1 + |f*|) whose first attainment is recorded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Accuracy {
    E2,
    E3,
    HalfE3,
    E4,
    E6,
}

impl Accuracy {
    pub const ALL: [Self; 5] = [Self::E2, Self::E3, Self::HalfE3, Self::E4, Self::E6];

    pub fn error(self) -> f64 {
        [1e-2, 1e-3, 5e-4, 1e-4, 1e-6][self as usize]
    }
}

impl fmt::Display for Accuracy {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:e}", self.error())
    }
}

/// The status of a method that cannot take the problem, such as one with bounds.
pub(crate) const REFUSED: &str = "refused";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    pub format: u32,
    pub part: String,
    pub problem: String,
    pub variant: String,
    pub method: String,
    pub n: usize,
    pub convex: bool,
    /// Whether f* is proved, rather than best known.
    pub exact: bool,
    pub time_cap: f64,
    pub status: String,
    pub f: Option<f64>,
    pub error: Option<f64>,
    pub evaluations: u64,
    pub seconds: f64,
    /// By [`Accuracy`], like `seconds_to`.
    pub evaluations_to: [Option<u64>; 5],
    pub seconds_to: [Option<f64>; 5],
    /// `evaluations:error` pairs, for the runs whose convergence is plotted.
    pub curve: String,
}

/// Part, problem, variant and method.
pub(crate) type Key = [String; 4];

impl Record {
    pub fn columns() -> Vec<String> {
        let plain = "format part problem variant method n convex exact time_cap status f error evaluations seconds";
        let to = |cost: &str| Accuracy::ALL.map(|accuracy| format!("{cost}_to_{accuracy}"));
        let plain = plain.split(' ').map(str::to_owned);
        plain
            .chain(to("evaluations"))
            .chain(to("seconds"))
            .chain(["curve".to_owned()])
            .collect()
    }

    pub fn key(&self) -> Key {
        [&self.part, &self.problem, &self.variant, &self.method].map(String::clone)
    }

    pub fn evaluations_to(&self, accuracy: Accuracy) -> Option<f64> {
        self.evaluations_to[accuracy as usize].map(|count| count as f64)
    }

    pub fn seconds_to(&self, accuracy: Accuracy) -> Option<f64> {
        self.seconds_to[accuracy as usize]
    }

    pub fn reaches(&self, accuracy: Accuracy) -> bool {
        self.evaluations_to(accuracy).is_some()
    }

    /// `critical` is what the DC methods claim instead.
    pub fn claims_convergence(&self) -> bool {
        self.status == "converged" || self.status == "critical"
    }

    /// Only on a convex problem does a wrong value disprove stationarity.
    pub fn claims_falsely(&self) -> bool {
        self.claims_convergence() && self.convex && !self.reaches(Accuracy::E3)
    }

    pub fn ran_out_of_time(&self) -> bool {
        self.status == "max-time"
    }

    pub fn was_capped(&self) -> bool {
        self.status.starts_with("max-")
    }

    pub fn curve(&self) -> impl Iterator<Item = (f64, f64)> {
        let pairs = self
            .curve
            .split(' ')
            .filter_map(|pair| pair.split_once(':'));
        pairs.filter_map(|(evaluations, error)| evaluations.parse().ok().zip(error.parse().ok()))
    }
}

/// Names go into Markdown and spreadsheets, where anything else could be markup or a formula.
pub(crate) fn check_name(name: &str) -> Result<()> {
    let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    ensure!(
        plain && name.starts_with(char::is_alphanumeric),
        "the name {name:?} must be letters, digits and hyphens, and not start with a hyphen"
    );
    Ok(())
}
