//! Fused kernels for one block of a pass.

use crate::{Real, vectorized};

/// Partial sums of each product: with up to six products they all stay in AVX2 registers.
const LANES: usize = 8;

/// Σ terms(aᵢ, bᵢ, cᵢ, dᵢ) on the calling thread, for use on a block inside a
/// [`pass`](crate::pass). Pass a vector twice if the terms need fewer.
#[inline]
pub fn block_sums<A: Real, B: Real, C: Real, D: Real, const K: usize>(
    (a, b, c, d): (&[A], &[B], &[C], &[D]),
    terms: impl Fn(f64, f64, f64, f64) -> [f64; K],
) -> [f64; K] {
    assert!([b.len(), c.len(), d.len()] == [a.len(); 3]);
    let (a, a_rest) = a.as_chunks::<LANES>();
    let (b, b_rest) = b.as_chunks::<LANES>();
    let (c, c_rest) = c.as_chunks::<LANES>();
    let (d, d_rest) = d.as_chunks::<LANES>();
    let lanes = vectorized(
        #[inline(always)]
        || {
            let mut lanes = [[0.0; LANES]; K];
            for (((a, b), c), d) in a.iter().zip(b).zip(c).zip(d) {
                for i in 0..LANES {
                    let terms = terms(a[i].wide(), b[i].wide(), c[i].wide(), d[i].wide());
                    for k in 0..K {
                        lanes[k][i] += terms[k];
                    }
                }
            }
            lanes
        },
    );
    let mut sums = lanes.map(|lanes| lanes.iter().sum::<f64>());
    for (((a, b), c), d) in a_rest.iter().zip(b_rest).zip(c_rest).zip(d_rest) {
        let terms = terms(a.wide(), b.wide(), c.wide(), d.wide());
        for (sum, term) in sums.iter_mut().zip(terms) {
            *sum += term;
        }
    }
    sums
}

/// outᵢ ← entry(outᵢ, aᵢ, bᵢ, cᵢ) on the calling thread, for use on a block inside a
/// [`pass`](crate::pass).
#[inline]
pub fn block_update<T: Real, A: Real, B: Real, C: Real>(
    out: &mut [T],
    (a, b, c): (&[A], &[B], &[C]),
    entry: impl Fn(f64, f64, f64, f64) -> f64 + Copy,
) {
    assert!([a.len(), b.len(), c.len()] == [out.len(); 3]);
    vectorized(
        #[inline(always)]
        move || {
            for (((out, a), b), c) in out.iter_mut().zip(a).zip(b).zip(c) {
                *out = T::of(entry(out.wide(), a.wide(), b.wide(), c.wide()));
            }
        },
    );
}
