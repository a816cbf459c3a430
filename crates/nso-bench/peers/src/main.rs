//! Runs the solver named by the first argument on the objective that nso-bench serves on the
//! standard streams. `../src/peer.rs` describes the protocol.

use std::cell::RefCell;
use std::io::{Read, Write, stdin, stdout};

use argmin::core::{CostFunction, Error, Executor, Gradient, State, TerminationReason};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use scirs2_optimize::decomposition::{ProximalBundle, ProximalBundleOptions};

fn main() -> Result<(), Error> {
    let n = receive(1)[0] as usize;
    let (start, _bounds) = (receive(n), receive(2 * n));
    let success = match std::env::args().nth(1).as_deref() {
        Some("argmin-lbfgs") => argmin_lbfgs(start),
        Some("scirs2-bundle") => scirs2_bundle(&start),
        other => return Err(Error::msg(format!("there is no peer {other:?}"))),
    };
    send(if success { b'S' } else { b'F' }, &[]);
    Ok(())
}

/// Ten pairs, as in SciPy. A failed line search ends the run without a claim.
fn argmin_lbfgs(start: Vec<f64>) -> bool {
    let solver = LBFGS::new(MoreThuenteLineSearch::new(), 10);
    let executor = Executor::new(Latest::default(), solver).configure(|state| state.param(start));
    executor.run().is_ok_and(|result| {
        result.state.get_termination_reason() == Some(&TerminationReason::SolverConverged)
    })
}

fn scirs2_bundle(start: &[f64]) -> bool {
    let options = ProximalBundleOptions {
        max_iter: usize::MAX,
        ..ProximalBundleOptions::default()
    };
    let result = ProximalBundle::new(options).minimize(evaluate, start);
    result.is_ok_and(|result| result.success)
}

/// argmin asks for the value and the gradient apart; at one point they count as one evaluation.
#[derive(Default)]
struct Latest(RefCell<(Vec<f64>, (f64, Vec<f64>))>);

impl Latest {
    fn at(&self, x: &[f64]) -> (f64, Vec<f64>) {
        let mut latest = self.0.borrow_mut();
        if latest.0 != x {
            *latest = (x.to_vec(), evaluate(x));
        }
        latest.1.clone()
    }
}

impl CostFunction for Latest {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
        Ok(self.at(x).0)
    }
}

impl Gradient for Latest {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(self.at(x).1)
    }
}

fn evaluate(x: &[f64]) -> (f64, Vec<f64>) {
    send(b'G', x);
    (receive(1)[0], receive(x.len()))
}

fn send(tag: u8, numbers: &[f64]) {
    let bytes = numbers.iter().flat_map(|number| number.to_le_bytes());
    let message: Vec<u8> = std::iter::once(tag).chain(bytes).collect();
    let sent = stdout().write_all(&message).and_then(|()| stdout().flush());
    sent.expect("the harness has gone");
}

fn receive(count: usize) -> Vec<f64> {
    let mut bytes = vec![0; 8 * count];
    stdin()
        .read_exact(&mut bytes)
        .expect("the harness has gone");
    let (numbers, _) = bytes.as_chunks();
    numbers.iter().copied().map(f64::from_le_bytes).collect()
}
