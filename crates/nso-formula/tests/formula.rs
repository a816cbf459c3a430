//! Formulas against closed forms and differences. The Python tests compare each operation with
//! NumPy and JAX.

use nso_formula::{Binary, Expr, Formula, FormulaError, Graph, Operation, Reduction, Unary};
use nso_kernels::SplitMix64;
use nso_oracle::{Matrix, Objective, VectorFunction, check_subgradient};

const N: usize = 6;

type Written = for<'g> fn(&Expr<'g>) -> Expr<'g>;

fn differences<'g>(x: &Expr<'g>) -> Expr<'g> {
    x.select(1..N) - x.select(0..N - 1)
}

fn every_loss<'g>(x: &Expr<'g>) -> Expr<'g> {
    let (r, curved) = (x * 2.0 - 0.3, x.map(Unary::Sin));
    let ranks = [-1.0, -1.0, 0.5, 0.5, 0.5, 2.0];
    let pairs = r.apply(Operation::Reduce(Reduction::Norm, 2), &[]);
    let deltas = x.join(&[0.4; N][..]).select(N..2 * N);
    let sums = r.square() * 3.0 + curved.abs() / 7.0 + r.maximum(&curved) * 2.0
        - x.zip(Binary::Minimum, 0.2) * 5.0
        + deltas.zip(Binary::Huber, &r) * 3.0
        + r.apply(Operation::Sort(N), &[]) * &ranks[..]
        - x.abs();
    sums.sum() + pairs.sum() * 0.7 + (r.abs() * 2.0).max() * 3.0 + 1.5
}

/// Each with what its split says, and whether it is convex.
const CASES: [(Written, &str, bool); 13] = [
    (
        every_loss,
        "norms of each 2 of 6 linear residuals + squares of 6 linear residuals + l1 of 6 residuals \
         + hinge of 12 residuals + huber of 6 linear residuals + max of 6 linear residuals \
         + the 4 largest of 6 linear residuals + max-abs of 6 linear residuals + a black box",
        false,
    ),
    (
        |x| (x - 1.0).square().sum() / 3.0 + differences(x).abs().sum() * 2.0,
        "squares of 6 linear residuals + l1 of 5 linear residuals",
        true,
    ),
    (
        |x| (0.3 * x).maximum(-0.7 * x).sum(),
        "hinge of 6 variables + a linear function",
        true,
    ),
    (
        |x| -x.zip(Binary::Minimum, 0.5).sum(),
        "hinge of 6 linear residuals + a linear function",
        true,
    ),
    (
        |x| 3.0 * (2.0 * differences(x).abs()).max(),
        "max-abs of 5 linear residuals",
        true,
    ),
    (
        |x| x.abs().join(x.sum() + 1.0).max(),
        "max of 13 linear residuals",
        true,
    ),
    (
        |x| x.apply(Operation::Sort(N), &[]).select(3..N).sum() * 2.0,
        "the 3 largest of 6 variables",
        true,
    ),
    (
        |x| (x.square().sum() + 4.0).map(Unary::Sqrt) * 2.0,
        "norm of 7 linear residuals",
        true,
    ),
    (
        |x| (x * 0.0 + 0.5).zip(Binary::Huber, x).sum(),
        "a smooth function",
        false,
    ),
    (
        |x| x.map(Unary::Sin).abs().sum() + x.reduce(Reduction::LogSumExp),
        "l1 of 6 residuals + a smooth function",
        false,
    ),
    (
        |x| x.abs().sum() - x.norm(),
        "l1 of 6 variables + a black box",
        false,
    ),
    (|x| x.maximum(0.0).square().sum(), "a black box", true),
    (
        |x| x.apply(Operation::SingularValues(2), &[]).sum(),
        "a black box",
        true,
    ),
];

fn points() -> impl Iterator<Item = Vec<f64>> {
    let mut random = SplitMix64::new(1);
    (0..5).map(move |_| (0..N).map(|_| 2.0 * random.symmetric()).collect())
}

fn evaluate(objective: &mut (impl Objective + ?Sized), x: &[f64]) -> (f64, Vec<f64>) {
    let mut subgradient = vec![f64::NAN; x.len()];
    (
        objective.evaluate(x, &mut subgradient).unwrap(),
        subgradient,
    )
}

#[test]
fn subgradients_fit_the_values() {
    for (written, name, is_convex) in CASES {
        // At a tie the checker's one-sided slopes bound only the subgradients of a convex function.
        let ties = [vec![0.0; N], vec![0.5; N]]
            .into_iter()
            .filter(|_| is_convex);
        for x in points().chain(ties) {
            let checked = check_subgradient(Formula::new(N, written).unwrap(), &x);
            assert!(checked.is_ok(), "{name} at {x:?}: {checked:?}");
        }
    }
}

