//! What is special to DC pairs: statuses, counts, constraints and settings.

use nso_dc::{AggSub, DcAuto, Dca, Pbdc};
use nso_derivative_free::DescentRules;
use nso_driver::{Solver, Status, Task};
use nso_oracle::dc_pair;
use nso_problems::Problem;

use crate::{defaults, double_well, kink, papers, separable, solve};

#[test]
fn every_method_and_preset_finds_a_critical_point() {
    for solver in defaults().into_iter().chain(papers()) {
        let report = Task::new(double_well(), [3.0, -0.2, 0.7])
            .solve(&*solver)
            .unwrap();
        assert!((report.f() + 3.0).abs() < 1e-4, "{report}");
    }
    for solver in defaults() {
        let report = Task::new(double_well(), [3.0, -0.2, 0.7])
            .solve(&*solver)
            .unwrap();
        assert_eq!(report.status(), Status::Critical, "{report}");
    }
}

#[test]
fn an_unbounded_difference_ends_as_unbounded() {
    let square = |weight: f64| separable(move |x| (weight * x * x, 2.0 * weight * x));
    for solver in defaults() {
        // The subproblems of the first are unbounded too; those of the second are not.
        let linear = Task::new(
            dc_pair(separable(kink(1.0)), separable(kink(2.0))),
            [1.0, -2.0],
        );
        let quadratic = Task::new(dc_pair(square(1.0), square(1.5)), [1.0, -2.0]);
        for task in [linear, quadratic] {
            let report = task.max_evaluations(2000).solve(&*solver).unwrap();
            assert_eq!(report.status(), Status::Unbounded, "{report}");
        }
    }
}

#[test]
fn a_method_backs_off_where_only_the_second_component_fails() {
    for solver in defaults() {
        let second = separable(|x| {
            if x.abs() > 1.05 {
                (f64::NAN, 0.0)
            } else {
                kink(2.0)(x)
            }
        });
        let pair = dc_pair(separable(|x| (x * x, 2.0 * x)), second);
        let report = Task::new(pair, [0.01, -0.3]).solve(&*solver).unwrap();
        assert!((report.f() + 2.0).abs() < 1e-6, "{report}");
    }
}

#[test]
fn dca_evaluates_the_second_component_only_where_it_may_move() {
    let (report, error) = solve(
        &Problem::find("dc-4-9-3", None).unwrap(),
        &Dca::default(),
        2000,
    );
    let [first, second] = report.component_evaluations();
    assert!(
        error < 1e-6 && 2 * second < first,
        "{first}, {second}: {report}"
    );
}

#[test]
fn dca_and_auto_honour_constraints() {
    let solvers: [&dyn Solver; 2] = [&Dca::default(), &DcAuto::default()];
    for solver in solvers {
        let task = || Task::new(double_well(), [3.0, 3.0]);
        // Each holds the best point to (0.5, 0.5), where f = −1.5.
        let disc = |x: &[f64], g: &mut [f64]| {
            g.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
            x[0] * x[0] + x[1] * x[1] - 0.5
        };
        for task in [
            task().bounds([-0.1; 2], [0.5; 2]),
            task()
                .bounds([0.0; 2], [9.0; 2])
                .linear_constraint([1.0, 1.0], 1.0, 1.0),
            task().constraint(disc),
        ] {
            let report = task.solve(solver).unwrap();
            assert!(
                (report.f() + 1.5).abs() < 1e-6 && report.status() == Status::Critical,
                "{report}"
            );
        }
    }
}

#[test]
fn other_settings_work() {
    let solvers: [&dyn Solver; 4] = [
        &AggSub::default().rules(DescentRules::default()),
        &Dca::default().linearize_early(false),
        &Pbdc::default().max_cuts_of_second(1),
        &Pbdc::default().max_cuts_of_first(5).max_cuts_of_second(8),
    ];
    for solver in solvers {
        let (report, error) = solve(&Problem::find("joki-1", None).unwrap(), solver, 5000);
        assert!(error < 1e-6, "{report}");
    }
}

#[test]
fn bad_settings_and_plain_objectives_are_refused() {
    let solvers: [(&dyn Solver, &str); 4] = [
        (
            &AggSub::default().rules(DescentRules::default().shrink_factor(2.0)),
            "shrink_factor is 2",
        ),
        (
            &Pbdc::default().max_cuts_of_first(1),
            "max_cuts_of_first is 1",
        ),
        (
            &Pbdc::default().max_cuts_of_second(0),
            "max_cuts_of_second is 0",
        ),
        (
            &DcAuto::default().search_effort(-1.0),
            "search_effort is -1",
        ),
    ];
    for (solver, expected) in solvers {
        let error = Task::new(double_well(), [1.0]).solve(solver).unwrap_err();
        assert!(error.to_string().starts_with(expected), "{error}");
    }
    for solver in defaults() {
        let error = Task::new(separable(kink(1.0)), [1.0])
            .solve(&*solver)
            .unwrap_err();
        assert!(error.to_string().contains("needs a DC pair"), "{error}");
    }
}
