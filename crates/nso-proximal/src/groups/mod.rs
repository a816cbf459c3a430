//! An objective whose parts are kept apart, as a list of groups. The model of f is the sum of theirs.

mod residuals;
mod terms;

use nso_driver::{Multipliers, Parts, Real, Stationarity, WarmStart};
use nso_kernels::Row;
use nso_qp::{Piece, Weight};

use crate::Lesson;
use residuals::Residuals;
use terms::Terms;

/// What a part of the objective owes the engine. Each method gets the parts of the whole objective, at the centre
/// or at the `ends` of a step, and finds its own among them.
pub(crate) trait Group<T: Real> {
    /// Whether the centre alone gives it every piece of its function nearby, so that it keeps no cuts.
    fn has_all_pieces(&self) -> bool;

    /// Drops every cut, for a new `centre`.
    fn start_afresh(&mut self, _centre: &Parts<T>) {}

    /// Keeps only the cuts of the centre.
    fn forget_cuts(&mut self) {}

    /// Makes ready for a solve.
    fn prepare(&mut self, _centre: &Parts<T>) {}

    /// Gives the subproblem its model, as a function of the step.
    fn pose(&self, centre: &Parts<T>, rows: &mut dyn Rows<T>);

    /// If it has posed a part of its model only, and the `step` shows that to be too little: takes more, and says so.
    fn widen(&mut self, _centre: &Parts<T>, _step: &[f64]) -> bool {
        false
    }

    /// Shows `pin` each variable that the last solution has put on a kink of its own, with the step that leads there.
    fn pin(&self, _centre: &Parts<T>, _pin: &mut dyn FnMut(usize, f64)) {}

    /// Takes the `weights` of those rows in a solution.
    fn weigh(&mut self, centre: &Parts<T>, weights: &[f64]);

    /// Lists its model, if that is a sum of maxima of cuts, and says whether it is.
    fn list_cuts<'a>(&'a self, _visit: &mut dyn FnMut(Piece, Row<'a, T>)) -> bool {
        false
    }

    /// Takes the `weights` of those cuts in a solution.
    fn weigh_cuts(&mut self, _weights: &[f64]) {}

    /// Whether its slopes recur, as those of a piecewise linear function do.
    fn looks_polyhedral(&self) -> bool {
        false
    }

    /// Whether it can keep all the pieces that meet at a minimum.
    fn has_room_for_vertex(&self) -> bool {
        true
    }

    /// The share of its weight that lies on cuts of the centre.
    fn weight_at_centre(&self) -> f64 {
        1.0
    }

    /// How far its model lies below its value at the centre, at the end of a `step`.
    fn fall(&self, centre: &Parts<T>, step: &[f64]) -> f64;

    /// Notes that the centre is a new one.
    fn move_centre(&mut self) {}

    /// Learns from a step, and says what its model has missed.
    fn learn(&mut self, ends: [&Parts<T>; 2], step: &Step) -> Lesson;

    /// Whether a step has shown its values to jump, as those of inexact subproblems do.
    fn has_met_jump(&self) -> bool {
        false
    }

    /// From now on every cut lies below its function. A value that is lower than a cut is lifted to it.
    fn believe_cuts(&mut self) {}

    /// By how much the value at the centre is so lifted.
    fn lift(&self) -> f64 {
        0.0
    }

    /// The same at the end of a `step`.
    fn lift_at(&self, _ends: [&Parts<T>; 2], _step: &[f64]) -> f64 {
        0.0
    }

    /// Adds its cuts to what a later run may start from. The `centre` lies at `x`.
    fn bequeath(&self, _centre: &Parts<T>, _x: &[T], _learned: &mut WarmStart) {}

    /// Takes its cuts from an earlier run, as if from this `distance`, but for those that lie above it by a `noise`.
    fn inherit(
        &mut self,
        _centre: &Parts<T>,
        _x: &[T],
        _learned: &WarmStart,
        [_distance, _noise]: [f64; 2],
    ) {
    }

    /// Adds how its slope has changed, for the metric: `from_aggregate` of its cuts, or else from the centre.
    fn add_slope_change(&self, ends: [&Parts<T>; 2], from_aggregate: bool, change: &mut [f64]);

    /// The second-order correction: moves its model by its error along a `step` that has failed. Returns by how
    /// much that raises the Lagrangian, unless it has no correction.
    fn correct(&mut self, _ends: [&Parts<T>; 2], _step: &[f64]) -> Option<f64> {
        None
    }

    /// By how much the model that it poses lies below its value at the centre.
    fn shortfall(&self) -> f64 {
        0.0
    }

    /// Takes the correction back.
    fn uncorrect(&mut self) {}

    /// Adds how steep it could be along each variable at a point, if none of its pieces cancelled another.
    fn add_steepness(&self, parts: &Parts<T>, slopes: &mut [T]);

    /// The least value that it can have, or −∞.
    fn least(&self) -> f64;

    /// Keeps the last weights for the report. They leave this `flaw` in the certificate of a centre of this `size`.
    fn keep_weights(&mut self, flaw: Stationarity, size: f64);

    /// Adds what those tell the caller.
    fn report(&self, multipliers: Multipliers) -> Multipliers;
}

/// A sum of two multiples of rows.
pub(crate) type Slope<'a, T> = [(f64, Row<'a, T>); 2];

pub(crate) fn times<T: Real>(factor: f64, row: Row<T>) -> Slope<T> {
    [(factor, row), (0.0, Row::dense(&[]))]
}

/// Takes a model, in the terms of [`nso_qp::Program`].
pub(crate) trait Rows<T: Real> {
    /// Adds a linear function of the step.
    fn add_linear(&mut self, factor: f64, slope: Row<T>);

    /// The same for a dense one.
    fn add_gradient(&mut self, factor: f64, gradient: &[f64]);

    fn push(&mut self, slope: Slope<T>, offset: f64, weight: Weight);

    /// Ties the weights of the last so many rows.
    fn tie_sum(&mut self, _count: usize, _total: f64) {}

    fn tie_ball(&mut self, _count: usize, _radius: f64) {}
}

/// The way from the centre to a trial point.
pub(crate) struct Step<'a> {
    pub vector: &'a [f64],
    /// In the frame.
    pub length: f64,
    pub is_serious: bool,
    /// An error within this says nothing about concavity.
    pub noise: f64,
    /// Nor does one within this for each unit of a cut's distance, which is the rounding of the way from there.
    pub drift: f64,
}

pub(crate) type Groups<T> = Vec<Box<dyn Group<T>>>;

/// The groups of an objective with these `parts`, with room for so many `cuts` of each term.
pub(crate) fn groups_of<T: Real>(parts: &Parts<T>, cuts: usize) -> Groups<T> {
    let mut groups: Groups<T> = Vec::new();
    for (k, fit) in parts
        .fits()
        .enumerate()
        .filter(|(_, fit)| fit.weight() > 0.0)
    {
        groups.extend(Residuals::new(k, fit).map(|group| Box::new(group) as _));
    }
    if parts.terms() > 0 {
        groups.push(Box::new(Terms::new(parts, cuts)));
    }
    groups
}
