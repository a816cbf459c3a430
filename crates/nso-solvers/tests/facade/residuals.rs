//! Fits whose residuals are kept apart.

use std::cell::Cell;
use std::f64::consts::PI;

use nso_kernels::SplitMix64;
use nso_solvers::{
    Checkpoint, ErrorKind, Failure, Loss, Matrix, Method, Objective, Report, Status, Task,
    VectorFunction, minimize_residuals, parallel_residuals, residuals, vector_values,
    vector_with_jacobian,
};

const INFINITY: f64 = f64::INFINITY;

/// The loss of these residuals and their Jacobian, which is hidden unless `has_jacobian`.
fn fit<'a>(
    function: impl Fn(&[f64], &mut [f64], &mut [f64]) + 'a,
    (count, loss): (usize, Loss),
    has_jacobian: bool,
) -> Box<dyn Objective + 'a> {
    if has_jacobian {
        return Box::new(residuals(vector_with_jacobian(function), count, loss));
    }
    let values = move |x: &[f64], r: &mut [f64]| function(x, r, &mut vec![0.0; count * x.len()]);
    Box::new(residuals(vector_values(values), count, loss))
}

/// b − Ax, for rows (a, b).
fn linear(rows: &[(Vec<f64>, f64)]) -> impl Fn(&[f64], &mut [f64], &mut [f64]) {
    move |x, r, jacobian| {
        for (((a, b), r), row) in rows.iter().zip(r).zip(jacobian.chunks_mut(x.len())) {
            *r = b - nso_kernels::dot(a, x);
            row.iter_mut().zip(a).for_each(|(entry, a)| *entry = -a);
        }
    }
}

fn rosenbrock(x: &[f64], r: &mut [f64], jacobian: &mut [f64]) {
    r.copy_from_slice(&[10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]);
    jacobian.copy_from_slice(&[-20.0 * x[0], 10.0, -1.0, 0.0]);
}

/// x − (3, 4).
fn offset(x: &[f64], r: &mut [f64], jacobian: &mut [f64]) {
    r.copy_from_slice(&[x[0] - 3.0, x[1] - 4.0]);
    jacobian.copy_from_slice(&[1.0, 0.0, 0.0, 1.0]);
}

fn solve(task: Task) -> Report {
    task.solve(&Method::Auto).unwrap()
}

#[track_caller]
fn assert_finds(report: &Report, minimum: f64, accuracy: f64) {
    let is_right = (report.f() - minimum).abs() <= accuracy * (1.0 + minimum.abs());
    assert!(is_right && report.status().is_success(), "{report}");
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], accuracy: f64) {
    assert!(
        nso_kernels::distance(found, expected) <= accuracy,
        "{found:?}"
    );
}

#[test]
fn a_constant_becomes_the_median_the_quantile_or_the_midrange() {
    let rows = [7.0, 1.0, 100.0, 3.0, 4.0].map(|b| (vec![1.0], b));
    for (loss, x, multipliers, active) in [
        (Loss::L1, 4.0, [1.0, -1.0, 1.0, -1.0, 0.0], vec![4]),
        (
            Loss::Quantile(0.7),
            7.0,
            [0.2, -0.3, 0.7, -0.3, -0.3],
            vec![0],
        ),
        (Loss::MaxAbs, 50.5, [0.0, -0.5, 0.5, 0.0, 0.0], vec![1, 2]),
    ] {
        for has_jacobian in [true, false] {
            let report = solve(Task::new(
                fit(linear(&rows), (5, loss), has_jacobian),
                [0.0],
            ));
            assert_eq!(report.status(), Status::Converged);
            assert_close(
                report.residuals(),
                &rows.each_ref().map(|row| row.1 - x),
                1e-7,
            );
            assert_close(
                report.multipliers().unwrap().residuals(),
                &multipliers,
                1e-6,
            );
            assert_eq!(report.active_residuals(), active);
        }
    }
}

