//! Promise 3: limits hold inside every inner loop, and every loop is bounded.

use std::time::Duration;

use nso_solvers::Status;

use crate::entrant::{Entrant, has_concluded};
use crate::functions::{kinked, noise};

pub fn no_evaluation_is_one_too_many(entrant: Entrant) {
    for budget in 1..=80 {
        let mut spy = entrant.spy(&kinked(6));
        let task = spy.task().max_evaluations(budget);
        let report = task.solve(&entrant.solver()).unwrap();
        assert!(report.evaluations() <= budget, "{report}");
        let is_spent = report.status() == Status::MaxEvaluations && report.evaluations() == budget;
        assert!(is_spent || has_concluded(&report), "{report}");
        spy.assert_agrees_with(&report);
    }
}

pub fn no_evaluation_begins_after_the_time_limit(entrant: Entrant) {
    // A slow machine can only end these runs sooner, which passes too.
    let limit = Duration::from_millis(3);
    for slow in [1, 3, 10] {
        let mut spy = entrant.spy(&kinked(6));
        spy.before_call = Box::new(move |call| {
            std::thread::sleep(limit * u32::from(call == slow));
            Ok(())
        });
        let report = spy.task().max_time(limit).solve(&entrant.solver()).unwrap();
        assert_eq!(report.status(), Status::MaxTime);
        assert!(
            spy.calls <= slow,
            "{} calls, but time ran out in call {slow}",
            spy.calls
        );
        spy.assert_agrees_with(&report);
    }
}

pub fn iterations_are_limited(entrant: Entrant) {
    for limit in [0, 1, 2] {
        let mut spy = entrant.spy(&kinked(6));
        let task = spy.task::<f64>().max_iterations(limit);
        let report = task.solve(&entrant.solver()).unwrap();
        assert_eq!(
            (report.status(), report.iterations()),
            (Status::MaxIterations, limit)
        );
    }
}

pub fn nonsense_ends_by_itself(entrant: Entrant) {
    let nonsense = [
        kinked(3).altered("noise for values", |x, _, _| noise(x)),
        kinked(3).altered("a constant for values", |_, _, _| 1.0),
        kinked(3).altered("values rounded to integers", |_, f, _| f.round()),
        kinked(3).altered("noise for subgradients", |x, f, g| {
            (1..)
                .zip(g)
                .for_each(|(i, g)| *g = noise(&[noise(x), f64::from(i)]));
            f
        }),
    ];
    for function in nonsense {
        let report = entrant.solve::<f64>(&function, 100_000);
        assert!(has_concluded(&report), "{function}: {report}");
    }
}
