//! Sums whose terms have gaps or domains, and runs that start from others.

use nso_solvers::{
    Checkpoint, Method, Reply, Status, Task, WarmStart, on_variables, sum_of, weighted, with_reply,
};

/// Σ j·|xⱼ − j| in terms of one variable each, which are defined only from 2 on. Its least value is 1.
fn task(gap: f64) -> Task<'static> {
    let term = move |j: u8| {
        let distance = with_reply(move |x: &[f64], g: &mut [f64], solution: &mut Vec<f64>| {
            let offset = x[0] - f64::from(j);
            g[0] = if x[0] < 2.0 { -1.0 } else { offset.signum() };
            solution.push(g[0]);
            Ok(match 2.0 - x[0] {
                violation if violation > 0.0 => Reply::Outside { violation },
                _ => Reply::Cut {
                    value: offset.abs(),
                    gap,
                },
            })
        });
        weighted(j.into(), on_variables([usize::from(j) - 1], distance))
    };
    Task::new(sum_of((1..=4).map(term), 2), [0.0; 4]).convex()
}

#[test]
fn a_start_outside_the_domain_ends_at_a_proved_minimum() {
    let report = task(0.0).solve(&Method::Auto).unwrap();
    assert_eq!(report.status(), Status::Converged, "{report}");
    assert!(
        (report.f() - 1.0).abs() < 1e-7 && (report.lower_bound() - 1.0).abs() < 1e-7,
        "{report}"
    );
    assert!(report.evaluations() <= 15, "{report}");
}

#[test]
fn the_value_includes_the_weighted_gaps_also_from_a_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    for _ in 0..2 {
        let checkpoint = Checkpoint::open(folder.path().join("run"), "gaps").unwrap();
        let report = task(0.01)
            .checkpoint(checkpoint)
            .solve(&Method::Auto)
            .unwrap();
        assert_eq!(report.status(), Status::NoiseLimited, "{report}");
        assert!((1.1 - 1e-9..1.11).contains(&report.f()), "{report}");
    }
}

#[test]
fn a_warm_start_is_the_same_after_it_was_stored() {
    let cold = task(0.0).solve(&Method::Auto).unwrap();
    let numbers = cold.warm_start().unwrap().to_numbers();
    let stored = WarmStart::from_numbers(&numbers).unwrap();
    assert_eq!(stored.to_numbers(), numbers);
    let warm = task(0.0).warm_start(stored).solve(&Method::Auto).unwrap();
    assert!(
        warm.evaluations() < cold.evaluations() && (warm.f() - 1.0).abs() < 1e-7,
        "{warm}"
    );
    assert!(WarmStart::from_numbers(&numbers[..numbers.len() - 2]).is_err());
}

#[test]
fn a_warm_start_of_format_1_opens() {
    // One term of one variable, with the cut 3 − x of the solution 7, and the domain x ≤ 5.
    let head = [1.0, 2.0, 1.0, 1.0, 1.0, 0.5];
    let cut = [3.0, 0.0, 1.0, 3.0, 1.0, 0.0, 1.0, -1.0, 1.0, 7.0];
    let domain = [2.0, 5.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0];
    let stored = WarmStart::from_numbers(&[&head[..], &cut, &domain].concat()).unwrap();
    assert_eq!(
        (stored.cuts()[0].intercept(), stored.cuts()[0].solutions()),
        (3.0, &[7.0][..])
    );
}
