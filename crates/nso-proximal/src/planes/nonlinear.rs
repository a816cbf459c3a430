//! The nonlinear constraints along a step: what they cost, and which of their cuts to keep.
//!
//! A side with kinks keeps cuts as the objective does. A smooth one keeps only its tangent at the
//! centre, as in SQP: the metric holds its curvature, and old tangents of an equality would block
//! the way along it.

use nso_aggregation::{Cut, Role};
use nso_driver::{Evaluator, Point, Real};
use nso_kernels::linear;

use super::bend::Bend;
use super::penalty::Penalty;
use super::{INEXACT, WORTH_CORRECTING};
use crate::Lesson;
use crate::subproblem::{Sides, Subproblem, sign};

/// On a smooth stretch, a side that is not convex drops the cuts that are this many steps away. The
/// steps would otherwise converge to where such a cut crosses the side.
const NEARBY: f64 = 5.0;

pub(super) struct Nonlinear {
    pub penalty: Penalty,
    /// The step to the trial point, the value of each side there, and how each row has bent.
    step: Vec<f64>,
    values: Vec<f64>,
    bends: Vec<Bend>,
    /// By side: whether it has ever bent downwards.
    is_concave: Vec<bool>,
}

impl Nonlinear {
    pub fn new(sides: &Sides, n: usize) -> Self {
        Self {
            penalty: Penalty::new(sides),
            step: vec![0.0; if sides.values.is_empty() { 0 } else { n }],
            values: sides.values.clone(),
            bends: vec![Bend::default(); sides.nonlinear_rows],
            is_concave: vec![false; sides.values.len()],
        }
    }

    /// Measures each row at the trial point.
    pub fn measure<T: Real>(
        &mut self,
        evaluator: &Evaluator<T>,
        sides: &Sides,
        [centre, trial]: [&Point<T>; 2],
    ) {
        linear(1.0, trial.x(), -1.0, centre.x(), &mut self.step);
        for (i, &value) in trial.constraints().iter().enumerate() {
            let gradients = [centre.jacobian().row(i), trial.jacobian().row(i)];
            let slopes = gradients.map(|gradient| gradient.dot(&self.step));
            let noise = sides.tolerance[i] + INEXACT * gradients[0].magnitude(&self.step);
            self.bends[i] = Bend::new(value - centre.constraints()[i], slopes, noise);
            self.values[2 * i..][..2].copy_from_slice(&sides.values_of(evaluator, i, value));
        }
    }

    /// The bend of the Lagrangian, given that of the objective.
    pub fn with_constraints(&self, sides: &Sides, objective: Bend) -> Bend {
        let add = |sum: Bend, (i, &bend)| sum.plus(sides.row_multiplier(i), bend);
        self.bends.iter().enumerate().fold(objective, add)
    }

    /// Whether a row that has weight did so on the way to the trial point.
    pub fn has_met_kink(&self, sides: &Sides) -> bool {
        (self.bends.iter().enumerate())
            .any(|(i, bend)| sides.row_multiplier(i) != 0.0 && !bend.is_smooth())
    }

    /// The fall of the objective for which the Lagrangian would agree with its model.
    fn expected_fall<T: Real>(&self, subproblem: &Subproblem<T>, centre: &Point<T>) -> [f64; 2] {
        let curvature = self.with_constraints(subproblem.sides(), Bend::default());
        [
            subproblem.objective_fall(centre, &self.step),
            curvature.ahead,
        ]
    }

    /// The fall of the penalty function, where the model had `predicted` a descent.
    pub fn gain<T: Real>(
        &mut self,
        subproblem: &Subproblem<T>,
        [centre, trial]: [&Point<T>; 2],
        predicted: f64,
    ) -> f64 {
        let (sides, fall) = (subproblem.sides(), centre.f() - trial.f());
        for (side, &value) in self.values.iter().enumerate() {
            // A side that the model has not seen coming has no multiplier yet. Its violation should
            // cost what a move as long gains.
            if value > 0.0 && sides.multiplier[side] == 0.0 && !sides.is_violated(side) {
                let length = trial.jacobian().row(side / 2).magnitude(&self.step);
                self.penalty.raise(side, predicted / length);
            }
        }
        // Outside the constraints f may fall faster than any penalty rises. So the Lagrangian gets
        // no credit for beating its model.
        let [modelled, curvature] = self.expected_fall(subproblem, centre);
        fall.min(modelled + curvature.max(0.0)) + self.penalty.at(&sides.values)
            - self.penalty.at(&self.values)
    }

