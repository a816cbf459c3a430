//! Promise 10: after set-up an iteration allocates nothing, and large-scale memory is O(n).

use allocation_counter::measure;
use nso_solvers::{ErrorKind, Family};

use crate::entrant::Entrant;
use crate::functions::{kinked, largest};
use crate::spy::Spy;

pub fn iterations_allocate_nothing(entrant: Entrant) {
    for function in [kinked(3), kinked(30), largest(12)] {
        let mut spy = entrant.spy(&function);
        let task = spy.task::<f64>().max_evaluations(3000);
        let mut run = task.start(&entrant.solver()).unwrap();
        let allocations = measure(|| while run.step().is_some() {});
        assert_eq!(allocations.count_total, 0, "{function}");
    }
}

pub fn memory_is_linear_or_the_method_refuses(entrant: Entrant) {
    // The limit is 250 vectors; an n × n matrix would be 20,000.
    let n = 20_000;
    let limit = 250 * 8 * n;
    let mut spy = Spy::large(n, entrant.access);
    let mut result = None;
    let allocations = measure(|| {
        let task = spy.short_task().max_memory(limit);
        result = Some(task.solve(&entrant.solver()));
    });
    assert!(
        allocations.bytes_max <= limit as u64,
        "{} bytes",
        allocations.bytes_max
    );
    match result.unwrap() {
        Ok(report) => assert!(report.iterations() > 0, "{report}"),
        Err(error) => {
            assert!(
                matches!(error.kind(), ErrorKind::TooLarge { .. }),
                "{error}"
            );
            assert!(
                error.to_string().contains("lmbm") && spy.calls == 0,
                "{error}"
            );
            assert!(entrant.method.family() != Family::LargeScale);
        }
    }
}
