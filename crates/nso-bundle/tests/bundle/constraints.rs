//! `proximal-bundle` under constraints, against Clarabel and closed forms.

use nso_bundle::ProximalBundle;
use nso_discrete_gradient::ByDifferences;
use nso_driver::{Real, Report, Status, Task};
use nso_kernels::{SplitMix64, dot, norm};
use nso_problems::Problem;

use crate::fits::Fit;

const INFINITY: f64 = f64::INFINITY;

fn solve<T: Real>(task: Task<T>) -> Report<T> {
    task.max_evaluations(5000)
        .solve(&ProximalBundle::default())
        .unwrap()
}

#[track_caller]
fn assert_reaches(report: &Report, optimum: f64) {
    let error = (report.f() - optimum).abs() / (1.0 + optimum.abs());
    assert!(
        error <= 1e-6 && report.violation() <= 1e-9,
        "{optimum}, but {report}"
    );
}

#[track_caller]
fn assert_converges(task: Task, optimum: f64) {
    let report = solve(task);
    assert_reaches(&report, optimum);
    assert_eq!(report.status(), Status::Converged, "{report}");
}

/// ‖x − target‖₁.
fn l1_distance<T: Real>(target: Vec<T>) -> impl Fn(&[T], &mut [T]) -> T {
    move |x, g| {
        let differences = x.iter().zip(&target).map(|(x, target)| *x - *target);
        differences
            .zip(g)
            .map(|(difference, g)| {
                *g = difference.signum();
                difference.abs()
            })
            .sum()
    }
}

fn linear(slope: &'static [f64]) -> impl Fn(&[f64], &mut [f64]) -> f64 {
    move |x, g| {
        g.copy_from_slice(slope);
        dot(slope, x)
    }
}

/// `shape`(‖x‖² − 1), where `shape` gives its value and derivative.
fn of_sphere(shape: fn(f64) -> (f64, f64)) -> impl Fn(&[f64], &mut [f64]) -> f64 {
    move |x, g| {
        let (value, derivative) = shape(dot(x, x) - 1.0);
        g.iter_mut()
            .zip(x)
            .for_each(|(g, x)| *g = 2.0 * derivative * x);
        value
    }
}

#[test]
fn fits_agree_with_clarabel_however_they_are_scaled() {
    for seed in 0..40 {
        for (decades, has_ball) in [(0.0, false), (8.0, false), (0.0, true), (6.0, true)] {
            let fit = Fit::new(seed, decades, has_ball);
            assert_converges(fit.task(), fit.optimum());
        }
    }
}

#[test]
fn fits_agree_with_clarabel_from_values_only() {
    for seed in 0..16 {
        let fit = Fit::new(seed, 4.0, seed % 4 >= 2);
        let report = fit
            .task_from_values()
            .solve(&ByDifferences::new(ProximalBundle::default()));
        assert_reaches(&report.unwrap(), fit.optimum());
    }
}

#[test]
fn constraints_that_hold_at_the_optimum_leave_a_fit_to_raw_data_alone() {
    for id in ["wine-l1", "wine-minimax", "diabetes-quantile"] {
        let problem = Problem::find(id, None).unwrap();
        let free = solve(Task::new(problem.objective(), problem.start()))
            .x()
            .to_vec();
        let (n, sum) = (free.len(), free.iter().sum::<f64>());
        let task = || {
            Task::new(problem.objective(), problem.start())
                .bounds(
                    free.iter().map(|x| x - 0.5 * x.abs()).collect::<Vec<_>>(),
                    vec![INFINITY; n],
                )
                .linear_constraint(vec![1.0; n], sum, sum)
                .constraint(|x: &[f64], g: &mut [f64]| {
                    l1_distance(vec![0.0; n])(x, g)
                        - 1.01 * free.iter().map(|x| x.abs()).sum::<f64>()
                })
        };
        let optimum = problem.optimum().unwrap().value();
        assert_converges(task(), optimum);
        assert_reaches(
            &task()
                .solve(&ByDifferences::new(ProximalBundle::default()))
                .unwrap(),
            optimum,
        );
    }
}

#[test]
fn any_description_of_the_unit_ball_will_do() {
    let shapes: [fn(f64) -> (f64, f64); 5] = [
        |s| (s, 1.0),
        |s| (1e6 * s, 1e6),
        |s| (1e-2 * s, 1e-2),
        // A total violation and an equality, which are nowhere negative.
        |s| (s.max(0.0), f64::from(s > 0.0)),
        |s| (s.abs(), s.signum()),
    ];
    for shape in shapes {
        for start in [[0.1, 0.0, 0.2], [30.0, -20.0, 5.0]] {
            assert_converges(
                Task::new(linear(&[1.0, 2.0, 2.0]), start).constraint(of_sphere(shape)),
                -3.0,
            );
        }
    }
}

#[test]
fn a_nonconvex_constraint_is_met_from_its_own_stationary_point() {
    let outside_the_ball = of_sphere(|s| (-s, -1.0));
    assert_converges(
        Task::new(l1_distance(vec![0.0, 0.25]), [0.0, 0.0]).constraint(outside_the_ball),
        0.75,
    );
}

