//! `proximal-bundle` and `bundle-newton` on the standard problems.

use ndarray::ArrayViewMut2;
use nso_bundle::{BundleNewton, Lmbm, ProximalBundle};
use nso_driver::{ErrorKind, Report, Solver, Status, Task};
use nso_oracle::with_hessian;
use nso_problems::{Problem, Set};

fn task(problem: &Problem) -> Task<'static> {
    Task::new(problem.objective(), problem.start())
}

/// A run that ends at this error, or after this many evaluations.
fn run_to(problem: &Problem, solver: &dyn Solver, error: f64, evaluations: u64) -> Report {
    let optimum = problem.optimum().unwrap().value();
    let target = optimum + error * (1.0 + optimum.abs());
    task(problem)
        .target(target)
        .max_evaluations(evaluations)
        .solve(solver)
        .unwrap()
}

#[track_caller]
fn assert_solves(problem: &Problem, solver: &dyn Solver, error: f64, evaluations: u64) {
    let report = run_to(problem, solver, error, evaluations);
    assert_eq!(
        report.status(),
        Status::TargetReached,
        "{}: {report}",
        problem.id()
    );
}

/// Counts the runs that end within 5e-4 of the listed optimum, and checks their claims.
fn small_problems_solved(solver: &dyn Solver, evaluations: u64) -> usize {
    let is_solved = |problem: &&Problem| {
        let report = task(problem)
            .max_evaluations(evaluations)
            .solve(solver)
            .unwrap();
        let error = problem.error(report.f()).unwrap();
        let is_claimed = problem.is_convex() && report.status() == Status::Converged;
        assert!(!is_claimed || error <= 1e-3, "{}: {report}", problem.id());
        error.abs() <= 5e-4
    };
    Set::Small.problems().iter().filter(is_solved).count()
}

#[test]
fn the_small_problems_are_solved() {
    let counts = [
        small_problems_solved(&ProximalBundle::default(), 1500),
        small_problems_solved(&ProximalBundle::paper(), 1500),
        small_problems_solved(&BundleNewton::default(), 10_000),
        small_problems_solved(&BundleNewton::paper(), 3000),
    ];
    println!("{counts:?}");
    assert!(
        counts
            .iter()
            .zip([46, 42, 44, 38])
            .all(|(&count, least)| count >= least),
        "{counts:?}"
    );
}

/// §3.4.5 of Karmitsa, Bagirov and Mäkelä.
#[test]
fn chained_lq_falls_as_fast_as_in_the_paper() {
    let problem = Problem::find("chained-lq", Some(50)).unwrap();
    let counts: [(&dyn Solver, u64); 3] = [
        (&ProximalBundle::default(), 18),
        (&ProximalBundle::paper().distance_weight(0.0), 18),
        (&Lmbm::paper().distance_weight(0.0), 64),
    ];
    for (solver, theirs) in counts {
        let report = task(&problem).target(-69.0).solve(solver).unwrap();
        assert!(
            report.f() <= -69.0 && report.evaluations() <= theirs,
            "{report}"
        );
    }
}

/// From 0.2 the first step of |x| ends at −0.8. That is a null step, unless C_S sends the search
/// back to a serious step.
#[test]
fn a_null_step_of_bundle_newton_stays_within_its_distance() {
    let after_one_iteration = |method: BundleNewton| {
        let kink = |x: &[f64], g: &mut [f64]| {
            g[0] = x[0].signum();
            x[0].abs()
        };
        let task = Task::new(kink, [0.2]).max_iterations(1);
        task.solve(&method).unwrap().f()
    };
    assert!(after_one_iteration(BundleNewton::paper()) > 0.19);
    assert!(after_one_iteration(BundleNewton::paper().max_null_distance(0.5)) < 0.15);
}

#[test]
fn mxhilb_needs_few_evaluations() {
    let problem = Problem::find("mxhilb", Some(1000)).unwrap();
    assert_solves(&problem, &ProximalBundle::default(), 1e-6, 100);
}

#[test]
fn two_cuts_still_converge() {
    let problem = Problem::find("chained-lq", Some(10)).unwrap();
    assert_solves(&problem, &ProximalBundle::default().max_cuts(2), 1e-3, 2000);
    assert_solves(&problem, &BundleNewton::default().max_pieces(2), 1e-3, 5000);
}

#[test]
fn raw_data_and_nonconvex_fits_are_solved() {
    for id in [
        "wine-l1",
        "wine-minimax",
        "phase-retrieval",
        "low-rank-recovery",
    ] {
        assert_solves(
            &Problem::find(id, None).unwrap(),
            &ProximalBundle::default(),
            1e-6,
            1000,
        );
    }
}

#[test]
fn sparse_subgradients_do_not_derail_the_scaling() {
    for id in ["dc-16-8-2", "dc-16-8-5"] {
        assert_solves(
            &Problem::find(id, Some(50)).unwrap(),
            &ProximalBundle::default(),
            1e-3,
            3000,
        );
    }
}

#[test]
fn given_hessians_solve_an_ill_conditioned_maximum_in_a_few_steps() {
    // f = Σ wᵢzᵢ² + |z₀| for the running sums z of x, with weights over six decades.
    const N: usize = 12;
    let weight = |i: usize| 3.5_f64.powi(i as i32);
    let f = |x: &[f64], g: &mut [f64]| {
        let z = |i: usize| x[..=i].iter().sum::<f64>();
        (0..N).for_each(|k| g[k] = (k..N).map(|i| 2.0 * weight(i) * z(i)).sum());
        g[0] += x[0].signum();
        x[0].abs() + (0..N).map(|i| weight(i) * z(i) * z(i)).sum::<f64>()
    };
    let hessian = |_: &[f64], mut hessian: ArrayViewMut2<f64>| {
        for ((j, k), entry) in hessian.indexed_iter_mut() {
            *entry = (j.max(k)..N).map(|i| 2.0 * weight(i)).sum();
        }
    };
    let report = Task::new(with_hessian(f, hessian), [1.0; N])
        .target(1e-5)
        .solve(&BundleNewton::default())
        .unwrap();
    println!("{report}");
    assert!(report.f() <= 1e-5 && report.evaluations() <= 25, "{report}");
    assert!(report.hessian_evaluations() > 0);
}

#[test]
fn bad_settings_are_named() {
    let problem = Problem::find("chained-lq", Some(10)).unwrap();
    let cases: [(&dyn Solver, &str); 3] = [
        (&ProximalBundle::default().max_cuts(1), "max_cuts"),
        (&BundleNewton::default().max_pieces(0), "max_pieces"),
        (
            &BundleNewton::default().distance_weight(f64::NAN),
            "distance_weight",
        ),
    ];
    for (solver, name) in cases {
        let error = task(&problem).solve(solver).unwrap_err();
        assert!(
            matches!(error.kind(), ErrorKind::Invalid(invalid) if invalid.name() == name),
            "{error}"
        );
    }
    let error = task(&problem)
        .solve(&ProximalBundle::default().max_cuts(usize::MAX))
        .unwrap_err();
    assert!(
        matches!(error.kind(), ErrorKind::TooLarge { .. }),
        "{error}"
    );
}

#[test]
fn a_start_that_ties_more_pieces_than_there_are_cuts_is_left() {
    // max xᵢ² is 1 at (1, …, 1), and falls only once all 600 pieces have been seen.
    let problem = Problem::find("maxq", Some(600)).unwrap();
    let task = Task::new(problem.objective(), vec![1.0; 600]).target(1e-3);
    let report = task.solve(&ProximalBundle::default()).unwrap();
    assert_eq!(report.status(), Status::TargetReached, "{report}");
}
