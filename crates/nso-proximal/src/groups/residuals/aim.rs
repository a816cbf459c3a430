//! Where the step of a tall fit leads, by Newton's method.
//!
//! Seen from afar, a sum of many kinks is smooth. Its curvature is the mean square of the rows times the density of the
//! residuals at the kink. So n rows of a quadratic can stand for all, until only a few residuals still change sides.

use nso_driver::{Ramp, Real};
use nso_kernels::{Cholesky, Matrix, axpy, dot, linear};
use nso_qp::Weight;

use crate::groups::{Rows, times};

/// So many rows for each variable, and for one more, give their mean square to a few percent.
const SAMPLED_ROWS: usize = 300;
/// The density is taken over at least so many residuals.
const LEAST_WINDOW: usize = 100;
/// Its window is found among so many.
const SAMPLED_RESIDUALS: usize = 4000;
/// Each step of the method gains a digit or so, where it works at all.
const MOST_STEPS: usize = 14;
const MOST_BISECTIONS: usize = 12;

pub(super) struct Aim<T> {
    kink: Ramp,
    /// R, with RᵀR about JᵀJ.
    root: Matrix<T>,
    /// The step so far, with its residuals.
    step: Vec<f64>,
    pub residuals: Vec<f64>,
    /// The curvature is this times RᵀR.
    density: f64,
    /// How many residuals the last step took across the kink.
    pub crossings: usize,
    steps: usize,
}

impl<T: Real> Aim<T> {
    /// `None` if a dense factor would cost more than a few passes over the `jacobian`, whose `columns` have these squares.
    pub fn new(kink: Ramp, jacobian: &Matrix<T>, columns: &[f64]) -> Option<Self> {
        let (count, n) = (jacobian.height(), jacobian.width());
        if (n as f64).powi(3) > 10.0 * jacobian.stored() as f64 {
            return None;
        }
        let stride = (count / (SAMPLED_ROWS * (n + 1))).max(1) | 1;
        let (mut squares, mut row) = (vec![0.0; n * n], vec![0.0; n]);
        for i in (0..count).step_by(stride) {
            row.fill(0.0);
            jacobian.row(i).add_to(stride as f64, &mut row);
            (jacobian.row(i).iter()).for_each(|(j, entry)| {
                (squares[j * n..].iter_mut().zip(&row[..=j]))
                    .for_each(|(square, other)| *square += entry * other)
            });
        }
        for j in 0..n {
            (0..j).for_each(|k| squares[k * n + j] = squares[j * n + k]);
            // The sample may have missed a rare feature.
            let own = &mut squares[j * n + j];
            *own = (1.0 + 1e-12)
                * if 2.0 * *own < columns[j] {
                    columns[j]
                } else {
                    *own
                };
        }
        let (mut factor, mut root) = (Cholesky::new(n), Matrix::new(n));
        factor.factor(&squares, 0.0).then_some(())?;
        for j in 0..n {
            root.push_zeros();
            (root.entries_mut(j).iter_mut().zip(0..))
                .for_each(|(entry, i)| *entry = T::of(factor.entry(i, j)));
        }
        let (step, residuals) = (vec![0.0; n], Vec::new());
        Some(Self {
            kink,
            root,
            step,
            residuals,
            density: 0.0,
            crossings: 0,
            steps: 0,
        })
    }

    /// Starts from the `residuals` of the centre. Returns whether they have a density.
    pub fn begin(&mut self, residuals: &[f64]) -> bool {
        self.step.fill(0.0);
        residuals.clone_into(&mut self.residuals);
        (self.steps, self.crossings) = (0, residuals.len());
        self.measure_density()
    }

    /// Adds the quadratic term, times a `weight`.
    pub fn pose(&self, weight: f64, rows: &mut dyn Rows<T>) {
        let factor = (weight * self.density).sqrt();
        for row in self.root.rows() {
            rows.push(
                times(factor, row),
                -factor * row.dot(&self.step),
                Weight::FREE.smoothed(1.0),
            );
        }
    }

    /// Moves towards the `step` that it has given, which has these `residuals`, and shows `cross` each that changes
    /// sides, with its new slope. The loss had this `gradient`. Returns whether another step is worth taking.
    pub fn advance(
        &mut self,
        (step, residuals): (&[f64], &[f64]),
        gradient: &[f64],
        mut cross: impl FnMut(usize, f64),
    ) -> bool {
        let mut change = vec![0.0; step.len()];
        linear(1.0, step, -1.0, &self.step, &mut change);
        let curvature = self.density
            * self
                .root
                .rows()
                .map(|row| row.dot(&change).powi(2))
                .sum::<f64>();
        let share = self.search_line(residuals, dot(gradient, &change) + curvature, curvature);
        axpy(share, &change, &mut self.step);
        let before = std::mem::take(&mut self.crossings);
        for (i, (r, new)) in self.residuals.iter_mut().zip(residuals).enumerate() {
            let old = std::mem::replace(r, *r + share * (new - *r));
            if (old < self.kink.place()) != (*r < self.kink.place()) {
                self.crossings += 1;
                cross(i, self.kink.slope(*r));
            }
        }
        self.steps += 1;
        let is_near = self.crossings <= step.len() + 10 && self.steps > 1
            || self.steps > 6 && self.crossings > before;
        !is_near && self.steps < MOST_STEPS && self.measure_density()
    }

    /// The share of the way to these `residuals` at which the loss has about the `wanted` slope, which balances all else.
    /// At the start its slope is lower by the `curvature`.
    fn search_line(&self, residuals: &[f64], wanted: f64, curvature: f64) -> f64 {
        let excess = |share: f64| {
            let slopes = (self.residuals.iter().zip(residuals))
                .map(|(old, new)| (new - old) * self.kink.slope(old + share * (new - old)));
            slopes.sum::<f64>() - wanted
        };
        let (mut bracket, mut share) = ([0.0, 1.0], 1.0);
        for _ in 0..MOST_BISECTIONS {
            match excess(share) {
                excess if excess > 0.2 * curvature => bracket[1] = share,
                excess if excess < -0.2 * curvature && share < 1.0 => bracket[0] = share,
                _ => break,
            }
            share = 0.5 * (bracket[0] + bracket[1]);
        }
        share
    }

    /// Over about as many residuals as the last step has moved across.
    fn measure_density(&mut self) -> bool {
        let (count, place) = (self.residuals.len(), self.kink.place());
        let window = self
            .crossings
            .max(LEAST_WINDOW + 4 * self.step.len())
            .min(count / 2);
        // A few dozen of the sample must lie in the window.
        let stride = (count / SAMPLED_RESIDUALS).min(window / 50).max(1) | 1;
        let mut distances: Vec<f64> = self
            .residuals
            .iter()
            .step_by(stride)
            .map(|r| (r - place).abs())
            .collect();
        let width = *distances
            .select_nth_unstable_by(window / stride, f64::total_cmp)
            .1;
        let [below, above] = self.kink.slopes();
        self.density = (above - below) * window as f64 / count as f64 / (2.0 * width);
        self.density.is_normal()
    }
}
