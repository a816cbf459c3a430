//! The cutting-plane model with its learned metric H.

mod bounded;
mod dense;
mod diagonal;
mod free;
mod planes;
mod scales;

pub(crate) use bounded::Bounded;
pub(crate) use free::Free;

use nso_aggregation::Cut;
use nso_driver::{Evaluator, Flow, Point, Real, Stationarity};

/// What the model says about its step d = −tHp, where p is the aggregate.
pub(crate) struct Proposal {
    /// The predicted descent, t·pᵀHp + α.
    pub descent: f64,
    pub stationarity: Stationarity,
    /// Whether the model can take further active cuts without merging any.
    pub has_room: bool,
}

impl Proposal {
    /// The part of the descent that is due to t. Near 0, the cuts hold the step in place.
    pub fn share_of_t(&self) -> f64 {
        1.0 - self.stationarity.locality_error() / self.descent
    }
}

/// From the weights of all slots.
fn has_room(weights: &[f64]) -> bool {
    let active = weights.iter().filter(|&&weight| weight > 0.0).count();
    10 * active <= 9 * weights.len()
}

pub(crate) trait Model<T: Real> {
    /// Minimizes the model plus dᵀH⁻¹d/2t, and returns the predicted descent.
    fn solve(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        t: f64,
        gamma: f64,
    ) -> Flow<f64>;

    /// Moves `trial` to the solution of the last [`solve`](Self::solve).
    fn propose(&mut self, centre: &Point<T>, t: f64, trial: &mut Point<T>) -> Proposal;

    /// Adds the trial point's cut, teaches the metric, and after a `serious` step refers all cuts
    /// to the trial point. Returns the cut as seen from `centre`; or `None` if it overflows, and
    /// the centre then stays.
    fn absorb(&mut self, centre: &Point<T>, trial: &Point<T>, serious: bool) -> Option<Cut>;

    /// Drops the cuts for which `keep` is false.
    fn retain(&mut self, keep: impl FnMut(Cut) -> bool);

    /// Keeps the metric, and of the cuts only the centre's own.
    fn forget_cuts(&mut self, centre: &Point<T>);

    /// Goes back to H = I and keeps the cuts. From here H stays diagonal unless `learn_dense`.
    fn forget_metric(&mut self, learn_dense: bool);
}
