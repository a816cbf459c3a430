//! The sums Qᵢ = Σsᵢ² and bᵢ = Σsᵢuᵢ from which a diagonal is fitted.

use nso_kernels::{Real, axpy, block_sums, block_update, pass, read_pass};

use super::Memory;
use crate::Secant;

/// A sum that has faded below this counts as zero: subnormal numbers are slow.
const FADED_AWAY: f64 = 1e-290;

#[derive(Clone, Debug, Default)]
pub(super) struct Sums {
    /// Q and b.
    pub totals: [Vec<f64>; 2],
    /// The terms of each pair in a window. Subtracting an old term instead would lose b's sign.
    terms: Vec<[Vec<f64>; 2]>,
    /// The pairs added since the restart.
    pub count: usize,
    /// ΣQᵢ and Σ|sᵀu| of fading sums.
    overall: [f64; 2],
}

impl Sums {
    pub fn restart(&mut self, memory: Memory, n: usize) {
        if self.totals[0].len() != n {
            let zeros = || [(); 2].map(|()| vec![0.0; n]);
            let window = if let Memory::Window(pairs) = memory {
                pairs
            } else {
                0
            };
            self.totals = zeros();
            self.terms = std::iter::repeat_with(zeros).take(window).collect();
        }
        (self.count, self.overall) = (0, [0.0; 2]);
    }

    /// Adds the pair (s, `sign`·u).
    pub fn add<T: Real>(&mut self, memory: Memory, secant: &Secant<T>, sign: f64) {
        match memory {
            Memory::Window(pairs) => {
                accumulate(
                    &mut self.terms[self.count % pairs],
                    secant,
                    0.0,
                    [1.0, sign],
                );
                self.count += 1;
                self.add_up(self.count.min(pairs));
            }
            Memory::Fading(fade) => {
                let [du] = read_pass(secant.direction.len(), |block| {
                    let [d, new, old] =
                        [secant.direction, secant.trial, secant.centre].map(|v| &v[block.clone()]);
                    block_sums((d, new, old, old), |d, new, old, _| [d * (new - old)])
                });
                // Weighted by 1/|sᵀu|, long and short steps count alike.
                let weight = 1.0 / (secant.step * du).abs();
                let inverse_curvature = weight * secant.length().powi(2);
                if inverse_curvature.is_normal() {
                    let fade = if self.count == 0 { 0.0 } else { fade };
                    accumulate(&mut self.totals, secant, fade, [weight, sign * weight]);
                    self.overall = [
                        fade * self.overall[0] + inverse_curvature,
                        fade * self.overall[1] + 1.0,
                    ];
                    self.count += 1;
                }
            }
        }
    }

    /// The best multiple of I for fading sums, and otherwise 0.
    pub fn overall_scale(&self) -> f64 {
        self.overall[0] / self.overall[1].max(1.0)
    }

    fn add_up(&mut self, pairs: usize) {
        let [q, b] = &mut self.totals;
        pass(q.len(), [q, b], |block, totals| {
            for (which, total) in totals.into_iter().enumerate() {
                total.fill(0.0);
                for terms in &self.terms[..pairs] {
                    axpy(1.0, &terms[which][block.clone()], total);
                }
            }
        });
    }
}

/// (Q, b) ← `fade`·(Q, b) + `weights`·(s², s·u), entry by entry.
fn accumulate<T: Real>(
    [q, b]: &mut [Vec<f64>; 2],
    secant: &Secant<T>,
    fade: f64,
    weights: [f64; 2],
) {
    let t = secant.step;
    // NaN from an overflow fails the comparison too, and is forgotten.
    let faded = move |sum: f64| {
        if (fade * sum).abs() > FADED_AWAY {
            fade * sum
        } else {
            0.0
        }
    };
    pass(q.len(), [q, b], |block, [q, b]| {
        let [d, new, old] =
            [secant.direction, secant.trial, secant.centre].map(|v| &v[block.clone()]);
        block_update(q, (d, d, d), move |q, d, _, _| {
            faded(q) + weights[0] * (t * d) * (t * d)
        });
        block_update(b, (d, new, old), move |b, d, new, old| {
            faded(b) + weights[1] * (t * d) * (new - old)
        });
    });
}
