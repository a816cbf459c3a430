//! Other projects' solvers. Each runs as a child process that asks the harness for values, so that all
//! solvers meet the same compiled objectives.

mod connection;

use std::path::PathBuf;
use std::process::Command;
use std::str::FromStr;

use anyhow::{Context, Result, bail};

pub(crate) use connection::{Limits, solve};

/// A peer's run ends after this many evaluations, unless it has the limits of our methods.
pub(crate) const EVALUATIONS: u64 = 50_000;

/// The program of `peers/Cargo.toml`, and a Python that has `peers/requirements.txt` installed.
const RUST_VARIABLE: &str = "NSO_BENCH_PEERS";
const PYTHON_VARIABLE: &str = "NSO_BENCH_PYTHON";

pub(crate) struct Peer {
    pub name: &'static str,
    pub description: &'static str,
    /// Its own time cap: out of reach, except for peers that would take hours over their evaluations.
    /// Without one it has the limits of our methods.
    pub seconds: Option<f64>,
    origin: Origin,
    pub takes_bounds: bool,
}

/// Where a peer's program comes from.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Rust,
    Python,
    /// The user names a Python that has it installed.
    OutsidePython,
    /// The user names a program.
    Outside,
}

#[rustfmt::skip]
pub(crate) const PEERS: [Peer; 10] = [
    Peer { name: "nonopt", seconds: None, origin: Origin::Outside, takes_bounds: false, description: "Curtis's NonOpt at ca51558 (December 2025), `-O2`, with its \"accuracy\" options; above n = 2000 with its limited-memory matrix and at most 50 points" },
    Peer { name: "fortran-lmbm", seconds: None, origin: Origin::Outside, takes_bounds: false, description: "Karmitsa's Fortran LMBM of 2007 (ZJU-FAST-Lab/LMBM at 6340b38), `-O3`, with 7 to 15 pairs, ε = 1e-5, and γ = 0 on convex problems and 0.5 on others" },
    Peer { name: "pygranso", seconds: Some(10.0), origin: Origin::OutsidePython, takes_bounds: false, description: "PyGRANSO 1.2.0 on the CPU, in double precision, with OSQP 0.6.7. It imports only beside NumPy 1 and gurobipy" },
    Peer { name: "scipy-lbfgsb", seconds: Some(600.0), origin: Origin::Python, takes_bounds: true, description: "L-BFGS-B of SciPy 1.17.1" },
    Peer { name: "argmin-lbfgs", seconds: Some(600.0), origin: Origin::Rust, takes_bounds: false, description: "L-BFGS of argmin 0.11.0, with 10 pairs and the Moré–Thuente search" },
    Peer { name: "scirs2-bundle", seconds: Some(5.0), origin: Origin::Rust, takes_bounds: false, description: "the proximal bundle method of scirs2-optimize 0.6.5" },
    Peer { name: "cma-es", seconds: Some(600.0), origin: Origin::Python, takes_bounds: false, description: "CMA-ES of cma 4.6.0, one seed, with a first step of half the start's root mean square (at least 0.5)" },
    Peer { name: "scipy-powell", seconds: Some(600.0), origin: Origin::Python, takes_bounds: false, description: "Powell's method of SciPy 1.17.1" },
    Peer { name: "scipy-cobyqa", seconds: Some(5.0), origin: Origin::Python, takes_bounds: false, description: "COBYQA of SciPy 1.17.1" },
    Peer { name: "nomad", seconds: Some(5.0), origin: Origin::Python, takes_bounds: false, description: "NOMAD 4 through PyNomadBBO 4.6.0" },
];

pub(crate) fn find(name: &str) -> Option<&'static Peer> {
    PEERS.iter().find(|peer| peer.name == name)
}

/// A solver that the user has built: `NAME=PATH` on the command line.
#[derive(Clone)]
pub(crate) struct Outside {
    pub name: String,
    pub path: PathBuf,
}

impl FromStr for Outside {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, path) = text.split_once('=').ok_or("it must be NAME=PATH")?;
        match std::path::absolute(path).ok().filter(|path| path.is_file()) {
            Some(path) => Ok(Self {
                name: name.to_owned(),
                path,
            }),
            None => Err(format!("there is no file {path:?}")),
        }
    }
}

impl Peer {
    pub fn is_outside(&self) -> bool {
        matches!(self.origin, Origin::Outside | Origin::OutsidePython)
    }

    /// It runs from the path that is `given`, or else from where it is installed.
    pub fn command(&self, given: Option<&Outside>) -> Result<Command> {
        let installed = |variable| {
            let hint = || {
                format!(
                    "{} needs {variable} to be set; `cargo xtask bench --peers` does that",
                    self.name
                )
            };
            std::env::var_os(variable)
                .map(PathBuf::from)
                .with_context(hint)
        };
        let program = match (self.origin, given) {
            (_, Some(outside)) => outside.path.clone(),
            (Origin::Rust, _) => installed(RUST_VARIABLE)?,
            (Origin::Python, _) => installed(PYTHON_VARIABLE)?,
            _ => bail!("{} is absent", self.name),
        };
        let mut command = Command::new(program);
        if matches!(self.origin, Origin::Python | Origin::OutsidePython) {
            command.args(["-c", include_str!("../../peers/peers.py")]);
        }
        if self.origin != Origin::Outside {
            command.arg(self.name);
        }
        Ok(command)
    }
}
