//! The cutting-plane models of both components, and the step to the minimum of their difference.

use nso_aggregation::{Bundle, Cut};
use nso_driver::{Evaluator, Flow, Halt, Real, Sampler, Stationarity};
use nso_kernels::{axpy, copy, dot, lane_sum, linear, norm};
use nso_oracle::Component;

use crate::sample::Sample;

/// The place of the centre's cut among those of f₂.
const CENTRE: usize = 0;

pub(super) struct Model<T> {
    pub centre: Sample<T>,
    first: Bundle<T>,
    /// The cuts of f₂: that at the centre, and then the others from the newest to the oldest.
    second: Vec<SecondCut<T>>,
    /// The cut of f₂ that gave the latest direction.
    winner: usize,
    /// p = Σλξ₁ − ξ₂ of the latest direction; the step is −tp.
    pub aggregate: Vec<T>,
    /// Σλξ₁, and at other times a step.
    scratch: Vec<f64>,
}

#[derive(Clone)]
struct SecondCut<T> {
    slope: Vec<T>,
    error: f64,
    /// The weights of the cuts of f₁ when this cut's problem was last solved.
    weights: Vec<f64>,
}

impl<T> SecondCut<T> {
    const VACANT: f64 = f64::INFINITY;

    fn is_vacant(&self) -> bool {
        !self.error.is_finite()
    }
}

/// The solution of the subproblem for one t.
#[derive(Clone, Copy)]
pub(super) struct Direction {
    pub t: f64,
    /// ‖p‖, and the errors of both components added up.
    pub criticality: Stationarity,
    /// −(Δ₁ + Δ₂): how far the model falls along the step.
    pub predicted: f64,
    /// Δ₂: how far the model of −f₂ rises along the step.
    pub second_change: f64,
}

impl<T: Real> Model<T> {
    pub fn new(centre: Sample<T>, [first_cuts, second_cuts]: [usize; 2]) -> Flow<Self> {
        let n = centre.x().len();
        let vacant = SecondCut {
            slope: vec![T::zero(); n],
            error: SecondCut::<T>::VACANT,
            weights: vec![0.0; first_cuts],
        };
        let mut model = Self {
            centre,
            first: Bundle::new(n, first_cuts),
            second: vec![vacant; second_cuts],
            winner: CENTRE,
            aggregate: vec![T::zero(); n],
            scratch: vec![0.0; n],
        };
        model.add_centre_cuts()?;
        Ok(model)
    }

    /// The largest norm among the slopes of f₂.
    pub fn steepest_second(&self) -> f64 {
        self.second
            .iter()
            .filter(|cut| !cut.is_vacant())
            .map(|cut| norm(&cut.slope))
            .fold(0.0, f64::max)
    }

    /// Minimizes Δ₁ + Δ₂ + ‖d‖²/2t globally: Δ₂ is a minimum of linear pieces, so this is the best
    /// of one convex problem for each cut of f₂. An infinite `t` gives the least ‖p‖.
    pub fn solve(&mut self, sampler: &mut dyn Sampler<T>, t: f64) -> Flow<Direction> {
        let evaluator = sampler.evaluator();
        // The QP is warm for the last winner, which usually wins again.
        let favourite = if self.second[self.winner].is_vacant() {
            CENTRE
        } else {
            self.winner
        };
        let (mut best, mut latest) = (favourite, favourite);
        let mut least = self.solve_for(favourite, t, &evaluator)?;
        for index in (0..self.second.len()).filter(|&index| index != favourite) {
            if self.second[index].is_vacant()
                || (t.is_finite() && self.lower_bound(index, t) >= least)
            {
                continue;
            }
            latest = index;
            let value = self.solve_for(index, t, &evaluator)?;
            if value < least {
                (best, least) = (index, value);
            }
        }
        // The bundle chooses what to drop by the weights of its last solve.
        if latest != best {
            self.solve_for(best, t, &evaluator)?;
        }
        self.winner = best;

        let SecondCut { slope, error, .. } = &self.second[best];
        let (first_error, second_error) = (self.first.aggregate(&mut self.scratch), error.abs());
        linear(1.0, &self.scratch, -1.0, slope, &mut self.aggregate);
        let rate = norm(&self.aggregate);
        Ok(Direction {
            t,
            criticality: Stationarity::new(rate, first_error + second_error),
            predicted: t * rate * rate + first_error - second_error,
            second_change: second_error + t * dot(slope, &self.aggregate),
        })
    }

