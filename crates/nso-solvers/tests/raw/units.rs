//! Far origins and odd units.

use nso_solvers::{Family, Method, Objective, Status, Task, values_only};

use crate::check;

/// The L1 error of the line a + bt through `count` dates from `first` on, where y = 10, 11, ….
fn line(first: f64, count: u32) -> impl Fn(&[f64], &mut [f64]) -> f64 {
    move |x, g| {
        g.fill(0.0);
        let error = |k| {
            let (t, y) = (first + f64::from(k), 10.0 + f64::from(k));
            let residual = x[0] + x[1] * t - y;
            g[0] += residual.signum();
            g[1] += residual.signum() * t;
            residual.abs()
        };
        (0..count).map(error).sum()
    }
}

fn line_by_values(first: f64, count: u32) -> impl Objective {
    values_only(move |x: &[f64]| line(first, count)(x, &mut [0.0; 2]))
}

/// Days since the year 1, and seconds since 1970.
const DATES: [(f64, u32); 3] = [(730_000.0, 3), (730_000.0, 30), (1.7e9, 30)];

/// The minimum, and 1e-6 or what a few roundings of each residual leave of it.
fn zero(first: f64, count: u32) -> (f64, f64) {
    (
        0.0,
        f64::max(1e-6, 4.0 * f64::EPSILON * first * f64::from(count)),
    )
}

#[test]
fn a_line_through_dates_with_slopes() {
    for (first, count) in DATES {
        check(
            Task::new(line(first, count), [0.0; 2]),
            zero(first, count),
            200,
        );
    }
}

#[test]
fn a_line_through_dates() {
    for (first, count) in DATES {
        check(
            Task::new(line_by_values(first, count), [0.0; 2]),
            zero(first, count),
            6000,
        );
    }
}

#[test]
fn no_method_calls_a_gentle_slope_a_minimum() {
    let methods = Method::ALL
        .iter()
        .filter(|method| method.family() != Family::Dc);
    for (preset, (first, count)) in methods
        .flat_map(|&method| [method.into(), method.paper()])
        .flat_map(|preset| DATES.map(|dates| (preset, dates)))
    {
        let task = Task::new(line(first, count), [0.0; 2]).max_evaluations(5000);
        let report = task.solve(&preset).unwrap();
        assert!(
            !report.status().is_success() || report.f() < 1e-2,
            "{preset:?}: {report}"
        );
    }
}

#[test]
fn nanometres_beside_megawatts() {
    let f = values_only(|x: &[f64]| (x[0] / 1e-9 - 2.0).abs() + (x[1] / 1e6 - 3.0).abs());
    check(Task::new(f, [1e-9, 1e6]), (0.0, 1e-6), 300);
}

#[test]
fn a_flux_within_its_bounds() {
    let f = values_only(|x: &[f64]| (x[0] / 1e-12 - 2.0).abs() + (x[1] - 3.0).abs());
    check(
        Task::new(f, [1e-12, 1.0]).bounds([0.0; 2], [1e-11, 10.0]),
        (0.0, 1e-6),
        300,
    );
}

#[test]
fn a_run_at_the_minimizer_says_so_and_blames_no_noise() {
    let f = values_only(|x: &[f64]| (x[0] - 1000.0).abs() + (x[1] - 1.0).abs());
    let report = check(Task::new(f, [1003.0, 0.0]), (0.0, 1e-6), 300);
    assert_eq!((report.status(), report.noise()), (Status::Converged, None));
}

#[test]
fn x_scale_serves_where_the_function_shows_nothing() {
    // Only a move of 1e20 changes a digit of f.
    let f = || values_only(|x: &[f64]| (x[0] / 1e30 - 2.0).abs() + (x[1] - 3.0).abs());
    check(
        Task::new(f(), [0.0; 2]).x_scale([1e30, 1.0]),
        (0.0, 1e-6),
        300,
    );
    for (lengths, cause) in [
        (vec![1.0], "length of x_scale"),
        (vec![1.0, 0.0], "entry 1 of x_scale"),
    ] {
        let error = Task::new(f(), [0.0; 2])
            .x_scale(lengths)
            .solve(&Method::Auto)
            .unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn variables_behind_a_large_exponential_are_not_taken_for_long() {
    // Only the largest piece shows its slope, and the others show that of the small term.
    let f = |x: &[f64], g: &mut [f64]| {
        let top = (0..x.len())
            .max_by(|&i, &j| x[i].abs().total_cmp(&x[j].abs()))
            .unwrap();
        g.iter_mut().zip(x).for_each(|(g, x)| *g = x.signum());
        g[top] += x[top].sinh();
        x[top].cosh() + x.iter().map(|x| x.abs()).sum::<f64>()
    };
    let start: Vec<_> = (1..=25).map(f64::from).collect();
    check(Task::new(f, start), (1.0, 1e-6), 2000);
}
