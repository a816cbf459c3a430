//! The listed optima are attained where the mathematics says.

use std::f64::consts::FRAC_1_SQRT_2;

use nso_kernels::SplitMix64;
use nso_problems::Set;

use crate::{assert_close, problem, random_point, value};

#[track_caller]
fn check_minimizer(id: &str, x: &[f64]) {
    let problem = problem(id, x.len());
    assert_close(
        &[value(&problem, x)],
        &[problem.optimum().unwrap().value()],
        1e-12,
        id,
    );
}

#[test]
fn scalable_problems_attain_their_optima() {
    let zero = "maxq mxhilb active-faces brown-2 chained-crescent-1 chained-crescent-2 test29-2 test29-5 test29-17";
    zero.split(' ')
        .for_each(|id| check_minimizer(id, &[0.0; 300]));
    check_minimizer("chained-lq", &[FRAC_1_SQRT_2; 300]);
    check_minimizer("chained-cb3-1", &[1.0; 300]);
    check_minimizer("chained-cb3-2", &[1.0; 300]);
    check_minimizer("test29-13", &[1.067774997108008_f64.powf(0.1); 300]);
    for id in Set::MaxQuadratics.ids() {
        check_minimizer(&id, &random_point(20, 1.0, &mut SplitMix64::new(1)));
    }
}

/// The figures were computed in 30-digit arithmetic, and for n = 11 by solving the dual.
#[test]
fn the_optimum_of_chained_mifflin_2_matches_independent_values() {
    for (n, expected) in [
        (2, -1.0),
        (10, -6.514614210677642),
        (11, -7.217371568048565),
        (50, -34.79518140954764),
        (1000, -706.5460085828997),
        (1_000_000, -707106.220383553),
    ] {
        let optimum = problem("chained-mifflin-2", n).optimum().unwrap();
        assert_close(&[optimum.value()], &[expected], 1e-14, &format!("n = {n}"));
    }
}

#[test]
fn small_and_classical_problems_attain_their_optima() {
    let minimizers: &[(&str, &[f64])] = &[
        ("wf spiral crescent", &[0.0; 2]),
        ("rosenbrock cb3 joki-1 joki-2", &[1.0; 2]),
        (
            "rosen-suzuki rosen-suzuki-minimax polak-6",
            &[0.0, 1.0, 2.0, -1.0],
        ),
        ("polak-2", &[0.0; 10]),
        ("dem", &[0.0, -3.0]),
        ("ql", &[1.2, 2.4]),
        ("lq", &[FRAC_1_SQRT_2; 2]),
        ("mifflin-1 mifflin-2", &[1.0, 0.0]),
        ("wolfe", &[-1.0, 0.0]),
        ("goffin", &[3.0; 50]),
        ("joki-3 joki-4", &[1.0; 4]),
        ("joki-5", &[0.1; 10]),
        ("joki-6", &[5.0, 0.0]),
        ("joki-7", &[0.5; 2]),
        ("joki-8", &[0.75, 1.25, 0.25]),
        ("joki-9", &[7.0 / 3.0, 1.0 / 3.0, 0.5, 2.0]),
        ("joki-10", &[0.5, -1.0, 1.0, -1.0, 0.5]),
    ];
    for (ids, x) in minimizers {
        ids.split(' ').for_each(|id| check_minimizer(id, x));
    }
}

#[test]
fn dc_pairs_attain_their_closed_forms() {
    for count in [7, 100, 500] {
        let n = count as f64;
        let check = |pair: &str, entry: &dyn Fn(usize) -> f64| {
            check_minimizer(
                &format!("dc-{pair}-3"),
                &(1..=count).map(entry).collect::<Vec<_>>(),
            );
        };
        let column_sum = |j: usize| (0..count).map(|i| 1.0 / (i + j) as f64).sum::<f64>();
        "1-3 3-2 4-9 5-9"
            .split(' ')
            .for_each(|pair| check(pair, &|_| 0.0));
        "11-9 16-2 16-3 16-4 16-5 16-7 16-8 16-9 16-10 16-15 16-18"
            .split(' ')
            .for_each(|pair| check(pair, &|_| 1.0));
        check("1-5", &|_| n / (2.0 * (n + 1.0)));
        check("1-6", &|_| -10.0 * n / (n + 1.0));
        check("1-9", &|_| column_sum(1) / (2.0 * (n + 1.0)));
        check("2-5", &|_| n / 2.0);
        check("3-4", &|j| if j == 1 { n / 2.0 } else { 0.0 });
        check("3-5", &|_| 0.5);

        let tilted = |w: f64| {
            if w <= 1.0 {
                0.0
            } else {
                f64::max(0.5 + 1.25_f64.sqrt(), (w + 19.0) / 40.0)
            }
        };
        check("13-14", &|j| tilted(n / j as f64));
        check("13-15", &|j| tilted(column_sum(j)));

        let weight = |j| if j == 1 || j == count { 1.0 } else { 2.0 };
        let spread: f64 = (1..=count).map(|j| column_sum(j).powi(2) / weight(j)).sum();
        let centre = |j| if j == 1 { 0.0 } else { 0.5 / weight(j) };
        check("17-15", &|j| {
            centre(j) + column_sum(j) / weight(j) * (n / (8.0 * spread)).sqrt()
        });
    }
}

#[test]
fn only_proved_dc_optima_are_exact() {
    let exact = |id, n| problem(id, n).optimum().map(|optimum| optimum.is_exact());
    assert_eq!(exact("dc-16-3-2", 100), Some(true));
    assert_eq!(exact("dc-16-3-2", 101), Some(false));
    assert_eq!(exact("dc-10-9-1", 1000), Some(false));
    assert_eq!(exact("dc-10-9-1", 300), None);
}
