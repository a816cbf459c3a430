//! Solving a problem, with callbacks or by ask and tell.

use std::ffi::c_int;
use std::mem::MaybeUninit;

use nso_solvers::{Answer, Answers, AskTell};

use crate::error::{Code, Fault, guard};
use crate::outcome::{Outcome, deliver};
use crate::pointer::{array, cleared, expect_length, fill, given};
use crate::problem::Problem;

/// Minimizes from `start`. Your functions are called one at a time, on this thread.
///
/// On failure `*result` has the best point so far, or is null if there is none. Free it either way.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_minimize(
    problem: Option<&Problem>,
    n: usize,
    start: *const f64,
    result: Option<&mut MaybeUninit<*mut Outcome>>,
) -> Code {
    guard(|| {
        let (place, problem) = (cleared("result", result)?, given("problem", problem)?);
        let start = unsafe { problem.vector("start", start, n) }?;
        let objective = problem.objective.as_ref().ok_or_else(|| {
            Fault::invalid("there is no objective; call nso_set_objective or nso_set_residuals")
        })?;
        let (solver, configure) = (problem.options.solver()?, problem.open()?);
        deliver(configure(objective(start)).solve(&solver), place)
    })
}

/// A run whose caller makes the evaluations.
pub struct Run {
    /// `None` after `nso_finish`.
    method: Option<AskTell>,
    n: usize,
    has_subgradients: bool,
}

fn unfinished<M>(method: Option<M>) -> Result<M, Fault> {
    method.ok_or_else(|| Fault::invalid("the run is finished"))
}

fn asked(run: Option<&Run>) -> Result<&[Vec<f64>], Fault> {
    Ok(unfinished(given("run", run)?.method.as_ref())?.ask())
}

/// Starts a run that asks you in place of the problem's objective. On failure `*run` is null.
///
/// The method has a thread of its own, which calls any nonlinear constraints while you wait in a
/// function of the run.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_run_new(
    problem: Option<&Problem>,
    n: usize,
    start: *const f64,
    has_subgradients: c_int,
    run: Option<&mut MaybeUninit<*mut Run>>,
) -> Code {
    guard(|| {
        let (place, problem) = (cleared("run", run)?, given("problem", problem)?);
        let start = unsafe { problem.vector("start", start, n) }?;
        let has_subgradients = has_subgradients != 0;
        let answers = match has_subgradients {
            true => Answers::Subgradients,
            false => Answers::Values,
        };
        let method = AskTell::new(start, answers, problem.options.solver()?, problem.open()?);
        *place = Box::into_raw(Box::new(Run {
            method: Some(method.map_err(|error| Fault::from(&error))?),
            n,
            has_subgradients,
        }));
        Ok(())
    })
}

/// The number of points that wait for an answer; 0 once the run has ended.
#[unsafe(no_mangle)]
pub extern "C" fn nso_pending(run: Option<&Run>, count: Option<&mut MaybeUninit<usize>>) -> Code {
    guard(|| {
        given("count", count)?.write(asked(run)?.len());
        Ok(())
    })
}

/// Writes those points one after another, which takes a `length` of count * n.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_ask(run: Option<&Run>, length: usize, points: *mut f64) -> Code {
    guard(|| Ok(unsafe { fill("points", points, length, &asked(run)?.concat()) }?))
}

/// Gives a value for each point, and waits for the next points. The `subgradients` lie as the
/// points do; in a run without them, `length` is 0. For a point that failed, tell NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_tell(
    run: Option<&mut Run>,
    count: usize,
    values: *const f64,
    length: usize,
    subgradients: *const f64,
) -> Code {
    guard(|| {
        let run = given("run", run)?;
        let method = unfinished(run.method.as_mut())?;
        let each = if run.has_subgradients { run.n } else { 0 };
        expect_length("values", count, method.ask().len())?;
        expect_length("subgradients", length, count * each)?;
        let values = unsafe { array("values", values, count) }?;
        let mut subgradients =
            unsafe { array("subgradients", subgradients, length) }?.chunks(run.n);
        let answers = values.iter().map(|&f| match subgradients.next() {
            Some(subgradient) => Answer::with_subgradient(f, subgradient),
            None => Answer::value(f),
        });
        Ok(method.tell(&answers.collect::<Vec<_>>())?)
    })
}

/// Ends the run at any time, and gives its result or its failure as `nso_minimize` does. The run
/// can then only be freed.
#[unsafe(no_mangle)]
pub extern "C" fn nso_finish(
    run: Option<&mut Run>,
    result: Option<&mut MaybeUninit<*mut Outcome>>,
) -> Code {
    guard(|| {
        let (place, run) = (cleared("result", result)?, given("run", run)?);
        deliver(unfinished(run.method.take())?.finish(), place)
    })
}

/// Frees a run, finished or not; null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn nso_run_free(run: Option<Box<Run>>) {
    drop(run);
}
