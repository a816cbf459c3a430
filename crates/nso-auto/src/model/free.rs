//! The model without bounds. Its metric starts diagonal, and turns dense where n allows.

use nso_aggregation::Cut;
use nso_driver::{Evaluator, Flow, Point, Real, Stationarity};
use nso_kernels::{Rows, copy, dot, linear, norm};

use super::dense::Dense;
use super::planes::{Merge, Planes};
use super::scales::{Difference, Scales};
use super::{Model, Proposal, diagonal, has_room};
use crate::recipe::Recipe;

pub(crate) struct Free<T> {
    planes: Planes,
    slopes: Rows<T>,
    scales: Scales,
    /// The dense metric, with the number of diagonal steps that come before it.
    dense: Option<(Dense, usize)>,
    is_dense: bool,
    may_turn_dense: bool,
    gram: Vec<f64>,
    /// Scratch for the dense stage.
    vector: Vec<f64>,
}

impl<T: Real> Free<T> {
    pub fn new(recipe: &Recipe, start: &Point<T>) -> Self {
        let n = start.x().len();
        let capacity = recipe.capacity(n);
        let mut slopes = Rows::new(capacity, n);
        copy(start.g(), slopes.row_mut(0));
        let dense = recipe
            .steps_before_dense(n)
            .map(|steps| (Dense::new(n, capacity), steps));
        Self {
            planes: Planes::new(capacity, dot(start.g(), start.g())),
            slopes,
            scales: Scales::new(n, recipe.scales),
            vector: vec![0.0; if dense.is_some() { n } else { 0 }],
            dense,
            is_dense: false,
            may_turn_dense: true,
            gram: vec![0.0; capacity * capacity],
        }
    }

    fn make_room(&mut self) -> usize {
        self.planes.make_room(|Merge { kept, freed, share }| {
            self.slopes.blend(1.0 - share, kept, share, freed);
            if let Some((dense, _)) = self.dense.as_mut().filter(|_| self.is_dense) {
                dense.slopes.blend(1.0 - share, kept, share, freed);
            }
        })
    }

    fn rebuild_gram(&mut self) {
        diagonal::rebuild_gram(
            &self.slopes,
            self.scales.diagonal(),
            &mut self.planes,
            &mut self.gram,
        );
    }
}

impl<T: Real> Model<T> for Free<T> {
    fn solve(&mut self, evaluator: &Evaluator<T>, _: &Point<T>, t: f64, gamma: f64) -> Flow<f64> {
        if let Some((dense, steps)) = &mut self.dense
            && self.may_turn_dense
            && !self.is_dense
            && self.scales.observations() >= *steps
        {
            dense.take_over(&self.slopes, &mut self.planes, &mut self.scales);
            self.is_dense = true;
        }
        self.planes.solve(evaluator, t, gamma)
    }

    fn propose(&mut self, centre: &Point<T>, t: f64, trial: &mut Point<T>) -> Proposal {
        let (weights, x, y) = (self.planes.qp.weights(), centre.x(), trial.x_mut());
        let (length, square) = match self.dense.as_mut().filter(|_| self.is_dense) {
            Some((dense, _)) => {
                self.slopes.combine(weights, &mut self.vector);
                (norm(&self.vector), dense.step(weights, t, x, y))
            }
            None => {
                let [plain, square] =
                    diagonal::step((&self.slopes, weights), (t, self.scales.diagonal()), x, y);
                (plain.sqrt(), square)
            }
        };
        // Without a cut, as after an overflow, there is no aggregate to show.
        let length = if self.planes.qp.support().is_empty() {
            f64::INFINITY
        } else {
            length
        };
        let error = self.planes.error();
        Proposal {
            descent: t * square + error,
            has_room: has_room(weights),
            stationarity: Stationarity::new(length, error),
        }
    }

    fn absorb(&mut self, centre: &Point<T>, trial: &Point<T>, serious: bool) -> Option<Cut> {
        let (slot, rise) = (self.make_room(), trial.f() - centre.f());
        let cut;
        if let Some((dense, _)) = self.dense.as_mut().filter(|_| self.is_dense) {
            copy(trial.g(), self.slopes.row_mut(slot));
            linear(1.0, trial.x(), -1.0, centre.x(), &mut self.vector);
            self.slopes.dots(&self.vector, &mut self.planes.along_step);
            dense.measure(&mut self.planes, slot, trial.g());
            cut = self.planes.enter(slot, rise, norm(&self.vector))?;
            dense.learn(&mut self.planes, &mut self.scales);
        } else {
            let cuts = (&mut self.slopes, &mut self.planes);
            let (length, squares) = diagonal::measure(cuts, &self.scales, slot, (centre, trial));
            cut = self.planes.enter(slot, rise, length)?;
            let (s, u) = (
                Difference(trial.x(), centre.x()),
                Difference(trial.g(), centre.g()),
            );
            self.scales.observe_measured(s, u, squares);
            if self.scales.refresh_if_due() {
                self.rebuild_gram();
            }
        }
        if serious {
            self.planes.move_centre(slot, rise, cut.distance());
        }
        Some(cut)
    }

    fn retain(&mut self, keep: impl FnMut(Cut) -> bool) {
        self.planes.retain(keep);
    }

    fn forget_cuts(&mut self, _: &Point<T>) {
        self.planes.retain(|cut| cut.distance() == 0.0);
    }

    fn forget_metric(&mut self, learn_dense: bool) {
        (self.is_dense, self.may_turn_dense) = (false, learn_dense);
        self.scales.reset();
        self.rebuild_gram();
    }
}
