//! The subproblem under bounds and constraints.
//!
//! The sides that bind take slots beside the cuts, and one warm-started QP finds all weights. In a
//! diagonal metric the bounds need no slots, since the step is simply clipped. Where more rows
//! bind than there are slots, an interior point method takes the whole problem.

use nso_aggregation::{Bundle, ProximalStep, QpStatus, Role};
use nso_driver::{Evaluator, Flow, Point, Real};
use nso_kernels::{axpy, copy, norm};

use super::working_set::{Finding, WorkingSet};
use super::{Sides, Solution, Subproblem};

use crate::storage::Storage;

/// Each round adds up to n sides, so more rounds than this mean that the slots are too few.
const MOST_ROUNDS: usize = 50;
/// Each round of refinement gains as many digits as the QP has, which may be few.
const MOST_REFINEMENTS: usize = 3;
/// This many restore all sixteen digits.
const MOST_EQUILIBRATIONS: usize = 8;

/// How the steps are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Route {
    /// Every side that binds has a slot. Until one is violated, the steps are those of the free problem.
    Slots,
    /// Bounds clip the step, and rows have slots.
    Clipped,
    Interior,
}

pub(super) struct Constrained {
    working_set: WorkingSet,
    slots: usize,
    clipped: ProximalStep,
    route: Route,
    /// The sides with weight in the last solution.
    pub binding: usize,
}

impl Constrained {
    pub fn new<T: Real>(bundle: &Bundle<T>, sides: &Sides, storage: &Storage) -> Self {
        Self {
            working_set: WorkingSet::new(sides),
            slots: storage.constraint_slots,
            clipped: ProximalStep::new(bundle),
            route: Route::Slots,
            binding: 0,
        }
    }

    pub fn clipping(&mut self) -> Option<&mut ProximalStep> {
        (self.route != Route::Slots).then_some(&mut self.clipped)
    }

    /// Whether the sides that bind would fit into slots, with room to spare.
    fn has_room(&self, binding: usize) -> bool {
        4 * binding <= 3 * self.slots
    }

    /// Whether the metric may turn dense, in which case clipping ends.
    pub fn admit_dense(&mut self) -> bool {
        let is_admitted = self.route != Route::Interior && self.has_room(self.binding);
        if is_admitted {
            self.route = Route::Slots;
        }
        is_admitted
    }
}

enum Outcome {
    Found(Solution),
    /// More sides bind than there are slots.
    Overflow,
}

impl<T: Real> Subproblem<T> {
    /// Sets the step, its numbers and the multipliers.
    pub(super) fn solve_constrained(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        t: f64,
    ) -> Flow<()> {
        for (side, &penalty) in self.sides.penalty.iter().enumerate() {
            self.bundle.table_mut().qp_mut().set_penalty(side, penalty);
        }
        let mut equilibrations = 0..MOST_EQUILIBRATIONS;
        let solution = loop {
            if self.state().route == Route::Interior {
                break self.solve_without_slots(evaluator, centre, t)?;
            }
            match self.solve_in_slots(evaluator, centre, t)? {
                Outcome::Found(solution) => {
                    let is_spoiled = solution.curvature.is_nan() && equilibrations.next().is_some();
                    if !(is_spoiled && self.equilibrate()) {
                        break solution;
                    }
                }
                Outcome::Overflow => self.make_way(),
            }
        };
        self.state().binding = self.sides.multiplier.iter().filter(|&&m| m > 0.0).count();
        self.solution = Some(solution);
        Ok(())
    }

    fn state(&mut self) -> &mut Constrained {
        self.constrained
            .as_mut()
            .expect("the problem has constraints")
    }

    /// Gives up the dense metric, whose bounds take slots; or else the slots altogether.
    fn make_way(&mut self) {
        self.bundle.retain(|cut| cut.role() != Role::HalfSpace);
        if self.metric.is_dense() {
            self.metric.turn_diagonal();
            self.share_diagonal();
        } else {
            self.state().route = Route::Interior;
        }
    }