#[test]
fn the_best_approximation_of_a_power_errs_by_chebyshevs_polynomial() {
    let nodes = (0..=100).map(|k| (PI * f64::from(k) / 100.0).cos());
    let rows: Vec<_> = nodes
        .map(|t| ((0..10).map(|j| t.powi(j)).collect(), t.powi(10)))
        .collect();
    let report = solve(Task::new(
        fit(linear(&rows), (101, Loss::MaxAbs), true),
        [0.0; 10],
    ));
    assert_finds(&report, 0.5_f64.powi(9), 1e-12);
    assert_eq!(
        report.active_residuals(),
        (0..=100).step_by(10).collect::<Vec<_>>()
    );
    assert!(report.evaluations() <= 8, "{report}");
}

#[test]
fn the_metric_supplies_the_curvature_where_few_residuals_are_active() {
    // CB2 of Charalambous and Bandler: two of its pieces are active, where a vertex has three.
    let cb2 = |x: &[f64], r: &mut [f64], jacobian: &mut [f64]| {
        let (a, b, e) = (2.0 - x[0], 2.0 - x[1], 2.0 * (x[1] - x[0]).exp());
        r.copy_from_slice(&[x[0].powi(2) + x[1].powi(4), a * a + b * b, e]);
        jacobian.copy_from_slice(&[2.0 * x[0], 4.0 * x[1].powi(3), -2.0 * a, -2.0 * b, -e, e]);
    };
    let report = minimize_residuals(vector_with_jacobian(cb2), 3, Loss::Max, [1.0, -0.1]).unwrap();
    assert_finds(&report, 1.952_224_5, 1e-7);
    assert_eq!(report.active_residuals(), [0, 1]);
    assert!(report.evaluations() <= 20, "{report}");
}

#[test]
fn a_curved_kink_takes_few_evaluations() {
    for loss in [Loss::L1, Loss::MaxAbs, Loss::Quantile(0.2)] {
        for (has_jacobian, most) in [(true, 25), (false, 70)] {
            let report = solve(Task::new(
                fit(rosenbrock, (2, loss), has_jacobian),
                [-1.2, 1.0],
            ));
            assert_finds(&report, 0.0, 1e-9);
            assert!(report.evaluations() <= most, "{loss}: {report}");
        }
    }
}

#[test]
fn a_line_through_dates_is_found_with_or_without_a_jacobian() {
    for origin in [1e3, 730_000.0, 1.7e9] {
        // Every fifth point lies above the line by 10.
        let point = |k: u8| {
            (
                vec![1.0, origin + f64::from(k)],
                f64::from(2 * k + 10 * u8::from(k % 5 == 2)),
            )
        };
        let rows: Vec<_> = (0..30).map(point).collect();
        for has_jacobian in [true, false] {
            let report = solve(Task::new(
                fit(linear(&rows), (30, Loss::L1), has_jacobian),
                [0.0; 2],
            ));
            assert_finds(&report, 60.0, 1e-6);
        }
    }
}

#[test]
fn bounds_and_every_kind_of_constraint_hold() {
    let square = |x: &[f64]| x[0] * x[0] + x[1] * x[1];
    for has_jacobian in [true, false] {
        let task = |loss| Task::new(fit(offset, (2, loss), has_jacobian), [-5.0, 2.0]);
        let report = solve(task(Loss::L1).bounds([-INFINITY, 1.0], [0.0, 1.0]));
        assert_eq!(report.x().to_vec(), [0.0, 1.0]);
        assert_close(&report.multipliers().unwrap().bounds()[..1], &[1.0], 1e-6);

        let report = solve(task(Loss::MaxAbs).linear_constraint([1.0, 1.0], 1.0, 1.0));
        assert_finds(&report, 3.0, 1e-8);
        assert_close(report.multipliers().unwrap().linear(), &[0.5], 1e-6);

        for lower in [-INFINITY, 2.0] {
            let circle = || vector_values(|x: &[f64], c: &mut [f64]| c[0] = square(x));
            let report = solve(task(Loss::L1).constraints(circle(), [lower], [2.0]));
            assert_finds(&report, 5.0, 1e-6);
            assert_close(report.multipliers().unwrap().nonlinear(), &[0.5], 1e-2);
            assert_close(
                report.multipliers().unwrap().residuals(),
                &[-1.0, -1.0],
                1e-6,
            );
        }
        let nowhere = vector_values(|x: &[f64], c: &mut [f64]| c[0] = square(x));
        let report = solve(task(Loss::L1).constraints(nowhere, [-INFINITY], [-1.0]));
        assert_eq!(report.status(), Status::Infeasible);
    }
}

