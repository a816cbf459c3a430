//! BFGS and the r-algorithm.

use nso_driver::{ErrorKind, Report, Solver, Status, Task};
use nso_line_search::WeakWolfe;
use nso_problems::{Problem, Set};
use nso_subgradient::{Bfgs, RAlgorithm};

fn solve(problem: &Problem, solver: &dyn Solver) -> (Report, f64) {
    let task = Task::new(problem.objective(), problem.start());
    let report = task.max_evaluations(20_000).solve(solver).unwrap();
    let error = problem.error(report.f()).unwrap();
    let is_false_claim =
        report.status() == Status::Converged && problem.is_convex() && error > 1e-3;
    assert!(!is_false_claim, "{}: {report}", problem.id());
    (report, error)
}

/// How many of the 50 end within 5e-4, and the geometric mean of the evaluations until the stop.
fn score_on_the_small_problems(solver: &dyn Solver) -> (usize, f64) {
    let runs: Vec<_> = Set::Small
        .problems()
        .iter()
        .map(|problem| solve(problem, solver))
        .collect();
    let solved = runs.iter().filter(|(_, error)| error.abs() <= 5e-4).count();
    let logarithms: f64 = runs
        .iter()
        .map(|(report, _)| (report.evaluations() as f64).ln())
        .sum();
    (solved, (logarithms / 50.0).exp())
}

#[test]
fn the_small_problems_are_solved_in_few_evaluations() {
    let expectations: [(&dyn Solver, usize, f64); 4] = [
        (&Bfgs::default(), 49, 275.0),
        (&RAlgorithm::default(), 47, 255.0),
        (&Bfgs::paper(), 45, 305.0),
        (&RAlgorithm::paper(), 47, 260.0),
    ];
    for (solver, least, most) in expectations {
        let (solved, evaluations) = score_on_the_small_problems(solver);
        assert!(
            solved >= least && evaluations <= most,
            "{solved} in {evaluations}"
        );
    }
}

#[test]
fn the_ten_scalable_problems_converge() {
    for id in Set::Scalable.ids() {
        let problem = Problem::find(&id, Some(50)).unwrap();
        for solver in [&Bfgs::default() as &dyn Solver, &RAlgorithm::default()] {
            let (report, error) = solve(&problem, solver);
            assert!(
                error <= 1e-5 && report.status() == Status::Converged,
                "{id}: {report}"
            );
        }
    }
}

/// In the raw wine data, density is nearly constant. It forms a long, gentle valley with the
/// intercept, in which a metric that is too small comes to rest.
#[test]
fn a_badly_scaled_fit_is_followed_to_its_end() {
    let problem = Problem::find("wine-l1", None).unwrap();
    for solver in [&Bfgs::default() as &dyn Solver, &RAlgorithm::default()] {
        let (report, error) = solve(&problem, solver);
        assert!(
            error <= 1e-6 && report.evaluations() <= 500,
            "{error:e}; {report}"
        );
    }
}

#[test]
fn a_restart_leaves_the_kink_at_which_plain_bfgs_stalls() {
    let problem = Problem::find("mifflin-1", None).unwrap();
    assert_eq!(solve(&problem, &Bfgs::paper()).0.status(), Status::Stalled);
    assert!(solve(&problem, &Bfgs::paper().restarts(1)).1 <= 1e-6);
}

#[test]
fn a_bad_setting_is_named() {
    let search = WeakWolfe::default().descent(2.0);
    let cases: [(&dyn Solver, &str); 5] = [
        (&Bfgs::default().line_search(search), "descent"),
        (&RAlgorithm::default().dilation(1.0), "dilation"),
        (&RAlgorithm::default().step_growth(f64::NAN), "step_growth"),
        (&RAlgorithm::default().step_decay(0.0), "step_decay"),
        (&RAlgorithm::default().first_step(-1.0), "first_step"),
    ];
    let problem = Problem::find("cb2", None).unwrap();
    for (solver, name) in cases {
        let error = Task::new(problem.objective(), problem.start())
            .solve(solver)
            .unwrap_err();
        assert!(
            matches!(error.kind(), ErrorKind::Invalid(invalid) if invalid.name() == name),
            "{error}"
        );
    }
}
