//! `cargo xtask test`.

use anyhow::{Result, ensure};
use clap::ValueEnum;
use xshell::{Shell, cmd};

use crate::python::{PACKAGE, Venv};
use crate::workspace;

/// A part of the tests.
#[derive(Clone, Copy, ValueEnum)]
pub enum Part {
    /// The workspace with its default features
    Rust,
    /// The Python package, in a virtual environment under target/
    Python,
    /// The crates with a `lapack` feature, on the system's OpenBLAS; not run by default
    Lapack,
}

pub fn run(sh: &Shell, part: Option<Part>) -> Result<()> {
    match part {
        None => rust(sh).and_then(|()| python(sh)),
        Some(Part::Rust) => rust(sh),
        Some(Part::Python) => python(sh),
        Some(Part::Lapack) => lapack(sh),
    }
}

fn rust(sh: &Shell) -> Result<()> {
    Ok(cmd!(sh, "cargo test --workspace --no-fail-fast").run()?)
}

fn python(sh: &Shell) -> Result<()> {
    let Some(venv) = Venv::development_or_skip(sh, "the Python tests")? else {
        return Ok(());
    };
    let _package = sh.push_dir(PACKAGE);
    venv.tool("maturin")
        .args(["develop", "--profile", "dev"])
        .run()?;
    Ok(venv.tool("pytest").run()?)
}

fn lapack(sh: &Shell) -> Result<()> {
    const BACK_END: &str = "openblas-system";
    let mut selection = Vec::new();
    for package in workspace::metadata(sh)?.packages {
        if package.features.contains_key(BACK_END) {
            selection.push(format!("--package={}", package.name));
            selection.push(format!("--features={}/{BACK_END}", package.name));
        }
    }
    ensure!(!selection.is_empty(), "no crate has the feature {BACK_END}");
    Ok(cmd!(sh, "cargo test --tests {selection...}").run()?)
}
