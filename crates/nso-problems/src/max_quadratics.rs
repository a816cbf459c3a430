//! Seeded maxima of quadratics with a planted minimum; docs/problems.md gives the construction.

use nso_kernels::{SplitMix64, axpy, dot};

use crate::Problem;
use crate::catalog::{Entry, Sizes};
use crate::function::{Function, largest};

pub(crate) fn entries() -> Vec<Entry> {
    let mut entries = Vec::new();
    for (convexity, convex) in [("convex", true), ("nonconvex", false)] {
        // The limits keep the coefficients of twenty pieces within a gigabyte.
        for (shape, dense, most) in [("diagonal", false, 1_000_000), ("dense", true, 2000)] {
            for pieces in [5, 10, 20] {
                let id = format!("max-quadratics-{convexity}-{shape}-{pieces}");
                entries.push(Entry::new(
                    id,
                    Sizes {
                        most,
                        ..Sizes::any(50)
                    },
                    move |n| {
                        let make = move || MaxQuadratics::new(n, pieces, convex, dense);
                        let problem = Problem::new(vec![0.0; n], make).exact(0.0);
                        if convex { problem.convex() } else { problem }
                    },
                ));
            }
        }
    }
    entries
}

/// ½ Σ Dᵢdᵢ² + bᵀd + c + ‖Bd‖²/(2n), in the offset d from the minimizer.
struct Piece {
    diagonal: Vec<f64>,
    linear: Vec<f64>,
    constant: f64,
    /// The rows of B; none in the diagonal variants.
    factor: Vec<Vec<f64>>,
}

fn draw(random: &mut SplitMix64, count: usize) -> Vec<f64> {
    (0..count).map(|_| random.symmetric()).collect()
}

impl Piece {
    fn value(&self, d: &[f64]) -> f64 {
        let terms = d.iter().zip(&self.diagonal).zip(&self.linear);
        let separable: f64 = terms
            .map(|((d, weight), b)| d * (0.5 * weight * d + b))
            .sum();
        let coupled: f64 = self.factor.iter().map(|row| dot(row, d).powi(2)).sum();
        separable + self.constant + coupled / (2 * d.len()) as f64
    }

    fn gradient(&self, d: &[f64], gradient: &mut [f64]) {
        for (i, g) in gradient.iter_mut().enumerate() {
            *g = self.diagonal[i] * d[i] + self.linear[i];
        }
        for row in &self.factor {
            axpy(dot(row, d) / d.len() as f64, row, gradient);
        }
    }
}

struct MaxQuadratics {
    minimizer: Vec<f64>,
    pieces: Vec<Piece>,
    offset: Vec<f64>,
}

impl MaxQuadratics {
    /// The order of the draws defines the problems and must never change.
    fn new(n: usize, count: usize, convex: bool, dense: bool) -> Self {
        let active = count / 2 + 1;
        let rows =
            |random: &mut SplitMix64, rows| (0..rows).map(|_| draw(random, n)).collect::<Vec<_>>();
        let random = &mut SplitMix64::new(1);
        let minimizer = draw(random, n);
        let slopes = centred(rows(random, count), active);
        let constants = draw(random, count);
        let curvatures = rows(random, count);
        let bends = centred(rows(random, count), active);
        let bend = if convex { 0.0 } else { 20.0 };
        let pieces = (0..count).map(|j| Piece {
            diagonal: (0..n)
                .map(|i| 5.5 + 4.5 * curvatures[j][i] + bend * bends[j][i])
                .collect(),
            linear: slopes[j].iter().map(|slope| 10.0 * slope).collect(),
            constant: if j < active { 0.0 } else { constants[j] - 2.0 },
            factor: rows(random, if dense { n } else { 0 }),
        });
        Self {
            minimizer,
            pieces: pieces.collect(),
            offset: vec![0.0; n],
        }
    }

    fn active(&mut self, x: &[f64]) -> (usize, f64) {
        for ((d, x), z) in self.offset.iter_mut().zip(x).zip(&self.minimizer) {
            *d = x - z;
        }
        largest(self.pieces.iter().map(|piece| piece.value(&self.offset)))
    }
}

/// Subtracts the mean of the first `active` rows from every row.
fn centred(mut rows: Vec<Vec<f64>>, active: usize) -> Vec<Vec<f64>> {
    for i in 0..rows[0].len() {
        let mean = rows[..active].iter().map(|row| row[i]).sum::<f64>() / active as f64;
        rows.iter_mut().for_each(|row| row[i] -= mean);
    }
    rows
}

impl Function for MaxQuadratics {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> f64 {
        let (active, value) = self.active(x);
        self.pieces[active].gradient(&self.offset, subgradient);
        value
    }

    fn value(&mut self, x: &[f64], _: &mut [f64]) -> f64 {
        self.active(x).1
    }
}
