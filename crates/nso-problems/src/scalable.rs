//! The ten problems of Haarala, Miettinen and Mäkelä, "New limited memory bundle method for
//! large-scale nonsmooth optimization" (2004).

use std::f64::consts::{FRAC_PI_4, SQRT_2};

use crate::catalog::{Entry, Sizes};
use crate::chained::{self, MaxOfSums, Sum};
use crate::function::{largest_magnitude, sign};
use crate::starts::{repeating, split_ramp};
use crate::{Problem, hilbert, norms};

pub(crate) fn entries() -> Vec<Entry> {
    let entry = |id, builder: fn(usize) -> Problem| Entry::new(id, Sizes::any(1000), builder);
    vec![
        entry("maxq", |n| {
            Problem::new(split_ramp(n), || norms::max_square)
                .convex()
                .exact(0.0)
        }),
        entry("mxhilb", |n| {
            Problem::new(vec![1.0; n], move || hilbert::MaxNorm::new(n))
                .convex()
                .exact(0.0)
        }),
        entry("chained-lq", |n| {
            Problem::new(vec![-0.5; n], || Sum(chained::lq))
                .convex()
                .exact(-SQRT_2 * (n - 1) as f64)
        }),
        entry("chained-cb3-1", |n| {
            Problem::new(vec![2.0; n], || Sum(chained::cb3))
                .convex()
                .exact(2.0 * (n - 1) as f64)
        }),
        entry("chained-cb3-2", |n| {
            Problem::new(vec![2.0; n], MaxOfSums::cb3)
                .convex()
                .exact(2.0 * (n - 1) as f64)
        }),
        entry("active-faces", |n| {
            Problem::new(vec![1.0; n], || active_faces).exact(0.0)
        }),
        entry("brown-2", |n| {
            Problem::new(repeating(&[-1.0, 1.0], n), || Sum(chained::brown)).exact(0.0)
        }),
        // Usually listed as nonconvex, but each term is −a + max(3.75 w, 0.25 w) with w convex.
        entry("chained-mifflin-2", |n| {
            Problem::new(vec![-1.0; n], || Sum(chained::mifflin))
                .convex()
                .exact(mifflin_optimum(n))
        }),
        entry("chained-crescent-1", |n| {
            Problem::new(repeating(&[-1.5, 2.0], n), MaxOfSums::crescent).exact(0.0)
        }),
        entry("chained-crescent-2", |n| {
            Problem::new(repeating(&[-1.5, 2.0], n), || Sum(chained::crescent)).exact(0.0)
        }),
    ]
}

/// ln(1 + max(|Σ xᵢ|, maxᵢ |xᵢ|)).
fn active_faces(x: &[f64], subgradient: &mut [f64]) -> f64 {
    let sum: f64 = x.iter().sum();
    let (index, entry) = largest_magnitude(x);
    if entry.abs() > sum.abs() {
        subgradient.fill(0.0);
        subgradient[index] = sign(entry) / (1.0 + entry.abs());
        entry.abs().ln_1p()
    } else {
        subgradient.fill(sign(sum) / (1.0 + sum.abs()));
        sum.abs().ln_1p()
    }
}

/// The maximum of the smooth dual, −Σ (λᵢ + 1/(4(λᵢ₋₁ + λᵢ))) over 0.25 ≤ λᵢ ≤ 3.75.
///
/// From n = 10 on, the inner variables of the solution alternate between cos θ and sin θ, with
/// θ = π/4 for odd n. The smaller sizes were solved numerically, to a duality gap below 1e-14.
fn mifflin_optimum(n: usize) -> f64 {
    const FROM_2_TO_9: [f64; 8] = [
        -1.0,
        -1.560517318556184,
        -2.296260545738122,
        -2.974730880929279,
        -3.692166232833481,
        -4.388944443302374,
        -5.102163036338039,
        -5.803158005675469,
    ];
    const END_EFFECT: f64 = -0.146303756183089;
    if let Some(&optimum) = FROM_2_TO_9.get(n - 2) {
        return optimum;
    }
    if n % 2 == 1 {
        return END_EFFECT - (n - 1) as f64 / SQRT_2;
    }
    let (cosines, sines) = ((n / 2 - 1) as f64, (n / 2 - 2) as f64);
    // θ minimizes the last line; this fixed-point form contracts by a factor below 0.2.
    let angle = (0..30).fold(FRAC_PI_4, |angle: f64, _| {
        sines.atan2(cosines - angle.cos())
    });
    let (sin, cos) = angle.sin_cos();
    END_EFFECT - SQRT_2 - 0.25 + (0.5 * cos * cos - cosines * cos - sines * sin)
}
