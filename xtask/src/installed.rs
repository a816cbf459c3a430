//! `cargo xtask test installed`: the README's examples, run as a user who has no checkout.
//!
//! The wheel is built from the working tree. Everything else comes from its last commit.

use anyhow::{Context, Result, ensure};
use xshell::{Shell, cmd};

use crate::python::PACKAGE;
use crate::{markdown, wheel, workspace};

/// Stands for the README's `./simulation`.
const SIMULATION: &str = r#"#!/bin/sh
awk '{ a = $1 - 1; b = $2 + 2; printf "%.17g\n", (a < 0 ? -a : a) + (b < 0 ? -b : b) }' "$1"
"#;

struct Repository {
    url: String,
    commit: String,
}

pub fn check(sh: &Shell) -> Result<()> {
    let repository = Repository {
        url: format!("file://{}", sh.current_dir().display()),
        commit: cmd!(sh, "git rev-parse HEAD").read()?,
    };
    let readme = sh.read_file("README.md")?;
    wheel::check(sh)?;

    // Shared, so that the dependencies are compiled once. It is not the checkout's own, where
    // Cargo could take a clone's build for that of the working tree.
    let target = workspace::target_dir(sh)?.join("installed");
    let _target = sh.push_env("CARGO_TARGET_DIR", target);
    let Repository { url, commit } = &repository;
    wheel::try_source(sh, &format!("git+{url}@{commit}#subdirectory={PACKAGE}"))?;

    let outside = sh.create_temp_dir()?;
    let _outside = sh.push_dir(outside.path());
    try_command(sh, &repository, &readme)?;
    try_library(sh, &repository, &readme)?;
    eprintln!("The package, the command and the library run the README's examples.");
    Ok(())
}

fn try_command(sh: &Shell, Repository { url, commit }: &Repository, readme: &str) -> Result<()> {
    cmd!(
        sh,
        "cargo install --locked --root . --git {url} --rev {commit} nso-cli"
    )
    .run()?;
    sh.write_file("x0.txt", "0 0")?;
    sh.write_file("simulation", SIMULATION)?;
    cmd!(sh, "chmod +x simulation").run()?;
    let nso = sh.current_dir().join("bin/nso");
    for (opening, end) in [("-p nso-cli -- ", '#'), ("| `nso ", '`')] {
        let example = readme
            .split_once(opening)
            .and_then(|(_, rest)| rest.split_once(end));
        let (arguments, _) = example.with_context(|| format!("the README lacks {opening:?}"))?;
        let arguments = arguments.split_whitespace();
        expect(&cmd!(sh, "{nso} {arguments...}").read()?, "converged")?;
    }
    Ok(())
}

fn try_library(sh: &Shell, Repository { url, commit }: &Repository, readme: &str) -> Result<()> {
    let program = *(markdown::blocks(readme, "rust").first()).context("the README has no Rust")?;
    let (_, promised) = (program.rsplit_once("// ")).context("the example shows no output")?;
    cmd!(sh, "cargo new --vcs none example").run()?;
    let _example = sh.push_dir("example");
    cmd!(sh, "cargo add nso-solvers --git {url} --rev {commit}").run()?;
    sh.write_file("src/main.rs", format!("fn main() {{\n{program}}}\n"))?;
    expect(&cmd!(sh, "cargo run --release").read()?, promised.trim())
}

fn expect(printed: &str, wanted: &str) -> Result<()> {
    eprintln!("{printed}");
    ensure!(
        printed.contains(wanted),
        "the example should print {wanted:?}"
    );
    Ok(())
}