    /// Solves the convex problem of one cut of f₂, and returns a value to rank it by.
    fn solve_for(&mut self, index: usize, t: f64, evaluator: &Evaluator<T>) -> Flow<f64> {
        let cut = &mut self.second[index];
        self.first
            .solve_towards(t, &cut.slope, || evaluator.check().is_err());
        evaluator.check()?;
        cut.weights.copy_from_slice(self.first.weights());
        let error = self.first.aggregate(&mut self.scratch);
        let square = self.squared_distance_to(index);
        Ok(if t.is_finite() {
            self.second[index].error.abs() - error - 0.5 * t * square
        } else {
            square
        })
    }

    /// The dual value of a cut's problem at the weights that solved it last. Any weights give a
    /// lower bound, and these often give one high enough to skip the QP.
    fn lower_bound(&mut self, index: usize, t: f64) -> f64 {
        let weights = &self.second[index].weights;
        let total: f64 = self.first.cuts().map(|(slot, _)| weights[slot]).sum();
        if total == 0.0 {
            return f64::NEG_INFINITY;
        }
        self.scratch.fill(0.0);
        let mut error = 0.0;
        for (slot, cut) in self.first.cuts().filter(|&(slot, _)| weights[slot] > 0.0) {
            axpy(
                weights[slot] / total,
                self.first.slope(slot),
                &mut self.scratch,
            );
            error += weights[slot] / total * cut.error().abs();
        }
        self.second[index].error.abs() - error - 0.5 * t * self.squared_distance_to(index)
    }

    /// From `scratch` to the slope of a cut of f₂.
    fn squared_distance_to(&self, index: usize) -> f64 {
        let slope = &self.second[index].slope;
        lane_sum(&self.scratch, slope, slope, |a, b, _| (a - b) * (a - b))
    }

    /// Drops the cuts of both components whose error exceeds `limit`.
    pub fn drop_cuts_beyond(&mut self, limit: f64) -> Flow<()> {
        self.first.retain(|cut| cut.error().abs() <= limit);
        for cut in self.second.iter_mut().filter(|cut| cut.error.abs() > limit) {
            cut.error = SecondCut::<T>::VACANT;
        }
        self.add_centre_cuts()
    }

    pub fn add_cuts(&mut self, trial: &Sample<T>, also_second: bool) {
        let error = |which| trial.error_at(&self.centre, which);
        self.first
            .add(&trial.first.slope, Cut::new(error(Component::First), 0.0));
        let (at_centre, others) = self.second.split_at_mut(CENTRE + 1);
        if also_second && at_centre[CENTRE].slope != trial.second.slope {
            put_first(others, &trial.second.slope, error(Component::Second));
        }
    }

    /// Swaps `trial` with the centre, and updates every error.
    pub fn move_to(&mut self, trial: &mut Sample<T>) -> Flow<()> {
        let step = &mut self.scratch;
        linear(1.0, trial.x(), -1.0, self.centre.x(), step);
        self.first
            .move_centre(step, 0.0, trial.first.value - self.centre.first.value);
        for cut in &mut self.second {
            cut.error += trial.second.value - self.centre.second.value - dot(&cut.slope, step);
        }
        std::mem::swap(&mut self.centre, trial);
        self.add_centre_cuts()
    }

    fn add_centre_cuts(&mut self) -> Flow<()> {
        put_first(&mut self.second, &self.centre.second.slope, 0.0);
        self.winner = CENTRE;
        let slot = self.first.add(&self.centre.first.slope, Cut::new(0.0, 0.0));
        slot.map(drop).ok_or_else(|| {
            Halt::stalled(
                "The subgradient of f₁ is so large that its square overflows; scale f down.",
            )
        })
    }
}

/// Puts a cut of f₂ at the front, in place of one with the same slope or else of the last.
fn put_first<T: Real>(cuts: &mut [SecondCut<T>], slope: &[T], error: f64) {
    let known = cuts.iter().position(|cut| cut.slope == slope);
    let Some(replaced) = known.or(cuts.len().checked_sub(1)) else {
        return;
    };
    cuts[..=replaced].rotate_right(1);
    copy(slope, &mut cuts[0].slope);
    cuts[0].error = error;
}
