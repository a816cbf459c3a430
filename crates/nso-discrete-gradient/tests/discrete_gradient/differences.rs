use nso_discrete_gradient::{EstimateError, Estimator};
use nso_kernels::SplitMix64;

use crate::{assert_near, random_vector};

const X: [f64; 3] = [0.7, -1.3, 2.1];
const GRADIENT: [f64; 3] = [3.0, -2.6, -1.0];

fn sample(x: &[f64]) -> f64 {
    3.0 * x[0].abs() + x[1] * x[1] + (x[2] - 5.0).abs()
}

fn estimate(f: impl FnMut(&[f64]) -> f64, x: &[f64]) -> Vec<f64> {
    Estimator::new().subgradient(f, x).unwrap().to_vec()
}

#[test]
fn follows_the_scale_of_f() {
    for factor in [1e-8, 1.0, 1e12] {
        let g = estimate(|x| factor * sample(x), &X);
        assert_near(&g, &GRADIENT.map(|g| factor * g), 1e-6);
    }
    assert_near(&estimate(|x| 1e9 + sample(x), &X), &GRADIENT, 1e-3);
}

#[test]
fn follows_the_scale_of_each_variable() {
    for units in [[1e-7; 3], [1e7; 3], [1e-6, 1.0, 1e6]] {
        let f = |y: &[f64]| sample(&[y[0] / units[0], y[1] / units[1], y[2] / units[2]]);
        let y: Vec<f64> = X.iter().zip(units).map(|(x, unit)| x * unit).collect();
        let expected: Vec<f64> = GRADIENT.iter().zip(units).map(|(g, u)| g / u).collect();
        assert_near(&estimate(f, &y), &expected, 1e-3);
    }
}

#[test]
fn rounded_values_are_not_taken_for_flat() {
    let decimals = |x: &[f64]| format!("{:.4}", sample(x)).parse().unwrap();
    let digits = |x: &[f64]| format!("{:.5e}", sample(x)).parse().unwrap();
    let single = |x: &[f64]| f64::from(sample(x) as f32);
    assert_near(&estimate(decimals, &X), &GRADIENT, 3e-2);
    assert_near(&estimate(digits, &X), &GRADIENT, 1e-2);
    assert_near(&estimate(single, &X), &GRADIENT, 3e-3);
}

#[test]
fn random_noise_is_not_taken_for_slope() {
    for seed in 0..20 {
        let mut random = SplitMix64::new(seed);
        let noisy = |x: &[f64]| sample(x) + 1e-6 * random.symmetric();
        assert_near(&estimate(noisy, &X), &GRADIENT, 1e-2);
    }
}

#[test]
fn works_in_single_precision() {
    let f = |x: &[f32]| 3.0 * x[0].abs() + x[1] * x[1];
    let g = Estimator::new().subgradient(f, [0.7_f32, -1.3]).unwrap();
    assert_near(&g.mapv(f64::from), &GRADIENT[..2], 3e-3);
}

/// Plain forward differences give (1, …, 1) here, and the subgradients are the simplex.
#[test]
fn gives_a_subgradient_at_a_kink() {
    for n in [2, 5, 40] {
        let largest = |x: &[f64]| x.iter().copied().fold(f64::MIN, f64::max);
        let g = estimate(largest, &vec![random_vector(1, n)[0]; n as usize]);
        assert!(g.iter().all(|&g| g >= 0.0));
        assert_near(&[g.iter().sum()], &[1.0], 1e-6);
    }
}

/// No probe can go backwards from this corner.
#[test]
fn gives_a_subgradient_at_a_kink_in_a_corner_of_the_bounds() {
    let largest = |x: &[f64]| {
        assert!(x.iter().all(|x| (0.0..=1.0).contains(x)));
        x.iter().copied().fold(f64::MIN, f64::max)
    };
    let estimator = Estimator::new().bounds([0.0; 5], [1.0; 5]);
    let g = estimator.subgradient(largest, [0.0; 5]).unwrap();
    assert!(g.iter().all(|&g| g >= 0.0));
    assert_near(&[g.sum()], &[1.0], 1e-6);
}

#[test]
fn the_closures_own_error_comes_back() {
    #[derive(Debug, PartialEq)]
    struct Spent(u32);
    for budget in [0, 3, 8] {
        let mut calls = 0;
        let f = |x: &[f64]| {
            calls += 1;
            if calls > budget {
                Err(Spent(calls))
            } else {
                Ok(sample(x))
            }
        };
        let result = Estimator::new().subgradient(f, ndarray::aview1(&X));
        assert_eq!(result, Err(EstimateError::Function(Spent(budget + 1))));
    }
}

#[test]
fn bad_points_and_values_are_named() {
    let message = |estimator: Estimator, f: fn(&[f64]) -> f64, x: &[f64]| {
        estimator.subgradient(f, x).unwrap_err().to_string()
    };
    let (free, boxed) = (Estimator::new, || {
        Estimator::new().bounds([0.0; 3], [1.0; 3])
    });
    let isolated = |x: &[f64]| if x == X { 0.0 } else { f64::NAN };
    assert!(message(free(), sample, &[]).contains("length of the point is 0"));
    assert!(message(free(), sample, &[0.0, f64::NAN, 0.0]).contains("entry 1 of the point is NaN"));
    assert!(message(boxed(), sample, &X).contains("-1.3, but it must be within its bounds [0, 1]"));
    assert!(message(boxed(), sample, &[0.0]).contains("number of lower bounds is 3"));
    assert!(message(free(), |_| f64::NAN, &X).contains("f at the point is NaN"));
    assert!(message(free(), isolated, &X).contains("finite on one side"));
}

#[test]
fn a_constant_has_no_slope() {
    assert_eq!(estimate(|_| 5.0, &X), [0.0; 3]);
    assert_eq!(estimate(|_| 0.0, &X), [0.0; 3]);
}

#[test]
fn turns_back_at_the_edge_of_the_domain() {
    let walled = |x: &[f64]| if x[1] > X[1] { f64::NAN } else { sample(x) };
    assert_near(&estimate(walled, &X), &GRADIENT, 1e-6);
}
