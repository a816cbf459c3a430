//! The exact penalty f + Σσ·max(0, s) by which steps are judged, over the sides s of the nonlinear
//! rows. So the centre may be infeasible, and the feasible set needs no interior.
//!
//! Each σ follows the multiplier of its own side, as in Powell's rule for SQP. So it is in that
//! row's units, and an equality costs little on the side that the objective does not push against.
//!
//! A side that holds at the centre is a hard constraint of the subproblem. A violated one only has
//! a price, so that a smaller t shortens the whole step and turns it towards steepest descent.

use nso_driver::{Point, Real};
use nso_kernels::norm;

use crate::subproblem::Sides;

/// The penalty is exact above the multiplier. A wide margin would make steps along a curved
/// boundary fail.
const MARGIN: f64 = 1.5;
/// The most that the price of a violated side grows from one centre to the next. Where the
/// linearizations nearly contradict each other, their multipliers are huge and mean nothing.
const GROWTH: f64 = 10.0;

pub(super) struct Penalty {
    sigma: Vec<f64>,
    /// What σ has inherited from earlier steps.
    inherited: Vec<f64>,
    /// Whether no step has been tried from this centre. Only then may σ fall, or a price rise.
    is_fresh: bool,
}

impl Penalty {
    pub fn new(sides: &Sides) -> Self {
        Self {
            sigma: vec![0.0; sides.values.len()],
            inherited: vec![0.0; sides.values.len()],
            is_fresh: true,
        }
    }

    pub fn forget(&mut self) {
        self.sigma.fill(0.0);
        self.settle(true);
    }

    pub fn of_side(&self, side: usize) -> f64 {
        self.sigma[side]
    }

    /// The penalty where the sides have these values.
    pub fn at(&self, values: &[f64]) -> f64 {
        let terms = values.iter().zip(&self.sigma);
        let violated = terms.filter(|&(&value, _)| value > 0.0);
        violated.map(|(value, sigma)| sigma * value).sum()
    }

    /// Prices the sides that the centre violates, or else `all`, and makes the others hard.
    pub fn price<T: Real>(&self, sides: &mut Sides, centre: &Point<T>, all: bool) {
        sides.make_hard();
        let slope = Some(norm(centre.g())).filter(|&slope| slope > 0.0);
        for (side, &inherited) in self.inherited.iter().enumerate() {
            if self.is_fresh && sides.is_violated(side) || all {
                // At the ratio of the gradients, a side begins to outweigh the objective.
                let ratio = slope.unwrap_or(1.0) / norm(centre.jacobian().row(side / 2).entries());
                let ratio = if ratio.is_finite() { ratio } else { 0.0 };
                sides.penalty[side] = GROWTH * inherited.max(ratio);
            } else if sides.is_violated(side) {
                sides.penalty[side] = inherited;
            }
        }
    }

    /// Makes the penalty exact for the subproblem just solved.
    pub fn cover(&mut self, sides: &Sides) {
        for (side, sigma) in self.sigma.iter_mut().enumerate() {
            let (least, inherited) = (MARGIN * sides.multiplier[side], self.inherited[side]);
            let remembered = match self.is_fresh {
                false => inherited,
                // Powell's mean, but in logarithm, so that one huge multiplier is soon forgotten.
                true if least > 0.0 => least.sqrt() * inherited.sqrt(),
                true => 0.5 * inherited,
            };
            *sigma = least.max(remembered).min(sides.penalty[side]);
        }
    }

    pub fn raise(&mut self, side: usize, least: f64) {
        if least.is_finite() {
            self.sigma[side] = self.sigma[side].max(least);
        }
    }

    /// Ends a step, after which the centre `is_new` or not.
    pub fn settle(&mut self, is_new: bool) {
        self.inherited.copy_from_slice(&self.sigma);
        self.is_fresh = is_new;
    }
}
