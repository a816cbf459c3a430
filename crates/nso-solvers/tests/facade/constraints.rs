//! Constraints as people write them, with the defaults. Nothing has slopes unless it says so.

use nso_kernels::{SplitMix64, axpy, distance, dot};
use nso_solvers::{
    Matrix, Method, Objective, Report, Status, Task, values_only, vector_values,
    vector_with_jacobian,
};

const FREE: f64 = f64::INFINITY;

fn largest(entries: impl IntoIterator<Item = f64>) -> f64 {
    entries.into_iter().fold(0.0, |most, v| v.abs().max(most))
}

fn minus_sum() -> impl Objective {
    values_only(|x: &[f64]| -x.iter().sum::<f64>())
}

/// Solves the task, which must converge to the `optimum` within so many evaluations.
#[track_caller]
fn check(task: Task, optimum: f64, evaluations: u64) -> Report {
    let report = task
        .max_evaluations(evaluations)
        .solve(&Method::Auto)
        .unwrap();
    let error = (report.f() - optimum).abs() / (1.0 + optimum.abs());
    assert!(
        report.status() == Status::Converged && error <= 1e-6,
        "{report}"
    );
    report
}

#[test]
fn a_maximum_whose_pieces_all_tie_at_the_start() {
    let rows = [
        [0.0, 1.0, -3.0],
        [-2.0, -3.0, 1.0],
        [-1.0, 0.0, 1.0],
        [-3.0, 0.0, -3.0],
    ];
    let within = values_only(|x: &[f64]| largest(rows.map(|row| dot(&row, x))) - 1.0);
    let task = Task::new(values_only(|x: &[f64]| -x[1]), [0.0; 3]).constraint(within);
    check(task, -8.0 / 9.0, 150);
}

#[test]
fn the_corner_of_a_cube_that_is_one_function() {
    let cube = values_only(|x: &[f64]| largest(x.iter().copied()) - 1.0);
    check(
        Task::new(minus_sum(), [0.0; 10]).constraint(cube),
        -10.0,
        1000,
    );
}

#[test]
fn a_circle_as_an_equality() {
    let circle = vector_values(|x: &[f64], c: &mut [f64]| c[0] = dot(x, x));
    let task = Task::new(minus_sum(), [1.0, 0.0]).constraints(circle, [1.0], [1.0]);
    let report = check(task, -2_f64.sqrt(), 160);
    // −(1, 1) + 2λx = 0 at x = (1, 1)/√2.
    let multiplier = report.multipliers().unwrap().nonlinear()[0];
    assert!((multiplier - 0.5_f64.sqrt()).abs() < 1e-3, "{multiplier}");
}

#[test]
fn a_step_that_misses_by_rounding_is_not_taken_twice() {
    let mut points: Vec<Vec<f64>> = Vec::new();
    let f = |x: &[f64], g: &mut [f64]| {
        assert!(points.iter().all(|point| point != x), "again at {x:?}");
        points.push(x.to_vec());
        let sign = |v: f64| f64::from(v > 0.0) - f64::from(v < 0.0);
        let offsets = || x.iter().zip(-2..).map(|(x, centre)| x - f64::from(centre));
        g.iter_mut().zip(offsets()).for_each(|(g, v)| *g = sign(v));
        let most = largest(x.iter().copied());
        let j = x.iter().position(|x| x.abs() == most).unwrap();
        g[j] += sign(x[j]);
        offsets().map(f64::abs).sum::<f64>() + most
    };
    let ball =
        vector_values(|x: &[f64], c: &mut [f64]| c.copy_from_slice(&[4.0 - dot(x, x), x[0] + 0.5]));
    // The optimum is at (−½, −a, 0, a, a, a) with 4a² = 3.75, where f = 8.5 − 3a.
    let task = Task::new(f, [1.0; 6]).constraints(ball, [0.0; 2], [FREE; 2]);
    check(task, 8.5 - 1.5 * 3.75_f64.sqrt(), 50);
}

#[test]
fn a_circle_as_two_inequalities() {
    let side = |sign: f64| values_only(move |x: &[f64]| sign * (dot(x, x) - 1.0));
    let task = Task::new(minus_sum(), [1.0, 0.0]).constraint(side(1.0));
    check(task.constraint(side(-1.0)), -2_f64.sqrt(), 160);
}

