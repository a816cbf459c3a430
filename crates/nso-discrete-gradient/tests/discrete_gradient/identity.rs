use nso_discrete_gradient::{Correction, discrete_gradient};
use nso_driver::Task;
use nso_kernels::{dot, norm};
use nso_oracle::values_only;

use crate::{assert_near, chain, random_vector};

const CORRECTIONS: [Correction; 2] = [Correction::AlongDirection, Correction::InOneCoordinate];

#[test]
fn the_mean_value_identity_holds_to_rounding() {
    for (n, seed) in [1, 2, 9, 200, 3000].into_iter().zip(1..) {
        let (x, direction) = (random_vector(n, seed), random_vector(n, seed + 100));
        let length = norm(&direction);
        let g: Vec<f64> = direction.iter().map(|d| d / length).collect();
        for (correction, radius) in CORRECTIONS.into_iter().flat_map(|c| [(c, 1.0), (c, 1e-6)]) {
            let task = Task::new(values_only(chain), &x);
            let gamma = discrete_gradient(task, &g, radius, correction)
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
        let task = Task::new(
            values_only(|x: &[f64]| x[0].abs() + x[1].abs()),
            [-0.3, 1.0],
        );
        let gamma = discrete_gradient(task, [4.0, 3.0], 1.0, correction).unwrap();
        assert_near(&gamma, &expected, 1e-6);
    }
}

#[test]
fn bad_arguments_are_named() {
    let message = |direction: &[f64], radius, budget| {
        let task = Task::new(values_only(chain), [1.0, 2.0]).max_evaluations(budget);
        let result = discrete_gradient(task, direction, radius, Correction::default());
        result.unwrap_err().to_string()
    };
    assert!(message(&[1.0], 1.0, 99).contains("length of the direction is 1"));
    assert!(message(&[0.0, 0.0], 1.0, 99).contains("norm of the direction is 0"));
    assert!(message(&[1.0, 0.0], -1.0, 99).contains("radius is -1"));
    assert!(message(&[1.0, 0.0], 1.0, 2).contains("max-evaluations"));
}
