//! The workspace's chores, run as `cargo xtask TASK`.

mod bench;
mod c;
mod installed;
mod lint;
mod markdown;
mod python;
mod release;
mod released;
mod test;
mod wheel;
mod workspace;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Parser;
use xshell::Shell;

#[derive(Parser)]
#[command(bin_name = "cargo xtask", about = "The workspace's chores")]
enum Task {
    /// Run the Rust tests, then the Python tests
    Test {
        /// Run this part alone
        part: Option<test::Part>,
    },
    /// Run rustfmt, clippy, rustdoc, ruff and mypy, with warnings denied
    Lint,
    /// Run the benchmarks and write their report; `bench --help` lists the options
    #[command(disable_help_flag = true)]
    Bench {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
    /// Build and install the library for C and C++, and the Fortran module
    InstallC {
        /// The files go to DIR/include and DIR/lib
        #[arg(long, value_name = "DIR")]
        prefix: PathBuf,
    },
    /// Write the C header from the code of nso-c
    Header,
    /// Check that the crates and the Python package are ready to publish
    Release {
        /// Required: this task never publishes
        #[arg(long, required = true)]
        dry_run: bool,
    },
}

fn main() -> Result<()> {
    let task = Task::parse();
    let sh = Shell::new()?;
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent();
    sh.change_dir(root.context("xtask must lie inside the workspace")?);
    match task {
        Task::Test { part } => test::run(&sh, part),
        Task::Lint => lint::run(&sh),
        Task::Bench { arguments } => bench::run(&sh, &arguments),
        Task::InstallC { prefix } => c::install::run(&sh, &prefix),
        Task::Header => c::header::write(&sh),
        Task::Release { dry_run: _ } => release::dry_run(&sh),
    }
}