#[test]
fn a_kinked_equality_is_never_called_outside_the_bounds() {
    let inside = |x: &[f64]| assert!(x.iter().all(|x| (0.0..=1.0).contains(x)), "{x:?}");
    let objective = values_only(|x: &[f64]| {
        inside(x);
        x[0].max(2.0 * x[1])
    });
    let diamond = vector_values(|x: &[f64], c: &mut [f64]| {
        inside(x);
        c[0] = x[0].abs() + x[1].abs();
    });
    let task = Task::new(objective, [0.5; 2]).bounds([0.0; 2], [1.0; 2]);
    check(task.constraints(diamond, [1.0], [1.0]), 2.0 / 3.0, 100);
}

#[test]
fn an_equality_with_a_large_constant_holds_to_rounding() {
    for total in [1e7, 1e9] {
        let excess = |x: &[f64]| 0.1 * x[0] + 0.7 * x[1] - total;
        let line = vector_with_jacobian(|x: &[f64], c: &mut [f64], jacobian: &mut [f64]| {
            c[0] = excess(x);
            jacobian.copy_from_slice(&[0.1, 0.7]);
        });
        let task = Task::new(values_only(|x: &[f64]| (x[0] - x[1]).abs()), [0.0; 2]);
        let task = task.constraints(line, [0.0], [0.0]).max_evaluations(1000);
        let report = task.solve(&Method::Auto).unwrap();
        assert_eq!(report.violation(), excess(&report.x().to_vec()).abs());
        assert!(report.violation() <= 8.0 * f64::EPSILON * total, "{report}");
        assert!(report.f() <= 1e-6 * total, "{report}");
    }
}

#[test]
fn the_violation_is_in_the_users_units() {
    let objective = values_only(|x: &[f64]| largest(x.iter().copied()));
    let task = Task::new(objective, [0.0; 2]).linear_constraint([1.0; 2], 1e9, 1e9);
    let report = check(task, 5e8, 80);
    assert_eq!(report.violation(), (report.x().sum() - 1e9).abs());
}

#[test]
fn contradictory_constraints_end_at_the_least_violation() {
    // Two unit discs whose centres are 4 apart: midway, each is missed by 1.
    let disc = |centre: f64| values_only(move |x: &[f64]| distance(x, &[centre, 0.0]) - 1.0);
    let task = Task::new(minus_sum(), [3.0, 1.0]).constraint(disc(-2.0));
    let report = task.constraint(disc(2.0)).solve(&Method::Auto).unwrap();
    assert_eq!(report.status(), Status::Infeasible);
    assert!(report.violation() - 1.0 <= 1e-3, "{}", report.violation());
}

/// With slopes. The optimum is built in: at `solution` some residuals and some balls are active,
/// and the centre of the first ball is chosen so that the KKT conditions hold.
#[test]
fn a_fit_inside_balls_of_very_different_weights() {
    let (n, mut random) = (40, SplitMix64::new(1));
    let mut vector = || -> Vec<f64> { (0..n).map(|_| random.symmetric()).collect() };
    let (solution, mut force) = (vector(), vec![0.0; n]);
    let (mut data, mut optimum) = (Vec::new(), 0.0);
    for i in 0..200 {
        let (a, draw) = (vector(), vector()[0]);
        let (residual, slope) = if i < 25 {
            (0.0, draw)
        } else {
            (draw, draw.signum())
        };
        axpy(slope, &a, &mut force);
        optimum += f64::abs(residual);
        data.push((dot(&a, &solution) - residual, a));
    }
    let mut normals: Vec<_> = (0..30).map(|_| vector()).collect();
    normals[1..10]
        .iter()
        .for_each(|normal| axpy(2.0, normal, &mut force));
    normals[0] = force.iter().map(|force| -0.1 * force).collect();

    let misfit = |x: &[f64], g: &mut [f64]| -> f64 {
        g.fill(0.0);
        let terms = data.iter().map(|(b, a)| {
            let residual = dot(a, x) - b;
            axpy(residual.signum(), a, g);
            residual.abs()
        });
        terms.sum()
    };
    let mut task = Task::new(misfit, vec![0.0; n]);
    for (k, normal) in normals.iter().enumerate() {
        let centre: Vec<f64> = solution.iter().zip(normal).map(|(x, d)| x - d).collect();
        let squared_radius = dot(normal, normal) * if k < 10 { 1.0 } else { 1.2 };
        let weight = 10_f64.powf((7 * k % 30) as f64 * 6.0 / 29.0 - 3.0);
        task = task.constraint(move |x: &[f64], g: &mut [f64]| {
            nso_kernels::linear(2.0 * weight, x, -2.0 * weight, &centre, g);
            weight * (distance(x, &centre).powi(2) - squared_radius)
        });
    }
    check(task, optimum, 1500);
}

