//! Properties that every objective must have.

use nso_kernels::{SplitMix64, dot};
use nso_oracle::Component;
use nso_problems::{Problem, Set};

use crate::{assert_close, evaluate, problem, random_point, value};

/// Every problem, and the scalable ones also at the least size and around the edges of a block.
fn problems() -> Vec<Problem> {
    let mut problems: Vec<_> = Set::ALL.iter().flat_map(|set| set.problems()).collect();
    for id in [Set::Scalable, Set::Test29, Set::Dc]
        .into_iter()
        .flat_map(Set::ids)
    {
        problems.extend(
            [2, 129, 130]
                .iter()
                .filter_map(|&n| Problem::find(&id, Some(n)).ok()),
        );
    }
    problems
}

/// The parts of a problem, each with whether it is convex.
fn parts(problem: &Problem) -> Vec<(Option<Component>, bool)> {
    match problem.is_dc() {
        true => vec![
            (Some(Component::First), true),
            (Some(Component::Second), true),
        ],
        false => vec![(None, problem.is_convex())],
    }
}

/// Noise around the start, but not around the ramps, whose huge values would hide small errors.
fn generic_point(problem: &Problem, random: &mut SplitMix64) -> Vec<f64> {
    match problem.is_dc() {
        true => random_point(problem.n(), 2.0, random),
        false => problem.perturbed_start(0.1, random.bits()).unwrap(),
    }
}

#[test]
fn subgradients_match_central_differences() {
    let random = &mut SplitMix64::new(1);
    for problem in problems() {
        let objective = &mut *problem.objective();
        let (x, direction) = (
            generic_point(&problem, random),
            random_point(problem.n(), 1.0, random),
        );
        for (part, _) in parts(&problem) {
            let step = 1e-7;
            let mut at = |t: f64| {
                let y: Vec<_> = x.iter().zip(&direction).map(|(x, d)| x + t * d).collect();
                evaluate(objective, part, &y)
            };
            let (f, g) = at(0.0);
            let (slope, difference) = (
                dot(&g, &direction),
                (at(step).0 - at(-step).0) / (2.0 * step),
            );
            let allowed = 1e-5 * (1.0 + slope.abs()) + 1e-14 * f.abs() / step;
            assert!(
                (slope - difference).abs() <= allowed,
                "{problem:?}: {slope} for {difference}"
            );
        }
    }
}

#[test]
fn convex_functions_lie_above_their_tangents_even_at_kinks() {
    let random = &mut SplitMix64::new(2);
    for problem in problems() {
        let (n, objective) = (problem.n(), &mut *problem.objective());
        let points = [
            vec![0.0; n],
            vec![1.0; n],
            random_point(n, 0.3, random),
            generic_point(&problem, random),
        ];
        for (part, _) in parts(&problem).into_iter().filter(|&(_, convex)| convex) {
            let samples = points.each_ref().map(|x| (x, evaluate(objective, part, x)));
            for ((x, (fx, g)), (y, (fy, _))) in samples
                .iter()
                .flat_map(|a| samples.iter().map(move |b| (a, b)))
            {
                let tangent = fx + dot(g, y) - dot(g, x);
                assert!(
                    *fy >= tangent - 1e-11 * (1.0 + fx.abs()),
                    "{problem:?}: {fy} < {tangent}"
                );
            }
        }
    }
}

#[test]
fn all_ways_to_a_value_agree() {
    let random = &mut SplitMix64::new(3);
    for problem in problems() {
        let (n, mut objective) = (problem.n(), problem.objective());
        let x = generic_point(&problem, random);
        let f = value(&problem, &x);
        assert_close(&[objective.value(&x).unwrap()], &[f], 1e-14, problem.id());
        for index in [0, n / 2, n - 1] {
            let mut changed = x.clone();
            changed[index] += 0.01;
            let quick = objective
                .value_after_change(&x, f, index, changed[index])
                .unwrap();
            assert_close(&[quick], &[value(&problem, &changed)], 1e-13, problem.id());
        }
    }
    assert!(
        problem("chained-lq", 10)
            .objective()
            .provides()
            .coordinate_changes
    );
}

#[test]
fn a_nan_is_never_hidden_and_overflow_does_not_panic() {
    for problem in Set::Scalable
        .problems()
        .into_iter()
        .chain(Set::Small.problems())
    {
        let mut x = problem.start().to_vec();
        x[1] = f64::NAN;
        assert!(value(&problem, &x).is_nan(), "{problem:?}");
        for huge in [f64::MAX, f64::NEG_INFINITY] {
            value(&problem, &vec![huge; problem.n()]);
        }
    }
}
