//! The interior point system for dense rows, with the rows eliminated: (P + AᵀC⁻¹A)x = b₁ + AᵀC⁻¹b₂.
//!
//! That matrix is never formed, since its condition is the square of the rows'. Householder's
//! reflections fold the rows of C^(−1/2)·A into a triangle R, a few at a time, and RᵀR is the matrix.

use nso_kernels::{axpy, dot, norm, vectorized};

use super::kkt::Kkt;
use super::{Block, Compliance};

/// The rows in a tile. A column of it fills eight AVX2 registers.
const HEIGHT: usize = 32;
const LANES: usize = 8;
/// The operations between two looks at the limits: about a millisecond.
const UNWATCHED_WORK: usize = 10_000_000;
/// A row whose compliance is below this share of its square gets a multiplier with few digits.
/// Refinement restores them to this share of the solution, at six digits a round or more.
const STIFF: f64 = 1e-10;
const REFINED: f64 = 1e-5;
const MOST_ROUNDS: usize = 6;

pub(super) struct Qr {
    /// R, by rows.
    triangle: Vec<f64>,
    /// By columns.
    tile: Vec<[f64; HEIGHT]>,
    /// The rows that wait in the tile.
    waiting: usize,
    row: Vec<f64>,
    mean: Vec<f64>,
    by_row: Vec<f64>,
}

impl Qr {
    pub fn new(n: usize) -> Self {
        Self {
            triangle: vec![0.0; n * n],
            tile: vec![[0.0; HEIGHT]; n],
            waiting: 0,
            row: vec![0.0; n],
            mean: vec![0.0; n],
            by_row: Vec::new(),
        }
    }

    pub fn variables(&self) -> usize {
        self.tile.len()
    }

    /// Returns whether the factor is complete and finite.
    pub fn factorize(&mut self, kkt: &Kkt, interrupt: &dyn Fn() -> bool) -> bool {
        let n = kkt.variables();
        self.triangle.fill(0.0);
        self.tile.fill([0.0; HEIGHT]);
        self.waiting = 0;
        for (j, entry) in kkt.diagonal.iter().enumerate() {
            self.triangle[j * n + j] = entry.sqrt();
        }
        let Compliance {
            diagonal,
            direction,
            ..
        } = &kkt.compliance;
        let between_looks = UNWATCHED_WORK / (n * n) + 1;
        for Block { rows, stiffness } in kkt.compliance.partition() {
            // A block adds the scatter of its rows about their weighted mean, with a zero row of the weight
            // `stiffness` among them. West's update of a covariance gives that one row at a time.
            let mut total = stiffness;
            self.mean.fill(0.0);
            for i in rows {
                let (along, weight) = (direction[i], direction[i] / diagonal[i]);
                let factor = (diagonal[i] + along * along / total).sqrt().recip();
                total += along * weight;
                self.row.fill(0.0);
                kkt.rows
                    .row(i)
                    .iter()
                    .for_each(|(j, entry)| self.row[j] = entry);
                self.push([factor, along, weight / total]);
                if (i + 1).is_multiple_of(between_looks) && interrupt() {
                    return false;
                }
            }
        }
        self.fold();
        (0..n).all(|j| self.triangle[j * n + j].is_normal())
    }

    /// Puts `factor` times the row less `along` means into the tile. The row has this `share` in the new mean.
    fn push(&mut self, [factor, along, share]: [f64; 3]) {
        for ((column, entry), mean) in self.tile.iter_mut().zip(&self.row).zip(&mut self.mean) {
            let offset = entry - along * *mean;
            column[self.waiting] = factor * offset;
            *mean += share * offset;
        }
        self.waiting += 1;
        if self.waiting == HEIGHT {
            self.fold();
        }
    }

    /// Reflects the tile into the triangle, which leaves it zero.
    fn fold(&mut self) {
        let Self { triangle, tile, .. } = self;
        vectorized(
            #[inline(always)]
            || {
                for (j, row) in triangle.chunks_exact_mut(tile.len()).enumerate() {
                    reflect(&mut row[j..], &mut tile[j..]);
                }
            },
        );
        self.waiting = 0;
    }

    pub fn solve(&mut self, kkt: &Kkt, column: &mut [f64]) {
        let (x, y) = column.split_at_mut(kkt.variables());
        let y = &mut y[..kkt.rows.height()];
        y.iter_mut().for_each(|entry| *entry = -*entry);
        kkt.compliance.divide(y);
        self.mean.copy_from_slice(x);
        x.fill(0.0);
        let mut pivots = self.triangle.iter().step_by(x.len() + 1);
        let is_stiff = pivots.any(|pivot| STIFF * pivot * pivot > 1.0);
        // The rows' equations hold throughout, and each round corrects those of the variables.
        let mut last_error = f64::INFINITY;
        for round in 0..if is_stiff { MOST_ROUNDS } else { 1 } {
            for (j, entry) in self.row.iter_mut().enumerate() {
                *entry = self.mean[j] - kkt.diagonal[j] * x[j];
            }
            kkt.rows.add_combination(-1.0, y, &mut self.row);
            let error = norm(&self.row);
            if error <= REFINED * norm(x) || round > 1 && error > 0.1 * last_error {
                break;
            }
            last_error = error;
            self.substitute();
            axpy(1.0, &self.row, x);
            self.by_row.resize(y.len(), 0.0);
            kkt.rows.products(&self.row, &mut self.by_row);
            kkt.compliance.divide(&mut self.by_row);
            axpy(1.0, &self.by_row, y);
        }
    }

    /// row ← (RᵀR)⁻¹·row.
    fn substitute(&mut self) {
        let (x, n) = (&mut self.row, self.tile.len());
        for (j, row) in self.triangle.chunks_exact(n).enumerate() {
            x[j] /= row[j];
            axpy(-x[j], &row[j + 1..], &mut x[j + 1..]);
        }
        for (j, row) in self.triangle.chunks_exact(n).enumerate().rev() {
            x[j] = (x[j] - dot(&row[j + 1..], &x[j + 1..])) / row[j];
        }
    }
}

/// The reflection that zeroes the first column of the `tile`, against the first entry of the
/// triangle's `row`.
#[inline(always)]
fn reflect(row: &mut [f64], tile: &mut [[f64; HEIGHT]]) {
    let below = std::mem::replace(&mut tile[0], [0.0; HEIGHT]);
    let square = column_dot(&below, &below);
    if square == 0.0 {
        return;
    }
    let length = (row[0] * row[0] + square).sqrt().copysign(row[0]);
    let head = std::mem::replace(&mut row[0], -length) + length;
    let factor = (length * head).recip();
    for (top, column) in row[1..].iter_mut().zip(&mut tile[1..]) {
        let along = factor * (head * *top + column_dot(&below, column));
        *top -= head * along;
        for k in 0..HEIGHT {
            column[k] -= along * below[k];
        }
    }
}

#[inline(always)]
fn column_dot(a: &[f64; HEIGHT], b: &[f64; HEIGHT]) -> f64 {
    let mut sums = [0.0; LANES];
    for (a, b) in a
        .as_chunks::<LANES>()
        .0
        .iter()
        .zip(b.as_chunks::<LANES>().0)
    {
        for k in 0..LANES {
            sums[k] += a[k] * b[k];
        }
    }
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))
}
