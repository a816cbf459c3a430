//! The kernels against plain loops, at lengths around every lane, block and thread boundary.

use nso_kernels::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn random<T: Real>(n: usize, random: &mut SplitMix64) -> Vec<T> {
    (0..n).map(|_| T::of(3.0 * random.symmetric())).collect()
}

fn agree_with_plain_loops<T: Real>(n: usize, seed: u64) {
    let generator = &mut SplitMix64::new(seed);
    let [a, b, c]: [Vec<T>; 3] = std::array::from_fn(|_| random(n, generator));
    let entries = || (0..n).map(|i| (a[i].wide(), b[i].wide(), c[i].wide()));
    let sum = |term: fn((f64, f64, f64)) -> f64| entries().map(term).sum::<f64>();
    let close = |got: f64, expected: f64| {
        assert!(
            (got - expected).abs() <= 1e-13 * n as f64,
            "{got} != {expected}"
        );
    };
    close(dot(&a, &b), sum(|(a, b, _)| a * b));
    close(weighted_dot(&a, &b, &c), sum(|(a, b, c)| a * b * c));
    close(norm(&a), sum(|(a, _, _)| a * a).sqrt());
    close(distance(&a, &b), sum(|(a, b, _)| (a - b).powi(2)).sqrt());
    assert_eq!(
        norm_inf(&a),
        entries().map(|e| e.0.abs()).fold(0.0, f64::max)
    );

    let writes = |kernel: &dyn Fn(&mut [T]), entry: fn((f64, f64, f64)) -> f64| {
        let mut out = c.clone();
        kernel(&mut out);
        assert!(out.into_iter().eq(entries().map(entry).map(T::of)));
    };
    writes(&|out| copy(&a, out), |(a, _, _)| a);
    writes(&|out| scale(0.3, out), |(_, _, c)| 0.3 * c);
    writes(&|out| axpy(0.3, &a, out), |(a, _, c)| c + 0.3 * a);
    writes(&|out| axpby(0.3, &a, 7.0, out), |(a, _, c)| {
        0.3 * a + 7.0 * c
    });
    writes(&|out| linear(0.3, &a, 7.0, &b, out), |(a, b, _)| {
        0.3 * a + 7.0 * b
    });

    let mut rows = Rows::<T>::new(35, n);
    rows.row_mut(1).copy_from_slice(&a);
    rows.row_mut(34).copy_from_slice(&b);
    let mut products = [f64::NAN; 35];
    rows.dots(&c, &mut products);
    close(products[1], sum(|(a, _, c)| a * c));
    close(products[34], sum(|(_, b, c)| b * c));
    let mut weights = [0.0; 35];
    (weights[1], weights[34]) = (2.0, -0.5);
    writes(&|out| rows.combine(&weights, out), |(a, b, _)| {
        2.0 * a - 0.5 * b
    });

    // Five rows: one group of four and a remainder.
    let five = [&a, &b, &c, &b, &a];
    for (j, row) in five.into_iter().enumerate() {
        rows.row_mut(j).copy_from_slice(row);
    }
    let mut out = vec![0.0; n];
    rows.combine(&[1.0, 2.0, 3.0, 4.0, 5.0], &mut out);
    for (got, (a, b, c)) in out.into_iter().zip(entries()) {
        close(got, 6.0 * a + 6.0 * b + 3.0 * c);
    }
    let [with_b, with_c] = block_dots([&a[..], &b, &c, &a], &b, &c);
    close(with_b[2], sum(|(_, b, c)| b * c));
    close(with_c[3], sum(|(a, _, c)| a * c));
    let sums = block_sums((&a[..], &b[..], &c[..], &a[..]), |a, b, c, d| {
        [a * b, c - d]
    });
    close(sums[0], sum(|(a, b, _)| a * b));
    close(sums[1], sum(|(a, _, c)| c - a));
    writes(
        &|out| block_update(out, (&a[..], &b[..], &a[..]), |c, a, b, d| c * a - b + d),
        |(a, b, c)| c * a - b + a,
    );

    let [mut row, v, w] =
        [&a, &b, &c].map(|vector| Vec::from_iter(vector.iter().map(|x| x.wide())));
    let sums = update_row(&mut row, [&v, &w, &v], [&v, &w], |a, b, c| a - b * c);
    close(sums[0], sum(|(a, b, c)| (a - b * c) * b));
    close(sums[1], sum(|(_, b, c)| b * c));
    assert!(row.into_iter().eq(entries().map(|(a, b, c)| a - b * c)));

    assert!(all_finite(&a));
    for bad in [T::nan(), T::infinity()].into_iter().take(n) {
        let mut spoiled = a.clone();
        spoiled[seed as usize % n] = bad;
        assert!(!all_finite(&spoiled));
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 96,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn kernels_agree_with_plain_loops(
        boundary in prop::sample::select(vec![3_usize, 8, 16, 33, 1024, 2048, 5000, 1 << 17]),
        offset in -3_isize..=3,
        seed: u64,
    ) {
        let n = boundary.saturating_add_signed(offset);
        agree_with_plain_loops::<f64>(n, seed);
        agree_with_plain_loops::<f32>(n, seed);
    }
}

#[test]
fn sums_have_the_same_bits_for_any_thread_count() {
    let n = 300_007;
    let a: Vec<f64> = random(n, &mut SplitMix64::new(5));
    let on = |count| Threads::new(Some(count), n).scope(|| dot(&a, &a).to_bits());
    assert_eq!([on(2), on(3)], [on(1); 2]);
}

#[test]
fn norms_survive_extreme_scales() {
    for unit in [1e-200, 1e200] {
        assert!((norm(&[3.0 * unit, 4.0 * unit]) / unit - 5.0).abs() < 1e-14);
    }
}

#[test]
fn splitmix_gives_its_published_sequence() {
    assert_eq!(SplitMix64::new(0).bits(), 0xE220_A839_7B1D_CDAF);
    assert_eq!(SplitMix64::new(1).symmetric(), 0.1331231503445618);
}

#[test]
fn cholesky_solves_a_shifted_system_and_refuses_an_indefinite_one() {
    // Whole and ragged panels, and a size that goes to LAPACK where that is built in.
    for n in [1, 2, 7, 8, 9, 21, 90, 301] {
        // The matrix vvᵀ − I, whose least eigenvalue is −1 or, for n = 1, v² − 1.
        let generator = &mut SplitMix64::new(n as u64);
        let v: Vec<f64> = (0..n).map(|_| 0.5 * generator.symmetric()).collect();
        let entry = |k: usize| v[k / n] * v[k % n] - f64::from(k / n == k % n);
        let matrix: Vec<f64> = (0..n * n).map(entry).collect();
        let mut cholesky = Cholesky::new(n);
        assert!(!cholesky.factor(&matrix, 0.5));
        assert!(cholesky.factor(&matrix, 3.0));

        let solution: Vec<f64> = random(n, generator);
        let mut x = vec![0.0; n];
        linear(dot(&v, &solution), &v, 2.0, &solution, &mut x);
        cholesky.forward(&mut x);
        cholesky.backward(&mut x);
        assert!(distance(&x, &solution) < 1e-12);
    }
}

#[test]
fn cholesky_refuses_a_bad_last_pivot() {
    for n in [1, 16, 21, 301] {
        // The matrix min(i, j) + 1 has a factor of ones, so its last pivot is exactly 1.
        let entry = |k: usize| (k / n).min(k % n) as f64 + 1.0;
        let mut matrix: Vec<f64> = (0..n * n).map(entry).collect();
        let mut cholesky = Cholesky::new(n);
        for (change, is_definite) in [(-1.0, false), (f64::NAN, false), (-0.5, true)] {
            matrix[n * n - 1] = n as f64 + change;
            assert_eq!(cholesky.factor(&matrix, 0.0), is_definite, "{n}, {change}");
        }
    }
    assert!(Cholesky::new(0).factor(&[], 0.0));
}

#[test]
fn a_split_row_leaves_the_others_readable() {
    let mut rows = Rows::<f64>::new(3, 2);
    (0..3).for_each(|j| rows.row_mut(j).fill(j as f64));
    rows.blend(10.0, 1, 0.5, 2);
    let (row, others) = rows.split_row(1);
    assert_eq!(row, [11.0; 2]);
    let expected = [Some(&[0.0; 2][..]), None, Some(&[2.0; 2][..])];
    assert_eq!([0, 1, 2].map(others), expected);
}
