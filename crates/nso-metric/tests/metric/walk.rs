//! Drives a metric as the serious/null-step loop does, on subgradients chosen by the test.

use nso_kernels::{Real, SplitMix64, dot, norm};
use nso_metric::{Direction, Metric, Secant, StepKind};
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..Config::default()
    }
}

pub struct Walk<T, M> {
    pub metric: M,
    pub centre: Vec<T>,
    pub aggregate: Vec<T>,
    pub direction: Vec<T>,
    pub measures: Direction,
    pub null_steps: usize,
    pub random: SplitMix64,
}

/// A pair as the metric was shown it, with the Gram matrix of a null step.
pub struct Taken {
    pub s: Vec<f64>,
    pub u: Vec<f64>,
    pub gram: Option<[[f64; 3]; 3]>,
    /// (ξ − ξ̃, ξ⁺ − ξ̃, ξ̃).
    pub basis: [Vec<f64>; 3],
}

impl<T: Real, M: Metric<T>> Walk<T, M> {
    pub fn new(mut metric: M, n: usize, scale: f64, seed: u64) -> Self {
        let mut random = SplitMix64::new(seed);
        let centre: Vec<T> = (0..n).map(|_| T::of(1.5 + random.symmetric())).collect();
        let mut direction = centre.clone();
        metric.restart(n, scale);
        let measures = metric.direction(&centre, &mut direction);
        Self {
            metric,
            aggregate: centre.clone(),
            centre,
            direction,
            measures,
            null_steps: 0,
            random,
        }
    }

    /// A step of t = 1/2 over which each entry of the subgradient changes by about `curvature`·s.
    pub fn step(&mut self, curvature: f64, kind: StepKind) -> Taken {
        let s: Vec<f64> = self.direction.iter().map(|d| 0.5 * d.wide()).collect();
        let mut bend = |(g, s): (&T, &f64)| {
            T::of(g.wide() + curvature * s * (1.0 + 0.7 * self.random.symmetric()))
        };
        let trial: Vec<T> = self.centre.iter().zip(&s).map(&mut bend).collect();
        let subgradients = [&self.centre[..], &trial, &self.aggregate];
        let mix = |weights: [f64; 3]| -> Vec<f64> {
            let entry = |i: usize| (0..3).map(|j| weights[j] * subgradients[j][i].wide()).sum();
            (0..s.len()).map(entry).collect()
        };
        let u = mix([-1.0, 1.0, 0.0]);
        let basis = [[1.0, 0.0, -1.0], [0.0, 1.0, -1.0], [0.0, 0.0, 1.0]].map(mix);
        let mut secant = Secant::new(0.5, &self.direction, self.measures, subgradients);
        (secant.null_steps, secant.linearization_error) = (self.null_steps, 0.5 * dot(&s, &u));

        let scratch = [&mut trial.clone()[..], &mut trial.clone()[..]];
        let gram = (kind != StepKind::Serious).then(|| self.metric.gram(&secant, scratch));
        self.metric.update(&secant, kind);
        if let StepKind::Null(weights) = kind {
            self.aggregate = mix(weights).into_iter().map(T::of).collect();
            self.null_steps += 1;
        } else {
            (self.centre, self.aggregate, self.null_steps) = (trial.clone(), trial, 0);
        }
        self.measures = self
            .metric
            .next_direction(&self.aggregate, &mut self.direction);
        Taken { s, u, gram, basis }
    }
}

#[track_caller]
pub fn assert_close<T: Real>(got: &[T], expected: &[f64], tolerance: f64) {
    let error: Vec<f64> = got
        .iter()
        .zip(expected)
        .map(|(a, b)| a.wide() - b)
        .collect();
    assert!(
        norm(&error) <= tolerance * norm(expected),
        "off by {:e}",
        norm(&error) / norm(expected)
    );
}

/// Compares a null step's Gram matrix with that of the matrix `times`.
#[track_caller]
pub fn assert_gram(taken: &Taken, times: impl Fn(&[f64]) -> Vec<f64>, tolerance: f64) {
    if let Some(gram) = taken.gram {
        let basis = taken.basis.each_ref();
        let expected = basis.map(|a| basis.map(|b| dot(&times(a), b)));
        assert_close(gram.as_flattened(), expected.as_flattened(), tolerance);
    }
}
