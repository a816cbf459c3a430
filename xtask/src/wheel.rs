//! Building the Python package, and trying it where users have it.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use xshell::Shell;

use crate::python::{PACKAGE, Venv};
use crate::workspace;

/// `cargo xtask test wheel`.
pub fn check(sh: &Shell) -> Result<()> {
    let out = sh.create_temp_dir()?;
    try_wheel(sh, &build(sh, out.path(), &[])?)
}

/// Builds a wheel into the empty directory `out`, with further `options` for maturin.
pub fn build(sh: &Shell, out: &Path, options: &[&OsStr]) -> Result<PathBuf> {
    let venv = Venv::development(sh)?;
    let _package = sh.push_dir(PACKAGE);
    venv.tool("maturin")
        .args(["build", "--release", "--out"])
        .arg(out)
        .args(options)
        .run()?;
    let mut files = sh.read_dir(out)?.into_iter();
    files
        .find(|file| file.extension().is_some_and(|ending| ending == "whl"))
        .context("maturin wrote no wheel")
}

/// Installs and runs a wheel with nothing but its environment on the `PATH`, and so with no Rust.
pub fn try_wheel(sh: &Shell, wheel: &Path) -> Result<()> {
    try_install(sh, wheel.as_ref(), false)
}

/// Lets pip build the package from `url`, and runs it.
pub fn try_source(sh: &Shell, url: &str) -> Result<()> {
    try_install(sh, url.as_ref(), true)
}

/// Installs into a clean environment outside the checkout, and runs the example of the package's
/// README there.
fn try_install(sh: &Shell, source: &OsStr, has_rust: bool) -> Result<()> {
    let readme = sh.current_dir().join(PACKAGE).join("README.md");
    let version = workspace::version(sh)?;
    let outside = sh.create_temp_dir()?;
    let _outside = sh.push_dir(outside.path());
    let venv = Venv::create(sh, &outside.path().join("venv"))?;
    let _path = (!has_rust).then(|| sh.push_env("PATH", venv.programs()));
    venv.pip_install().arg(source).run()?;
    venv.python().args(["-m", "doctest"]).arg(readme).run()?;
    let ask = "import nso_solvers; print(nso_solvers.__version__)";
    let installed = venv.python().args(["-c", ask]).read()?;
    ensure!(
        installed == version,
        "the package has version {installed}, the crates {version}"
    );
    Ok(())
}
