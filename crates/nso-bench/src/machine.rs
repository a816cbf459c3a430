//! machine.json: the hardware behind the results, and its speed on the kernels.

mod speeds;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::record::FORMAT;
pub(crate) use speeds::Speeds;

pub(crate) const FILE: &str = "machine.json";

#[derive(Serialize, Deserialize)]
pub(crate) struct Machine {
    format: u32,
    /// Of the latest runs.
    pub description: String,
    pub speeds: Option<Speeds>,
}

impl Default for Machine {
    fn default() -> Self {
        Self {
            format: FORMAT,
            description: "unknown".to_owned(),
            speeds: None,
        }
    }
}

impl Machine {
    pub fn load(directory: &Path) -> Result<Option<Self>> {
        let path = directory.join(FILE);
        let read = || {
            let machine: Self =
                serde_json::from_str(fs::read_to_string(&path)?.trim_start_matches('\u{feff}'))?;
            ensure!(
                machine.format == FORMAT,
                "its format is {}, but this version reads format {FORMAT}",
                machine.format
            );
            Ok(machine)
        };
        path.exists()
            .then(read)
            .transpose()
            .with_context(|| format!("cannot read {}", path.display()))
    }

    pub fn save(&self, directory: &Path) -> Result<()> {
        crate::write_atomically(
            &directory.join(FILE),
            (serde_json::to_string_pretty(self)? + "\n").as_bytes(),
        )
    }

    pub fn describe(&mut self, jobs: usize) {
        let processor = proc_field("/proc/cpuinfo", "model name")
            .unwrap_or_else(|| std::env::consts::ARCH.to_owned());
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let build = if cfg!(debug_assertions) {
            "with debug assertions"
        } else {
            "for release"
        };
        self.description = format!(
            "{processor}, {cores} cores, {}; built {build}; runs at a time: {jobs}",
            std::env::consts::OS
        );
    }

    pub fn measure_speeds(&mut self, quick: bool) -> Result<()> {
        eprintln!("kernels");
        self.speeds = Some(Speeds::measure(quick)?);
        Ok(())
    }
}

/// The value in a `name: value` line of one of Linux's status files.
fn proc_field(path: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    let line = text.lines().find(|line| line.starts_with(name))?;
    Some(line.split_once(':')?.1.trim().to_owned())
}
