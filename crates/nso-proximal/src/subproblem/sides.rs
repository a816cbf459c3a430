//! The constraints as inequalities. Each limit of each row is one *side*, s(x) ≤ 0.
//!
//! Rows are numbered: first the nonlinear ones, then the linear ones, then one for each variable's
//! bounds. Side 2i is the upper limit of row i, and side 2i + 1 the lower.

use nso_aggregation::{Cut, Role};
use nso_driver::{Evaluator, Multipliers, Point, Real, Setup};
use nso_kernels::Row;
use nso_qp::Weight;

/// Nonlinear limits are wider by this share of their tolerance. Otherwise a row whose gradient
/// vanishes at its limit would turn a violation of 1e-40 into a step and a multiplier.
const WIDENING: f64 = 1e-3;
/// A side that the centre violates by less than this share of its tolerance holds as it is.
const TOLERATED: f64 = 0.25;

/// A step leaves a linear row, and a nonlinear one, this share of its slack: more than its error. Just beyond
/// x ≥ 0, within the tolerance, 1/x would be hugely negative.
const LEAST_CLEARANCES: [f64; 2] = [1e-12, 1e-7];

/// A trial point is moved into the bounds, which must not spoil the rows. So a step meets them to this share of its size.
pub(super) const BOUND_TOLERANCE: f64 = 1e-12;

/// Each cut of the domain, with how far a step from the centre `x` may rise towards it, and its tolerance. The centre is in
/// the domain, even where a cut says otherwise.
pub(super) fn domain_at<'a, T: Real>(
    evaluator: &'a Evaluator<T>,
    x: &'a [T],
) -> impl Iterator<Item = (Row<'a, f64>, f64, f64)> {
    (evaluator.domain().cuts()).map(|(normal, limit, tolerance)| {
        (
            normal,
            (limit - normal.dot(x)).max(-0.5 * tolerance),
            tolerance,
        )
    })
}

/// 1 for an upper limit and −1 for a lower one.
pub(crate) fn sign(side: usize) -> f64 {
    1.0 - 2.0 * (side % 2) as f64
}

/// The value of both sides of a row, from its own value and limits.
fn excesses(value: f64, [lower, upper]: [f64; 2]) -> [f64; 2] {
    [value - upper, lower - value]
}

/// Each side of each row, with its value at `point`.
pub(crate) fn side_values<'a, T: Real>(
    evaluator: &'a Evaluator<T>,
    point: &'a Point<T>,
) -> impl Iterator<Item = (usize, f64)> + 'a {
    let (nonlinear, linear) = (evaluator.nonlinear_rows(), evaluator.linear_rows());
    let first = point.constraints().iter().enumerate();
    let second = linear.matrix().rows().enumerate();
    (first.flat_map(|(i, &value)| excesses(value, nonlinear.limits(i))))
        .chain(second.flat_map(|(k, row)| excesses(row.dot(point.x()), linear.limits(k))))
        .enumerate()
}

/// The constraints of the subproblem: s(x) + ∇s(x)ᵀd ≤ 0 at the centre x.
pub(crate) struct Sides {
    /// The numbers of nonlinear rows, and of nonlinear and linear rows together.
    pub nonlinear_rows: usize,
    pub rows: usize,
    /// Whether these rows count. The bounds always do.
    pub heeded: std::ops::Range<usize>,
    /// For each side of a row: how far it may rise from the centre.
    pub slack: Vec<f64>,
    /// For each side of a nonlinear row: s(x), and the price of a violation, which may be infinite.
    pub values: Vec<f64>,
    pub penalty: Vec<f64>,
    /// By how much its limit is wider for now.
    widening: Vec<f64>,
    /// For each row: the violation that counts as none.
    pub tolerance: Vec<f64>,
    /// For each side, bounds included: its weight in the last solution.
    pub multiplier: Vec<f64>,
    /// The share of its slack that a step must leave each side. It is zero unless f has a pole there.
    pub clearance: f64,
}

impl Sides {
    pub fn new(setup: &Setup) -> Self {
        let rows = setup.nonlinear_constraints + setup.linear_rows;
        let bounds = if setup.has_bounds { setup.n } else { 0 };
        Self {
            nonlinear_rows: setup.nonlinear_constraints,
            rows,
            heeded: 0..rows,
            slack: vec![0.0; 2 * rows],
            values: vec![0.0; 2 * setup.nonlinear_constraints],
            penalty: vec![f64::INFINITY; 2 * setup.nonlinear_constraints],
            widening: vec![0.0; 2 * setup.nonlinear_constraints],
            tolerance: vec![0.0; rows],
            multiplier: vec![0.0; 2 * (rows + bounds)],
            clearance: 0.0,
        }
    }

