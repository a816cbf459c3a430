//! Promise 8: no global state, no printing, and the same bits every time.

use std::process::Command;

use nso_solvers::{ErrorKind, Report};

use crate::entrant::{Entrant, has_concluded};
use crate::functions::{kinked, largest};
use crate::spy::Spy;

/// Names the entrant that a child process is to run.
const CHILD: &str = "NSO_CONTRACT_CHILD";

pub fn fingerprint(report: &Report) -> (Vec<u64>, u64, u64, &'static str) {
    let x = report.x().iter().map(|x| x.to_bits()).collect();
    (
        x,
        report.evaluations(),
        report.iterations(),
        report.status().name(),
    )
}

pub fn nested_and_concurrent_solves_agree_to_the_bit(entrant: Entrant) {
    let outer = || fingerprint(&entrant.solve(&kinked(6), 200));
    let inner = move || fingerprint(&entrant.solve(&largest(3), 30));
    let (expected_outer, expected_inner) = (outer(), inner());

    let mut spy = entrant.spy(&kinked(6));
    spy.before_call = Box::new(move |_| {
        assert_eq!(inner(), expected_inner);
        Ok(())
    });
    let report = spy.task().max_evaluations(200).solve(&entrant.solver());
    assert_eq!(fingerprint(&report.unwrap()), expected_outer);

    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| assert_eq!(outer(), expected_outer));
        }
    });
}

pub fn the_number_of_threads_changes_nothing(entrant: Entrant) {
    // Shorter vectors are not shared between threads.
    let solve = |threads| {
        let mut spy = Spy::large(140_001, entrant.access);
        spy.short_task().threads(threads).solve(&entrant.solver())
    };
    match solve(1) {
        Ok(serial) => {
            assert!(
                serial.iterations() > 0 || has_concluded(&serial),
                "{serial}"
            );
            assert!(fingerprint(&serial) == fingerprint(&solve(3).unwrap()));
        }
        Err(error) => assert!(
            matches!(error.kind(), ErrorKind::TooLarge { .. }),
            "{error}"
        ),
    }
}

pub fn nothing_is_printed(entrant: Entrant) {
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.env(CHILD, entrant.to_string()).output().unwrap();
    assert!(
        output.status.success() && output.stdout.is_empty() && output.stderr.is_empty(),
        "{output:?}"
    );
}

/// Makes the run for [`nothing_is_printed`], if this process was started for that.
pub fn serve_as_child() -> bool {
    let Ok(name) = std::env::var(CHILD) else {
        return false;
    };
    let entrant = Entrant::all().find(|entrant| entrant.to_string() == name);
    entrant.unwrap().solve::<f64>(&kinked(4), 5000);
    true
}
