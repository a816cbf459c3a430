//! Tables and numbers as the report prints them.

use std::fmt::{self, Display};

/// Stands where there is no number.
pub(super) const NONE: &str = "–";

pub(super) struct Table {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl Display>) -> Self {
        Self {
            header: header.into_iter().map(|cell| cell.to_string()).collect(),
            rows: Vec::new(),
        }
    }

    pub fn row(&mut self, label: impl Display, cells: impl IntoIterator<Item = String>) {
        self.rows
            .push([label.to_string()].into_iter().chain(cells).collect());
    }
}

/// Ends with a blank line. A table without rows prints nothing.
impl Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if self.rows.is_empty() {
            return Ok(());
        }
        writeln!(out, "| {} |", self.header.join(" | "))?;
        writeln!(out, "|{}", "---|".repeat(self.header.len()))?;
        for row in &self.rows {
            writeln!(out, "| {} |", row.join(" | "))?;
        }
        writeln!(out)
    }
}

/// A count in full, or to three digits from 100,000 on.
pub(super) fn count(value: f64) -> String {
    if value < 1e5 {
        format!("{value:.0}")
    } else {
        format!("{value:.2e}")
    }
}

/// Two significant digits, without an exponent.
pub(super) fn rounded(value: f64) -> String {
    let decimals = (1.0 - value.abs().log10().floor()).clamp(0.0, 6.0) as usize;
    if value == 0.0 {
        "0".to_owned()
    } else {
        format!("{value:.decimals$}")
    }
}

pub(super) fn or_none(value: Option<f64>, print: fn(f64) -> String) -> String {
    value.map_or_else(|| NONE.to_owned(), print)
}