    /// Takes the slacks and tolerances at a new centre.
    pub fn move_to<T: Real>(&mut self, evaluator: &Evaluator<T>, centre: &Point<T>) {
        let (nonlinear, linear) = (evaluator.nonlinear_rows(), evaluator.linear_rows());
        for (i, &value) in centre.constraints().iter().enumerate() {
            self.tolerance[i] = nonlinear.tolerance(i);
            for (side, excess) in (2 * i..).zip(excesses(value, nonlinear.limits(i))) {
                let tolerated = if excess <= TOLERATED * self.tolerance[i] {
                    excess
                } else {
                    0.0
                };
                self.widening[side] = tolerated.max(WIDENING * self.tolerance[i]);
                self.values[side] = excess - self.widening[side];
            }
        }
        for (k, row) in linear.matrix().rows().enumerate() {
            let (i, tolerance) = (self.nonlinear_rows + k, linear.tolerance(k, centre.x()));
            // Within rounding a row holds as it is. So dependent equalities stay consistent.
            let rounding = T::EPS * row.magnitude(centre.x());
            let slacks = excesses(row.dot(centre.x()), linear.limits(k)).map(|excess| {
                if excess <= TOLERATED * tolerance {
                    (-excess).max(0.0)
                } else {
                    rounding - excess
                }
            });
            self.slack[2 * i..][..2].copy_from_slice(&slacks);
            self.tolerance[i] = tolerance;
        }
    }

    /// The sides of the nonlinear row `i` where it has this value.
    pub fn values_of<T: Real>(&self, evaluator: &Evaluator<T>, i: usize, value: f64) -> [f64; 2] {
        let limits = evaluator.nonlinear_rows().limits(i);
        let [upper, lower] = excesses(value, limits);
        [
            upper - self.widening[2 * i],
            lower - self.widening[2 * i + 1],
        ]
    }

    /// Makes each nonlinear side a hard constraint, linearized at the centre.
    pub fn make_hard(&mut self) {
        self.penalty.fill(f64::INFINITY);
        for (slack, value) in self.slack.iter_mut().zip(&self.values) {
            *slack = -value;
        }
    }

    pub fn heeds_nonlinear_rows(&self) -> bool {
        self.nonlinear_rows > 0 && self.heeded.contains(&0)
    }

    /// Whether the centre violates a side of a row by more than its tolerance.
    pub fn is_violated(&self, side: usize) -> bool {
        let value = self.values.get(side).copied();
        value.unwrap_or(-self.slack[side]) > self.tolerance[side / 2]
    }

    /// Whether it so violates any row that counts.
    pub fn is_any_violated(&self) -> bool {
        (2 * self.heeded.start..2 * self.heeded.end).any(|side| self.is_violated(side))
    }

    /// Whether the last solution pays the price of a nonlinear side, in place of meeting it.
    pub fn is_saturated(&self, side: usize) -> bool {
        // An interior point method stays a little inside.
        self.multiplier[side] >= 0.99 * self.penalty[side]
    }

