//! Other projects' solvers. Each runs as a child process (see `peers/`) that asks the harness for
//! values, so that all solvers meet the same compiled objectives.
//!
//! All numbers are little-endian `f64`. The harness first sends n, the start, the lower bounds and
//! the upper bounds. The peer then sends `V` and x to get f, or `G` and x to get f and a
//! subgradient. It ends with `S` if it claims success, and with `F` if not.

use std::io::{self, BufReader, Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use nso_problems::Problem;
use nso_solvers::{Objective, Status};

use crate::record::REFUSED;
use crate::recorder::Recorder;

/// A peer's run ends after this many evaluations.
const EVALUATIONS: u64 = 50_000;

/// The program of `peers/Cargo.toml`, and a Python that has `peers/requirements.txt` installed.
const RUST_VARIABLE: &str = "NSO_BENCH_PEERS";
const PYTHON_VARIABLE: &str = "NSO_BENCH_PYTHON";

pub(crate) struct Peer {
    pub name: &'static str,
    pub description: &'static str,
    /// The time cap: out of reach, except for peers that would take hours over their evaluations.
    pub seconds: f64,
    in_python: bool,
    takes_bounds: bool,
}

#[rustfmt::skip]
pub(crate) const PEERS: [Peer; 6] = [
    Peer { name: "scipy-lbfgsb", seconds: 600.0, in_python: true, takes_bounds: true, description: "L-BFGS-B of SciPy 1.17.1" },
    Peer { name: "argmin-lbfgs", seconds: 600.0, in_python: false, takes_bounds: false, description: "L-BFGS of argmin 0.11.0, with 10 pairs and the Moré–Thuente search" },
    Peer { name: "scirs2-bundle", seconds: 5.0, in_python: false, takes_bounds: false, description: "the proximal bundle method of scirs2-optimize 0.6.5" },
    Peer { name: "cma-es", seconds: 600.0, in_python: true, takes_bounds: false, description: "CMA-ES of cma 4.6.0, one seed, with a first step of half the start's root mean square (at least 0.5)" },
    Peer { name: "scipy-powell", seconds: 600.0, in_python: true, takes_bounds: false, description: "Powell's method of SciPy 1.17.1" },
    Peer { name: "nomad", seconds: 5.0, in_python: true, takes_bounds: false, description: "NOMAD 4 through PyNomadBBO 4.6.0" },
];

pub(crate) fn find(name: &str) -> Option<&'static Peer> {
    PEERS.iter().find(|peer| peer.name == name)
}

impl Peer {
    pub fn command(&self) -> Result<Command> {
        let variable = if self.in_python {
            PYTHON_VARIABLE
        } else {
            RUST_VARIABLE
        };
        let program = std::env::var_os(variable).with_context(|| {
            format!(
                "{} needs {variable} to be set; `cargo xtask bench --peers` does that",
                self.name
            )
        })?;
        let mut command = Command::new(program);
        if self.in_python {
            command
                .args(["-c", include_str!("../peers/peers.py")])
                .env("OPENBLAS_NUM_THREADS", "1")
                .env("OMP_NUM_THREADS", "1");
        }
        command.arg(self.name);
        Ok(command)
    }

    /// Returns the status.
    pub fn solve(
        &self,
        problem: &Problem,
        start: &[f64],
        recorder: &mut Recorder,
        time: Duration,
    ) -> Result<&'static str> {
        if problem.bounds().is_some() && !self.takes_bounds {
            return Ok(REFUSED);
        }
        let mut command = self.command()?;
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child =
            spawned.with_context(|| format!("cannot start {}", command.get_program().display()))?;
        let pipes = child
            .stdout
            .take()
            .zip(child.stdin.take())
            .context("the peer has no pipes")?;
        let mut connection = Connection {
            requests: BufReader::new(pipes.0),
            answers: pipes.1,
        };
        let (finished, watch) = mpsc::channel::<()>();
        let watchdog = std::thread::spawn(move || {
            let timed_out = watch.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            child.kill().and_then(|()| child.wait()).map(|_| timed_out)
        });
        let served = connection.serve(problem, start, recorder, EVALUATIONS);
        drop(finished);
        let timed_out = watchdog
            .join()
            .map_err(|_| anyhow!("the watchdog panicked"))??;
        match served {
            Err(_) if timed_out => Ok(Status::MaxTime.name()),
            served => served
                .map(Status::name)
                .context("the peer ended without a result"),
        }
    }
}

struct Connection<R, W> {
    requests: R,
    answers: W,
}

impl<R: Read, W: Write> Connection<R, W> {
    fn serve(
        &mut self,
        problem: &Problem,
        start: &[f64],
        recorder: &mut Recorder,
        evaluations: u64,
    ) -> Result<Status> {
        let n = start.len();
        let free = [f64::NEG_INFINITY, f64::INFINITY].map(|bound| vec![bound; n]);
        let (lower, upper) = problem.bounds().unwrap_or((&free[0], &free[1]));
        self.send(&[&[n as f64], start, lower, upper])?;
        let mut subgradient = vec![0.0; n];
        loop {
            let mut tag = [0];
            self.requests.read_exact(&mut tag)?;
            match &tag {
                b"S" => return Ok(Status::Converged),
                b"F" => return Ok(Status::Stalled),
                _ if recorder.evaluations() >= evaluations => return Ok(Status::MaxEvaluations),
                b"V" => {
                    let f = recorder
                        .value(&self.receive(n)?)
                        .map_err(|error| anyhow!(error))?;
                    self.send(&[&[f]])?;
                }
                b"G" => {
                    let f = recorder.evaluate(&self.receive(n)?, &mut subgradient);
                    self.send(&[&[f.map_err(|error| anyhow!(error))?], &subgradient])?;
                }
                _ => bail!("unknown request {:?}", char::from(tag[0])),
            }
        }
    }

    fn send(&mut self, vectors: &[&[f64]]) -> io::Result<()> {
        let bytes: Vec<u8> = vectors
            .concat()
            .into_iter()
            .flat_map(f64::to_le_bytes)
            .collect();
        self.answers.write_all(&bytes)
    }

    fn receive(&mut self, count: usize) -> io::Result<Vec<f64>> {
        let mut bytes = vec![0; 8 * count];
        self.requests.read_exact(&mut bytes)?;
        Ok(bytes
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(f64::from_le_bytes)
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The status and the last three numbers sent to a peer that asks twice about maxq at (3, 1).
    fn converse(evaluations: u64) -> (Status, Vec<f64>) {
        let problem = Problem::find("maxq", Some(2)).unwrap();
        let x = [3f64, 1.0].map(f64::to_le_bytes).concat();
        let requests = [b"V", &x[..], b"G", &x, b"S"].concat();
        let mut connection = Connection {
            requests: &requests[..],
            answers: Vec::new(),
        };
        let recorder = &mut Recorder::new(&problem, false);
        let status = connection
            .serve(&problem, problem.start(), recorder, evaluations)
            .unwrap();
        let last = &connection.answers[connection.answers.len() - 24..];
        (
            status,
            Connection {
                requests: last,
                answers: io::sink(),
            }
            .receive(3)
            .unwrap(),
        )
    }

    #[test]
    fn requests_are_answered_up_to_the_cap() {
        assert_eq!(converse(2), (Status::Converged, vec![9.0, 6.0, 0.0]));
        assert_eq!(
            converse(1),
            (
                Status::MaxEvaluations,
                vec![f64::INFINITY, f64::INFINITY, 9.0]
            )
        );
    }
}
