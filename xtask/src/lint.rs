//! `cargo xtask lint`.

use anyhow::Result;
use xshell::{Shell, cmd};

use crate::python::{PACKAGE, Venv};

pub fn run(sh: &Shell) -> Result<()> {
    let venv = Venv::development_or_skip(sh, "the checks of the Python package")?;
    let binding = venv.as_ref().map(|_| "--features=nso-py/python");

    cmd!(sh, "cargo fmt --all --check").run()?;
    cmd!(
        sh,
        "cargo clippy --workspace --all-targets {binding...} -- -D warnings"
    )
    .run()?;
    cmd!(sh, "cargo doc --workspace --no-deps {binding...}")
        .env("RUSTDOCFLAGS", "-D warnings")
        .run()?;

    if let Some(venv) = venv {
        venv.tool("ruff").arg("check").run()?;
        venv.tool("ruff").args(["format", "--check"]).run()?;
        let _package = sh.push_dir(PACKAGE);
        venv.tool("mypy").run()?;
    }
    Ok(())
}
