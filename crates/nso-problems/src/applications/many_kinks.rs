//! Problems with a thousand or more kinks at the minimizer.
//!
//! Only the dense fit has a planted minimizer. The other optima are those that Clarabel finds for the
//! same data, in a test that is run on request.

use nso_kernels::Matrix;

use super::denoising::{self, Denoising};
use super::set_covering::{Column, SetCovering};
use super::{Instance, nonnegative, regression};
use crate::catalog::{Entry, Sizes};
use crate::function::Function;
use crate::sampling::Random;

pub(crate) fn entries() -> Vec<Entry> {
    let entry =
        |id: &str, n, build: fn(usize) -> crate::Problem| Entry::new(id, Sizes::fixed(n), build);
    vec![
        entry("l1-dense-1200", 1200, |n| {
            regression::quantile(2 * n, n, 0.5, &mut Random::new(1)).convex()
        }),
        entry("tv-l1-1000", 1000, |_| short_signal().convex()),
        entry("tv-l1-20000", 20_000, |_| long_signal().convex()),
        entry("tv-image-128", 128 * 128, |_| image().convex()),
        entry("svm-sparse-5000", 5000, |_| classifier().convex()),
        entry("set-covering-2000", 2000, |_| {
            nonnegative(covering().convex())
        }),
    ]
}

/// `Σ max(low·r, high·r)` over the residuals `r = b − aᵀx` of sparse rows.
#[derive(Clone)]
pub(super) struct Hinges {
    pub(super) rows: Matrix,
    /// b, and the two slopes.
    pub(super) terms: Vec<(f64, [f64; 2])>,
}

impl Hinges {
    fn new(n: usize) -> Self {
        Self {
            rows: Matrix::new(n),
            terms: Vec::new(),
        }
    }

    fn push(&mut self, row: impl IntoIterator<Item = (usize, f64)>, target: f64, slopes: [f64; 2]) {
        self.rows.push_sparse(row).expect("the columns ascend");
        self.terms.push((target, slopes));
    }

    fn at_zero(self, optimum: f64) -> Instance<Self> {
        Instance {
            start: vec![0.0; self.rows.width()],
            function: self,
            optimum,
        }
    }
}

impl Function for Hinges {
    fn evaluate(&mut self, x: &[f64], g: &mut [f64]) -> f64 {
        g.fill(0.0);
        let terms = self.rows.rows().zip(&self.terms);
        let values = terms.map(|(row, &(target, slopes))| {
            let residual = target - row.dot(x);
            let slope = slopes[usize::from(residual > 0.0)];
            row.add_to(-slope, g);
            slope * residual
        });
        values.sum()
    }
}

pub(super) fn short_signal() -> Instance<Hinges> {
    signal(1000).at_zero(544.459_560_636_436)
}

pub(super) fn long_signal() -> Instance<Hinges> {
    signal(20_000).at_zero(10_578.457_587_385_874)
}

/// `‖x − y‖₁ + 1.7‖Dx‖₁`, for steps under noise of which one sample in twenty is an outlier.
fn signal(n: usize) -> Hinges {
    let (random, mut function) = (&mut Random::new(2), Hinges::new(n));
    for (j, level) in denoising::steps(n, random).into_iter().enumerate() {
        let spread = if random.below(20) == 0 { 5.0 } else { 0.3 };
        function.push([(j, 1.0)], level + spread * random.normal(), [-1.0, 1.0]);
    }
    (1..n).for_each(|j| function.push([(j - 1, -1.0), (j, 1.0)], 0.0, [-1.7, 1.7]));
    function
}

/// Discs under white noise.
pub(super) fn image() -> Instance<Denoising> {
    let (width, random) = (128, &mut Random::new(3));
    let mut noisy = denoising::discs(width, random);
    noisy.iter_mut().for_each(|y| *y += 0.2 * random.normal());
    Instance {
        start: noisy.clone(),
        function: Denoising {
            width,
            noisy,
            weight: 0.25,
        },
        optimum: 490.796_751_638_239_6,
    }
}

/// Hinge loss plus `‖x‖₁`, on 2500 samples with 30 of the 5000 features each.
pub(super) fn classifier() -> Instance<Hinges> {
    let (n, random) = (5000, &mut Random::new(4));
    let truth: Vec<f64> = (0..n)
        .map(|_| f64::from(random.below(10) == 0) * random.normal())
        .collect();
    let mut function = Hinges::new(n);
    for _ in 0..2500 {
        let row: Vec<_> = (subset(30, n, random).into_iter())
            .map(|j| (j, random.normal()))
            .collect();
        let score: f64 = row.iter().map(|&(j, entry)| entry * truth[j]).sum();
        let label = (score + 0.2 * random.normal()).signum();
        function.push(
            row.into_iter().map(|(j, entry)| (j, label * entry)),
            1.0,
            [0.0, 1.0],
        );
    }
    (0..n).for_each(|j| function.push([(j, 1.0)], 0.0, [-1.0, 1.0]));
    function.at_zero(474.242_000_875_988_54)
}

/// 2000 rows, and 20,000 columns that cover about ten of them at a cost from 1 to 100.
pub(super) fn covering() -> Instance<SetCovering> {
    let (n, random) = (2000, &mut Random::new(5));
    let column = |_| Column {
        rows: subset(5 + random.below(11), n, random),
        cost: (1 + random.below(100)) as f64,
    };
    Instance {
        function: SetCovering {
            columns: (0..10 * n).map(column).collect(),
        },
        start: vec![0.0; n],
        optimum: -767.376_640_248_864_4,
    }
}

/// So many draws from `0..n`, in order and without repeats.
fn subset(draws: usize, n: usize, random: &mut Random) -> Vec<usize> {
    let mut subset: Vec<usize> = (0..draws).map(|_| random.below(n)).collect();
    subset.sort_unstable();
    subset.dedup();
    subset
}
