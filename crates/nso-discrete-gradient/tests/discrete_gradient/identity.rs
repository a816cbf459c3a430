use nso_discrete_gradient::{Correction, Estimator};
use nso_kernels::{dot, norm};

use crate::{assert_near, chain, random_vector};

const CORRECTIONS: [Correction; 2] = [Correction::AlongDirection, Correction::InOneCoordinate];

#[test]
fn the_mean_value_identity_holds_to_rounding() {
    for (n, seed) in [1, 2, 9, 200, 3000].into_iter().zip(1..) {
        let (x, direction) = (random_vector(n, seed), random_vector(n, seed + 100));
        let length = norm(&direction);
        let g: Vec<f64> = direction.iter().map(|d| d / length).collect();
        for (correction, radius) in CORRECTIONS.into_iter().flat_map(|c| [(c, 1.0), (c, 1e-6)]) {
            let gamma = (Estimator::new().correction(correction))
                .discrete_gradient(chain, &x, &g, radius)
                .unwrap()
                .to_vec();
            let ahead: Vec<f64> = x.iter().zip(&g).map(|(x, g)| x + radius * g).collect();
            let gap = chain(&ahead) - chain(&x) - radius * dot(&g, &gamma);
            assert!(gap.abs() <= 4.0 * f64::EPSILON * n as f64, "{n}: {gap}");
        }
    }
}

/// For ‖x‖₁ from (−0.3, 1) to (0.5, 1.6), the quotients are (1, 1), and f rises by 0.8, not 1.4.
#[test]
fn a_kink_on_the_way_is_corrected_as_defined() {
    let expected = [[1.0 - 0.6 * 0.8, 1.0 - 0.6 * 0.6], [0.25, 1.0]];
    for (correction, expected) in CORRECTIONS.into_iter().zip(expected) {
        let f = |x: &[f64]| x[0].abs() + x[1].abs();
        let estimator = Estimator::new().correction(correction);
        let gamma = estimator
            .discrete_gradient(f, [-0.3, 1.0], [4.0, 3.0], 1.0)
            .unwrap();
        assert_near(&gamma, &expected, 1e-6);
    }
}

#[test]
fn bad_arguments_are_named() {
    let message = |direction: &[f64], radius| {
        let result = Estimator::new().discrete_gradient(chain, [1.0, 2.0], direction, radius);
        result.unwrap_err().to_string()
    };
    assert!(message(&[1.0], 1.0).contains("length of the direction is 1"));
    assert!(message(&[0.0, 0.0], 1.0).contains("norm of the direction is 0"));
    assert!(message(&[1.0, 0.0], -1.0).contains("radius is -1"));
    assert!(message(&[1.0, 0.0], 1e300).contains("f at the end of the radius is inf"));
}
