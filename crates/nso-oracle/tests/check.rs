//! The subgradient checker on right and deliberately wrong objectives.

use nso_oracle::{Mismatch, Real, check_subgradient};

/// Σ|xᵢ| + Σxᵢ², with `spoil` applied to its subgradient.
fn spoiled<T: Real>(spoil: impl Fn(&mut [T])) -> impl FnMut(&[T], &mut [T]) -> T {
    move |x, g| {
        for (g, &x) in g.iter_mut().zip(x) {
            *g = x.signum() + x + x;
        }
        spoil(g);
        x.iter().map(|&x| x.abs() + x * x).sum()
    }
}

const X: [f64; 4] = [1.5, 0.0, -20.0, 0.25];

#[test]
fn accepts_every_subgradient_at_a_kink() {
    for slope in [-1.0, -0.3, 0.0, 1.0] {
        check_subgradient(spoiled(|g| g[1] = slope), &X).unwrap();
    }
    check_subgradient(spoiled(|_| ()), &X.map(|x| x as f32)).unwrap();
}

#[test]
fn names_a_wrong_sign() {
    let negated = spoiled(|g: &mut [f64]| g.iter_mut().for_each(|g| *g = -*g));
    assert!(matches!(
        check_subgradient(negated, &X),
        Err(Mismatch::WrongSign)
    ));
}

#[test]
fn names_a_wrong_entry() {
    for (wrong, value) in [(1, 1.1), (3, 1.49)] {
        let result = check_subgradient(spoiled(|g| g[wrong] = value), &X);
        assert!(matches!(result, Err(Mismatch::WrongEntry { index, .. }) if index == wrong));
    }
}

#[test]
fn finds_one_wrong_entry_among_many() {
    let x: Vec<f64> = (0..5000).map(|i| f64::from(i).cos()).collect();
    check_subgradient(spoiled(|_| ()), &x).unwrap();
    let result = check_subgradient(spoiled(|g: &mut [f64]| g[4321] *= 2.0), &x);
    assert!(matches!(
        result,
        Err(Mismatch::WrongEntry { index: 4321, .. })
    ));
}

#[test]
fn tells_an_unwritten_entry_from_a_nan() {
    let lazy = |x: &[f64], g: &mut [f64]| {
        g[0] = 1.0;
        x[0]
    };
    let result = check_subgradient(lazy, &X);
    assert!(matches!(result, Err(Mismatch::Unwritten { index: 1, .. })));
    let result = check_subgradient(spoiled(|g| g[2] = f64::NAN), &X);
    assert!(matches!(result, Err(Mismatch::NotFinite { index: 2, .. })));
}

#[test]
fn rejects_entries_that_are_possible_only_one_at_a_time() {
    let maximum = |given: [f64; 2]| {
        move |x: &[f64], g: &mut [f64]| {
            g.copy_from_slice(&given);
            x[0].max(x[1])
        }
    };
    check_subgradient(maximum([0.25, 0.75]), &[1.0, 1.0]).unwrap();
    let result = check_subgradient(maximum([1.0, 1.0]), &[1.0, 1.0]);
    assert!(matches!(result, Err(Mismatch::WrongSlope { .. })));
}

#[test]
fn an_inflection_is_not_a_mismatch() {
    let cube = |x: &[f64], g: &mut [f64]| {
        g[0] = 3.0 * x[0] * x[0];
        x[0].powi(3)
    };
    assert!(check_subgradient(cube, &[0.0]).is_ok());
}
