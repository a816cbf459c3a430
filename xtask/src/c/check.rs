//! `cargo xtask test c`: the programs in C, C++ and Fortran, built outside the checkout as a user would.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use xshell::{Cmd, Shell, cmd};

use super::install::{Built, install};
use super::{CRATE, header};
use crate::{markdown, workspace};

const MANUAL: &str = "docs/c-and-fortran.md";

/// A fused multiply-add would round otherwise than the twins do.
const FLAGS: &str = "-O2 -ffp-contract=off -pedantic -Wall -Werror";

pub fn run(sh: &Shell) -> Result<()> {
    header::check(sh)?;
    // This selects the features of `cargo test --workspace`, and so finds its crates built.
    let built = Built::by(sh, &["--workspace", "--example=twins"])?;
    let outside = sh.create_temp_dir()?;
    let (prefix, folder) = (outside.path().join("prefix"), outside.path());
    install(sh, &built, &prefix)?;
    let examples = copy_programs(sh, "examples", folder)?;
    let tests = copy_programs(sh, "tests", folder)?;
    let (manual, version) = (sh.read_file(MANUAL)?, workspace::version(sh)?);
    let known = sh.current_dir().join(CRATE).join("valgrind.supp");

    let _outside = sh.push_dir(folder);
    let _packages = sh.push_env("PKG_CONFIG_PATH", prefix.join("lib/pkgconfig"));
    let twins = built.file("twins", "")?;
    for source in &examples {
        let name = source.with_extension("");
        let wanted = cmd!(sh, "{twins} {name}").read()?;
        // The loader has no path yet, so this shows that no shared library is needed.
        let program = compile(sh, source, "nso-static")?;
        same_bits(&afresh(sh, sh.cmd(&program))?, &wanted)?;
        let _loader = sh.push_env("LD_LIBRARY_PATH", prefix.join("lib"));
        let program = compile(sh, source, "nso")?;
        same_bits(&afresh(sh, sh.cmd(&program))?, &wanted)?;
        valgrind(sh, &known, &program, &[])?;
    }
    let _loader = sh.push_env("LD_LIBRARY_PATH", prefix.join("lib"));
    for source in &tests {
        valgrind(sh, &known, &compile(sh, source, "nso")?, &[&version])?;
    }
    follow_manual(sh, &manual, &examples)?;
    println!("c: {} passed, 0 failed", examples.len() + tests.len());
    Ok(())
}

/// Copies what is not Rust from this `folder` of the crate, and returns the names.
fn copy_programs(sh: &Shell, folder: &str, to: &Path) -> Result<Vec<PathBuf>> {
    let mut names = Vec::new();
    for file in sh.read_dir(Path::new(CRATE).join(folder))? {
        if file.extension().is_some_and(|ending| ending != "rs") {
            sh.copy_file(&file, to)?;
            names.extend(file.file_name().map(PathBuf::from));
        }
    }
    Ok(names)
}

fn compile(sh: &Shell, source: &Path, package: &str) -> Result<PathBuf> {
    let ask = |question| cmd!(sh, "pkg-config {question} {package}").read();
    let compiler = match source.extension().and_then(|ending| ending.to_str()) {
        Some("c") => "cc -std=c99".to_owned(),
        Some("cpp") => "c++ -std=c++11".to_owned(),
        Some("f90") => {
            let module = ask("--variable=fortran_module")?;
            format!("gfortran -std=f2018 -fcheck=bounds -Wno-unused-dummy-argument {module}")
        }
        _ => bail!("there is no compiler for {}", source.display()),
    };
    let (include, libraries) = (ask("--cflags")?, ask("--libs")?);
    let program = sh.current_dir().join(source).with_extension(package);
    let source = source.display();
    let line = format!("{compiler} {FLAGS} {include} {source} {libraries} -lm -o $0");
    cmd!(sh, "sh -c {line} {program}").run()?;
    Ok(program)
}

/// Numbers are compared to the bit, however they are written, and other words as they are.
fn same_bits(printed: &str, wanted: &str) -> Result<()> {
    fn words(text: &str) -> impl Iterator<Item = Result<u64, &str>> {
        (text.split_whitespace()).map(|word| word.parse().map(f64::to_bits).or(Err(word)))
    }
    eprintln!("{printed}");
    ensure!(
        words(printed).eq(words(wanted)),
        "the Rust library gives\n{wanted}"
    );
    Ok(())
}

/// What the `program` prints in an empty folder, where no checkpoint spares it its work.
fn afresh(sh: &Shell, program: Cmd) -> Result<String> {
    let empty = sh.create_temp_dir()?;
    let _empty = sh.push_dir(empty.path());
    eprintln!("$ {program}");
    Ok(program.read()?)
}

fn valgrind(sh: &Shell, known: &Path, program: &Path, arguments: &[&str]) -> Result<()> {
    let options = ["--quiet", "--leak-check=full", "--error-exitcode=1"];
    let run = cmd!(sh, "valgrind {options...} --suppressions={known} {program}");
    afresh(sh, run.args(arguments)).map(drop)
}

/// The manual's code must come from the `examples`, and its commands must work.
fn follow_manual(sh: &Shell, manual: &str, examples: &[PathBuf]) -> Result<()> {
    let unindented = |code: &str| code.lines().map(str::trim).collect::<Vec<_>>().join("\n");
    let sources = examples.iter().map(|source| sh.read_file(source));
    let sources = unindented(&sources.collect::<Result<String, _>>()?);
    for language in ["c", "fortran"] {
        let blocks = markdown::blocks(manual, language);
        ensure!(!blocks.is_empty(), "{MANUAL} shows no {language}");
        for block in blocks {
            let is_tested = sources.contains(&unindented(block));
            ensure!(is_tested, "no example has this code of {MANUAL}:\n{block}");
        }
    }
    let commands = markdown::blocks(manual, "sh");
    let (_install, builds) = commands
        .split_first()
        .context("the manual has no commands")?;
    for commands in builds {
        cmd!(sh, "sh -ec {commands}").run()?;
    }
    Ok(())
}

#[test]
fn one_bit_or_one_word_is_a_difference() {
    assert!(same_bits("at 0.10000000000000001 2.0E+00", "at 0.1 2").is_ok());
    for other in ["at 0.10000000000000002 2", "on 0.1 2", "at 0.1"] {
        assert!(same_bits(other, "at 0.1 2").is_err());
    }
}
