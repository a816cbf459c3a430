//! The subproblem's way to the interior point method, which is the only one for groups of cuts.

use nso_aggregation::Role;
use nso_driver::{Evaluator, Flow, Point, Real};
use nso_kernels::linear;

use super::{Goal, Solution, Subproblem, sign};
use crate::groups::Groups;
use crate::interior::Problem;
use crate::storage::GroupStorage;

/// The groups of an objective whose parts are kept apart.
pub(crate) struct Apart<T> {
    pub groups: Groups<T>,
    pub storage: GroupStorage,

    /// Of each hinge, in the last solution.
    pub weights: Vec<f64>,
    /// The t of that solution, if it had to be lowered.
    pub most_t: f64,
}

impl<T: Real> Subproblem<T> {
    /// The groups, if they count.
    pub fn groups(&self) -> Option<&Groups<T>> {
        let apart = self.apart.as_ref().filter(|_| self.goal == Goal::Objective);
        apart.map(|apart| &apart.groups)
    }

    pub fn groups_mut(&mut self) -> Option<&mut Groups<T>> {
        let apart = self.apart.as_mut().filter(|_| self.goal == Goal::Objective);
        apart.map(|apart| &mut apart.groups)
    }

    /// Sets the step, the aggregate and all weights. `None` if no step satisfies the hard sides.
    pub(super) fn solve_from_inside(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        t: f64,
    ) -> Flow<Option<Solution>> {
        // The method has every side's linearization already, and the groups stand for the other cuts.
        let (has_groups, sides) = (self.groups().is_some(), &self.sides);
        self.bundle.retain(|cut| match cut.role() {
            Role::Objective => !has_groups || cut.is_at_centre(),
            Role::HalfSpace => sides.wall(cut).is_some(),
            _ => !cut.is_at_centre(),
        });
        self.share_slacks(evaluator, centre);
        let apart = self.apart.as_ref().filter(|_| self.goal == Goal::Objective);
        let mut problem = Problem {
            bundle: &self.bundle,
            sides: &self.sides,
            groups: apart.map(|apart| (&apart.groups, &apart.storage)),
            evaluator,
            centre,
            metric: &self.metric,
            t,
        };
        if !self.interior.solve(&mut problem)? {
            return Ok(None);
        }
        let (program, is_capped, t) = (&self.interior.program, problem.t < t, problem.t);
        let solution = program.certify(&problem, &mut self.aggregate);
        program.weigh(&mut self.bundle, &mut self.sides, solution);
        if self.metric.is_dense() {
            linear(
                -t.sqrt().recip(),
                &program.z,
                0.0,
                &program.z,
                &mut self.aggregate_image,
            );
            self.metric.step(t, &self.aggregate_image, &mut self.step);
        } else {
            for ((step, z), scale) in self.step.iter_mut().zip(&program.z).zip(&program.scale) {
                *step = scale * z;
            }
        }
        if let Some((apart, parts)) = self
            .apart
            .as_mut()
            .filter(|_| has_groups)
            .zip(centre.parts())
        {
            apart.most_t = if is_capped { t } else { f64::INFINITY };
            program.weigh_hinges(&mut apart.weights);
            apart.groups.weigh(parts, &apart.weights);
            self.touch_bounds(evaluator, centre);
        }
        Ok(Some(solution))
    }

    /// The method stays a little inside a bound that binds. Unless rows could suffer, the step goes to it.
    fn touch_bounds(&mut self, evaluator: &Evaluator<T>, centre: &Point<T>) {
        let sides = &self.sides;
        for side in (0..sides.multiplier.len())
            .filter(|&side| sides.rows == 0 && sides.multiplier[side] > 0.0)
        {
            self.step[side / 2] = sign(side) * sides.slack_of(evaluator, centre.x(), side);
        }
    }
}
