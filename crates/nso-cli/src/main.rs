#![doc = include_str!("../README.md")]

mod bounds;
mod destination;
mod external;
mod list;
mod memory;
mod minimize;
mod numbers;
mod plot;
mod progress;
mod run;
mod signals;
mod solution;
mod solve;
mod summary;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{ArgAction, Parser, Subcommand};
use tracing::Level;

/// Minimize nonsmooth functions
#[derive(Parser)]
#[command(name = "nso", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Trace every iteration on standard error; twice for more
    #[arg(short, long, action = ArgAction::Count, global = true)]
    verbose: u8,
}

#[derive(Subcommand)]
enum Command {
    /// Minimize one of the test problems
    Solve(solve::Solve),
    /// Minimize the number that a program of yours prints
    Minimize(minimize::Minimize),
    /// List the methods or the test problems
    #[command(subcommand)]
    List(list::List),
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    trace_to_stderr(arguments.verbose);
    let outcome = match arguments.command {
        Command::Solve(solve) => solve.run(),
        Command::Minimize(minimize) => minimize.run(),
        Command::List(list) => list.run(),
    };
    let Err(error) = outcome else {
        return ExitCode::SUCCESS;
    };
    // With standard error closed, the exit code is all that is left to say.
    let _ = writeln!(io::stderr(), "error: {error:#}");
    ExitCode::FAILURE
}

fn trace_to_stderr(verbosity: u8) {
    let level = match verbosity {
        0 => Level::WARN,
        1 => Level::DEBUG,
        _ => Level::TRACE,
    };
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_max_level(level)
        .with_target(false)
        .without_time()
        .log_internal_errors(false)
        .init();
}

/// Prints a line. A reader that has seen enough, such as `head`, is no error.
fn print(text: &str) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot print the result"),
    }
}
