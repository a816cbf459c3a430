//! The cutting-plane models of both components, and the step to the minimum of their difference.

use nso_aggregation::{Bundle, Cut};
use nso_driver::{Evaluator, Flow, Halt, Point, Real, Sampler, Stationarity};
use nso_kernels::{Rows, axpy, distance, dot, lane_sum, linear, norm};
use nso_oracle::Component;
use nso_proximal::{Lesson, Model, Proposal};

use crate::sample::Sample;

/// f₁ − f₂ as a model of the proximal engine.
pub(super) struct Difference<T> {
    pub centre: Sample<T>,
    trial: Sample<T>,
    first: Bundle<T>,
    second: Bundle<T>,
    /// Whether f₂ has cuts besides that at the centre.
    keeps_second: bool,
    /// For each cut of f₂, the weights of the cuts of f₁ when its problem was last solved.
    weights: Rows<f64>,
    /// The slot of the cut of f₂ that gave the latest direction, and what that says.
    winner: usize,
    pub proposal: Proposal,
    /// Δ₂: how far the model of −f₂ rises along the step.
    second_change: f64,
    /// Whether a null step adds a cut of f₂ only if Δ₂ ≥ 0, as in the paper.
    pub spares_second: bool,
    /// p = Σλξ₁ − ξ₂ of the latest direction; the step is −tp.
    aggregate: Vec<T>,
    /// Σλξ₁, and at other times a step.
    scratch: Vec<f64>,
}

impl<T: Real> Difference<T> {
    pub fn new(centre: Sample<T>, [first_cuts, second_cuts]: [usize; 2]) -> Flow<Self> {
        let n = centre.x().len();
        let second = Bundle::new(n, second_cuts);
        let mut model = Self {
            centre,
            trial: Sample::new(n),
            first: Bundle::new(n, first_cuts),
            weights: Rows::new(second.capacity(), first_cuts),
            second,
            keeps_second: second_cuts > 1,
            winner: 0,
            proposal: Proposal::default(),
            second_change: 0.0,
            spares_second: false,
            aggregate: vec![T::zero(); n],
            scratch: vec![0.0; n],
        };
        model.add_centre_cuts()?;
        Ok(model)
    }

    /// The largest norm among the slopes of f₂.
    pub fn steepest_second(&self) -> f64 {
        let norms = self
            .second
            .cuts()
            .map(|(slot, _)| norm(self.second.slope(slot)));
        norms.fold(0.0, f64::max)
    }

    /// Solves the convex problem of one cut of f₂, and returns a value to rank it by.
    fn solve_for(&mut self, slot: usize, t: f64, evaluator: &Evaluator<T>) -> Flow<f64> {
        (self.first).solve_towards(t, self.second.slope(slot), || evaluator.check().is_err());
        evaluator.check()?;
        self.weights
            .row_mut(slot)
            .copy_from_slice(self.first.weights());
        let error = self.first.aggregate(&mut self.scratch);
        let square = self.squared_distance_to(slot);
        Ok(if t.is_finite() {
            self.second.table().offset(slot) - error - 0.5 * t * square
        } else {
            square
        })
    }

    /// The dual value of a cut's problem at the weights that solved it last. Any weights give a
    /// lower bound, and these often give one high enough to skip the QP.
    fn lower_bound(&mut self, slot: usize, t: f64) -> f64 {
        let weights = self.weights.row(slot);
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
        self.second.table().offset(slot) - error - 0.5 * t * self.squared_distance_to(slot)
    }

    /// From `scratch` to the slope of a cut of f₂.
    fn squared_distance_to(&self, slot: usize) -> f64 {
        let slope = self.second.slope(slot);
        lane_sum(&self.scratch, slope, slope, |a, b, _| (a - b) * (a - b))
    }

    /// Drops the cuts of both components whose error exceeds `limit`.
    pub fn drop_cuts_beyond(&mut self, limit: f64) -> Flow<()> {
        self.first.retain(|cut| cut.error().abs() <= limit);
        self.second.retain(|cut| cut.error().abs() <= limit);
        self.add_centre_cuts()
    }

    fn add_centre_cuts(&mut self) -> Flow<()> {
        if !self.keeps_second {
            self.second.clear();
        }
        let first = self.first.add(&self.centre.first.slope, Cut::new(0.0, 0.0));
        let second = replace(
            &mut self.second,
            &self.centre.second.slope,
            Cut::new(0.0, 0.0),
        );
        self.winner = first.and(second).ok_or_else(|| {
            Halt::stalled("A subgradient is so large that its square overflows; scale f down.")
        })?;
        Ok(())
    }
}