/// xᵢ − yᵢ, and then 0.75·(xᵢ₊₁ − xᵢ).
struct Denoising(Vec<f64>);

impl VectorFunction for Denoising {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let misfits = x.iter().zip(&self.0).map(|(x, y)| x - y);
        let all = misfits.chain(x.windows(2).map(|pair| 0.75 * (pair[1] - pair[0])));
        values.iter_mut().zip(all).for_each(|(value, r)| *value = r);
        Ok(())
    }

    fn has_jacobian(&self) -> bool {
        true
    }

    fn jacobian(&mut self, x: &[f64], jacobian: &mut Matrix) -> Result<(), Failure> {
        (0..x.len()).try_for_each(|j| jacobian.push_sparse([(j, 1.0)]))?;
        Ok((1..x.len()).try_for_each(|j| jacobian.push_sparse([(j - 1, -0.75), (j, 0.75)]))?)
    }
}

#[test]
fn a_sparse_jacobian_stays_sparse() {
    // It costs 1 to ignore each of the 500 spikes and 1.5 to follow it. The one step costs 0.75·2.
    let n = 5000;
    let signal = || {
        Denoising(
            (0..n)
                .map(|i| f64::from(u8::from(i % 10 == 5) + 2 * u8::from(i >= n / 2)))
                .collect(),
        )
    };
    let task =
        |loss| Task::new(residuals(signal(), 2 * n - 1, loss), vec![0.0; n]).max_memory(50_000_000);
    let report = solve(task(Loss::L1));
    assert_finds(&report, 501.5, 1e-9);
    assert!(report.evaluations() <= 10, "{report}");
    // Both sides of the step give way by e, and 0.75·(2 − 2e) = e.
    assert_finds(&solve(task(Loss::MaxAbs)), 0.6, 1e-7);
}

#[test]
fn residuals_with_kinks_of_their_own_are_still_minimized() {
    let kinked = |x: &[f64], r: &mut [f64], jacobian: &mut [f64]| {
        let side = 5.0 * (x[0] - 2.0 * x[1]).signum();
        r.copy_from_slice(&[1.0 + side * (x[0] - 2.0 * x[1]), x[0] + x[1] - 30.0]);
        jacobian.copy_from_slice(&[side, -2.0 * side, 1.0, 1.0]);
    };
    for has_jacobian in [true, false] {
        assert_finds(
            &solve(Task::new(
                fit(kinked, (2, Loss::L1), has_jacobian),
                [1.0, 3.0],
            )),
            1.0,
            1e-6,
        );
    }
}

#[test]
fn coarse_residuals_are_differenced_over_longer_steps() {
    let mut random = SplitMix64::new(1);
    let times: Vec<f64> = (0..20).map(|_| 2.0 + 2.0 * random.symmetric()).collect();
    let decay = |x: &[f64], r: &mut [f64]| {
        for (r, t) in r.iter_mut().zip(&times) {
            *r = (1e5 * (x[0] * (-x[1] * t).exp() - 3.0 * (-0.5 * t).exp())).round() / 1e5;
        }
    };
    let report = minimize_residuals(vector_values(decay), 20, Loss::L1, [1.0, 1.0]).unwrap();
    assert!(
        report.status().is_success() && report.evaluations() <= 250,
        "{report}"
    );
    assert_close(&report.x().to_vec(), &[3.0, 0.5], 1e-3);
}

