//! Runs that must be made in Python.

use std::io::Write;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde::de::DeserializeOwned;

/// A Python that has our package and `scripts/requirements.txt` installed.
const PYTHON_VARIABLE: &str = "NSO_BENCH_PACKAGE_PYTHON";

pub(crate) struct Script {
    pub part: &'static str,
    pub source: &'static str,
}

impl Script {
    /// The problems that it lists, or the first `count`; none if it cannot run.
    pub fn problems(&self, count: usize) -> Result<Vec<String>> {
        if !self.can_run() {
            return Ok(Vec::new());
        }
        let names = self.output(&["--list".to_owned()], "")?;
        Ok(names.lines().take(count).map(str::to_owned).collect())
    }

    /// Says so if it cannot.
    pub fn can_run(&self) -> bool {
        let has_python = std::env::var_os(PYTHON_VARIABLE).is_some();
        if !has_python {
            eprintln!(
                "SKIPPED {}: it needs {PYTHON_VARIABLE} to be set; \
                 `cargo xtask bench` does that for a suite that is named",
                self.part
            );
        }
        has_python
    }

    /// What it prints. It must read all its `input` first.
    pub fn output(&self, arguments: &[String], input: &str) -> Result<String> {
        let python = std::env::var_os(PYTHON_VARIABLE).unwrap_or_default();
        let mut child = Command::new(&python)
            .args(["-c", self.source])
            .args(arguments)
            .env("OPENBLAS_NUM_THREADS", "1")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .with_context(|| format!("cannot start {}", python.display()))?;
        let written = (child.stdin.take()).map(|mut stdin| stdin.write_all(input.as_bytes()));
        let output = child.wait_with_output()?;
        ensure!(
            output.status.success(),
            "the script of {} ended with {}",
            self.part,
            output.status
        );
        written.transpose()?;
        Ok(String::from_utf8(output.stdout)?)
    }

    /// Its lines of JSON.
    pub fn answers<A: DeserializeOwned>(
        &self,
        arguments: &[String],
        input: &str,
    ) -> Result<Vec<A>> {
        let answer = |line| {
            serde_json::from_str(line).with_context(|| format!("the script printed {line:?}"))
        };
        self.output(arguments, input)?.lines().map(answer).collect()
    }
}
