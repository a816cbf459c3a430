//! Problems whose shape once cost the engine memory, evaluations or its honesty.

use std::collections::BTreeSet;

use nso_kernels::{SplitMix64, dot};
use nso_solvers::{
    Loss, Matrix, Method, Objective, Status, Task, linear_residuals, on_variables, sum_of,
    vector_with_jacobian,
};

#[test]
fn one_dense_row_leaves_a_sparse_maximum_sparse() {
    // max(|xⱼ|, |Σx − 2n|) is least where all are equal, at 2n/(n + 1).
    let n = 20_000;
    let mut a = Matrix::new(n);
    (0..n).for_each(|j| a.push_sparse([(j, 1.0)]).unwrap());
    a.push_dense(&vec![1.0; n]).unwrap();
    let b = [vec![0.0; n], vec![2.0 * n as f64]].concat();
    let task = Task::new(linear_residuals(a, b, Loss::MaxAbs), vec![0.0; n]);
    let report = task.max_memory(100_000_000).solve(&Method::Auto).unwrap();
    let least = 2.0 * n as f64 / (n + 1) as f64;
    assert!(
        report.status().is_success() && (report.f() - least).abs() < 1e-6,
        "{report}"
    );
}

#[test]
fn terms_of_two_variables_are_not_merged() {
    let n = 10_000;
    let term = |j: usize| {
        on_variables([j, j + 1], move |x: &[f64], g: &mut [f64]| {
            let excess = x[1] - x[0] - (j % 3) as f64 + 1.0;
            g.copy_from_slice(&[-excess.signum(), excess.signum()]);
            excess.abs()
        })
    };
    let mut sum = sum_of((0..n - 1).map(term), 1);
    let task = Task::new(sum.by_ref(), vec![0.0; n]).target(1e-4);
    let report = task.max_evaluations(15).solve(&Method::Auto).unwrap();
    assert_eq!(report.status(), Status::TargetReached, "{report}");
    assert_eq!(sum.parts()[0].slopes().stored(), 2 * (n - 1));
}

#[test]
fn a_memory_error_names_the_method_that_was_chosen() {
    let n = 3000;
    let mut chain = Matrix::new(n);
    (1..n).for_each(|j| chain.push_sparse([(j - 1, 1.0), (j, -1.0)]).unwrap());
    let f = |x: &[f64], g: &mut [f64]| {
        (0..n).for_each(|j| g[j] = x[j] + j as f64);
        0.5 * dot(g, g)
    };
    let task = Task::new(f, vec![0.0; n]).linear_constraints(
        &chain,
        vec![f64::NEG_INFINITY; n - 1],
        vec![0.0; n - 1],
    );
    let error = task
        .max_memory(1_500_000)
        .solve(&Method::ProximalBundle)
        .unwrap_err();
    assert!(
        error.to_string().starts_with("proximal-bundle needs"),
        "{error}"
    );
}

#[test]
fn the_last_steps_at_a_vertex_evaluate_no_point_twice() {
    for seed in 0..40 {
        let (n, mut random, mut seen) = (
            2 + seed as usize % 5,
            SplitMix64::new(seed),
            BTreeSet::new(),
        );
        let slope: Vec<f64> = (0..n)
            .map(|_| (3.0 * random.symmetric()).round() + 0.5)
            .collect();
        let f = |x: &[f64], g: &mut [f64]| {
            assert!(
                seen.insert(x.iter().map(|x| x.to_bits()).collect::<Vec<_>>()),
                "seed {seed}: again at {x:?}"
            );
            g.copy_from_slice(&slope);
            dot(&slope, x)
        };
        let squares = vector_with_jacobian(|x: &[f64], c: &mut [f64], jacobian: &mut [f64]| {
            jacobian.fill(0.0);
            (0..n).for_each(|j| (c[j], jacobian[j * n + j]) = (x[j] * x[j], 2.0 * x[j]));
        });
        let task = Task::new(f, vec![0.5; n]).constraints(
            squares,
            vec![f64::NEG_INFINITY; n],
            vec![4.0; n],
        );
        let report = task.solve(&Method::Auto).unwrap();
        let least: f64 = slope.iter().map(|slope| -2.0 * slope.abs()).sum();
        assert!((report.f() - least).abs() < 1e-6, "seed {seed}: {report}");
    }
}
