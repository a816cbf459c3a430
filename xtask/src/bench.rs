//! `cargo xtask bench`: builds nso-bench for release, and the peers if they are asked for.

use std::ffi::OsString;
use std::path::Path;

use anyhow::Result;
use xshell::{Shell, cmd};

use crate::python::Venv;
use crate::workspace;

const PEERS: &str = "crates/nso-bench/peers";

pub fn run(sh: &Shell, arguments: &[OsString]) -> Result<()> {
    if arguments.iter().any(|argument| argument == "--peers") {
        install_peers(sh)?;
    }
    let bench = cmd!(
        sh,
        "cargo run --release --package nso-bench -- {arguments...}"
    );
    Ok(bench.quiet().run()?)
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
