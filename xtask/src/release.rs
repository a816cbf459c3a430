//! `cargo xtask release --dry-run`: everything that publishing would need, and no publishing.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cargo_metadata::{DependencyKind, Package};
use xshell::{Shell, cmd};

use crate::python::{PACKAGE, Venv};
use crate::workspace::{self, is_published};

pub fn dry_run(sh: &Shell) -> Result<()> {
    let packages = workspace::metadata(sh)?.packages;
    let faults = manifest_faults(&packages);
    ensure!(faults.is_empty(), "not ready:\n  {}", faults.join("\n  "));
    // Cargo takes unpacked archives for unchanged, so an earlier build could pass for this one.
    let fresh = sh.create_temp_dir()?;
    package_crates(sh, &packages, fresh.path())?;
    let wheel = build_wheel(sh, fresh.path())?;
    try_wheel(sh, &wheel, &packages[0].version.to_string())?;
    eprintln!("Ready: the crates, and {}.", wheel.display());
    eprintln!("Nothing was published.");
    Ok(())
}

fn manifest_faults(packages: &[Package]) -> Vec<String> {
    let mut faults = Vec::new();
    let versions: BTreeSet<_> = packages.iter().map(|p| p.version.to_string()).collect();
    if versions.len() > 1 {
        faults.push(format!("the crates' versions differ: {versions:?}"));
    }
    for package in packages.iter().filter(|package| is_published(package)) {
        let name = &package.name;
        let beside = |file| package.manifest_path.with_file_name(file).exists();
        let required = [
            ("a description", package.description.is_some()),
            ("a licence", package.license.is_some()),
            ("a rust-version", package.rust_version.is_some()),
            ("README.md", beside("README.md")),
            ("LICENSE-APACHE", beside("LICENSE-APACHE")),
            ("LICENSE-MIT", beside("LICENSE-MIT")),
        ];
        let lacking = required.iter().filter(|(_, present)| !present);
        faults.extend(lacking.map(|(what, _)| format!("{name} lacks {what}")));

        let current = format!("^{}", package.version);
        let stale = package.dependencies.iter().filter(|dependency| {
            dependency.path.is_some()
                && dependency.kind != DependencyKind::Development
                && dependency.req.to_string() != current
        });
        faults
            .extend(stale.map(|d| format!("{name} asks for {} {}, not {current}", d.name, d.req)));
    }
    faults
}

/// Cargo packs each crate, then builds it from its archive against the other archives.
fn package_crates(sh: &Shell, packages: &[Package], target: &Path) -> Result<()> {
    let published = packages.iter().filter(|package| is_published(package));
    let selection = published.map(|package| format!("--package={}", package.name));
    Ok(cmd!(
        sh,
        "cargo package --allow-dirty --target-dir {target} {selection...}"
    )
    .run()?)
}

/// With `--sdist`, maturin builds the wheel from the source distribution, which proves both.
fn build_wheel(sh: &Shell, target: &Path) -> Result<PathBuf> {
    let out = workspace::target_dir(sh)?.join("dist");
    sh.remove_path(&out)?;
    let venv = Venv::development(sh)?;
    let _package = sh.push_dir(PACKAGE);
    venv.tool("maturin")
        .args(["build", "--release", "--sdist", "--out"])
        .arg(&out)
        .env("CARGO_TARGET_DIR", target)
        .run()?;
    let mut files = sh.read_dir(&out)?.into_iter();
    files
        .find(|file| file.extension().is_some_and(|ending| ending == "whl"))
        .context("maturin wrote no wheel")
}

/// Runs the package's README example in a clean environment outside the checkout.
fn try_wheel(sh: &Shell, wheel: &Path, version: &str) -> Result<()> {
    let readme = sh.current_dir().join(PACKAGE).join("README.md");
    let outside = sh.create_temp_dir()?;
    let _outside = sh.push_dir(outside.path());
    let venv = Venv::create(sh, &outside.path().join("venv"))?;
    venv.pip_install().arg(wheel).run()?;
    venv.python().args(["-m", "doctest"]).arg(readme).run()?;
    let ask = "import nso_solvers; print(nso_solvers.__version__)";
    let installed = venv.python().args(["-c", ask]).read()?;
    ensure!(
        installed == version,
        "the wheel has version {installed}, the crates {version}"
    );
    Ok(())
}
