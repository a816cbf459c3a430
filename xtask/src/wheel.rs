//! Building the Python package, and trying it where users have it.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use xshell::Shell;

use crate::python::{PACKAGE, Venv};
use crate::workspace;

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

/// Installs from `source` into a clean environment outside the checkout, and runs the example of
/// the package's README there.
pub fn try_install(sh: &Shell, source: impl AsRef<OsStr>) -> Result<()> {
    let readme = sh.current_dir().join(PACKAGE).join("README.md");
    let version = workspace::metadata(sh)?.packages[0].version.to_string();
    let outside = sh.create_temp_dir()?;
    let _outside = sh.push_dir(outside.path());
    let venv = Venv::create(sh, &outside.path().join("venv"))?;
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
