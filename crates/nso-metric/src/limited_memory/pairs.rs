//! The stored pairs (s, u): every pass over n-vectors that the limited-memory metric makes.

use std::ops::Range;

use nso_kernels::{
    Real, block_combine, block_dots, block_sums, block_update, norm, pass, read_pass,
};

use crate::Secant;
use crate::metric::gram_terms;

/// The most pairs in a matrix. A fixed bound keeps the small vectors off the heap.
pub(super) const MOST_PAIRS: usize = 30;
/// One more slot for a pair that serves a single matrix, and one for the pair on trial.
pub(super) const SLOTS: usize = MOST_PAIRS + 2;

/// One number for the s and one for the u of each slot: inner products, or coefficients.
pub(super) type PerRow = [[f64; 2]; SLOTS];
pub(super) const ZEROS: PerRow = [[0.0; 2]; SLOTS];

/// What one pass learns about a step.
#[derive(Clone, Debug)]
pub(super) struct Measured {
    /// The slot of the new pair.
    pub slot: usize,
    /// The products of the rows with ξ⁺.
    pub trial: PerRow,
    /// The products of the new pair with ξ and with ξ̃, after a null step.
    pub centre: [f64; 2],
    pub aggregate: [f64; 2],
    /// The upper triangle of the Gram matrix for D = I, after a null step.
    pub plain_gram: [f64; 6],
}

#[derive(Clone, Debug, Default)]
pub(super) struct Pairs<S> {
    /// s and u of each slot, divided by their `units` so that they fit the range of `S`.
    rows: Vec<[Vec<S>; 2]>,
    units: Vec<[f64; 2]>,
    /// `with_u[j][i]` is (sᵢᵀuⱼ, uᵢᵀuⱼ), where pair i is not newer than pair j.
    pub with_u: Vec<PerRow>,
}

impl<S: Real> Pairs<S> {
    /// Zeroed pages take up memory only once they are written, so unused slots cost none.
    pub fn allocate(&mut self, slots: usize, n: usize) {
        if self.rows.len() != slots || self.rows[0][0].len() != n {
            let pair = |_| [(); 2].map(|()| vec![S::zero(); n]);
            self.rows = (0..slots).map(pair).collect();
            self.units = vec![[1.0; 2]; slots];
            self.with_u = vec![ZEROS; slots];
        }
    }

    /// Writes the step's pair to a slot outside `used`, and takes all its inner products, in one
    /// pass. They are those of the rounded pair, so that the compact forms hold exactly.
    pub fn measure<T: Real>(&mut self, used: &[usize], secant: &Secant<T>, null: bool) -> Measured {
        let slot = (0..SLOTS).find(|slot| !used.contains(slot)).unwrap_or(0);
        // ‖ξ̃‖ is known without a pass, and is of the order of ‖u‖.
        let u_size = match secant.measures.aggregate_norm {
            0.0 => norm(secant.trial),
            size => size,
        };
        let units = [secant.length(), u_size].map(power_of_two_below);
        self.units[slot] = units;
        let (s_factor, u_factor) = (secant.step / units[0], 1.0 / units[1]);

        let [mut s, mut u] = std::mem::take(&mut self.rows[slot]);
        let rows = &self.rows;
        let (products, (others, plain_gram)) =
            pass(s.len(), [&mut s[..], &mut u[..]], |block, [s, u]| {
                let [d, centre, trial, aggregate] = [
                    secant.direction,
                    secant.centre,
                    secant.trial,
                    secant.aggregate,
                ]
                .map(|v| &v[block.clone()]);
                block_update(s, (d, d, d), move |_, d, _, _| s_factor * d);
                block_update(u, (trial, centre, centre), move |_, new, old, _| {
                    u_factor * (new - old)
                });
                let (s, u) = (&*s, &*u);
                let mut products = [0.0; 4 * SLOTS];
                let by_slot = products.as_chunks_mut::<4>().0;
                let pair = |i: usize| {
                    if i == slot {
                        [s, u]
                    } else {
                        blocks(&rows[i], &block)
                    }
                };
                for [i, j] in in_twos(used.iter().copied().chain([slot])) {
                    let ([si, ui], [sj, uj]) = (pair(i), pair(j));
                    let [with_trial, with_u] = block_dots([si, ui, sj, uj], trial, u);
                    by_slot[i] = [with_trial[0], with_trial[1], with_u[0], with_u[1]];
                    by_slot[j] = [with_trial[2], with_trial[3], with_u[2], with_u[3]];
                }
                if !null {
                    return (products, ([0.0; 4], [0.0; 6]));
                }
                let plain_gram = block_sums((centre, trial, aggregate, aggregate), |a, b, c, _| {
                    gram_terms(a, b, c)
                });
                (
                    products,
                    (
                        block_sums((s, u, centre, aggregate), |s, u, a, b| {
                            [s * a, u * a, s * b, u * b]
                        }),
                        plain_gram,
                    ),
                )
            });
        self.rows[slot] = [s, u];

        let mut trial = ZEROS;
        for &i in used.iter().chain([&slot]) {
            let products = &products[4 * i..];
            trial[i] = self.in_units(i, products, 1.0);
            self.with_u[slot][i] = self.in_units(i, &products[2..], units[1]);
        }
        Measured {
            slot,
            trial,
            centre: self.in_units(slot, &others, 1.0),
            aggregate: self.in_units(slot, &others[2..], 1.0),
            plain_gram,
        }
    }