    /// The second-order correction. Along a curved constraint a good step can raise the penalty by
    /// more than it lowers f: the Maratos effect. If so, moves each linearization by its error at the
    /// trial point, and returns `true`.
    pub fn shift_linearizations<T: Real>(
        &self,
        subproblem: &mut Subproblem<T>,
        [centre, trial]: [&Point<T>; 2],
        predicted: f64,
    ) -> bool {
        let fall = centre.f() - trial.f();
        let [modelled, curvature] = self.expected_fall(subproblem, centre);
        let sides = subproblem.sides_mut();
        let is_smooth = |side: usize| self.bends[side / 2].is_smooth();
        let mut violated = (0..self.values.len()).filter(|&side| self.values[side] > 0.0);
        let is_promising = modelled + curvature - fall <= (1.0 - WORTH_CORRECTING) * predicted
            && violated.all(|side| is_smooth(side) && !sides.is_saturated(side));
        for side in (0..self.values.len()).filter(|&side| is_promising && is_smooth(side)) {
            sides.slack[side] -= sign(side) * self.bends[side / 2].ahead;
        }
        is_promising
    }

    /// The trial point's cut of a side, from a step of this `length`.
    fn cut(&self, side: usize, length: f64) -> Cut {
        Cut::of_constraint(sign(side) * self.bends[side / 2].behind, length).numbered(side)
    }

    /// The error of a side's cuts that says nothing about concavity.
    pub fn noise(&self, cut: Cut) -> f64 {
        self.bends[cut.source() / 2].noise
    }

    /// Teaches the locality measure both tangents of each side.
    pub fn observe<T: Real>(&mut self, subproblem: &mut Subproblem<T>, length: f64) {
        let locality = subproblem.locality_mut();
        for (side, is_concave) in self.is_concave.iter_mut().enumerate() {
            let Bend {
                ahead,
                behind,
                noise,
            } = self.bends[side / 2];
            let error = (sign(side) * ahead).min(sign(side) * behind);
            locality.observe(Cut::of_constraint(error, length).numbered(side), noise);
            *is_concave |= error < -noise;
        }
    }

    /// After a serious step of this `length`: whether a cut stays.
    pub fn keeps(&self, cut: Cut, length: f64) -> bool {
        let side = cut.source();
        cut.role() != Role::Constraint
            || !self.bends[side / 2].is_smooth()
            || !(cut.is_at_centre() || self.is_concave[side] && cut.distance() > NEARBY * length)
    }

    /// After a null step: adds the cut of each side that matters and has met a kink, and adds to the
    /// `lesson` the penalty that the model still does not see.
    pub fn add_cuts<T: Real>(
        &self,
        subproblem: &mut Subproblem<T>,
        trial: &Point<T>,
        length: f64,
        lesson: &mut Lesson,
    ) {
        for (side, &value) in self.values.iter().enumerate() {
            let (weight, bend) = (subproblem.sides().multiplier[side], self.bends[side / 2]);
            let (cut, gradient) = (self.cut(side, length), trial.jacobian().row(side / 2));
            let mut unseen = sign(side) * bend.ahead;

            if (value > 0.0 || weight > 0.0)
                && !bend.is_smooth()
                && subproblem.add(cut, sign(side), gradient)
            {
                let locality = subproblem.bundle().table().locality().measure(cut);
                unseen = unseen.min(locality - cut.error());
                lesson.locality += weight * locality;
            }
            lesson.misfit += self.penalty.of_side(side) * unseen.min(value).max(0.0);
        }
    }
}
