//! Sums of losses, against closed forms.

use nso_kernels::{SplitMix64, distance};
use nso_solvers::{
    Checkpoint, Loss, Matrix, Method, Objective, Report, Status, Task, linear_residuals, residuals,
    sum_of, vector_values, weighted, with_solution,
};

type Term = Box<dyn Objective + Send>;

const Y: [f64; 6] = [3.0, -4.0, 0.5, 0.0, -1.0, 2.0];

/// `weight` times the `loss` of x − `b`.
fn offsets(weight: f64, b: &[f64], loss: Loss) -> Term {
    let mut identity = Matrix::new(b.len());
    (0..b.len()).for_each(|j| identity.push_sparse([(j, 1.0)]).unwrap());
    Box::new(weighted(
        weight,
        linear_residuals(identity, b.to_vec(), loss),
    ))
}

fn solve(terms: Vec<Term>, n: usize) -> Report {
    let report = Task::new(sum_of(terms, 1), vec![1.0; n])
        .solve(&Method::Auto)
        .unwrap();
    assert_eq!(report.status(), Status::Converged, "{report}");
    report
}

#[test]
fn each_loss_has_its_proximal_map() {
    let cases = [
        (Loss::L1, 1.5, [1.5, -2.5, 0.0, 0.0, 0.0, 0.5]),
        (Loss::Hinge, 1.0, [2.0, -4.0, 0.0, 0.0, -1.0, 1.0]),
        (Loss::Squares, 1.0, [1.5, -2.0, 0.25, 0.0, -0.5, 1.0]),
        (Loss::Huber(1.2), 1.0, [1.8, -2.8, 0.25, 0.0, -0.5, 1.0]),
        (Loss::Largest(2), 1.0, [2.0, -4.0, 0.5, 0.0, -1.0, 1.0]),
        (Loss::MaxAbs, 3.0, [2.0, -2.0, 0.5, 0.0, -1.0, 2.0]),
        (Loss::Norm(2), 2.5, [1.5, -2.0, 0.0, 0.0, 0.0, 0.0]),
    ];
    for (loss, weight, expected) in cases {
        let report = solve(
            vec![
                offsets(1.0, &Y, Loss::Squares),
                offsets(weight, &[0.0; 6], loss),
            ],
            6,
        );
        let x = report.x().to_vec();
        assert!(
            distance(&x, &expected) < 1e-3 && report.evaluations() <= 4,
            "{loss}: {x:?} {report}"
        );
        if matches!(loss, Loss::L1 | Loss::Norm(_)) {
            assert!(
                x.iter()
                    .zip(expected)
                    .all(|(&x, expected)| (x == 0.0) == (expected == 0.0)),
                "{loss}: {x:?}"
            );
        }
    }
}

/// Σ(xⱼ³ − 8)²/2 from values, a black box |x₀ − 1|·100 with a solution, and |x₂|·1000.
fn of_every_kind() -> Vec<Term> {
    let cubes =
        vector_values(|x: &[f64], r: &mut [f64]| (0..2).for_each(|j| r[j] = x[j].powi(3) - 8.0));
    let black_box = with_solution(|x: &[f64], g: &mut [f64], solution: &mut Vec<f64>| {
        g.copy_from_slice(&[100_f64.copysign(x[0] - 1.0), 0.0, 0.0]);
        solution.push(g[0]);
        100.0 * (x[0] - 1.0).abs()
    });
    let mut last = Matrix::new(3);
    last.push_sparse([(2, 1000.0)]).unwrap();
    vec![
        Box::new(residuals(cubes, 2, Loss::Squares)),
        Box::new(black_box),
        Box::new(linear_residuals(last, vec![0.0], Loss::L1)),
    ]
}

#[test]
fn fits_stand_beside_black_boxes_and_are_replayed() {
    let report = solve(of_every_kind(), 3);
    assert!(
        distance(&report.x().to_vec(), &[1.0, 2.0, 0.0]) < 1e-3,
        "{report}"
    );
    // The black box's slope cancels that of the first cube, which is −7·3.
    let solutions = report.solutions();
    assert!(
        solutions[0].is_empty() && solutions[2].is_empty() && (solutions[1][0] - 21.0).abs() < 1e-2,
        "{solutions:?}"
    );

    let file = tempfile::NamedTempFile::new().unwrap();
    let resumed = [7, u64::MAX].map(|limit| {
        let task = Task::new(sum_of(of_every_kind(), 1), [1.0; 3]).max_evaluations(limit);
        task.checkpoint(Checkpoint::open(file.path(), "mixed").unwrap())
            .solve(&Method::Auto)
            .unwrap()
    });
    assert_eq!(
        (resumed[1].x(), resumed[1].evaluations()),
        (report.x(), report.evaluations())
    );
}

#[test]
fn a_tall_fit_of_a_constant_ends_on_its_order_statistic() {
    let mut random = SplitMix64::new(1);
    // Round numbers, of which many tie.
    let mut data: Vec<f64> = (0..20_001)
        .map(|_| (500.0 * random.symmetric().powi(3)).round())
        .collect();
    let (mut ones, b) = (Matrix::new(1), data.clone());
    data.iter().for_each(|_| ones.push_dense(&[1.0]).unwrap());
    data.sort_by(f64::total_cmp);
    for (loss, expected) in [
        (Loss::L1, data[10_000]),
        (Loss::Quantile(0.2), data[16_000]),
        (Loss::MaxAbs, 0.5 * (data[0] + data[20_000])),
    ] {
        let task = Task::new(linear_residuals(ones.clone(), b.clone(), loss), [1e3]);
        let report = task.solve(&Method::Auto).unwrap();
        assert!(
            (report.x()[0] - expected).abs() < 1e-4 && report.evaluations() <= 4,
            "{loss}: {expected}, {report}"
        );
    }
}

#[test]
fn a_bad_term_is_named() {
    let short = Box::new(linear_residuals(Matrix::new(6), vec![1.0], Loss::L1));
    let cases: [(Term, &str); 6] = [
        (offsets(-1.0, &Y, Loss::L1), "in term 1, the weight is -1"),
        (
            offsets(1.0, &Y, Loss::Norm(4)),
            "in term 1, the size of norm is 4",
        ),
        (
            offsets(1.0, &Y, Loss::Largest(7)),
            "in term 1, the count of largest is 7",
        ),
        (
            offsets(1.0, &[f64::NAN; 6], Loss::L1),
            "in term 1, residual 0 is NaN",
        ),
        (
            offsets(1.0, &Y[1..], Loss::L1),
            "term 1: it takes 5 variables",
        ),
        (short, "term 1: b has 1 entries, but A has 0 rows"),
    ];
    for (term, expected) in cases {
        let task = Task::new(sum_of([offsets(1.0, &Y, Loss::Squares), term], 1), Y);
        let error = task.solve(&Method::Auto).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
