//! A broken run against an unbroken one.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use nso_problems::Problem;
use nso_solvers::{
    Failure, Family, Method, Provides, Status, Task, parallel_values, values_only, vector_values,
    with_hessian,
};

use super::{Place, kinked};
use crate::spy::{Log, outcome};

/// Crashes a run after every seventh call, and holds it to the calls and the end of a whole one.
/// Each crash may cost so many calls `in_flight`.
fn assert_survives_crashes(method: Method, in_flight: usize, task: impl Fn(&Log) -> Task) {
    let (whole, broken, place) = (Log::default(), Log::default(), Place::new());
    let expected = task(&whole).max_evaluations(150).solve(&method).unwrap();
    let resume = || task(&broken).max_evaluations(150).checkpoint(place.open());
    for calls in (0..whole.len()).step_by(7) {
        broken.crash_at.set(Some(calls));
        let Err(error) = resume().solve(&method) else {
            // The journal spares a constraint the points at which it is called twice.
            assert!(10 * calls >= 9 * whole.len(), "{method}: {calls} calls");
            break;
        };
        assert!(error.to_string().ends_with("crash"), "{method}: {error}");
    }
    broken.crash_at.set(None);
    for _ in 0..2 {
        let report = resume().solve(&method).unwrap();
        assert_eq!(outcome(&report), outcome(&expected), "{method}");
    }
    let most = whole.len() + in_flight * whole.len().div_ceil(7);
    assert!(broken.len() <= most, "{method}: {} calls", broken.len());
}

#[test]
fn every_method_ends_at_the_same_bits_and_repeats_no_call() {
    let problem = Problem::find("dc-16-3-2", Some(4)).unwrap();
    let values = Provides::values_only();
    for &method in Method::ALL {
        let mut kinds = vec![Provides::subgradients().with_components()];
        if method.family() != Family::Dc {
            let changes = values.with_coordinate_changes();
            kinds.extend([Provides::subgradients(), values.with_batches(3), changes]);
        }
        for provides in kinds {
            assert_survives_crashes(method, 0, |log| {
                Task::new(log.watch(problem.objective(), provides), problem.start())
            });
        }
    }
}

#[test]
fn constraints_and_hessians_are_replayed_too() {
    for provides in [Provides::subgradients(), Provides::values_only()] {
        // The disc's call is not over until its Jacobian has been taken.
        assert_survives_crashes(Method::Auto, 1, |log| {
            let disc = |x: &[f64], g: &mut [f64]| {
                g.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
                x[0] * x[0] + x[1] * x[1] - 2.0
            };
            let slab = |x: &[f64], c: &mut [f64]| log.enter(x).map(|()| c[0] = x[0].abs());
            Task::new(log.watch(kinked, provides), [2.0, 3.0])
                .bounds([-5.0; 2], [5.0; 2])
                .constraint(log.watch(disc, Provides::subgradients()))
                .constraints(vector_values(slab), [f64::NEG_INFINITY], [0.3])
        });
    }
    assert_survives_crashes(Method::BundleNewton, 0, |log| {
        let curved = with_hessian(kinked, |x, mut hessian| hessian[[0, 0]] = x[1].abs());
        let provides = Provides::subgradients().with_hessian();
        Task::new(log.watch(curved, provides), [2.0, 3.0])
    });
}

#[test]
fn raising_a_limit_continues_the_run_wherever_it_ended() {
    let problem = Problem::find("chained-lq", Some(5)).unwrap();
    let provides = Provides::values_only().with_coordinate_changes();
    let (log, place) = (Log::default(), Place::new());
    let task = |limit| {
        Task::new(log.watch(problem.objective(), provides), problem.start()).max_evaluations(limit)
    };
    for limit in 1..40 {
        let expected = task(limit).solve(&Method::Auto).unwrap();
        log.points.take();
        let report = task(limit).checkpoint(place.open()).solve(&Method::Auto);
        assert_eq!(outcome(&report.unwrap()), outcome(&expected));
        assert!(log.len() <= 2, "{} calls for limit {limit}", log.len());
    }
}

#[test]
fn the_time_limit_does_not_cut_the_replay_short() {
    let place = Place::new();
    let task = || Task::new(kinked, [9.0, 7.0]).checkpoint(place.open());
    let first = task().max_evaluations(4).solve(&Method::Auto).unwrap();
    let second = task().max_time(Duration::ZERO).solve(&Method::Auto);
    let second = second.unwrap();
    assert_eq!((second.status(), second.x()), (Status::MaxTime, first.x()));
}

#[test]
fn workers_keep_what_finished_and_may_change_in_number() {
    let (place, calls) = (Place::new(), AtomicUsize::new(0));
    let f = |x: &[f64]| x.iter().map(|x| (x - 1.0).abs()).sum::<f64>();
    let whole = Task::new(values_only(f), [3.0; 6]).max_evaluations(60);
    let expected = whole.solve(&Method::Auto).unwrap();
    let (attempts, mut workers) = (AtomicUsize::new(0), [2, 1, 3].into_iter().cycle());
    let fitful = |x: &[f64]| -> Result<f64, Failure> {
        if attempts.fetch_add(1, SeqCst) % 5 == 4 {
            return Err("crash".into());
        }
        calls.fetch_add(1, SeqCst);
        Ok(f(x))
    };
    let report = (0..60).find_map(|_| {
        let task = Task::new(parallel_values(fitful, workers.next()?), [3.0; 6]);
        let task = task.max_evaluations(60).checkpoint(place.open());
        task.solve(&Method::Auto).ok()
    });
    assert_eq!(outcome(&report.unwrap()), outcome(&expected));
    assert_eq!(calls.into_inner() as u64, expected.evaluations());
}

#[test]
fn a_call_that_an_interruption_spoils_is_made_again() {
    let (place, flag, mut calls) = (Place::new(), Arc::new(AtomicBool::new(false)), 0);
    let interrupted = |x: &[f64], g: &mut [f64]| {
        calls += 1;
        flag.store(calls == 3, SeqCst);
        if calls == 3 { f64::NAN } else { kinked(x, g) }
    };
    let task = Task::new(interrupted, [9.0, 7.0]).stop_flag(Arc::clone(&flag));
    let first = task.checkpoint(place.open()).solve(&Method::Auto).unwrap();
    assert_eq!(first.status(), Status::Stopped);
    let whole = || Task::new(kinked, [9.0, 7.0]);
    let resumed = whole().checkpoint(place.open()).solve(&Method::Auto);
    let expected = whole().solve(&Method::Auto).unwrap();
    assert_eq!(outcome(&resumed.unwrap()), outcome(&expected));
}

/// 25 subgradients of 4 MB would take 100 MB.
#[test]
fn a_cheap_objective_with_long_subgradients_keeps_the_file_small() {
    let (problem, place) = (
        Problem::find("chained-lq", Some(500_000)).unwrap(),
        Place::new(),
    );
    let solve = || {
        let task = Task::new(problem.objective(), problem.start()).max_evaluations(25);
        let task = task.threads(1).checkpoint(place.open());
        task.solve(&Method::Subgradient).unwrap()
    };
    let first = solve();
    let size = std::fs::metadata(place.path()).unwrap().len() as f64;
    assert!(size <= 64e6 + 20e6 * first.oracle_time().as_secs_f64());
    let second = solve();
    assert!(second.x() == first.x() && second.evaluations() == 25);
}
