//! Formulas against closed forms and difference quotients.

use nso_autodiff::{Dual, differentiated, max, vector_differentiated};
use nso_solvers::{Method, Objective, Task, check_subgradient};

type Formula = fn(&[Dual]) -> Dual;

#[test]
fn the_value_is_that_of_plain_numbers_and_the_gradient_its_closed_form() {
    let mut f = differentiated(|x: &[Dual]| 3.0 / x[0] + x[1].powf(2.5) / x[0]);
    let (a, b, mut g) = (0.7_f64, 1.9_f64, [0.0; 2]);
    let expected = 3.0 / a + b.powf(2.5) / a;
    assert_eq!(f.evaluate(&[a, b], &mut g).unwrap(), expected);
    assert_eq!(f.value(&[a, b]).unwrap(), expected);
    assert!((g[0] + expected / a).abs() < 1e-13);
    assert!((g[1] - 2.5 * b.powf(1.5) / a).abs() < 1e-13);
}

#[test]
fn kinks_have_valid_subgradients() {
    let formulas: [Formula; 5] = [
        |x| x[0].abs() + 2.0 * x[1].positive_part(),
        |x| x[0].hypot(x[1]),
        |x| x[0].abs().powf(1.5) + x[1].powi(3),
        |x| max([x[0], x[1], -x[0] - x[1]]),
        |x| x[0].exp().min(x[1].cos()),
    ];
    for (k, formula) in formulas.into_iter().enumerate() {
        for x in [[0.0, 0.0], [0.3, -0.8]] {
            let verdict = check_subgradient(differentiated(formula), &x);
            assert!(verdict.is_ok(), "formula {k} at {x:?}: {verdict:?}");
        }
    }
}

/// The formula is x itself, yet both of its pieces are flat at 0.
#[test]
fn the_checker_finds_kinks_that_cancel() {
    let identity = differentiated(|x: &[Dual]| x[0].positive_part() - (-x[0]).positive_part());
    assert!(check_subgradient(identity, &[0.0]).is_err());
}

#[test]
fn a_failed_piece_is_not_hidden() {
    let [nan, one] = [f64::NAN, 1.0].map(Dual::constant);
    assert!(
        [max([nan, one]), one.max(nan), one.min(nan)]
            .iter()
            .all(|f| f.value().is_nan())
    );
}

#[test]
fn constraints_get_their_jacobian() {
    let limits = vector_differentiated(|x: &[Dual], c: &mut [Dual]| {
        c.copy_from_slice(&[x[0].hypot(x[1]), x[0]]);
    });
    let report = Task::new(differentiated(|x: &[Dual]| -x[0] - x[1]), [0.0, 0.0])
        .constraints(limits, [f64::NEG_INFINITY; 2], [1.0, 0.6])
        .solve(&Method::Auto)
        .unwrap();
    assert!((report.f() + 1.4).abs() < 1e-6, "{report}");
    assert!(report.jacobian_evaluations() > 0);
}
