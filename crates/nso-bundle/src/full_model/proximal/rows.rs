//! Linear constraints, which enter the bundle only when a step would violate them.
//!
//! At most n rows bind at once, however many there are. An equality is a slab as thin as rounding,
//! which keeps dependent equalities consistent.

use nso_aggregation::{Bundle, Cut};
use nso_driver::{Evaluator, Real, Setup};
use nso_kernels::{dot, lane_sum, linear, norm, norm_inf};

#[derive(Clone, Copy, Debug)]
struct Violation {
    row: usize,
    /// 1 for the upper limit and −1 for the lower.
    side: f64,
    slack: f64,
    distance: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Rows {
    violations: Vec<Violation>,
    normal: Vec<f64>,
    /// The slots of the half-spaces that came last.
    added: Vec<usize>,
    batch: usize,
}

impl Rows {
    /// The slots that a bundle needs for the rows of this problem.
    pub fn slots(setup: &Setup) -> usize {
        (2 * setup.linear_rows).min(setup.n + Self::batch(setup) + 1)
    }

    fn batch(setup: &Setup) -> usize {
        setup.linear_rows.min(setup.n)
    }

    pub fn new(setup: &Setup) -> Self {
        let batch = Self::batch(setup);
        Self {
            violations: Vec::with_capacity(setup.linear_rows),
            normal: vec![0.0; if batch > 0 { setup.n } else { 0 }],
            added: Vec::with_capacity(batch),
            batch,
        }
    }

    /// Finds the rows that `x` + `step` violates, and says whether there are any.
    pub fn find_violated<T: Real>(
        &mut self,
        evaluator: &Evaluator<T>,
        x: &[T],
        step: &[f64],
    ) -> bool {
        let tolerance = (0.01 * evaluator.feasibility_tolerance()).max(16.0 * T::EPS);
        self.violations.clear();
        for (row, (a, lower, upper)) in evaluator.linear_rows().iter().enumerate() {
            let (value, change) = (dot(a, x), dot(a, step));
            let (side, slack) = if value + change > upper {
                (1.0, upper - value)
            } else {
                (-1.0, value - lower)
            };
            let excess = side * change - slack;
            if excess > 0.0 {
                let size = norm_inf(a)
                    + lane_sum(a, x, step, |a, x, d| a.abs() * x.abs().max((x + d).abs()));
                if excess > tolerance * size {
                    let slack = slack + 4.0 * T::EPS * size;
                    self.violations.push(Violation {
                        row,
                        side,
                        slack,
                        distance: excess / norm(a),
                    });
                }
            }
        }
        !self.violations.is_empty()
    }

    /// Adds the worst of them to the bundle.
    pub fn add_violated<T: Real>(&mut self, evaluator: &Evaluator<T>, bundle: &mut Bundle<T>) {
        self.violations
            .sort_unstable_by(|a, b| b.distance.total_cmp(&a.distance));
        self.violations.truncate(self.batch);
        self.violations
            .sort_unstable_by_key(|violation| violation.row);
        self.added.clear();
        let mut worst = self.violations.iter().peekable();
        for (row, (a, ..)) in evaluator.linear_rows().iter().enumerate() {
            if let Some(violation) = worst.next_if(|violation| violation.row == row) {
                linear(violation.side, a, 0.0, a, &mut self.normal);
                self.added
                    .extend(bundle.add(&self.normal, Cut::half_space(violation.slack)));
            }
        }
    }

    /// Whether the last solve heeded any of them. If not, they are lost in its rounding.
    pub fn were_heeded<T: Real>(&self, bundle: &Bundle<T>) -> bool {
        self.added.iter().any(|&slot| bundle.weights()[slot] > 0.0)
    }
}
