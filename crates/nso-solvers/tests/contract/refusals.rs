//! Promise 7: bad input is an error with its name, value and rule, and never a panic.

use nso_solvers::{ErrorKind, Objective, Task};

use crate::entrant::Entrant;
use crate::functions::{kinked, largest};

pub fn bad_input_is_named_before_any_evaluation(entrant: Entrant) {
    type Spoil = fn(Task) -> Task;
    let fine = vec![0.0; 3];
    let cases: [(Vec<f64>, Spoil, &str); 9] = [
        (
            vec![],
            |task| task,
            "start point is 0, but it must be at least 1",
        ),
        (
            vec![0.0; 2],
            |task| task,
            "start point is 2, but it must be 3",
        ),
        (
            vec![0.0, f64::NAN, 0.0],
            |task| task,
            "entry 1 of the start point is NaN",
        ),
        (
            fine.clone(),
            |task| task.max_evaluations(0),
            "max_evaluations is 0",
        ),
        (fine.clone(), |task| task.tolerance(-1.0), "tolerance is -1"),
        (fine.clone(), |task| task.target(f64::NAN), "target is NaN"),
        (fine.clone(), |task| task.threads(0), "threads is 0"),
        (
            fine.clone(),
            |task| task.bounds([0.0; 2], [1.0; 3]),
            "lower bounds is 2",
        ),
        (
            fine,
            |task| task.bounds([2.0; 3], [1.0; 3]),
            "variable 0 is [2, 1]",
        ),
    ];
    for (start, spoil, expected) in cases {
        let mut spy = entrant.spy(&kinked(3));
        let task = spoil(Task::new(&mut spy as &mut dyn Objective, start));
        let error = task.solve(&entrant.solver()).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Invalid(_)), "{error}");
        assert!(error.to_string().contains(expected), "{error}");
        assert_eq!(spy.calls, 0);
    }
}

pub fn extreme_numbers_cause_no_panic(entrant: Entrant) {
    let scaled = [1e-320, 1e-300, 1e-160, 1e160, 1e300].map(|scale| kinked(3).in_units(scale, 0.0));
    let far = [1e-310, 1e150, 1e300, 1e308].map(|x| largest(3).starting_at(vec![x, -x, 0.5 * x]));
    let offset = kinked(3).in_units(1.0, -1e308);
    for function in scaled.into_iter().chain(far).chain([offset]) {
        let mut spy = entrant.spy(&function);
        let report = spy
            .task()
            .max_evaluations(1000)
            .solve(&entrant.solver())
            .unwrap();
        spy.assert_agrees_with(&report);
    }
    for tolerance in [1e-300, 0.999] {
        let mut spy = entrant.spy(&kinked(3));
        let task = spy.task().tolerance(tolerance).max_evaluations(1000);
        let report = task.solve(&entrant.solver()).unwrap();
        spy.assert_agrees_with(&report);
    }
    for function in [
        kinked(3).in_units(1e-36, 0.0),
        kinked(3).in_units(1e36, 0.0),
    ] {
        assert!(entrant.solve::<f32>(&function, 1000).f().is_finite());
    }
}
