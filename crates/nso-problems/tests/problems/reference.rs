//! Values from the original codes; reference.json credits them.

use nso_oracle::Component;
use serde_json::Value;

use crate::{assert_close, evaluate, problem, value};

fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

#[test]
fn starts_values_and_subgradients_match_the_original_codes() {
    let reference: Value = serde_json::from_str(include_str!("reference.json")).unwrap();
    let cases = reference["problems"].as_array().unwrap();
    assert_eq!(cases.len(), 93);
    for case in cases {
        let id = case["id"].as_str().unwrap();
        let problem = problem(id, case["n"].as_u64().unwrap() as usize);
        assert_close(
            problem.start(),
            &numbers(&case["points"][0]["x"]),
            1e-15,
            id,
        );
        let parts: &[_] = match problem.is_dc() {
            true => &[
                (Some(Component::First), "f1", "g1"),
                (Some(Component::Second), "f2", "g2"),
            ],
            false => &[(None, "f", "g")],
        };
        // The exponent 100000.5 of gamma amplifies rounding.
        let tolerance = if id == "gamma" { 1e-9 } else { 1e-13 };
        for point in case["points"].as_array().unwrap() {
            for &(part, f_key, g_key) in parts {
                let what = format!("{id}: {f_key} at {}", point["name"]);
                let (f, g) = evaluate(&mut *problem.objective(), part, &numbers(&point["x"]));
                assert_close(&[f], &[point[f_key].as_f64().unwrap()], tolerance, &what);
                if point["differentiable"] == true {
                    assert_close(&g, &numbers(&point[g_key]), tolerance, &what);
                }
            }
        }
    }
}

/// The figures come from a separate implementation of the construction.
#[test]
fn maxima_of_quadratics_keep_their_values() {
    for (variant, small, large) in [
        ("convex-diagonal", 14.3121890925083, 82.2673035792959),
        ("convex-dense", 14.9574403718319, 84.5940433532505),
        ("nonconvex-diagonal", 11.7213911292627, 82.2632529219018),
        ("nonconvex-dense", 12.0367328532107, 84.5899926958564),
    ] {
        for (n, pieces, expected) in [(10, 5, small), (50, 10, large)] {
            let problem = problem(&format!("max-quadratics-{variant}-{pieces}"), n);
            assert_close(
                &[value(&problem, problem.start())],
                &[expected],
                1e-13,
                problem.id(),
            );
        }
    }
}

#[test]
fn the_fast_hilbert_product_matches_the_plain_one() {
    for n in [2, 3, 4, 5, 48, 49, 64, 65, 1000] {
        let (largest, total) = (problem("mxhilb", n), problem("test29-5", n));
        let x = largest.perturbed_start(30.0, 1).unwrap();
        let row = |i: usize| (0..n).map(|j| x[j] / (i + j + 1) as f64).sum::<f64>().abs();
        let expected = [(0..n).map(row).fold(0.0, f64::max), (0..n).map(row).sum()];
        assert_close(
            &[value(&largest, &x), value(&total, &x)],
            &expected,
            1e-13,
            &format!("n = {n}"),
        );
    }
}
