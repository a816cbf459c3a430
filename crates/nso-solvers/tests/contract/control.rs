//! Promise 9: a caller can watch each iteration and stop the run, or own the loop.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nso_solvers::{Progress, Status};

use crate::entrant::Entrant;
use crate::functions::kinked;
use crate::isolation::fingerprint;

pub fn the_caller_can_watch_stop_or_own_the_loop(entrant: Entrant) {
    let (function, solver) = (kinked(6), entrant.solver());
    let mut spy = entrant.spy(&function);
    let entry = |progress: &Progress| (progress.iterations(), progress.evaluations(), progress.f());

    let mut watched = Vec::new();
    let task = spy.task().max_evaluations(500).observe(|progress| {
        watched.push(entry(progress));
        ControlFlow::Continue(())
    });
    let report = task.solve(&solver).unwrap();
    assert_eq!(watched.len() as u64, report.iterations());
    assert!(watched.is_sorted_by(|earlier, later| later.2 <= earlier.2));

    let mut run = spy.task().max_evaluations(500).start(&solver).unwrap();
    let stepped: Vec<_> = std::iter::from_fn(|| run.step().as_ref().map(entry)).collect();
    assert!(run.step().is_none());
    assert_eq!(stepped, watched);
    assert_eq!(fingerprint(&run.finish().unwrap()), fingerprint(&report));

    let task = spy.task::<f64>().observe(|_| ControlFlow::Break(()));
    let report = task.solve(&solver).unwrap();
    assert_eq!(report.status(), Status::Stopped);
    assert_eq!(
        (report.iterations(), report.evaluations(), report.f()),
        watched[0]
    );

    let (mut spy, flag) = (entrant.spy(&function), Arc::new(AtomicBool::new(false)));
    let signal = Arc::clone(&flag);
    spy.before_call = Box::new(move |call| {
        signal.store(call >= 5, Ordering::Relaxed);
        Ok(())
    });
    let report = spy.task().stop_flag(flag).solve(&solver).unwrap();
    assert_eq!((report.status(), spy.calls), (Status::Stopped, 5));
    spy.assert_agrees_with(&report);
}
