//! The step rules of the subgradient method.

use nso_driver::{Status, Task};
use nso_problems::Problem;
use nso_subgradient::{StepLength, Subgradient};

/// The points at which 3|x| is evaluated, from 4.
fn path(rule: StepLength) -> Vec<f64> {
    let mut points = Vec::new();
    let objective = |x: &[f64], g: &mut [f64]| {
        points.push(x[0]);
        g[0] = 3.0 * x[0].signum();
        3.0 * x[0].abs()
    };
    let task = Task::new(objective, [4.0]).max_evaluations(4).target(0.0);
    task.solve(&Subgradient::default().step_length(rule))
        .unwrap();
    points
}

#[test]
fn each_rule_takes_its_steps() {
    assert_eq!(path(StepLength::Constant(1.5)), [4.0, 2.5, 1.0, -0.5]);
    assert_eq!(path(StepLength::Harmonic(3.0)), [4.0, 1.0, -0.5, 0.5]);
    assert_eq!(path(StepLength::Polyak(0.0)), [4.0, 0.0]);
    let expected = 3.0 - 0.5_f64.sqrt() - (1.0 / 3.0_f64).sqrt();
    assert!((path(StepLength::Diminishing(1.0))[3] - expected).abs() < 1e-14);
}

#[test]
fn a_constant_step_keeps_the_classical_bound() {
    // max |xᵢ| has L = 1, and its minimizer is 0.
    let problem = Problem::find("maxl", None).unwrap();
    let (radius, steps) = (nso_kernels::norm(problem.start()), 10_000);
    let bound = radius / (steps as f64).sqrt();
    let task = Task::new(problem.objective(), problem.start()).max_iterations(steps);
    let solver = Subgradient::default().step_length(StepLength::Constant(bound));
    assert!(task.solve(&solver).unwrap().f() <= bound);
}

#[test]
fn adaptive_steps_end_by_themselves_near_the_optimum() {
    for id in ["cb2", "shor", "maxquad", "tr48", "goffin"] {
        let problem = Problem::find(id, None).unwrap();
        let report = Task::new(problem.objective(), problem.start())
            .solve(&Subgradient::default())
            .unwrap();
        assert!(
            matches!(report.status(), Status::Converged | Status::Stalled),
            "{id}: {report}"
        );
        assert!(problem.error(report.f()).unwrap() <= 1e-3, "{id}: {report}");
    }
}

#[test]
fn a_false_optimal_value_is_not_taken_for_convergence() {
    let problem = Problem::find("maxl", None).unwrap();
    let solver = Subgradient::default().step_length(StepLength::Polyak(5.0));
    let report = Task::new(problem.objective(), problem.start())
        .solve(&solver)
        .unwrap();
    assert_eq!((report.status(), report.f()), (Status::Stalled, 5.0));
}

#[test]
fn a_bad_step_length_is_refused() {
    let problem = Problem::find("cb2", None).unwrap();
    for rule in [
        StepLength::Constant(0.0),
        StepLength::Harmonic(-1.0),
        StepLength::Polyak(f64::NAN),
    ] {
        let solver = Subgradient::default().step_length(rule);
        let error = Task::new(problem.objective(), problem.start())
            .solve(&solver)
            .unwrap_err();
        assert!(error.to_string().contains("must be"), "{error}");
    }
}
