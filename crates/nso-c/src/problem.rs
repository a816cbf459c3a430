//! Stating a problem.

use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;

use nso_solvers::{Checkpoint, Invalid, Matrix, Task};

use crate::callback::{Function, Objective, Vector, VectorFunction, black_box};
use crate::error::{Code, Fault, guard};
use crate::options::{Change, Options};
use crate::pointer::{array, cleared, expect_length, expect_room, given, text};

/// An objective with its constraints and options. It can be solved many times.
pub struct Problem {
    n: usize,
    pub(crate) objective: Option<Objective>,
    pub(crate) options: Options,
    bounds: Option<[Vec<f64>; 2]>,
    rows: Matrix,
    row_limits: [Vec<f64>; 2],
    constraints: Vec<Change>,
    /// The path, and the name of the problem.
    checkpoint: Option<[String; 2]>,
}

impl Problem {
    /// # Safety
    /// As for [`array()`].
    pub(crate) unsafe fn vector<'a>(
        &self,
        name: &str,
        first: *const f64,
        length: usize,
    ) -> Result<&'a [f64], Invalid> {
        expect_length(name, length, self.n)?;
        unsafe { array(name, first, length) }
    }

    /// Opens the checkpoint, and returns what sets a task up. That may outlive the problem, and run
    /// on another thread.
    pub(crate) fn open(
        &self,
    ) -> Result<impl FnOnce(Task<'static>) -> Task<'static> + Send + use<>, Fault> {
        let open = |[path, name]: &[String; 2]| Checkpoint::open(path, name);
        let checkpoint = self.checkpoint.as_ref().map(open).transpose();
        let checkpoint = checkpoint.map_err(|cause| Fault::new(Code::NsoBadCheckpoint, cause))?;
        let changes = self.constraints.iter().chain(self.options.changes());
        let changes: Vec<_> = changes.cloned().collect();
        let (bounds, rows) = (self.bounds.clone(), self.rows.clone());
        let [lower, upper] = self.row_limits.clone();
        Ok(move |task: Task<'static>| {
            let mut task = task.linear_constraints(&rows, lower, upper);
            if let Some([lower, upper]) = bounds {
                task = task.bounds(lower, upper);
            }
            if let Some(checkpoint) = checkpoint {
                task = task.checkpoint(checkpoint);
            }
            changes.iter().fold(task, |task, change| change(task))
        })
    }
}

fn edit(
    problem: Option<&mut Problem>,
    body: impl FnOnce(&mut Problem) -> Result<(), Fault>,
) -> Code {
    guard(|| body(given("problem", problem)?))
}

/// Makes a problem in `n` variables. On failure `*problem` is null.
#[unsafe(no_mangle)]
pub extern "C" fn nso_problem_new(
    n: usize,
    problem: Option<&mut MaybeUninit<*mut Problem>>,
) -> Code {
    guard(|| {
        let place = cleared("problem", problem)?;
        expect_room("n", n, 1)?;
        *place = Box::into_raw(Box::new(Problem {
            n,
            objective: None,
            options: Options::new(),
            bounds: None,
            rows: Matrix::new(n),
            row_limits: Default::default(),
            constraints: Vec::new(),
            checkpoint: None,
        }));
        Ok(())
    })
}

/// Frees a problem; null is allowed. Its runs and results stay valid.
#[unsafe(no_mangle)]
pub extern "C" fn nso_problem_free(problem: Option<Box<Problem>>) {
    drop(problem);
}

/// Makes `function` the objective. If `has_subgradient` is 0, the method works from values alone.
/// Every call gets `data`, which may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_set_objective(
    problem: Option<&mut Problem>,
    function: Function,
    has_subgradient: c_int,
    data: *mut c_void,
) -> Code {
    edit(problem, |problem| {
        problem.objective = Some(unsafe { black_box(function, has_subgradient != 0, data) }?);
        Ok(())
    })
}

