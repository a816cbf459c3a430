//! The compact forms and their storing rules against the recursive updates.

use nso_kernels::{Real, dot};
use nso_metric::{LimitedMemory, Metric, StepKind};
use proptest::prelude::*;

use crate::walk::{Walk, assert_close, assert_gram, seeded};

const SCALE: f64 = 0.25;

type Pair = (Vec<f64>, Vec<f64>);

/// An n × n matrix.
struct Dense(Vec<Vec<f64>>);

impl Dense {
    /// `scale`·I after BFGS updates by the first `bfgs` pairs and SR1 updates by the others.
    fn new(n: usize, scale: f64, pairs: &[Pair], bfgs: usize) -> Self {
        let row = |i| (0..n).map(|j| if i == j { scale } else { 0.0 }).collect();
        let mut matrix = Self((0..n).map(row).collect());
        for (k, (s, u)) in pairs.iter().enumerate() {
            let du = matrix.times(u);
            let (su, udu) = (dot(s, u), dot(u, &du));
            for (i, j) in (0..n * n).map(|entry| (entry / n, entry % n)) {
                if k < bfgs {
                    matrix.0[i][j] +=
                        ((1.0 + udu / su) * s[i] * s[j] - s[i] * du[j] - du[i] * s[j]) / su;
                } else if udu > su {
                    matrix.0[i][j] -= (du[i] - s[i]) * (du[j] - s[j]) / (udu - su);
                }
            }
        }
        matrix
    }

    fn times(&self, v: &[f64]) -> Vec<f64> {
        self.0.iter().map(|row| dot(row, v)).collect()
    }
}

/// The storing rules on plain lists.
struct Reference {
    paper: bool,
    capacity: usize,
    pairs: Vec<Pair>,
    /// The pair that failed test T at a serious step is the last of `pairs`.
    transient: bool,
    after_null_step: bool,
    bfgs: usize,
    theta: f64,
    spread: [f64; 2],
}

impl Reference {
    fn matrix(&self, n: usize) -> Dense {
        let scale = if self.paper && self.after_null_step {
            SCALE
        } else {
            self.theta
        };
        Dense::new(n, scale, &self.pairs, self.bfgs)
    }

    fn drop_transient(&mut self) {
        self.pairs
            .truncate(self.pairs.len() - usize::from(self.transient));
    }

    fn serious(&mut self, (s, u): Pair, passes_t: bool) {
        self.drop_transient();
        let (ss, su, uu) = (dot(&s, &s), dot(&s, &u), dot(&u, &u));
        self.transient = su > 0.0 && !passes_t;
        if su > 0.0 {
            self.spread = [
                0.9 * self.spread[0] + ss / su,
                0.9 * self.spread[1] + uu / su,
            ];
            self.theta = if self.paper {
                su / uu
            } else {
                (self.spread[0] / self.spread[1]).sqrt()
            };
            self.pairs.push((s, u));
            self.pairs.drain(
                ..self
                    .pairs
                    .len()
                    .saturating_sub(self.capacity + usize::from(self.transient)),
            );
        }
        (self.bfgs, self.after_null_step) = (self.pairs.len(), false);
    }

    fn null(&mut self, pair: Pair, passes_t: bool, is_first: bool, aggregate: &[f64]) {
        if self.paper {
            self.drop_transient();
            self.bfgs = 0;
        }
        (self.transient, self.after_null_step) = (false, true);
        if !passes_t {
            return;
        }
        let decrease = |this: &Self| dot(&this.matrix(aggregate.len()).times(aggregate), aggregate);
        let (before, old) = (decrease(self), (self.pairs.clone(), self.bfgs));
        self.pairs.push(pair);
        let dropped = self
            .pairs
            .drain(..self.pairs.len().saturating_sub(self.capacity))
            .len();
        self.bfgs = self.bfgs.saturating_sub(dropped);
        if decrease(self) <= 0.0 || (!is_first && dropped > 0 && decrease(self) > before) {
            (self.pairs, self.bfgs) = old;
        }
    }
}

