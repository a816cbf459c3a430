//! An objective that logs its calls, and can crash.

use std::cell::{Cell, RefCell};

use nso_solvers::ndarray::ArrayViewMut2;
use nso_solvers::{Component, Failure, Objective, Provides, Report};

/// The points of the calls that finished.
#[derive(Default)]
pub struct Log {
    pub points: RefCell<Vec<Vec<f64>>>,
    /// Calls fail once the log is this long.
    pub crash_at: Cell<Option<usize>>,
}

impl Log {
    pub fn enter(&self, x: &[f64]) -> Result<(), Failure> {
        if self.crash_at.get() == Some(self.len()) {
            return Err("crash".into());
        }
        self.points.borrow_mut().push(x.to_vec());
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.points.borrow().len()
    }

    /// `objective` as if it had only what it `provides`.
    pub fn watch(&self, objective: impl Objective, provides: Provides) -> impl Objective {
        Spy(objective, provides, self)
    }
}

struct Spy<'a, O>(O, Provides, &'a Log);

impl<O: Objective> Objective for Spy<'_, O> {
    fn evaluate(&mut self, x: &[f64], g: &mut [f64]) -> Result<f64, Failure> {
        self.2.enter(x)?;
        self.0.evaluate(x, g)
    }

    fn provides(&self) -> Provides {
        self.1
    }

    fn hessian(&mut self, x: &[f64], hessian: ArrayViewMut2<f64>) -> Result<(), Failure> {
        self.2.enter(x)?;
        self.0.hessian(x, hessian)
    }

    fn component(&mut self, which: Component, x: &[f64], g: &mut [f64]) -> Result<f64, Failure> {
        self.2.enter(x)?;
        self.0.component(which, x, g)
    }
}

/// All of a report but its times. Equal text means equal bits.
pub fn outcome(report: &Report) -> String {
    let counts = (report.evaluations(), report.iterations());
    let (x, f, status) = (report.x().to_vec(), report.f(), report.status());
    format!("{x:?} {f:?} {status} {counts:?}")
}