#[test]
fn single_precision_works() {
    let shifted = |x: &[f32], r: &mut [f32]| {
        r.copy_from_slice(&[x[0] - 1.0, x[0] - 2.0, x[0] - 9.0, x[1] * x[1] - 4.0])
    };
    let report = minimize_residuals(vector_values(shifted), 4, Loss::L1, [0.0, 1.0]).unwrap();
    assert!(
        (report.f() - 8.0).abs() < 1e-4 && report.status().is_success(),
        "{report}"
    );
}

#[test]
fn any_other_method_sees_the_loss_and_reports_the_residuals() {
    let report = Task::new(fit(offset, (2, Loss::L1), true), [0.0; 2])
        .max_evaluations(3)
        .solve(&Method::Lmbm)
        .unwrap();
    assert_eq!(
        report.residuals(),
        [report.x()[0] - 3.0, report.x()[1] - 4.0]
    );
}

#[test]
fn workers_and_a_checkpoint_change_nothing() {
    let calls = std::sync::atomic::AtomicU64::new(0);
    let counted = |x: &[f64], r: &mut Vec<f64>| {
        calls.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        r.resize(2, 0.0);
        rosenbrock(x, r, &mut [0.0; 4]);
    };
    let task = |workers| Task::new(parallel_residuals(counted, Loss::L1, workers), [-1.2, 1.0]);
    let whole = solve(task(1));
    let folder = tempfile::tempdir().unwrap();
    let resumed = |limit| {
        let checkpoint = Checkpoint::open(folder.path().join("run.nso"), "fit").unwrap();
        solve(task(2).checkpoint(checkpoint).max_evaluations(limit))
    };
    assert_eq!(resumed(15).status(), Status::MaxEvaluations);
    let last = resumed(1000);
    assert_eq!((last.x(), last.residuals()), (whole.x(), whole.residuals()));
    assert_eq!(calls.into_inner(), 2 * whole.evaluations());
}

#[test]
fn bad_input_is_named_and_the_best_point_is_kept() {
    let message = |objective| {
        Task::new(objective, [0.0; 2])
            .solve(&Method::Auto)
            .unwrap_err()
            .to_string()
    };
    for tau in [0.0, 1.0, f64::NAN] {
        assert!(
            message(fit(offset, (2, Loss::Quantile(tau)), true)).starts_with("the quantile is")
        );
    }
    assert!(
        message(fit(|_, _, _| {}, (0, Loss::Max), true))
            .starts_with("the number of residuals is 0")
    );
    assert!(
        message(fit(|_, r, _| r[0] = 1.0, (2, Loss::L1), true)).starts_with("residual 1 is NaN")
    );
    let too_few_rows = residuals(Denoising(vec![0.0; 2]), 2, Loss::L1);
    assert!(
        message(Box::new(too_few_rows)).ends_with("the Jacobian has 3 rows, but it must have 2")
    );
    let unknown = "cubes".parse::<Loss>().unwrap_err().to_string();
    assert!(unknown.contains("the losses are l1, max-abs, max, quantile"));

    let growing =
        |x: &[f64], r: &mut Vec<f64>| r.resize(if x[0] < 0.5 { 2 } else { 3 }, x[0] - 3.0);
    let error = Task::new(parallel_residuals(growing, Loss::L1, 1), [0.0])
        .solve(&Method::Auto)
        .unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Invalid(_)));
    assert_eq!(
        error.to_string(),
        "the number of residuals is 3, but it must be 2, as at the start"
    );
    assert_eq!(error.best().unwrap().residuals().len(), 2);
}

#[test]
fn a_limit_holds_inside_the_differences() {
    for limit in 1..25 {
        let calls = Cell::new(0);
        let counted = |x: &[f64], r: &mut [f64], jacobian: &mut [f64]| {
            calls.set(calls.get() + 1);
            rosenbrock(x, r, jacobian);
        };
        let report = solve(
            Task::new(fit(counted, (2, Loss::L1), false), [-1.2, 1.0]).max_evaluations(limit),
        );
        assert_eq!((calls.get(), report.evaluations()), (limit, limit));
        assert_eq!(
            report.f(),
            report.residuals().iter().map(|r| r.abs()).sum::<f64>()
        );
    }
}