#[test]
fn rosen_and_suzukis_program_has_its_published_optimum() {
    let quadratic = |squares: [f64; 4], slope: [f64; 4], constant: f64| {
        move |x: &[f64], g: &mut [f64]| {
            (0..4).for_each(|i| g[i] = 2.0 * squares[i] * x[i] + slope[i]);
            0.5 * (dot(g, x) + dot(&slope, x)) + constant
        }
    };
    let task = Task::new(
        quadratic([1.0, 1.0, 2.0, 1.0], [-5.0, -5.0, -21.0, 7.0], 0.0),
        [5.0, -4.0, 3.0, 9.0],
    )
    .constraint(quadratic([1.0; 4], [1.0, -1.0, 1.0, -1.0], -8.0))
    .constraint(quadratic(
        [1.0, 2.0, 1.0, 2.0],
        [-1.0, 0.0, 0.0, -1.0],
        -10.0,
    ))
    .constraint(quadratic(
        [2.0, 1.0, 1.0, 0.0],
        [2.0, -1.0, 0.0, -1.0],
        -5.0,
    ));
    assert_converges(task, -44.0);
}

#[test]
fn thousands_of_rows_need_few_slots() {
    let mut task = Task::new(linear(&[-1.0, 0.0]), [5.0, 7.0]).max_memory(100_000);
    for k in 0..4000 {
        let (sin, cos) = (std::f64::consts::TAU * f64::from(k) / 4000.0).sin_cos();
        task = task.linear_constraint([cos, sin], -INFINITY, 1.0);
    }
    assert_converges(task, -1.0);
}

#[test]
fn dependent_equalities_of_a_transport_problem_hold() {
    // Two sources and two sinks, so one equality follows from the others. With x₀ = s the cost is
    // s + 4(0.3 − s) + 3(0.6 − s) + 2(0.1 + s), least at s = 0.3.
    let task = Task::new(linear(&[1.0, 4.0, 3.0, 2.0]), [1e6, -3.0, 0.0, 7e5])
        .bounds([0.0; 4], [INFINITY; 4])
        .linear_constraint([1.0, 1.0, 0.0, 0.0], 0.3, 0.3)
        .linear_constraint([0.0, 0.0, 1.0, 1.0], 0.7, 0.7)
        .linear_constraint([1.0, 0.0, 1.0, 0.0], 0.6, 0.6)
        .linear_constraint([0.0, 1e5, 0.0, 1e5], 0.4e5, 0.4e5);
    assert_converges(task, 2.0);
}

#[test]
fn thousands_of_bounds_bind_at_once() {
    let (n, mut random) = (3000, SplitMix64::new(1));
    let slope: Vec<f64> = (0..n).map(|_| random.symmetric()).collect();
    let mut sorted = slope.clone();
    sorted.sort_by(f64::total_cmp);
    let cost = |x: &[f64], g: &mut [f64]| {
        g.copy_from_slice(&slope);
        dot(&slope, x)
    };
    let task = Task::new(cost, vec![0.0; n])
        .bounds(vec![0.0; n], vec![1.0; n])
        .linear_constraint(vec![1.0; n], 700.0, 700.0);
    assert_converges(task, sorted[..700].iter().sum());
}

#[test]
fn an_empty_feasible_set_is_infeasible() {
    let task = || Task::new(l1_distance(vec![1.0, 2.0]), [0.3, -0.4]);
    let empty = [
        task()
            .linear_constraint([1.0, 1.0], 2.0, INFINITY)
            .linear_constraint([2.0, 2.0], -INFINITY, 3.0),
        task()
            .linear_constraint([1.0, 1.0], 2.5, 2.5)
            .bounds([-1.0; 2], [1.0; 2]),
        task().linear_constraint([0.0, 0.0], 1.0, 2.0),
        task().constraint(of_sphere(|s| (s + 1.5, 1.0))),
        task()
            .constraint(of_sphere(|s| (s, 1.0)))
            .linear_constraint([1.0, 1.0], 1.5, INFINITY),
        task()
            .constraint(of_sphere(|s| (s, 1.0)))
            .bounds([0.8; 2], [2.0; 2]),
    ];
    for task in empty {
        let report = solve(task);
        assert_eq!(report.status(), Status::Infeasible, "{report}");
        // The check of the claim makes two more searches.
        assert!(report.evaluations() < 3 * 500, "{report}");
    }
}

#[test]
fn a_constant_objective_finds_a_feasible_point() {
    let report =
        solve(Task::new(linear(&[0.0, 0.0]), [4.0, 3.0]).constraint(of_sphere(|s| (s, 1.0))));
    assert_eq!(report.status(), Status::Converged, "{report}");
    assert!(norm(&report.x().to_vec()) <= 1.0 + 1e-9);
}

#[test]
fn single_precision_keeps_an_equality() {
    let task = Task::new(l1_distance(vec![1.0_f32, 2.0, 3.0]), [0.0; 3])
        .bounds([0.0; 3], [2.5; 3])
        .linear_constraint([1.0, 2.0, 4.0], 3.0, 3.0);
    let report = solve(task);
    assert_eq!(report.status(), Status::Converged, "{report}");
    assert!((report.f() - 4.0).abs() < 1e-4, "{report}");
}
