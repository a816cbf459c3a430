//! How far a convex function can fall, at most, anywhere in the feasible set.
//!
//! Any weights of its cuts and of the constraints give f(y) ≥ f(x) − α + pᵀ(y − x) there. That is a bound if each entry
//! of p vanishes, or leads to a bound of its variable. The best weights are those of the linear program.

use nso_aggregation::Role;
use nso_driver::{Evaluator, Flow, Point, Real, Stationarity};
use nso_kernels::{axpy, norm};
use nso_metric::LearnedMetric;

use super::Subproblem;

/// An entry of p vanishes if it is within this share of what has cancelled in it. Solvers of linear programs take 1e-7.
const VANISHED: f64 = 1e-9;

/// Proximal steps on the model reach its minimum in a few, if t grows by this factor with each.
const GROWTH: f64 = 30.0;
const MOST_STEPS: usize = 5;

/// A proof that f can fall by no more than `fall`, from weights with these numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Enclosure {
    pub fall: f64,
    pub stationarity: Stationarity,
}

impl<T: Real> Subproblem<T> {
    /// That of the linear program, which is the subproblem for so large a `t`. It leaves its weights.
    pub fn enclose(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        t: f64,
    ) -> Flow<Option<Enclosure>> {
        self.solution = None;
        match self.master_t() {
            Some(t) => self.enclose_by_master(evaluator, centre, t),
            None => self.enclose_from_inside(evaluator, centre, t),
        }
    }

    fn enclose_by_master(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        mut t: f64,
    ) -> Flow<Option<Enclosure>> {
        let (mut origin, mut enclosure, mut norms) =
            (vec![0.0; self.step.len()], None, [f64::INFINITY; 2]);
        for _ in 0..MOST_STEPS {
            t *= GROWTH;
            let (Some(solution), Some(master)) = (
                self.run_master(evaluator, centre, t, Some(&origin))?,
                &self.master,
            ) else {
                break;
            };
            enclosure = self.enclosure(evaluator, centre, solution.error, &master.magnitudes);
            // A slope that longer steps do not lessen has no end.
            if (0..origin.len()).all(|j| has_vanished(self.aggregate[j], master.magnitudes[j]))
                || 2.0 * solution.norm > norms[0]
            {
                break;
            }
            norms = [norms[1], solution.norm];
            axpy(1.0, &self.step, &mut origin);
        }
        Ok(enclosure)
    }

    fn enclose_from_inside(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        t: f64,
    ) -> Flow<Option<Enclosure>> {
        let mut metric = LearnedMetric::new(centre.x().len());
        self.frame.units().inspect(|units| metric.stretch(units));
        std::mem::swap(&mut self.metric, &mut metric);
        let found = self.solve_from_inside(evaluator, centre, t);
        self.metric = metric;
        Ok(found?
            .and_then(|solution| self.enclose_by_last_solve(evaluator, centre, solution.error)))
    }

    /// That of the interior point method's weights, which have this `error` at the centre.
    pub fn enclose_by_last_solve(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        error: f64,
    ) -> Option<Enclosure> {
        let mut magnitudes = std::mem::take(&mut self.scratch[0]);
        self.add_up_magnitudes(evaluator, centre, &mut magnitudes);
        let enclosure = self.enclosure(evaluator, centre, error, &magnitudes);
        self.scratch[0] = magnitudes;
        enclosure.filter(|_| !self.is_held_by_wall())
    }

    /// That of the weights which a black box has, where the linear program would cost too much.
    pub fn enclose_by_present_weights(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
    ) -> Option<Enclosure> {
        let of_objective =
            (self.bundle.table().active()).filter(|(_, cut, _)| cut.role() == Role::Objective);
        let is_whole = (of_objective.map(|(.., weight)| weight).sum::<f64>() - 1.0).abs() <= 1e-14;
        if !is_whole || evaluator.bounds().is_none() || self.is_held_by_wall() {
            return None;
        }
        self.share_slacks(evaluator, centre);
        let error = self.bundle.aggregate(&mut self.aggregate);
        self.enclosure(evaluator, centre, error, &[])
    }

    fn enclosure(
        &self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        error: f64,
        magnitudes: &[f64],
    ) -> Option<Enclosure> {
        let mut fall = error;
        for (j, &p) in self
            .aggregate
            .iter()
            .enumerate()
            .filter(|&(_, &p)| p != 0.0)
        {
            let x = centre.x()[j].wide();
            let room = evaluator.bounds().map_or(f64::INFINITY, |bounds| {
                ((if p > 0.0 {
                    bounds.lower()
                } else {
                    bounds.upper()
                })[j]
                    .wide()
                    - x)
                    .abs()
            });
            fall += p.abs()
                * if magnitudes
                    .get(j)
                    .is_some_and(|&magnitude| has_vanished(p, magnitude))
                {
                    room.min(self.frame.guess(j, x))
                } else {
                    room
                };
        }
        // A step keeps a share of each slack, which the feasible set does not.
        let fall = fall / (1.0 - self.sides.clearance);
        let stationarity = Stationarity::new(norm(&self.aggregate), error.max(0.0))
            .in_frame((fall - error).max(0.0));
        fall.is_finite().then_some(Enclosure { fall, stationarity })
    }
}

/// Where no active row has an entry, p has only what an interior method leaves on the others.
fn has_vanished(p: f64, magnitude: f64) -> bool {
    magnitude == 0.0 || p.abs() <= VANISHED * magnitude
}