/// Adds a cut of f₂, in place of one with the same slope or else of the oldest.
fn replace<T: Real>(bundle: &mut Bundle<T>, slope: &[T], cut: Cut) -> Option<usize> {
    let known = bundle.cuts().find(|&(slot, _)| bundle.slope(slot) == slope);
    if let Some((slot, _)) = known {
        bundle.table_mut().qp_mut().remove(slot);
    }
    bundle.table_mut().note_use();
    bundle.add(slope, cut)
}

impl<T: Real> Model<T> for Difference<T> {
    fn centre(&self) -> &Point<T> {
        &self.centre.point
    }

    /// Minimizes Δ₁ + Δ₂ + ‖d‖²/2t globally: Δ₂ is a minimum of linear pieces, so this is the best
    /// of one convex problem for each cut of f₂. An infinite `t` gives the least ‖p‖.
    fn solve(&mut self, evaluator: &Evaluator<T>, t: f64) -> Flow<f64> {
        // The QP is warm for the last winner, which usually wins again.
        let (favourite, mut latest, mut least) = (self.winner, self.winner, f64::INFINITY);
        let others = (0..self.second.capacity()).filter(|&slot| slot != favourite);
        for slot in [favourite].into_iter().chain(others) {
            let is_first = least == f64::INFINITY;
            if self.second.table().qp().kind(slot).is_none()
                || (!is_first && t.is_finite() && self.lower_bound(slot, t) >= least)
            {
                continue;
            }
            latest = slot;
            let value = self.solve_for(slot, t, evaluator)?;
            if value < least || is_first {
                (self.winner, least) = (slot, value);
            }
        }
        // The bundle chooses what to drop by the weights of its last solve.
        if latest != self.winner {
            self.solve_for(self.winner, t, evaluator)?;
        }

        let (slope, second_error) = (
            self.second.slope(self.winner),
            self.second.table().offset(self.winner),
        );
        let first_error = self.first.aggregate(&mut self.scratch);
        linear(1.0, &self.scratch, -1.0, slope, &mut self.aggregate);
        let rate = norm(&self.aggregate);
        self.second_change = second_error + t * dot(slope, &self.aggregate);
        // −(Δ₁ + Δ₂) is how far the model falls.
        let descent = t * rate * rate + first_error - second_error;
        self.proposal = Proposal::new(
            t,
            descent,
            Stationarity::new(rate, first_error + second_error),
        );
        self.proposal.has_room = self.first.table().has_room();
        Ok(descent)
    }

    fn propose(&mut self, t: f64) -> Proposal {
        (self.trial.point).move_to(self.centre.x(), -t, &self.aggregate);
        self.proposal
    }

    fn evaluate(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<f64> {
        self.trial.evaluate(sampler)?;
        Ok(self.centre.f() - self.trial.f())
    }

    fn update(&mut self, _: &mut dyn Sampler<T>, is_serious: bool) -> Flow<Option<Lesson>> {
        let Self { centre, trial, .. } = self;
        let length = distance(trial.x(), centre.x());
        let [first, second] = [Component::First, Component::Second]
            .map(|which| Cut::new(trial.error_at(centre, which), length));
        if is_serious {
            linear(1.0, trial.x(), -1.0, centre.x(), &mut self.scratch);
            (self.first).move_centre(
                &self.scratch,
                length,
                trial.first.value - centre.first.value,
            );
            (self.second).move_centre(
                &self.scratch,
                length,
                trial.second.value - centre.second.value,
            );
            std::mem::swap(centre, trial);
            self.add_centre_cuts()?;
        } else {
            self.first.add(&trial.first.slope, first);
            let is_wanted = self.keeps_second && !(self.spares_second && self.second_change < 0.0);
            if is_wanted && centre.second.slope != trial.second.slope {
                replace(&mut self.second, &trial.second.slope, second);
            }
        }
        Ok(Some(Lesson::new(
            is_serious,
            first.error(),
            first.error().abs(),
        )))
    }

    /// Both components are convex, so no cut is ever wrong.
    fn forget_cuts(&mut self) {}

    fn plain_stationarity(&self) -> Option<Stationarity> {
        None
    }
}
