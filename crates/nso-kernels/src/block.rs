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

/// The inner products of four rows with `a` and with `b`, for use on a block.
///
/// Rows come four at a time because one core needs several streams to fill the memory bus.
pub fn block_dots<S: Real, A: Real, B: Real>(rows: [&[S]; 4], a: &[A], b: &[B]) -> [[f64; 4]; 2] {
    const WIDTH: usize = 4;
    assert!(rows.iter().all(|row| row.len() == a.len()) && b.len() == a.len());
    let whole = a.len() / WIDTH;
    let lanes = vectorized(
        #[inline(always)]
        || {
            let (a, b) = (
                &a.as_chunks::<WIDTH>().0[..whole],
                &b.as_chunks::<WIDTH>().0[..whole],
            );
            let chunks = |j: usize| &rows[j].as_chunks::<WIDTH>().0[..whole];
            let rows = [chunks(0), chunks(1), chunks(2), chunks(3)];
            let mut lanes = [[[0.0; WIDTH]; 4]; 2];
            for i in 0..whole {
                for j in 0..4 {
                    for k in 0..WIDTH {
                        lanes[0][j][k] += rows[j][i][k].wide() * a[i][k].wide();
                        lanes[1][j][k] += rows[j][i][k].wide() * b[i][k].wide();
                    }
                }
            }
            lanes
        },
    );
    let mut sums = [[0.0; 4]; 2];
    for (j, row) in rows.iter().enumerate() {
        (sums[0][j], sums[1][j]) = (lanes[0][j].iter().sum(), lanes[1][j].iter().sum());
        for i in whole * WIDTH..a.len() {
            sums[0][j] += row[i].wide() * a[i].wide();
            sums[1][j] += row[i].wide() * b[i].wide();
        }
    }
    sums
}

/// out ← out + Σ `weights[j]`·`rows[j]` for four rows, for use on a block.
pub fn block_combine<S: Real, T: Real>(out: &mut [T], rows: [&[S]; 4], weights: [f64; 4]) {
    assert!(rows.iter().all(|row| row.len() == out.len()));
    let ([a, b, c, d], [p, q, r, s]) = (rows, weights);
    vectorized(
        #[inline(always)]
        move || {
            for ((((out, a), b), c), d) in out.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                let sum = (p * a.wide() + q * b.wide()) + (r * c.wide() + s * d.wide());
                *out = T::of(out.wide() + sum);
            }
        },
    );
}
