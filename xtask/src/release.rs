//! `cargo xtask release --dry-run`: everything that publishing would need, and no publishing.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use cargo_metadata::{DependencyKind, Package};
use xshell::{Shell, cmd};

use crate::wheel;
use crate::workspace::{self, is_published};

pub fn dry_run(sh: &Shell) -> Result<()> {
    let packages = workspace::metadata(sh)?.packages;
    let faults = manifest_faults(&packages);
    ensure!(faults.is_empty(), "not ready:\n  {}", faults.join("\n  "));
    // Cargo takes unpacked archives for unchanged, so an earlier build could pass for this one.
    let fresh = sh.create_temp_dir()?;
    package_crates(sh, &packages, fresh.path())?;
    let wheel = build_wheel(sh, fresh.path())?;
    wheel::try_wheel(sh, &wheel)?;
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
    let options = [
        "--sdist".as_ref(),
        "--target-dir".as_ref(),
        target.as_os_str(),
    ];
    wheel::build(sh, &out, &options)
}