    /// The products of the rows in `used` with `v`.
    pub fn project<T: Real>(&self, used: &[usize], v: &[T]) -> PerRow {
        let products = read_pass(v.len(), |block| {
            let mut products = [0.0; 2 * SLOTS];
            let v = &v[block.clone()];
            for &slot in used {
                let [s, u] = blocks(&self.rows[slot], &block);
                products.as_chunks_mut().0[slot] =
                    block_sums((s, u, v, v), |s, u, v, _| [s * v, u * v]);
            }
            products
        });
        let mut projection = ZEROS;
        for &slot in used {
            projection[slot] = self.in_units(slot, &products[2 * slot..], 1.0);
        }
        projection
    }

    /// One block of out ← `factor`·v + Σ `coefficients`·rows.
    pub fn combine<T: Real>(
        &self,
        used: &[usize],
        coefficients: &PerRow,
        (factor, v): (f64, &[T]),
        block: Range<usize>,
        out: &mut [T],
    ) {
        let v = &v[block.clone()];
        block_update(out, (v, v, v), move |_, v, _, _| factor * v);
        for [i, j] in in_twos(used.iter().copied()) {
            let ([si, ui], [sj, uj]) =
                (blocks(&self.rows[i], &block), blocks(&self.rows[j], &block));
            let [a, b] = self.in_units(i, &coefficients[i], 1.0);
            let [c, d] = self.in_units(j, &coefficients[j], if i == j { 0.0 } else { 1.0 });
            block_combine(out, [si, ui, sj, uj], [a, b, c, d]);
        }
    }

    fn in_units(&self, slot: usize, numbers: &[f64], factor: f64) -> [f64; 2] {
        [0, 1].map(|row| numbers[row] * self.units[slot][row] * factor)
    }
}

fn blocks<'a, S>([s, u]: &'a [Vec<S>; 2], block: &Range<usize>) -> [&'a [S]; 2] {
    [&s[block.clone()], &u[block.clone()]]
}

/// Two slots at a time, as the kernels take them. An odd one out comes twice.
fn in_twos(mut slots: impl Iterator<Item = usize>) -> impl Iterator<Item = [usize; 2]> {
    std::iter::from_fn(move || {
        slots
            .next()
            .map(|first| [first, slots.next().unwrap_or(first)])
    })
}

/// A unit that divides without rounding.
fn power_of_two_below(size: f64) -> f64 {
    const EXPONENT_BITS: u64 = 0x7FF << 52;
    match size.is_normal() {
        true => f64::from_bits(size.to_bits() & EXPONENT_BITS),
        false => 1.0,
    }
}
