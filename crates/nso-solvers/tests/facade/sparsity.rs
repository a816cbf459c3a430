//! Fits whose Jacobian has a known pattern.

use nso_solvers::{Loss, Matrix, Method, Report, Status, Task, parallel_residuals, with_sparsity};

use crate::spy::outcome;

const N: usize = 300;

/// Three readings of the square of each variable, whose median is 4, and its rise over the one
/// before. The least loss is 3N, at 2.
fn readings(x: &[f64], r: &mut Vec<f64>) {
    r.extend(x.iter().flat_map(|x| [3.0, 4.0, 6.0].map(|y| x * x - y)));
    r.extend(x.windows(2).map(|pair| pair[1] - pair[0]));
}

fn pattern() -> Matrix {
    let mut pattern = Matrix::new(N);
    (0..3 * N).for_each(|i| pattern.push_sparse([(i / 3, 1.0)]).unwrap());
    (1..N).for_each(|j| pattern.push_sparse([(j - 1, 1.0), (j, 1.0)]).unwrap());
    pattern
}

fn solve(function: fn(&[f64], &mut Vec<f64>), workers: usize) -> Report {
    let fit = with_sparsity(parallel_residuals(function, Loss::L1, workers), &pattern());
    let report = Task::new(fit, [3.0; N]).solve(&Method::Auto).unwrap();
    assert_eq!(report.status(), Status::Converged, "{report}");
    assert!((report.f() / (3 * N) as f64 - 1.0).abs() < 1e-7, "{report}");
    report
}

#[test]
fn a_whole_fit_takes_fewer_calls_than_one_dense_jacobian_with_any_workers() {
    let report = solve(readings, 1);
    assert!(report.evaluations() < N as u64 / 3, "{report}");
    assert_eq!(outcome(&solve(readings, 2)), outcome(&report));
}

#[test]
fn a_variable_at_the_edge_of_the_domain_does_not_spoil_its_group() {
    let walled = |x: &[f64], r: &mut Vec<f64>| match x[4] > 3.0 {
        true => r.push(f64::NAN),
        false => readings(x, r),
    };
    assert!(solve(walled, 1).evaluations() < N as u64);
}

#[test]
fn a_pattern_of_another_shape_is_named() {
    let fit = with_sparsity(parallel_residuals(readings, Loss::L1, 1), &pattern());
    let error = Task::new(fit, [3.0; 2]).solve(&Method::Auto).unwrap_err();
    let cause = "pattern is (1199, 300), but it must be (7, 2)";
    assert!(error.to_string().contains(cause), "{error}");
}

/// Broyden's tridiagonal system, which has a root.
#[test]
fn a_fit_that_reaches_zero_ends_there() {
    let system = |x: &[f64], r: &mut Vec<f64>| {
        let at = |j: usize| x.get(j).copied().unwrap_or(0.0);
        r.extend(
            (0..N)
                .map(|j| (3.0 - 2.0 * x[j]) * x[j] + 1.0 - at(j.wrapping_sub(1)) - 2.0 * at(j + 1)),
        );
    };
    let mut band = Matrix::new(N);
    for i in 0..N {
        band.push_sparse((i.saturating_sub(1)..N.min(i + 2)).map(|j| (j, 1.0)))
            .unwrap();
    }
    let fit = with_sparsity(parallel_residuals(system, Loss::L1, 1), &band);
    let report = Task::new(fit, [-1.0; N]).solve(&Method::Auto).unwrap();
    assert!(
        report.status().is_success() && report.f() < 1e-7,
        "{report}"
    );
    assert!(report.evaluations() < N as u64 / 3, "{report}");
}