/// The least Σ|xᵢ − yᵢ| over rising x, by pooling adjacent violators at their medians.
fn least_isotonic_misfit(y: &[f64]) -> f64 {
    let median = |pool: &[f64]| pool[pool.len() / 2];
    let mut pools: Vec<Vec<f64>> = Vec::new();
    for &y in y {
        let mut pool = vec![y];
        while let Some(before) = pools.pop_if(|before| median(before) > median(&pool)) {
            pool.extend(before);
            pool.sort_by(f64::total_cmp);
        }
        pools.push(pool);
    }
    let misfit = |pool: &Vec<f64>| pool.iter().map(|y| (y - median(pool)).abs()).sum::<f64>();
    pools.iter().map(misfit).sum()
}

/// Σ|xᵢ − yᵢ| with slopes.
fn distance_from(y: &[f64]) -> impl Objective {
    |x: &[f64], g: &mut [f64]| -> f64 {
        nso_kernels::linear(1.0, x, -1.0, y, g);
        let misfit = g.iter().map(|residual| residual.abs()).sum();
        g.iter_mut()
            .for_each(|residual| *residual = residual.signum());
        misfit
    }
}

fn noisy_trend(n: usize) -> Vec<f64> {
    let mut random = SplitMix64::new(1);
    (0..n)
        .map(|i| 3.0 * i as f64 / n as f64 + random.symmetric())
        .collect()
}

#[test]
fn an_isotonic_fit_under_sparse_rows() {
    let n = 300;
    let (y, mut rises) = (noisy_trend(n), Matrix::new(n));
    for i in 1..n {
        rises.push_sparse([(i - 1, -1.0), (i, 1.0)]).unwrap();
    }
    let task = Task::new(distance_from(&y), vec![0.0; n]);
    let task = task.linear_constraints(&rises, vec![0.0; n - 1], vec![FREE; n - 1]);
    check(task, least_isotonic_misfit(&y), 150);
}

/// With slopes. The variables differ in size by a factor of 1e8, and the bounds never bind.
#[test]
fn a_decay_fit_within_idle_bounds() {
    let decay = |x: &[f64], t: f64| x[0] * (-t / x[1]).exp();
    let misfit = |x: &[f64], g: &mut [f64]| -> f64 {
        g.fill(0.0);
        let terms = (0..5).map(|k| {
            let t = 5e-6 * f64::from(k);
            let residual = decay(x, t) - decay(&[1000.0, 4e-6], t);
            let slopes = [(-t / x[1]).exp(), decay(x, t) * t / (x[1] * x[1])];
            axpy(residual.signum(), &slopes, g);
            residual.abs()
        });
        terms.sum()
    };
    let task = Task::new(misfit, [800.0, 3e-6]).bounds([0.0, 1e-7], [1e4, 1e-4]);
    check(task, 0.0, 400);
}

#[test]
fn a_tight_memory_limit_gets_a_smaller_metric() {
    let (y, limit) = (noisy_trend(1500), 1_000_000);
    let mut report = None;
    let allocations = allocation_counter::measure(|| {
        let task = Task::new(distance_from(&y), vec![0.0; y.len()]).threads(1);
        report = Some(
            task.max_memory(limit)
                .max_evaluations(1000)
                .solve(&Method::Auto),
        );
    });
    assert!(allocations.bytes_max <= limit as u64, "{allocations:?}");
    let report = report.unwrap().unwrap();
    assert!(
        report.f() <= 1e-3 * y.iter().map(|y| y.abs()).sum::<f64>(),
        "{report}"
    );
}

#[test]
fn the_proximal_bundle_method_differences_a_constraint_too() {
    let cube = values_only(|x: &[f64]| largest(x.iter().copied()) - 1.0);
    let task = Task::new(distance_from(&[3.0, -2.0, 0.5]), [0.0; 3]).constraint(cube);
    let report = task.solve(&Method::ProximalBundle).unwrap();
    assert!((report.f() - 3.0).abs() <= 1e-5, "{report}");
}