    fn solve_in_slots(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        t: f64,
    ) -> Flow<Outcome> {
        for _ in 0..MOST_ROUNDS {
            self.share_slacks(evaluator, centre);
            let solution = self.solve_present(evaluator, centre, t)?;
            let Self {
                sides,
                bundle,
                metric,
                step,
                constrained,
                ..
            } = self;
            let state = constrained.as_mut().expect("the problem has constraints");
            let (at, with_bounds) = ((evaluator, centre), state.route == Route::Slots);
            let working_set = &mut state.working_set;
            let finding = match solution.curvature.is_nan() {
                true => Finding::Blurred,
                false => working_set.examine((sides, bundle), at, step, with_bounds),
            };
            if finding != Finding::Violated {
                self.gather_multipliers();
                return Ok(Outcome::Found(match finding {
                    Finding::Blurred => Solution::NONE,
                    _ => solution,
                }));
            }
            if !metric.is_dense() && state.route == Route::Slots {
                state.route = Route::Clipped;
                copy(metric.diagonal(), state.clipped.metric_mut());
                if working_set.has_violated_bound(sides) {
                    continue;
                }
            }
            if !working_set.add_violated((sides, bundle), at, metric) {
                break;
            }
        }
        evaluator.check()?;
        Ok(Outcome::Overflow)
    }

    pub(super) fn share_slacks(&mut self, evaluator: &Evaluator<T>, centre: &Point<T>) {
        let slack = |cut: nso_aggregation::Cut| match self.sides.wall(cut) {
            Some(_) => cut.error(),
            None => self.sides.slack_of(evaluator, centre.x(), cut.source()),
        };
        self.bundle.table_mut().set_slacks(slack);
    }

    /// Finds the step for the sides that are in the bundle.
    fn solve_present(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        t: f64,
    ) -> Flow<Solution> {
        let interrupt = || evaluator.check().is_err();
        let clipping = self.constrained.as_mut().and_then(Constrained::clipping);
        let (status, solution) = if let Some(clipped) = clipping {
            if let Some(bounds) = evaluator.bounds() {
                clipped.set_bounds(centre.x(), bounds.lower(), bounds.upper());
                clipped.keep_clear(self.sides.clearance);
            }
            let status = clipped.solve(&mut self.bundle, t, interrupt);
            self.step.copy_from_slice(clipped.direction());
            let solution = Solution {
                curvature: clipped.length().powi(2) / t,
                norm: clipped.aggregate_norm(),
                error: clipped.error(),
            };
            (status, solution)
        } else {
            let status = self.bundle.solve(t, interrupt);
            if self.metric.is_dense() {
                (status, self.refined_dense_step(t))
            } else {
                let squares = self.bundle.step(t, None, &mut self.step);
                (status, self.diagonal_solution(t, squares))
            }
        };
        evaluator.check()?;
        if matches!(status, QpStatus::Unbounded | QpStatus::Empty) {
            self.release_constraints();
            self.forget_walls();
            return Ok(Solution::NONE);
        }
        Ok(solution)
    }

    /// Constraints must hold at the step to more digits than the weights can carry.
    fn refined_dense_step(&mut self, t: f64) -> Solution {
        let solution = self.dense_step(t);
        if (self.bundle.table().active()).all(|(_, cut, _)| cut.role() == Role::Objective) {
            return solution;
        }
        for _ in 0..MOST_REFINEMENTS {
            let [of_step, of_image] = &mut self.scratch;
            if !self.bundle.refine_images(&self.step, t, of_image) {
                break;
            }
            axpy(1.0, of_image, &mut self.aggregate_image);
            self.metric.step(t, of_image, of_step);
            axpy(1.0, of_step, &mut self.step);
            if norm(of_step) <= f64::EPSILON.sqrt() * norm(&self.step) {
                break;
            }
        }
        self.dense_solution(t)
    }

    fn gather_multipliers(&mut self) {
        let Sides {
            multiplier, rows, ..
        } = &mut self.sides;
        multiplier.fill(0.0);
        for (_, cut, weight) in self.bundle.table().active() {
            // The walls of the domain have none.
            if let Some(multiplier) = multiplier
                .get_mut(cut.source())
                .filter(|_| cut.role() != Role::Objective)
            {
                *multiplier += weight;
            }
        }
        if let Some(clipped) = self.constrained.as_mut().and_then(Constrained::clipping) {
            for (j, sides) in multiplier[2 * *rows..].chunks_exact_mut(2).enumerate() {
                let signed = clipped.bound_multiplier(j);
                sides[usize::from(signed < 0.0)] += signed.abs();
            }
        }
    }

    /// The interior point method, until the rows that bind would fit into slots again.
    fn solve_without_slots(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        t: f64,
    ) -> Flow<Solution> {
        self.forget_walls();
        let found = self.solve_from_inside(evaluator, centre, t)?;
        let rows = &self.sides.multiplier[..2 * self.sides.rows];
        let binding = rows.iter().filter(|&&multiplier| multiplier > 0.0).count();
        if found.is_some() && self.state().has_room(2 * binding) {
            self.state().route = Route::Clipped;
        }
        Ok(found.unwrap_or(Solution::NONE))
    }
}
