//! `cargo xtask test released`: code written for each release still compiles.
//!
//! One scratch package depends on today's crates. Its targets are the release's own libraries,
//! programs, tests, examples and manual, which check signatures and trait bounds, and a page of
//! links to every released name, which rustdoc resolves.

mod names;

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use cargo_metadata::{Package, Target};
use xshell::{Shell, cmd};

use crate::markdown;
use crate::workspace::{self, is_published};

/// The commits whose API must keep working.
const RELEASES: [&str; 2] = ["ccf501d", "bd451e7"];

/// Everything above the targets. The profile is the workspace's, so that the dependencies
/// checked for clippy are reused.
const HEADER: &str = r#"
package = { name = "released", edition = "2024" }
workspace = {}
lints.rust.warnings = "allow"
[profile.dev]
opt-level = 3
debug = false
package."*" = { opt-level = 0, debug-assertions = false, overflow-checks = false }
build-override.opt-level = 0
"#;

pub fn check(sh: &Shell) -> Result<()> {
    RELEASES
        .iter()
        .try_for_each(|release| check_one(sh, release))
}

fn check_one(sh: &Shell, release: &str) -> Result<()> {
    let (today, target) = (workspace::metadata(sh)?, workspace::target_dir(sh)?);
    let (source, scratch) = (
        target.join("released").join(release),
        target.join("released/check"),
    );
    let released = unpack(sh, release, &source)?;
    let libraries = released.iter().filter_map(library);

    let manifest = [
        HEADER.to_owned(),
        dependencies(&released, &today.packages)?,
        targets(&released)?,
    ];
    sh.write_file(scratch.join("Cargo.toml"), manifest.concat())?;
    sh.copy_file("Cargo.lock", &scratch)?;
    sh.write_file(scratch.join("src/lib.rs"), names::links(sh, libraries)?)?;
    sh.write_file(
        scratch.join("tests/manual.rs"),
        manual(sh, &source, &released)?,
    )?;

    let _scratch = sh.push_dir(&scratch);
    let _target = sh.push_env("CARGO_TARGET_DIR", &target);
    let broken = || format!("the API released at {release} no longer holds");
    cmd!(sh, "cargo check --all-targets --keep-going")
        .run()
        .with_context(broken)?;
    cmd!(sh, "cargo doc --lib --no-deps")
        .run()
        .with_context(broken)
}

/// Writes the release to `directory`, and returns its published packages.
fn unpack(sh: &Shell, release: &str, directory: &Path) -> Result<Vec<Package>> {
    sh.remove_path(directory)?;
    sh.create_dir(directory)?;
    let archive = directory.with_extension("tar");
    cmd!(sh, "git archive --output {archive} {release}")
        .run()
        .context("the release is not in this clone; try `git fetch --unshallow`")?;
    cmd!(sh, "tar -xf {archive} -C {directory}").run()?;
    let _release = sh.push_dir(directory);
    let packages = workspace::metadata(sh)?.packages;
    Ok(packages.into_iter().filter(is_published).collect())
}

fn library(package: &Package) -> Option<&Target> {
    package.targets.iter().find(|target| target.is_lib())
}

/// Today's version of each released library, and all that the release took from a registry.
fn dependencies(released: &[Package], today: &[Package]) -> Result<String> {
    let mut table = String::from("[dependencies]\n");
    for old in released.iter().filter(|old| library(old).is_some()) {
        let name = &old.name;
        let new = today.iter().find(|new| new.name == *name);
        let new = new.with_context(|| format!("the released crate {name} is gone"))?;
        for feature in old.features.keys() {
            let is_kept = new.features.contains_key(feature);
            ensure!(is_kept, "the released feature {name}/{feature} is gone");
        }
        let path = new.manifest_path.with_file_name("");
        // The release's tests and examples need the features that they asked for.
        let asked: Vec<_> = (released.iter().flat_map(|package| &package.dependencies))
            .filter(|dependency| dependency.name == name.as_str())
            .flat_map(|dependency| &dependency.features)
            .collect();
        let features = format!("features = {asked:?}");
        writeln!(table, "{name} = {{ path = {path:?}, {features} }}")?;
    }

    let mut external = BTreeMap::new();
    let all = released.iter().flat_map(|package| &package.dependencies);
    for dependency in all.filter(|dependency| dependency.path.is_none() && !dependency.optional) {
        let (_, defaults, features) =
            (external.entry(&dependency.name)).or_insert((&dependency.req, false, Vec::new()));
        *defaults |= dependency.uses_default_features;
        features.extend(&dependency.features);
    }
    for (name, (version, defaults, features)) in external {
        let features = format!("default-features = {defaults}, features = {features:?}");
        writeln!(table, "{name} = {{ version = \"{version}\", {features} }}")?;
    }
    Ok(table)
}

/// A released library becomes an example, which uses today's version of the crates beneath it.
fn targets(released: &[Package]) -> Result<String> {
    let mut tables = String::new();
    for package in released {
        for target in &package.targets {
            let name = format!("{}-{}", package.name, target.name);
            // A program keeps its name, by which its tests find it.
            let (table, name) = match target {
                _ if target.is_bin() => ("[[bin]]", &target.name),
                _ if target.is_lib() => ("[[example]]\ncrate-type = [\"lib\"]", &name),
                _ => ("[[test]]", &name),
            };
            writeln!(
                tables,
                "{table}\nname = {name:?}\npath = {:?}",
                target.src_path
            )?;
        }
    }
    Ok(tables)
}

/// The Rust programs in the READMEs and the manual, each as a closure so that it may use `?`.
fn manual(sh: &Shell, source: &Path, released: &[Package]) -> Result<String> {
    let mut files = sh.read_dir(source.join("docs"))?;
    files.retain(|file| file.extension().is_some_and(|ending| ending == "md"));
    files.push(source.join("README.md"));
    files.extend(released.iter().filter_map(Package::readme).map(Into::into));
    let mut code = String::from("fn programs() {\n");
    for file in files {
        for program in markdown::blocks(&sh.read_file(&file)?, "rust") {
            writeln!(
                code,
                "// {file:?}\n|| {{\n{}}};",
                program.replace("\n# ", "\n")
            )?;
        }
    }
    Ok(code + "}\n")
}
