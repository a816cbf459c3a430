//! Kernels on whole vectors. Inside a [`pass`] they work on one block.

use crate::{Largest, Real, pass, read_pass, vectorized};

/// Independent partial sums: enough to fill four AVX2 registers.
const LANES: usize = 16;

/// Folds `term` over the entries of `a`, `b` and `c` in separate lanes, which the compiler may
/// vectorize without reordering any arithmetic.
#[inline(always)]
fn lane_fold<A: Real, B: Real, C: Real>(
    (a, b, c): (&[A], &[B], &[C]),
    term: impl Fn(f64, f64, f64) -> f64,
    fold: impl Fn(f64, f64) -> f64,
) -> f64 {
    assert!(a.len() == b.len() && a.len() == c.len());
    vectorized(
        #[inline(always)]
        || {
            let (a, a_rest) = a.as_chunks::<LANES>();
            let (b, b_rest) = b.as_chunks::<LANES>();
            let (c, c_rest) = c.as_chunks::<LANES>();
            let mut lanes = [0.0; LANES];
            for ((a, b), c) in a.iter().zip(b).zip(c) {
                for k in 0..LANES {
                    lanes[k] = fold(lanes[k], term(a[k].wide(), b[k].wide(), c[k].wide()));
                }
            }
            let rest = a_rest.iter().zip(b_rest).zip(c_rest);
            rest.map(|((a, b), c)| term(a.wide(), b.wide(), c.wide()))
                .fold(fold_lanes(lanes, &fold), &fold)
        },
    )
}

#[inline(always)]
fn fold_lanes(lanes: [f64; LANES], fold: impl Fn(f64, f64) -> f64) -> f64 {
    let quarter: [f64; 4] = std::array::from_fn(|k| {
        fold(
            fold(lanes[k], lanes[k + 4]),
            fold(lanes[k + 8], lanes[k + 12]),
        )
    });
    quarter.into_iter().fold(0.0, &fold)
}

/// For a trip over the rows of a matrix: rowᵢ ← entry(rowᵢ, aᵢ, bᵢ). Returns the new row's product with `v`,
/// and that of the `next` row with `w`, which so comes from memory while this one is worked on.
#[inline]
pub fn update_row(
    row: &mut [f64],
    [a, b, v]: [&[f64]; 3],
    [next, w]: [&[f64]; 2],
    entry: impl Fn(f64, f64, f64) -> f64,
) -> [f64; 2] {
    assert!([a, b, v, next, w].map(<[f64]>::len) == [row.len(); 5]);
    vectorized(
        #[inline(always)]
        || {
            let (chunks, rest) = row.as_chunks_mut::<LANES>();
            let mut lanes = [[0.0; LANES]; 2];
            for (i, chunk) in chunks.iter_mut().enumerate() {
                let at = |vector| &<[f64]>::as_chunks::<LANES>(vector).0[i];
                let (a, b, v, next, w) = (at(a), at(b), at(v), at(next), at(w));
                let new: [f64; LANES] = std::array::from_fn(|k| entry(chunk[k], a[k], b[k]));
                for k in 0..LANES {
                    lanes[0][k] += new[k] * v[k];
                    lanes[1][k] += next[k] * w[k];
                }
                *chunk = new;
            }
            let mut sums = lanes.map(|lanes| fold_lanes(lanes, |sum, term| sum + term));
            for (k, out) in (LANES * chunks.len()..).zip(rest) {
                *out = entry(*out, a[k], b[k]);
                sums = [sums[0] + *out * v[k], sums[1] + next[k] * w[k]];
            }
            sums
        },
    )
}

/// Σ term(aᵢ, bᵢ, cᵢ). Pass a vector twice if the term needs fewer.
#[inline]
pub fn lane_sum<A: Real, B: Real, C: Real>(
    a: &[A],
    b: &[B],
    c: &[C],
    term: impl Fn(f64, f64, f64) -> f64 + Sync,
) -> f64 {
    assert!(a.len() == b.len() && a.len() == c.len());
    read_pass(a.len(), |block| {
        let blocks = (&a[block.clone()], &b[block.clone()], &c[block]);
        lane_fold(blocks, &term, |sum, term| sum + term)
    })
}

/// aᵀb.
pub fn dot<A: Real, B: Real>(a: &[A], b: &[B]) -> f64 {
    lane_sum(a, b, b, |a, b, _| a * b)
}

/// Σ aᵢwᵢbᵢ.
pub fn weighted_dot<A: Real, W: Real, B: Real>(a: &[A], weights: &[W], b: &[B]) -> f64 {
    lane_sum(a, weights, b, |a, w, b| a * w * b)
}

/// ‖a − b‖.
pub fn distance<T: Real>(a: &[T], b: &[T]) -> f64 {
    lane_sum(a, b, b, |a, b, _| (a - b) * (a - b)).sqrt()
}

/// ‖a‖, even where its square would overflow or underflow.
pub fn norm<T: Real>(a: &[T]) -> f64 {
    let squared = dot(a, a);
    if squared.is_normal() || squared.is_nan() {
        return squared.sqrt();
    }
    let largest = norm_inf(a);
    if largest == 0.0 || largest.is_infinite() {
        return largest;
    }
    largest * lane_sum(a, a, a, |a, _, _| (a / largest).powi(2)).sqrt()
}

/// max |aᵢ|, passing over NaN.
pub fn norm_inf<T: Real>(a: &[T]) -> f64 {
    let larger = |most: f64, next: f64| if next > most { next } else { most };
    read_pass(a.len(), |block| {
        let a = &a[block];
        Largest(lane_fold((a, a, a), |a, _, _| a.abs(), larger))
    })
    .0
}

/// Whether no entry is NaN or infinite.
pub fn all_finite<T: Real>(a: &[T]) -> bool {
    lane_sum(a, a, a, |a, _, _| a * 0.0) == 0.0
}

/// outᵢ ← entry(outᵢ, aᵢ, bᵢ).
#[inline]
fn update<T: Real, A: Real, B: Real>(
    out: &mut [T],
    a: &[A],
    b: &[B],
    entry: impl Fn(f64, f64, f64) -> f64 + Copy + Sync,
) {
    assert!(a.len() == out.len() && b.len() == out.len());
    pass(out.len(), [out], |block, [out]| {
        let (a, b) = (&a[block.clone()], &b[block]);
        vectorized(
            #[inline(always)]
            move || {
                for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
                    *out = T::of(entry(out.wide(), a.wide(), b.wide()));
                }
            },
        )
    });
}

/// y ← x, converting if the types differ.
pub fn copy<X: Real, Y: Real>(x: &[X], y: &mut [Y]) {
    update(y, x, x, |_, x, _| x);
}

/// y ← y + a·x.
pub fn axpy<X: Real, Y: Real>(a: f64, x: &[X], y: &mut [Y]) {
    update(y, x, x, move |y, x, _| y + a * x);
}

/// y ← a·x + b·y.
pub fn axpby<X: Real, Y: Real>(a: f64, x: &[X], b: f64, y: &mut [Y]) {
    update(y, x, x, move |y, x, _| a * x + b * y);
}

/// out ← a·x + b·y.
pub fn linear<X: Real, Y: Real, T: Real>(a: f64, x: &[X], b: f64, y: &[Y], out: &mut [T]) {
    update(out, x, y, move |_, x, y| a * x + b * y);
}

/// x ← a·x.
pub fn scale<T: Real>(a: f64, x: &mut [T]) {
    pass(x.len(), [x], |_, [x]| {
        vectorized(
            #[inline(always)]
            move || x.iter_mut().for_each(|x| *x = T::of(a * x.wide())),
        )
    });
}
