//! The sides that a step violates. Only those enter the bundle, so that a constraint which is
//! never active changes nothing, and at most about n take up slots however many there are.

use nso_aggregation::{Bundle, Role};
use nso_driver::{Evaluator, Point, Real};
use nso_kernels::norm;
use nso_metric::LearnedMetric;

use super::sides::{Sides, sign};

/// A side is violated once it exceeds this share of its tolerance.
const NOTICEABLE: f64 = 1e-4;

pub(super) struct WorkingSet {
    /// By side: whether its linearization at the centre is in the bundle.
    is_present: Vec<bool>,
    /// Violated sides that are absent, each with the distance of the step from it.
    violated: Vec<(f64, usize)>,
}

/// How a step fares with the sides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Finding {
    Satisfied,
    /// It violates sides that are absent.
    Violated,
    /// Rounding has made it violate a hard side that is present, by more than its tolerance.
    Blurred,
}

impl WorkingSet {
    pub fn new(sides: &Sides) -> Self {
        Self {
            is_present: vec![false; sides.multiplier.len()],
            violated: Vec::with_capacity(sides.multiplier.len() / 2),
        }
    }

    /// Finds the absent sides that `step` violates. Bounds count only `with_bounds`.
    pub fn examine<T: Real>(
        &mut self,
        (sides, bundle): (&Sides, &Bundle<T>),
        (evaluator, centre): (&Evaluator<T>, &Point<T>),
        step: &[f64],
        with_bounds: bool,
    ) -> Finding {
        self.mark(bundle, true);
        self.violated.clear();
        let mut is_blurred = false;
        for i in sides.heeded.clone() {
            let gradient = sides.gradient(evaluator, centre, i);
            let change = gradient.dot(step);
            let (side, excess) = worse(i, change, |side| sides.room(side));
            if excess > NOTICEABLE * sides.tolerance[i] && !self.is_present[side] {
                let distance = excess / norm(gradient.entries());
                self.violated.push((distance, side));
            } else if excess > sides.tolerance[i] {
                // A nonlinear row is only a model, and a hard one need not hold to the last digit.
                let digits = match sides.penalty.get(side) {
                    None => 16.0 * T::EPS,
                    Some(&f64::INFINITY) => 1e-3,
                    Some(_) => f64::INFINITY,
                };
                is_blurred |= excess > digits * gradient.magnitude(step);
            }
        }
        if with_bounds && evaluator.bounds().is_some() {
            for (j, &change) in step.iter().enumerate() {
                let slack = |side| sides.slack_of(evaluator, centre.x(), side);
                let (side, excess) = worse(sides.rows + j, change, slack);
                if excess > 0.0 && !self.is_present[side] {
                    self.violated.push((excess, side));
                }
            }
        }
        self.mark(bundle, false);
        match self.violated.is_empty() {
            false => Finding::Violated,
            true if is_blurred => Finding::Blurred,
            true => Finding::Satisfied,
        }
    }

    fn mark<T: Real>(&mut self, bundle: &Bundle<T>, is_present: bool) {
        for (_, cut) in bundle.cuts() {
            if cut.role() == Role::HalfSpace
                || (cut.role() == Role::Constraint && cut.is_at_centre())
            {
                // The walls of the domain are no sides.
                if let Some(mark) = self.is_present.get_mut(cut.source()) {
                    *mark = is_present;
                }
            }
        }
    }

    /// Whether a bound is among the violated sides.
    pub fn has_violated_bound(&self, sides: &Sides) -> bool {
        (self.violated.iter()).any(|&(_, side)| sides.variable(side).is_some())
    }

    /// Adds the furthest of the violated sides to the bundle. Returns whether there was room for any.
    pub fn add_violated<T: Real>(
        &mut self,
        (sides, bundle): (&Sides, &mut Bundle<T>),
        (evaluator, centre): (&Evaluator<T>, &Point<T>),
        metric: &LearnedMetric,
    ) -> bool {
        (self.violated).sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let add = |&&(_, side): &&(f64, usize)| {
            let added = bundle.add_with(sides.cut(side), |slope, image| {
                match sides.variable(side) {
                    Some(j) => slope[j] = T::of(sign(side)),
                    None => (sides.gradient(evaluator, centre, side / 2)).add_to(sign(side), slope),
                }
                super::transform(metric, slope, image);
            });
            added.is_some() && evaluator.check().is_ok()
        };
        // No more than n + 1 can have weight, and the next step may violate others.
        let batch = self.violated.iter().take(centre.x().len() + 1);
        batch.take_while(add).count() > 0
    }
}

/// The side of row `i` that fares worse when the row rises by `change`, and its value then.
fn worse(i: usize, change: f64, slack: impl Fn(usize) -> f64) -> (usize, f64) {
    let (upper, lower) = (change - slack(2 * i), -change - slack(2 * i + 1));
    if upper >= lower {
        (2 * i, upper)
    } else {
        (2 * i + 1, lower)
    }
}
