//! `cargo xtask test`.

use std::path::Path;

use anyhow::Result;
use clap::ValueEnum;
use xshell::{Shell, cmd};

use crate::python::{PACKAGE, Venv};
use crate::{c, installed, released, wheel};

/// A part of the tests.
#[derive(Clone, Copy, ValueEnum)]
pub enum Part {
    /// The workspace with its default features
    Rust,
    /// The Python package, in a virtual environment under target/
    Python,
    /// The C, C++ and Fortran programs; needs their compilers and Valgrind; not run by default
    C,
    /// The `lapack` feature, on the system's OpenBLAS; not run by default
    Lapack,
    /// `jac="torch"`, in an environment of its own that takes gigabytes; not run by default
    Torch,
    /// The released API, against today's crates; needs the history; not run by default
    Released,
    /// A wheel, installed and run where there is no Rust; slow; not run by default
    Wheel,
    /// The README's examples, installed from a wheel and from git; slow; not run by default
    Installed,
}

pub fn run(sh: &Shell, part: Option<Part>) -> Result<()> {
    match part {
        None => rust(sh).and_then(|()| python(sh)),
        Some(Part::Rust) => rust(sh),
        Some(Part::Python) => python(sh),
        Some(Part::C) => c::check::run(sh),
        Some(Part::Lapack) => lapack(sh),
        Some(Part::Torch) => torch(sh),
        Some(Part::Released) => released::check(sh),
        Some(Part::Wheel) => wheel::check(sh),
        Some(Part::Installed) => installed::check(sh),
    }
}

fn rust(sh: &Shell) -> Result<()> {
    Ok(cmd!(sh, "cargo test --workspace --no-fail-fast").run()?)
}

fn python(sh: &Shell) -> Result<()> {
    let Some(venv) = Venv::development_or_skip(sh, "the Python tests")? else {
        return Ok(());
    };
    pytest(sh, &venv, &[])
}

fn torch(sh: &Shell) -> Result<()> {
    let requirements = Path::new(PACKAGE).join("requirements-torch.txt");
    let venv = Venv::kept(sh, "venv-torch", &requirements)?;
    pytest(sh, &venv, &["-m", "torch", "tests/test_autodiff.py"])
}

fn pytest(sh: &Shell, venv: &Venv, selection: &[&str]) -> Result<()> {
    let _package = sh.push_dir(PACKAGE);
    venv.tool("maturin")
        .args(["develop", "--profile", "dev"])
        .run()?;
    Ok(venv.tool("pytest").args(selection).run()?)
}

/// Turns the feature on in the facade, as users do, and tests the one crate that it changes.
fn lapack(sh: &Shell) -> Result<()> {
    let packages = ["--package=nso-solvers", "--package=nso-kernels"];
    let feature = "--features=nso-solvers/openblas-system";
    Ok(cmd!(sh, "cargo test {packages...} {feature} --test=kernels").run()?)
}
