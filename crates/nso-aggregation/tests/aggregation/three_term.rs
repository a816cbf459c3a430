//! The closed-form aggregation against a search over a grid of weights.

use nso_aggregation::{three_term, two_term};
use nso_kernels::{Real, SplitMix64, dot, linear};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const GRID: usize = 100;

/// `shape` makes the vectors degenerate: 1 and 2 repeat one, 3 puts them on a line through zero.
fn no_grid_point_is_better<T: Real>(n: usize, shape: u8, error_size: f64, seed: u64) {
    let mut random = SplitMix64::new(seed);
    let mut v: [Vec<T>; 3] =
        std::array::from_fn(|_| (0..n).map(|_| T::of(random.symmetric())).collect());
    match shape {
        1 => v[2] = v[0].clone(),
        2 => v[1] = v[0].clone(),
        3 => v = [1.0, -2.0, 0.5].map(|c| v[0].iter().map(|&e| T::of(c) * e).collect()),
        _ => {}
    }
    let errors = [0.0, 1.0, 1.0].map(|used| used * error_size * random.symmetric().abs());
    let objective = |weights: [f64; 3]| -> f64 {
        let entry = |i: usize| (0..3).map(|j| weights[j] * v[j][i].wide()).sum::<f64>();
        (0..n).map(|i| entry(i).powi(2)).sum::<f64>() + 2.0 * dot(&weights, &errors)
    };
    let basis = [(0, -1.0), (1, -1.0), (2, 0.0)].map(|(j, shift)| {
        let mut difference = vec![0.0; n];
        linear(1.0, &v[j], shift, &v[2], &mut difference);
        difference
    });
    let gram = basis
        .each_ref()
        .map(|a| basis.each_ref().map(|b| dot(a, b)));

    let weights = three_term(gram, errors);
    assert!(weights.iter().all(|&weight| weight >= 0.0));
    assert!((weights.iter().sum::<f64>() - 1.0).abs() < 1e-15);
    let share = two_term(gram[1][2], gram[1][1], errors[1] - errors[2]);
    let (least, least_on_edge) = (objective(weights), objective([0.0, share, 1.0 - share]));
    for (i, j) in (0..=GRID).flat_map(|i| (0..=GRID - i).map(move |j| (i, j))) {
        let other = objective([i, j, GRID - i - j].map(|k| k as f64 / GRID as f64));
        assert!(least <= other + 1e-13, "{weights:?} loses to ({i}, {j})");
        assert!(i > 0 || least_on_edge <= other + 1e-13);
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 400,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn aggregation_agrees_with_brute_force(
        n in 1_usize..6,
        shape in 0_u8..8,
        error_size in prop::sample::select(vec![0.0, 0.05, 3.0]),
        seed: u64,
    ) {
        no_grid_point_is_better::<f64>(n, shape, error_size, seed);
        no_grid_point_is_better::<f32>(n, shape, error_size, seed);
    }
}

#[test]
fn zero_inside_the_hull_is_found_at_any_scale() {
    // v = (1, 0), (0, 1), (−1, −1), whose mean is zero.
    let gram = [[5.0, 4.0, -3.0], [4.0, 5.0, -3.0], [-3.0, -3.0, 2.0]];
    for scale in [1e-250, 1.0, 1e250] {
        let weights = three_term(gram.map(|row| row.map(|entry| scale * entry)), [0.0; 3]);
        assert!(
            weights
                .iter()
                .all(|weight| (weight - 1.0 / 3.0).abs() < 1e-14)
        );
    }
}

#[test]
fn an_overflow_keeps_the_old_aggregate() {
    for bad in [f64::NAN, f64::INFINITY] {
        assert_eq!(three_term([[bad; 3]; 3], [0.0, bad, 0.0]), [0.0, 0.0, 1.0]);
    }
}
