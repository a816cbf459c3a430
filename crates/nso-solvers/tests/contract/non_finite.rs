//! Promise 4: NaN or infinity means "too far" at a trial point, and is an error at the start.

use nso_solvers::ErrorKind;

use crate::entrant::{Access, Entrant};
use crate::functions::{Function, kinked, minimizer, noise};

/// The function with a bad value, or else a bad subgradient, wherever `is_bad`.
fn spoiled(
    function: &Function,
    is_bad: impl Fn(&[f64]) -> bool + Clone + Send + Sync + 'static,
) -> Vec<Function> {
    let with_value = |bad: f64| {
        let is_bad = is_bad.clone();
        function.clone().altered(
            &format!("the value {bad}"),
            move |x, f, _| if is_bad(x) { bad } else { f },
        )
    };
    let mut functions = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY]
        .map(with_value)
        .to_vec();
    functions.push(
        function
            .clone()
            .altered("a NaN subgradient", move |x, f, g| {
                g[2] = if is_bad(x) { f64::NAN } else { g[2] };
                f
            }),
    );
    functions
}

pub fn a_method_backs_off_from_the_edge_of_the_domain(entrant: Entrant) {
    // The domain is a small ball around the minimizer, so that any first step overshoots it.
    let centre = minimizer(4);
    let start = (centre.iter().zip([0.02, -0.01, 0.015, 0.005])).map(|(x, z)| x + z);
    let function = kinked(4).starting_at(start.collect());
    for function in spoiled(&function, move |x| nso_kernels::distance(x, &centre) > 0.05) {
        entrant.assert_solves::<f64>(&function);
    }
}

pub fn scattered_failures_stay_out_of_the_result(entrant: Entrant) {
    let function = kinked(4);
    let start = function.start.clone();
    let first = function.error(&start.clone().into());
    for function in spoiled(&function, move |x| x != start && noise(x) > 0.96) {
        let mut spy = entrant.spy(&function);
        let report = spy
            .task()
            .max_evaluations(5000)
            .solve(&entrant.solver())
            .unwrap();
        spy.assert_agrees_with(&report);
        assert!(report.f() <= 0.01 * first, "{function}: {report}");
    }
}

pub fn a_bad_start_is_named(entrant: Entrant) {
    let causes = ["value", "value", "value", "index 2"];
    let count = if entrant.access == Access::Values {
        3
    } else {
        4
    };
    for (function, cause) in spoiled(&kinked(4), |_| true).iter().zip(causes).take(count) {
        let mut spy = entrant.spy(function);
        let error = spy.task::<f64>().solve(&entrant.solver()).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::BadStart(_)), "{error}");
        let message = error.to_string();
        assert!(
            message.contains(cause) && message.contains("start"),
            "{message}"
        );
        assert_eq!(spy.calls, 1);
    }
}