fn follows_the_recursions<T: Real, S: Real>(paper: bool, n: usize, capacity: usize, seed: u64) {
    let tolerance = if T::EPS.max(S::EPS) > 1e-10 {
        1e-3
    } else {
        1e-10
    };
    let metric = if paper {
        LimitedMemory::<S>::paper()
    } else {
        LimitedMemory::default()
    };
    let mut walk = Walk::<T, _>::new(metric.pairs(capacity, capacity), n, SCALE, seed);
    let mut reference = Reference {
        paper,
        capacity,
        pairs: Vec::new(),
        transient: false,
        after_null_step: false,
        bfgs: 0,
        theta: SCALE,
        spread: [0.0; 2],
    };
    for _ in 0..14 {
        let curvature = [-2.0, 1.5, 3.0, 7.0, 9.0, 12.0][walk.random.bits() as usize % 6];
        let is_serious = walk.random.bits() % 5 < 2;
        let kind = if is_serious {
            StepKind::Serious
        } else {
            StepKind::Null([0.25, 0.25, 0.5])
        };
        let (is_first, slope) = (walk.null_steps == 0, walk.measures.slope);
        let taken = walk.step(curvature, kind);
        assert_gram(&taken, |v| reference.matrix(n).times(v), tolerance);

        let passes_t = dot(&taken.s, &taken.u) > -0.25 * slope;
        let aggregate: Vec<f64> = walk.aggregate.iter().map(|g| g.wide()).collect();
        match is_serious {
            true => reference.serious((taken.s, taken.u), passes_t),
            false => reference.null((taken.s, taken.u), passes_t, is_first, &aggregate),
        }
        assert_eq!(walk.metric.stored_pairs(), reference.pairs.len());
        let mut expected = reference.matrix(n).times(&aggregate);
        let mut applied = walk.aggregate.clone();
        walk.metric.apply(&walk.aggregate, &mut applied);
        assert_close(&applied, &expected, tolerance);
        expected.iter_mut().for_each(|entry| *entry = -*entry);
        assert_close(&walk.direction, &expected, tolerance);

        let other: Vec<f64> = (0..n).map(|i| (i % 5) as f64 - 1.5).collect();
        let negated: Vec<T> = other.iter().map(|&v| T::of(-v)).collect();
        walk.metric.clone().direction(&negated, &mut applied);
        assert_close(&applied, &reference.matrix(n).times(&other), tolerance);
        if walk.measures.slope >= 0.0 {
            return; // The loop would restart.
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn compact_forms_equal_the_dense_recursions(paper: bool, n in 9_usize..28, capacity in 1_usize..8, seed: u64) {
        follows_the_recursions::<f64, f64>(paper, n, capacity, seed);
        follows_the_recursions::<f64, f32>(paper, n, capacity, seed);
        follows_the_recursions::<f32, f32>(paper, n, capacity, seed);
    }
}

#[test]
fn the_secant_equation_holds_over_several_blocks_and_beyond_the_range_of_f32() {
    for scale in [1e-60, 1.0, 1e60] {
        let mut walk = Walk::<f64, _>::new(LimitedMemory::<f32>::default(), 2500, scale, 1);
        for kind in [
            StepKind::Serious,
            StepKind::Serious,
            StepKind::Null([0.5, 0.5, 0.0]),
        ] {
            let taken = walk.step(
                4.0 / scale * (1.0 + walk.metric.stored_pairs() as f64).powi(2),
                kind,
            );
            let mut image = taken.u.clone();
            walk.metric.apply(&taken.u, &mut image);
            assert_close(&image, &taken.s, 1e-5);
        }
    }
}

#[test]
fn the_memory_grows_from_7_to_15_pairs_when_asked() {
    let mut walk = Walk::<f64, _>::new(LimitedMemory::<f64>::default(), 60, 1.0, 1);
    let mut curvature = 1.0;
    for (refinements, pairs) in [(0, 7), (3, 10), (20, 15)] {
        (0..refinements).for_each(|_| Metric::<f64>::refine(&mut walk.metric));
        for _ in 0..9 {
            // Ever more curvature, so that every pair passes test T.
            curvature *= 3.0;
            walk.step(curvature, StepKind::Serious);
        }
        assert_eq!(walk.metric.stored_pairs(), pairs);
    }
}