    /// The gradient of row `i` at the centre, for a row that is no bound.
    pub fn gradient<'a, T: Real>(
        &self,
        evaluator: &'a Evaluator<T>,
        centre: &'a Point<T>,
        i: usize,
    ) -> Row<'a, T> {
        match i.checked_sub(self.nonlinear_rows) {
            None => centre.jacobian().row(i),
            Some(k) => evaluator.linear_rows().matrix().row(k),
        }
    }

    /// The variable that a side bounds, unless it belongs to a row.
    pub fn variable(&self, side: usize) -> Option<usize> {
        (side / 2).checked_sub(self.rows)
    }

    /// The number that the plane `k` of the domain's walls has among the half-spaces.
    pub fn wall_number(&self, k: usize) -> usize {
        self.multiplier.len() + k
    }

    /// Which of those planes a cut is, if any.
    pub fn wall(&self, cut: Cut) -> Option<usize> {
        (cut.source().checked_sub(self.wall_number(0))).filter(|_| cut.role() == Role::HalfSpace)
    }

    /// The slack of any side.
    pub fn slack_of<T: Real>(&self, evaluator: &Evaluator<T>, x: &[T], side: usize) -> f64 {
        match self.variable(side).zip(evaluator.bounds()) {
            Some((j, bounds)) => {
                let limits = [bounds.lower()[j].wide(), bounds.upper()[j].wide()];
                -(1.0 - self.clearance) * excesses(x[j].wide(), limits)[side % 2]
            }
            None => self.room(side),
        }
    }

    /// How far a step may raise a side of a row. An equality has no inside to keep to.
    pub fn room(&self, side: usize) -> f64 {
        let (slack, is_nonlinear) = (self.slack[side], side / 2 < self.nonlinear_rows);
        let least = LEAST_CLEARANCES[usize::from(is_nonlinear)];
        match slack.abs().min(slack + self.slack[side ^ 1]) {
            inside if !(inside > 0.0 && inside.is_finite()) => slack,
            inside if slack > 0.0 || self.clearance > 0.0 => {
                slack - self.clearance.max(least) * inside
            }
            // An equality may come as two opposite rows, which must shrink alike.
            inside if is_nonlinear => slack + least * inside,
            _ => slack,
        }
    }

    /// The violation of row `i` that a step may leave.
    pub fn tolerated(&self, i: usize) -> f64 {
        TOLERATED * self.tolerance[i]
    }

    /// Row `i` for the interior point method: its finite sides, or its upper one as an equality, each with the
    /// offset and the weights of its row there.
    pub fn posed(&self, i: usize) -> impl Iterator<Item = (usize, f64, Weight)> {
        let (upper, lower, tolerance) = (2 * i, 2 * i + 1, self.tolerance[i]);
        let is_hard = |side: usize| {
            self.penalty
                .get(side)
                .is_none_or(|price| price.is_infinite())
        };
        let is_equality = self.slack[upper] + self.slack[lower] <= 0.5 * tolerance
            && is_hard(upper)
            && is_hard(lower);
        let inequality = |side: usize| {
            (
                side,
                -self.room(side),
                Weight::inequality(self.tolerated(i)),
            )
        };
        let sides = match is_equality {
            true => {
                let offset = 0.5 * (self.room(lower) - self.room(upper));
                [
                    Some((upper, offset, Weight::equality(self.tolerated(i)))),
                    None,
                ]
            }
            false => [upper, lower].map(|side| Some(inequality(side))),
        };
        sides
            .into_iter()
            .flatten()
            .filter(|(_, offset, _)| offset.is_finite())
    }

    /// Whether the last step has gone up to a side that the centre `x` is clear of.
    pub fn is_reached<T: Real>(&self, evaluator: &Evaluator<T>, x: &[T]) -> bool {
        let tolerance = |side: usize| self.tolerance.get(side / 2).copied().unwrap_or(0.0);
        (0..self.multiplier.len()).any(|side| {
            self.multiplier[side] > 0.0 && self.slack_of(evaluator, x, side) > tolerance(side)
        })
    }

    /// A side's linearization at the centre, as a bundle keeps it.
    pub fn cut(&self, side: usize) -> Cut {
        match side / 2 < self.nonlinear_rows {
            true => Cut::of_constraint(0.0, 0.0).numbered(side),
            false => Cut::half_space(0.0).numbered(side),
        }
    }

    /// The multiplier of row `i`: that of its upper side less that of its lower one.
    pub fn row_multiplier(&self, i: usize) -> f64 {
        self.multiplier[2 * i] - self.multiplier[2 * i + 1]
    }

    /// Whether a bound holds variable `j` in the last solution.
    pub fn holds(&self, j: usize) -> bool {
        let sides = 2 * (self.rows + j)..2 * (self.rows + j + 1);
        (self.multiplier.get(sides)).is_some_and(|sides| sides != [0.0; 2])
    }

    /// The multipliers of the rows, from those `by_side`.
    pub fn report(&self, by_side: &[f64]) -> Multipliers {
        let of = |sides: &[f64]| {
            sides
                .chunks_exact(2)
                .map(|pair| pair[0] - pair[1])
                .collect()
        };
        let (rows, bounds) = by_side.split_at(2 * self.rows);
        let (nonlinear, linear) = rows.split_at(2 * self.nonlinear_rows);
        Multipliers::new(of(bounds), of(linear), of(nonlinear))
    }
}