#[test]
fn a_split_says_what_it_found_and_adds_up_to_the_whole() {
    for (written, name, is_convex) in CASES {
        let mut whole = Formula::new(N, written).unwrap();
        let split = whole.split().unwrap();
        assert_eq!((&*split.to_string(), split.is_convex()), (name, is_convex));
        let mut parts = split.into_objective();
        for x in points() {
            let ((f, g), (sum, slope)) = (evaluate(&mut whole, &x), evaluate(&mut *parts, &x));
            let mut pairs = g.iter().zip(&slope).chain([(&f, &sum)]);
            assert!(pairs.all(|(a, b)| (a - b).abs() < 1e-12), "{name}");
        }
    }
}

#[test]
fn a_jacobian_has_only_the_entries_that_can_be_nonzero() {
    let mut formula = Formula::new(N, |x| x.select(1..N) * x.select(0..N - 1)).unwrap();
    let (x, mut jacobian) = ([1.0, 2.0, 0.0, 4.0, 5.0, 6.0], Matrix::new(N));
    formula.jacobian(&x, &mut jacobian).unwrap();
    for (i, row) in jacobian.rows().enumerate() {
        assert_eq!(Vec::from_iter(row.iter()), [(i, x[i + 1]), (i + 1, x[i])]);
    }
    assert!(formula.as_linear().is_none());
}

#[test]
fn linear_values_give_their_matrix() {
    let formula = Formula::new(2, |x| (x.at(0) / 2.0 - 3.0).join(x.sum())).unwrap();
    let (matrix, offsets) = formula.as_linear().unwrap();
    let products = Vec::from_iter(matrix.rows().map(|row| row.dot(&[2.0, 10.0])));
    assert_eq!((products, offsets), (vec![1.0, 12.0], vec![3.0, 0.0]));
}

#[test]
fn a_branch_that_is_not_taken_adds_no_nan() {
    let mut formula = Formula::new(2, |x| {
        let is_negative = x.zip(Binary::Less, 0.0);
        is_negative
            .apply(Operation::Select, &[&-x, &x.map(Unary::Sqrt)])
            .sum()
    });
    assert_eq!(
        evaluate(formula.as_mut().unwrap(), &[-1.0, 4.0]),
        (3.0, vec![-1.0, 0.25])
    );
}

#[test]
fn a_record_holds_only_where_what_was_seen_is_the_same() {
    let mut graph = Graph::new(&[1.0, 2.0]);
    let is_less = graph
        .apply(Operation::Binary(Binary::Less), &[&[1], &[2]])
        .unwrap();
    assert_eq!(graph.look(&[is_less.start]).unwrap(), [1.0]);
    let mut larger = graph.finish(&[2]).unwrap();
    assert!(larger.value(&[0.0, 7.0]).unwrap() == 7.0 && larger.holds());
    larger.value(&[8.0, 7.0]).unwrap();
    assert!(!larger.holds() && !larger.is_fixed());
}

#[test]
fn a_million_steps_need_no_stack() {
    let steps = 1_000_000;
    let formula = Formula::new(1, |x| (1..steps).fold(x.clone(), |sum, _| sum + x).abs());
    let mut objective = formula.unwrap().split().unwrap().into_objective();
    assert_eq!(evaluate(&mut *objective, &[-2.0]), (2e6, vec![-1e6]));
}

#[test]
fn misfits_are_errors_that_name_their_cause() {
    let misfits: [(Written, &str); 4] = [
        (|x| (x + x.select(0..2)).sum(), "the lengths [6, 2]"),
        (|x| x.at(N).abs(), "no entry 6 among 6"),
        (
            |x| x.transform(&Matrix::new(3)),
            "3 columns, but the vector 6",
        ),
        (
            |x| x.apply(Operation::Eigenvalues(2), &[]),
            "do not fit Eigenvalues(2)",
        ),
    ];
    for (written, cause) in misfits {
        let error = Formula::new(N, written).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let mut several = Formula::new(2, |x| x.abs()).unwrap();
    assert!(several.split().is_err() && several.value(&[1.0, 2.0]).is_err());
    assert!(several.at(&[1.0]).is_err());
    let mut graph = Graph::new(&[1.0]).max_memory(1000);
    assert_eq!(
        graph.constants(&[0.0; 100]),
        Err(FormulaError::TooLarge(1000))
    );
    assert!(graph.finish(&[2]).is_err());
}
