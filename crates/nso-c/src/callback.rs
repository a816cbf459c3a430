//! The caller's functions as objectives and constraints.

use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::Arc;

use nso_solvers::{
    Invalid, Loss, Task, residuals, values_only, vector_values, vector_with_jacobian,
};

use crate::options::Change;
use crate::pointer::{expect_room, given};

/// Writes f(x) to `f`, and all `n` entries of a subgradient unless that pointer is null.
///
/// Write NaN or infinity where f is not defined. Return 0, or another number to end the run. Neither
/// an exception nor `longjmp` may leave the function.
pub type Function = Option<
    unsafe extern "C" fn(
        n: usize,
        x: *const f64,
        f: *mut f64,
        subgradient: *mut f64,
        data: *mut c_void,
    ) -> c_int,
>;

/// Like `nso_function`, with `m` values. Unless it is null, `jacobian` arrives as zeros, and
/// `jacobian[i * n + j]` is for the slope of value i along variable j.
pub type VectorFunction = Option<
    unsafe extern "C" fn(
        n: usize,
        x: *const f64,
        m: usize,
        values: *mut f64,
        jacobian: *mut f64,
        data: *mut c_void,
    ) -> c_int,
>;

#[derive(Debug, thiserror::Error)]
#[error("its function returned {0}")]
struct Returned(c_int);

fn check(code: c_int) -> Result<(), Returned> {
    (code == 0).then_some(()).ok_or(Returned(code))
}

#[derive(Clone, Copy)]
struct Data(*mut c_void);

// SAFETY: only ask and tell calls a function on another thread, while the caller's own waits.
unsafe impl Send for Data {}
// SAFETY: the pointer is only handed back. A caller who shares a problem shares its data.
unsafe impl Sync for Data {}

/// Makes the task of an objective from a start.
pub(crate) type Objective = Box<dyn Fn(&[f64]) -> Task<'static>>;

/// # Safety
/// `function` must keep the contract of its type, with this `data`, whenever a task runs.
pub(crate) unsafe fn black_box(
    function: Function,
    has_subgradient: bool,
    data: *mut c_void,
) -> Result<Objective, Invalid> {
    let function = given("function", function)?;
    let call = move |x: &[f64], subgradient: *mut f64| {
        let mut f = f64::NAN;
        // SAFETY: the caller's promise; a subgradient is as long as x.
        check(unsafe { function(x.len(), x.as_ptr(), &mut f, subgradient, data) }).map(|()| f)
    };
    let with_subgradient = move |x: &[f64], g: &mut [f64]| call(x, g.as_mut_ptr());
    let value = move |x: &[f64]| call(x, ptr::null_mut());
    Ok(Box::new(move |start| match has_subgradient {
        true => Task::new(with_subgradient, start),
        false => Task::new(values_only(value), start),
    }))
}

/// A function with `m` values.
#[derive(Clone, Copy)]
pub(crate) struct Vector {
    m: usize,
    function: VectorFunction,
    has_jacobian: bool,
    data: Data,
}

impl Vector {
    /// # Safety
    /// As for [`black_box`].
    pub unsafe fn new(
        [m, n]: [usize; 2],
        function: VectorFunction,
        has_jacobian: bool,
        data: *mut c_void,
    ) -> Result<Self, Invalid> {
        given("function", function)?;
        expect_room("m", m, if has_jacobian { n } else { 1 })?;
        Ok(Self {
            m,
            function,
            has_jacobian,
            data: Data(data),
        })
    }

    pub fn into_fit(self, loss: Loss) -> Objective {
        Box::new(move |start| match self.has_jacobian {
            true => Task::new(residuals(self.with_jacobian(), self.m, loss), start),
            false => Task::new(residuals(self.values(), self.m, loss), start),
        })
    }

    pub fn into_constraints(self, lower: Vec<f64>, upper: Vec<f64>) -> Change {
        Arc::new(move |task| match self.has_jacobian {
            true => task.constraints(self.with_jacobian(), &lower, &upper),
            false => task.constraints(self.values(), &lower, &upper),
        })
    }

    fn values(self) -> impl nso_solvers::VectorFunction {
        vector_values(move |x: &[f64], values: &mut [f64]| self.call(x, values, ptr::null_mut()))
    }

    fn with_jacobian(self) -> impl nso_solvers::VectorFunction {
        vector_with_jacobian(move |x: &[f64], values: &mut [f64], jacobian: &mut [f64]| {
            self.call(x, values, jacobian.as_mut_ptr())
        })
    }

    fn call(self, x: &[f64], values: &mut [f64], jacobian: *mut f64) -> Result<(), Returned> {
        let function = self.function.expect("`new` refuses null");
        let (m, values) = (values.len(), values.as_mut_ptr());
        // SAFETY: the promise made to `new`; `jacobian` is null or has m rows as long as x.
        check(unsafe { function(x.len(), x.as_ptr(), m, values, jacobian, self.data.0) })
    }
}
