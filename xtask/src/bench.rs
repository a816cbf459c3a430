//! `cargo xtask bench`: builds nso-bench for release, and the peers if they are asked for.

use std::ffi::OsString;
use std::path::Path;

use anyhow::Result;
use xshell::{Shell, cmd};

use crate::python::{PACKAGE, Venv};
use crate::workspace;

const PEERS: &str = "crates/nso-bench/peers";

pub fn run(sh: &Shell, arguments: &[OsString]) -> Result<()> {
    let mentions = |word: &str| {
        let mut words = arguments.iter().flat_map(|argument| argument.to_str());
        words.any(|argument| argument.split([',', '=']).any(|part| part == word))
    };
    if mentions("--peers") {
        install_peers(sh)?;
    }
    let is_whole = mentions("--peers") && !mentions("--suite");
    if (is_whole || ["parts", "constrained", "raw"].into_iter().any(mentions))
        && !mentions("--report-only")
    {
        install_package(sh)?;
    }
    let bench = cmd!(
        sh,
        "cargo run --release --package nso-bench -- {arguments...}"
    );
    Ok(bench.quiet().run()?)
}

/// Tells nso-bench of a Python with a fresh build of our package, unless the user's environment
/// already does. Some problems and peers exist only in Python.
fn install_package(sh: &Shell) -> Result<()> {
    if sh.var_os("NSO_BENCH_PACKAGE_PYTHON").is_none() {
        let requirements = Path::new("crates/nso-bench/scripts/requirements.txt");
        let venv = Venv::kept(sh, "scripts-venv", requirements)?;
        let install = venv.pip_install().args(["--force-reinstall", "--no-deps"]);
        install.arg(Path::new(".").join(PACKAGE)).run()?;
        sh.set_var("NSO_BENCH_PACKAGE_PYTHON", venv.executable());
    }
    Ok(())
}

/// Tells nso-bench where the peers are, unless the user's environment already does.
fn install_peers(sh: &Shell) -> Result<()> {
    if sh.var_os("NSO_BENCH_PEERS").is_none() {
        let target = workspace::target_dir(sh)?.join("peers");
        cmd!(
            sh,
            "cargo build --manifest-path {PEERS}/Cargo.toml --target-dir {target}"
        )
        .run()?;
        sh.set_var(
            "NSO_BENCH_PEERS",
            target.join("debug").join("nso-bench-peers"),
        );
    }
    if sh.var_os("NSO_BENCH_PYTHON").is_none() {
        let requirements = Path::new(PEERS).join("requirements.txt");
        let venv = Venv::kept(sh, "peers-venv", &requirements)?;
        sh.set_var("NSO_BENCH_PYTHON", venv.executable());
    }
    Ok(())
}
