//! The result of a run, for people and as JSON.

use std::fmt;

use nso_solvers::Report;
use serde::Serialize;

/// Up to this many variables, the readable result shows the point.
const MOST_SHOWN: usize = 10;

/// Fields may be added within a format, but none may change or go.
#[derive(Serialize)]
pub struct Summary {
    format: u32,
    pub problem: String,
    pub n: usize,
    pub method: &'static str,
    pub status: &'static str,
    pub message: String,
    pub f: f64,
    pub error: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub violation: Option<f64>,
    subgradient_norm: Option<f64>,
    locality_error: Option<f64>,
    noise: Option<f64>,
    pub evaluations: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed_evaluations: Option<u64>,
    iterations: u64,
    pub seconds: f64,
    pub oracle_seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub x: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    residuals: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    active_residuals: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    residual_multipliers: Vec<f64>,
    pub output: Option<String>,
}

impl Summary {
    pub fn new(problem: &str, report: &Report) -> Self {
        let stationarity = report.stationarity();
        Self {
            format: 1,
            problem: problem.to_owned(),
            n: report.x().len(),
            method: report.method(),
            status: report.status().name(),
            message: report.message().to_owned(),
            f: report.f(),
            error: None,
            violation: None,
            subgradient_norm: stationarity.map(|s| s.subgradient_norm()),
            locality_error: stationarity.map(|s| s.locality_error()),
            noise: report.noise(),
            evaluations: report.evaluations(),
            failed_evaluations: None,
            iterations: report.iterations(),
            seconds: report.elapsed().as_secs_f64(),
            oracle_seconds: report.oracle_time().as_secs_f64(),
            x: None,
            residuals: report.residuals().to_vec(),
            active_residuals: (!report.residuals().is_empty())
                .then(|| report.active_residuals().to_vec()),
            residual_multipliers: (report.multipliers())
                .map_or(Vec::new(), |all| all.residuals().to_vec()),
            output: None,
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "{}, n = {}, by {}", self.problem, self.n, self.method)?;
        let mut row = |name: &str, value: String| writeln!(out, "  {name:<13}{value}");
        row("status", self.status.to_owned())?;
        row("f", short(self.f))?;
        if let Some(error) = self.error {
            row("error", format!("{error:.1e}"))?;
        }
        if let Some(violation) = self.violation {
            row("violation", format!("{violation:.1e}"))?;
        }
        if let Some(noise) = self.noise {
            row("noise", format!("{noise:.1e}"))?;
        }
        if let Some(x) = self.x.as_ref().filter(|x| x.len() <= MOST_SHOWN) {
            row(
                "x",
                x.iter().map(|&x| short(x)).collect::<Vec<_>>().join("  "),
            )?;
        }
        if let Some(active) = &self.active_residuals {
            row(
                "residuals",
                format!("{}, {} of them active", self.residuals.len(), active.len()),
            )?;
        }
        if let Some((norm, error)) = self.subgradient_norm.zip(self.locality_error) {
            row(
                "stationarity",
                format!("subgradient norm {norm:.1e}, locality error {error:.1e}"),
            )?;
        }
        row(
            "evaluations",
            format!("{} in {} iterations", self.evaluations, self.iterations),
        )?;
        if let Some(failed @ 1..) = self.failed_evaluations {
            row("failed", format!("{failed} of them; -v shows why"))?;
        }
        row(
            "time",
            format!(
                "{:.3} s, {:.3} s of it in the objective",
                self.seconds, self.oracle_seconds
            ),
        )?;
        if let Some(path) = &self.output {
            row("saved in", path.clone())?;
        }
        out.write_str(&self.message)
    }
}

/// A number to ten significant digits.
pub fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(value);
    format!("{rounded:?}")
}