/// Makes the `loss` of `m` smooth residuals the objective. A loss has a name, such as "l1" or
/// "max-abs", and may have a parameter, as in "quantile:0.9".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_set_residuals(
    problem: Option<&mut Problem>,
    loss: *const c_char,
    m: usize,
    function: VectorFunction,
    has_jacobian: c_int,
    data: *mut c_void,
) -> Code {
    edit(problem, |problem| {
        let loss = unsafe { text("loss", loss) }?;
        let residuals = unsafe { Vector::new([m, problem.n], function, has_jacobian != 0, data) }?;
        problem.objective = Some(residuals.into_fit(loss.parse().map_err(Fault::invalid)?));
        Ok(())
    })
}

/// Requires lower <= x <= upper. Use infinity for no bound.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_set_bounds(
    problem: Option<&mut Problem>,
    n: usize,
    lower: *const f64,
    upper: *const f64,
) -> Code {
    edit(problem, |problem| {
        let lower = unsafe { problem.vector("lower", lower, n) }?;
        let upper = unsafe { problem.vector("upper", upper, n) }?;
        problem.bounds = Some([lower.to_vec(), upper.to_vec()]);
        Ok(())
    })
}

/// Adds the constraint lower <= row * x <= upper. The row has `count` entries in these `columns`,
/// which ascend and count from 0. If `columns` is null, it has an entry for every variable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_add_linear_constraint(
    problem: Option<&mut Problem>,
    count: usize,
    row: *const f64,
    columns: *const usize,
    lower: f64,
    upper: f64,
) -> Code {
    edit(problem, |problem| {
        let row = unsafe { array("row", row, count) }?;
        let pushed = if columns.is_null() {
            problem.rows.push_dense(row)
        } else {
            let columns = unsafe { array("columns", columns, count) }?;
            (problem.rows).push_sparse(columns.iter().copied().zip(row.iter().copied()))
        };
        pushed.map_err(Fault::invalid)?;
        problem.row_limits[0].push(lower);
        problem.row_limits[1].push(upper);
        Ok(())
    })
}

/// Adds the `m` constraints lower <= function(x) <= upper, which may have kinks. Equal limits make
/// an equality.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_add_constraints(
    problem: Option<&mut Problem>,
    m: usize,
    lower: *const f64,
    upper: *const f64,
    function: VectorFunction,
    has_jacobian: c_int,
    data: *mut c_void,
) -> Code {
    edit(problem, |problem| {
        let values = unsafe { Vector::new([m, problem.n], function, has_jacobian != 0, data) }?;
        let lower = unsafe { array("lower", lower, m) }?.to_vec();
        let upper = unsafe { array("upper", upper, m) }?.to_vec();
        (problem.constraints).push(values.into_constraints(lower, upper));
        Ok(())
    })
}

/// Sets "method", an option such as "max_evaluations", or a setting of the method, which lasts until
/// that changes. The message for an unknown name lists them. A value out of range fails when a run
/// starts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_set_option(
    problem: Option<&mut Problem>,
    name: *const c_char,
    value: *const c_char,
) -> Code {
    edit(problem, |problem| {
        let (name, value) = unsafe { (text("name", name)?, text("value", value)?) };
        problem.options = problem.options.with(name, value)?;
        Ok(())
    })
}

/// Like `nso_set_option`, for a value of one or more numbers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_set_numbers(
    problem: Option<&mut Problem>,
    name: *const c_char,
    count: usize,
    numbers: *const f64,
) -> Code {
    edit(problem, |problem| {
        let (name, numbers) = unsafe { (text("name", name)?, array("numbers", numbers, count)?) };
        // Rust prints a number so that it reads back to the bit.
        let texts: Vec<_> = numbers.iter().map(f64::to_string).collect();
        problem.options = problem.options.with(name, &texts.join(","))?;
        Ok(())
    })
}

/// Keeps the evaluations in the file at `path`, so that the same run made again goes on from them.
/// `name` stands for your functions and their data: a file made under another name is refused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_set_checkpoint(
    problem: Option<&mut Problem>,
    path: *const c_char,
    name: *const c_char,
) -> Code {
    edit(problem, |problem| {
        let texts = unsafe { [text("path", path)?, text("name", name)?] };
        problem.checkpoint = Some(texts.map(str::to_owned));
        Ok(())
    })
}
