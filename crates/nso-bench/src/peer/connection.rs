//! One run of a child process. The README describes the protocol.

use std::io::{self, BufReader, Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use nso_problems::Problem;
use nso_solvers::{Objective, Status};

use crate::recorder::Recorder;

/// A child that asks for nothing is killed after twice its time, and this much for its start.
const START_UP: Duration = Duration::from_secs(20);

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub evaluations: u64,
    /// From its first request, and without the time that the numbers spend in the pipe.
    pub time: Duration,
    /// The error at which it is stopped.
    pub error: Option<f64>,
}

pub(crate) fn solve(
    mut command: Command,
    (problem, start): (&Problem, &[f64]),
    recorder: &mut Recorder,
    limits: Limits,
) -> Result<Status> {
    command
        .envs([("OPENBLAS_NUM_THREADS", "1"), ("OMP_NUM_THREADS", "1")])
        .env(
            "NSO_BENCH_CONVEX",
            if problem.is_convex() { "1" } else { "0" },
        );
    let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut child =
        spawned.with_context(|| format!("cannot start {}", command.get_program().display()))?;
    let pipes = (child.stdout.take().zip(child.stdin.take())).context("the peer has no pipes")?;
    let mut connection = Connection {
        requests: BufReader::new(pipes.0),
        answers: pipes.1,
    };
    let (finished, watch) = mpsc::channel::<()>();
    let watchdog = std::thread::spawn(move || {
        let timed_out =
            watch.recv_timeout(2 * limits.time + START_UP) == Err(RecvTimeoutError::Timeout);
        child.kill().and_then(|()| child.wait()).map(|_| timed_out)
    });
    let served = connection.serve(problem, start, recorder, limits);
    drop(finished);
    let timed_out = (watchdog.join()).map_err(|_| anyhow!("the watchdog panicked"))??;
    match served {
        Err(_) if timed_out => Ok(Status::MaxTime),
        served => served.context("the peer ended without a result"),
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
        limits: Limits,
    ) -> Result<Status> {
        let n = start.len();
        let free = [f64::NEG_INFINITY, f64::INFINITY].map(|bound| vec![bound; n]);
        let (lower, upper) = problem.bounds().unwrap_or((&free[0], &free[1]));
        self.send(&[&[n as f64], start, lower, upper])?;
        let (mut subgradient, mut spent, mut answered) = (vec![0.0; n], Duration::ZERO, None);
        loop {
            let mut tag = [0];
            self.requests.read_exact(&mut tag)?;
            spent += answered.as_ref().map_or(Duration::ZERO, Instant::elapsed);
            let wants_subgradient = match &tag {
                b"S" => return Ok(Status::Converged),
                b"F" => return Ok(Status::Stalled),
                b"V" | b"G" => &tag == b"G",
                _ => bail!(
                    "the peer sent {:?}, which is none of V, G, S and F",
                    char::from(tag[0])
                ),
            };
            if recorder.evaluations() >= limits.evaluations {
                return Ok(Status::MaxEvaluations);
            } else if spent >= limits.time {
                return Ok(Status::MaxTime);
            }
            let (x, asked) = (self.receive(n)?, Instant::now());
            let (f, slope) = match wants_subgradient {
                true => (recorder.evaluate(&x, &mut subgradient), &subgradient[..]),
                false => (recorder.value(&x), &[][..]),
            };
            let f = f.map_err(|error| anyhow!(error))?;
            spent += asked.elapsed();
            if (problem.error(f).zip(limits.error)).is_some_and(|(error, least)| error <= least) {
                return Ok(Status::TargetReached);
            }
            self.send(&[&[f], slope])?;
            answered = Some(Instant::now());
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
            .serve(
                &problem,
                problem.start(),
                recorder,
                Limits {
                    evaluations,
                    time: Duration::from_secs(3600),
                    error: None,
                },
            )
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
