//! The diagonal metrics against their formulas.

use nso_kernels::{Real, dot};
use nso_metric::{Diagonal, Metric, Secant, SplitDiagonal, StepKind};
use proptest::prelude::*;

use crate::walk::{Taken, Walk, assert_close, assert_gram, seeded};

const NULL: StepKind = StepKind::Null([0.25, 0.25, 0.5]);

/// Σw·s²/Σw·s·u, and `upper` where the curvature is not positive.
fn fitted(pairs: &[Taken], weight: impl Fn(usize, &Taken) -> f64, upper: f64) -> Vec<f64> {
    let entry = |i: usize| {
        let (mut q, mut b) = (0.0, 0.0);
        for (age, pair) in pairs.iter().rev().enumerate() {
            q += weight(age, pair) * pair.s[i] * pair.s[i];
            b += weight(age, pair) * pair.s[i] * pair.u[i];
        }
        if b > 0.0 {
            (q / b).clamp(1e-10, upper)
        } else {
            upper
        }
    };
    (0..pairs[0].s.len()).map(entry).collect()
}

fn times(diagonal: &[f64], v: &[f64]) -> Vec<f64> {
    diagonal.iter().zip(v).map(|(d, v)| d * v).collect()
}

fn follows_the_formula<T: Real>(fading: bool, n: usize, seed: u64) {
    let metric = if fading {
        Diagonal::paper().fading(0.8)
    } else {
        Diagonal::paper()
    };
    let mut walk = Walk::<T, _>::new(metric, n, 1.0, seed);
    let (mut pairs, mut expected) = (Vec::new(), vec![1.0; n]);
    for _ in 0..12 {
        let curvature = [-1.5, 1.5, 2.0, 3.0][walk.random.bits() as usize % 4];
        let kind = if walk.random.bits().is_multiple_of(2) {
            StepKind::Serious
        } else {
            NULL
        };
        let is_frozen = kind == NULL && walk.null_steps > 0;
        let taken = walk.step(curvature * (1.0 + f64::from(fading)), kind);
        assert_gram(&taken, |v| times(&expected, v), 1e-10);
        pairs.push(taken);
        if !is_frozen {
            let weight = |age: usize, pair: &Taken| match fading {
                true => 0.8_f64.powi(age as i32) / dot(&pair.s, &pair.u).abs(),
                false => f64::from(age < 7),
            };
            let overall = |term: &dyn Fn(&Taken) -> f64| -> f64 {
                (pairs.iter().rev().enumerate())
                    .map(|(age, pair)| weight(age, pair) * term(pair))
                    .sum()
            };
            let overall = overall(&|pair| dot(&pair.s, &pair.s))
                / overall(&|pair| dot(&pair.s, &pair.u).abs());
            expected = fitted(&pairs, weight, if fading { overall.max(1.0) } else { 1.0 });
        }
        assert_close(walk.metric.entries(), &expected, 1e-10);
        let negated: Vec<f64> = walk.aggregate.iter().map(|g| -g.wide()).collect();
        assert_close(&walk.direction, &times(&expected, &negated), 1e-10 + T::EPS);
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn the_diagonal_is_the_least_squares_fit(
        fading: bool,
        n in prop::sample::select(vec![1_usize, 7, 8, 17, 1025]),
        seed: u64,
    ) {
        follows_the_formula::<f64>(fading, n, seed);
        follows_the_formula::<f32>(fading, n, seed);
    }
}

#[test]
fn a_concave_null_step_mixes_the_two_diagonals() {
    let n = 11;
    let mut walk = Walk::<f64, _>::new(SplitDiagonal::paper(), n, 1.0, 1);
    let plus = fitted(&[walk.step(4.0, StepKind::Serious)], |_, _| 1.0, 1.0);
    let mut concave = walk.step(-6.0, NULL);
    concave.u.iter_mut().for_each(|u| *u = -*u);
    let minus = fitted(&[concave], |_, _| 1.0, 1.0);

    // The least p with pD⁺ + (1 − p)D⁻ ≥ D⁺/2.
    let p = (0..n)
        .map(|i| (0.5 * plus[i] + minus[i]) / (plus[i] + minus[i]))
        .fold(0.0, f64::max);
    let negated: Vec<f64> = (0..n).map(|i| (1.0 - p) * minus[i] - p * plus[i]).collect();
    assert_close(&walk.direction, &times(&negated, &walk.aggregate), 1e-12);
    let decrease = dot(&times(&plus, &walk.aggregate), &walk.aggregate);
    assert_close(&[walk.measures.decrease], &[decrease], 1e-12);

    // A null step that leaves the aggregate as it was returns to D⁺.
    walk.step(-6.0, StepKind::Null([0.0, 0.0, 1.0]));
    assert_close(&[-walk.measures.slope], &[decrease], 1e-12);
}

/// The three required methods alone.
struct Fixed(Vec<f64>);

impl Metric<f64> for Fixed {
    fn restart(&mut self, n: usize, scale: f64) {
        self.0 = (1..=n).map(|i| scale / i as f64).collect();
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&times(&self.0, v));
    }

    fn update(&mut self, _: &Secant<f64>, _: StepKind) {}
}

#[test]
fn the_provided_methods_follow_from_apply() {
    let mut walk = Walk::new(Fixed(Vec::new()), 5, 2.0, 1);
    for _ in 0..3 {
        let taken = walk.step(1.0, NULL);
        assert_gram(&taken, |v| times(&walk.metric.0, v), 1e-13);
        let decrease = dot(&times(&walk.metric.0, &walk.aggregate), &walk.aggregate);
        assert_close(
            &[walk.measures.decrease, walk.measures.slope],
            &[decrease, -decrease],
            1e-13,
        );
    }
}
