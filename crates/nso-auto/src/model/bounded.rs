//! The model within bounds. Its metric stays diagonal, which keeps the bounds exact at any n.

use nso_aggregation::{Bundle, Cut, ProximalStep};
use nso_driver::{Evaluator, Flow, Point, Real, Stationarity};
use nso_kernels::{dot, linear, norm};

use super::scales::{Difference, Scales};
use super::{Model, Proposal, has_room};
use crate::recipe::Recipe;

pub(crate) struct Bounded<T> {
    bundle: Bundle<T>,
    subproblem: ProximalStep,
    scales: Scales,
    step: Vec<f64>,
    /// The trial point's subgradient where it moved, and the centre's where a bound held it.
    felt: Vec<T>,
}

impl<T: Real> Bounded<T> {
    pub fn new(recipe: &Recipe, start: &Point<T>) -> Self {
        let n = start.x().len();
        let mut bundle = Bundle::new(n, recipe.capacity(n));
        bundle.add(start.g(), Cut::new(0.0, 0.0));
        Self {
            subproblem: ProximalStep::new(&bundle),
            bundle,
            scales: Scales::new(n, recipe.scales),
            step: vec![0.0; n],
            felt: vec![T::zero(); n],
        }
    }

    /// A coordinate that a bound holds still would look like one on a kink, so it is left out.
    fn learn(&mut self, centre: &Point<T>, trial: &Point<T>) {
        for (i, felt) in self.felt.iter_mut().enumerate() {
            *felt = if self.step[i] == 0.0 {
                centre.g()[i]
            } else {
                trial.g()[i]
            };
        }
        self.scales.observe(
            Difference(trial.x(), centre.x()),
            Difference(&self.felt, centre.g()),
        );
        if self.scales.refresh_if_due() {
            self.subproblem
                .metric_mut()
                .copy_from_slice(self.scales.diagonal());
        }
    }
}

impl<T: Real> Model<T> for Bounded<T> {
    fn solve(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        t: f64,
        gamma: f64,
    ) -> Flow<f64> {
        if let Some(bounds) = evaluator.bounds() {
            self.subproblem
                .set_bounds(centre.x(), bounds.lower(), bounds.upper());
        }
        self.bundle.set_locality(gamma, 0.0);
        self.subproblem
            .solve(&mut self.bundle, t, || evaluator.check().is_err());
        evaluator.check()?;
        Ok(self.subproblem.descent())
    }

    fn propose(&mut self, centre: &Point<T>, _: f64, trial: &mut Point<T>) -> Proposal {
        let subproblem = &self.subproblem;
        linear(1.0, centre.x(), 1.0, subproblem.direction(), trial.x_mut());
        let length = if self.bundle.is_empty() {
            f64::INFINITY
        } else {
            subproblem.aggregate_norm()
        };
        Proposal {
            descent: subproblem.descent(),
            has_room: has_room(self.bundle.weights()),
            stationarity: Stationarity::new(length, subproblem.error()),
        }
    }

    fn absorb(&mut self, centre: &Point<T>, trial: &Point<T>, serious: bool) -> Option<Cut> {
        linear(1.0, trial.x(), -1.0, centre.x(), &mut self.step);
        let rise = trial.f() - centre.f();
        let cut = Cut::new(dot(trial.g(), &self.step) - rise, norm(&self.step));
        if !(cut.error() + cut.distance() + dot(trial.g(), trial.g())).is_finite() {
            return None;
        }
        if serious {
            self.bundle.move_centre(&self.step, cut.distance(), rise);
        }
        self.bundle
            .add(trial.g(), if serious { Cut::new(0.0, 0.0) } else { cut });
        self.learn(centre, trial);
        Some(cut)
    }

    fn retain(&mut self, keep: impl FnMut(Cut) -> bool) {
        self.bundle.retain(keep);
    }

    fn forget_cuts(&mut self, centre: &Point<T>) {
        self.bundle.clear();
        self.bundle.add(centre.g(), Cut::new(0.0, 0.0));
    }

    fn forget_metric(&mut self, _: bool) {
        self.scales.reset();
        self.subproblem.metric_mut().fill(1.0);
    }
}
