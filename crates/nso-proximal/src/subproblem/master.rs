//! The subproblem of a sum of a few terms, by an active-set method that keeps its factor.

use nso_driver::{Evaluator, Flow, Frame, Point, Real, Setup};
use nso_kernels::{Matrix, Row, dot, norm};
use nso_metric::LearnedMetric;
use nso_qp::{Master, Piece, Pieces, QpStatus};

use super::sides::{BOUND_TOLERANCE, domain_at};
use super::{Sides, Solution, Subproblem, sign};

/// The duality gap that is left, as shares of the predicted descent and of a negligible amount.
const GAP: [f64; 2] = [1e-5, 1e-3];
/// A t so many times the last is tried before any larger one.
const MOST_GROWTH: f64 = 30.0;
/// Rounding leaves about this share of what cancels in the aggregate.
const CANCELLED: f64 = 1e-12;
/// A piece with next to no weight could as well have none, so it counts as if it had this.
const SLIGHTEST: f64 = 1e-3;
/// The stamps of the sides and of the domain's cuts begin here, beyond those of the terms.
const FIRST_STAMPS: [u64; 2] = [1 << 62, 1 << 63];

pub(super) struct WarmMaster {
    pub solver: Master,
    /// The rows of the bounds.
    axes: Matrix,
    /// The t of the last step that it found.
    t: f64,
    /// What has cancelled in each entry of the last aggregate.
    pub magnitudes: Vec<f64>,
}

impl WarmMaster {
    pub fn new(setup: &Setup, slots: usize) -> Self {
        let mut axes = Matrix::new(setup.n);
        for j in (0..setup.n).filter(|_| setup.has_bounds) {
            axes.push_sparse([(j, 1.0)]).expect("an axis fits");
        }
        let solver = Master::new(setup.n, slots);
        Self {
            solver,
            axes,
            t: f64::INFINITY,
            magnitudes: vec![0.0; setup.n],
        }
    }
}

/// A row or its negative, in the caller's precision or in ours.
#[derive(Clone, Copy)]
enum Slope<'a, T> {
    Given(f64, Row<'a, T>),
    Wide(f64, Row<'a, f64>),
}

impl<T: Real> Slope<'_, T> {
    fn dot(self, step: &[f64]) -> f64 {
        match self {
            Self::Given(factor, row) => factor * row.dot(step),
            Self::Wide(factor, row) => factor * row.dot(step),
        }
    }

    fn add_magnitudes(self, weight: f64, out: &mut [f64]) {
        let add = |sum: f64, entry: f64| sum + weight * entry.abs();
        match self {
            Self::Given(_, row) => row.add_mapped(out, add),
            Self::Wide(_, row) => row.add_mapped(out, add),
        }
    }

    fn add_to(self, weight: f64, out: &mut [f64]) {
        match self {
            Self::Given(factor, row) => row.add_to(weight * factor, out),
            Self::Wide(factor, row) => row.add_to(weight * factor, out),
        }
    }
}

struct Problem<'a, T> {
    pieces: Vec<Piece>,
    slopes: Vec<Slope<'a, T>>,
    metric: &'a mut LearnedMetric,
    /// The step from which the proximal term counts, if not zero.
    origin: Option<&'a [f64]>,
}

impl<'a, T: Real> Problem<'a, T> {
    fn push(&mut self, piece: Piece, slope: Slope<'a, T>) {
        self.pieces.push(
            self.origin
                .map_or(piece, |origin| piece.raised(slope.dot(origin))),
        );
        self.slopes.push(slope);
    }

    /// Adds the sides that have a limit, whose numbers it returns, and then the cuts of the domain.
    fn pose_constraints(
        &mut self,
        (evaluator, centre): (&'a Evaluator<T>, &'a Point<T>),
        (sides, axes): (&Sides, &'a Matrix),
        frame: &Frame,
    ) -> Vec<usize> {
        let mut posed = Vec::new();
        for side in (2 * sides.heeded.start..2 * sides.heeded.end)
            .chain(2 * sides.rows..sides.multiplier.len())
        {
            let slack = sides.slack_of(evaluator, centre.x(), side);
            let (slope, tolerance) = match sides.variable(side) {
                _ if !slack.is_finite() => continue,
                Some(j) => {
                    let size = slack + frame.guess(j, centre.x()[j].wide());
                    (Slope::Wide(sign(side), axes.row(j)), BOUND_TOLERANCE * size)
                }
                None => (
                    Slope::Given(sign(side), sides.gradient(evaluator, centre, side / 2)),
                    sides.tolerated(side / 2),
                ),
            };
            self.push(
                Piece::inequality(FIRST_STAMPS[0] + side as u64, slack, tolerance),
                slope,
            );
            posed.push(side);
        }
        for (stamp, (normal, slack, tolerance)) in
            (FIRST_STAMPS[1]..).zip(domain_at(evaluator, centre.x()))
        {
            self.push(
                Piece::inequality(stamp, slack, tolerance),
                Slope::Wide(1.0, normal),
            );
        }
        posed
    }
}

impl<T: Real> Pieces for Problem<'_, T> {
    fn pieces(&self) -> &[Piece] {
        &self.pieces
    }

    fn rise(&self, i: usize, step: &[f64]) -> f64 {
        self.slopes[i].dot(step)
    }

    fn image(&self, i: usize, image: &mut [f64]) {
        match self.slopes[i] {
            slope if !self.metric.is_dense() => {
                slope.add_to(1.0, image);
                (image.iter_mut().zip(self.metric.diagonal()))
                    .for_each(|(entry, d)| *entry *= d.sqrt());
            }
            Slope::Given(factor, row) => self
                .metric
                .transform(row.iter().map(|(j, a)| (j, factor * a)), image),
            Slope::Wide(factor, row) => self
                .metric
                .transform(row.iter().map(|(j, a)| (j, factor * a)), image),
        }
    }

    fn step(&mut self, t: f64, image: &[f64], step: &mut [f64]) {
        if self.metric.is_dense() {
            return self.metric.step(t, image, step);
        }
        for ((step, entry), d) in step.iter_mut().zip(image).zip(self.metric.diagonal()) {
            *step = -t * d.sqrt() * entry;
        }
    }
}

impl<T: Real> Subproblem<T> {
    /// Sets the step, the aggregate and all weights. `None` leaves that to the interior point method.
    pub(super) fn solve_by_master(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        wanted: f64,
    ) -> Flow<Option<Solution>> {
        // Once the cuts enclose the minimum, a larger t would only enlarge the rounding.
        let modest = self
            .master_t()
            .map_or(wanted, |t| wanted.min(MOST_GROWTH * t));
        let mut found = self.run_master(evaluator, centre, modest, None)?;
        let is_enclosed = self.has_cancelled();
        let t = if found.is_some() && is_enclosed {
            modest
        } else {
            wanted
        };
        if t > modest {
            found = self.run_master(evaluator, centre, t, None)?;
        }
        if let Some(master) = self.master.as_mut().filter(|_| found.is_some()) {
            master.t = if is_enclosed { master.t.min(t) } else { t };
            self.inside.most_t = if t < wanted { t } else { f64::INFINITY };
            self.land_exactly(evaluator, centre);
            if self.has_cancelled() {
                self.aggregate.fill(0.0);
            }
        }
        Ok(found)
    }

    /// Whether nothing but rounding is left of the aggregate of its last solve.
    fn has_cancelled(&self) -> bool {
        self.master.as_ref().is_some_and(|master| {
            (self.aggregate.iter().zip(&master.magnitudes))
                .all(|(p, magnitude)| p.abs() <= CANCELLED * magnitude)
        })
    }

    /// The t of its last step, if there is a master and has been a step.
    pub fn master_t(&self) -> Option<f64> {
        self.master
            .as_ref()
            .map(|master| master.t)
            .filter(|t| t.is_finite())
    }

    /// The step counts from the `origin`, but the error of its weights from the centre.
    pub(super) fn run_master(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        t: f64,
        origin: Option<&[f64]>,
    ) -> Flow<Option<Solution>> {
        if !self.has_groups() {
            return Ok(None);
        }
        let Self {
            master,
            groups,
            sides,
            bundle,
            metric,
            ..
        } = self;
        let (
            Some(WarmMaster {
                solver,
                axes,
                magnitudes,
                ..
            }),
            [group],
        ) = (master, &groups[..])
        else {
            return Ok(None);
        };
        let mut problem = Problem {
            pieces: Vec::new(),
            slopes: Vec::new(),
            metric,
            origin,
        };
        let has_walls = bundle.cuts().any(|(_, cut)| sides.wall(cut).is_some());
        if has_walls
            || !group.list_cuts(&mut |piece, slope| problem.push(piece, Slope::Given(1.0, slope)))
        {
            return Ok(None);
        }
        let cuts = problem.pieces.len();
        let posed = problem.pose_constraints((evaluator, centre), (sides, axes), &self.frame);

        let goal = [GAP[0], GAP[1] * evaluator.negligible()];
        let status = solver.solve(&mut problem, t, goal, &|| evaluator.check().is_err());
        evaluator.check()?;
        tracing::trace!(?status, cuts, t, "a solve of the master");
        // Any weights serve for a bound.
        if !(status == QpStatus::Optimal || status == QpStatus::Stalled && origin.is_some()) {
            return Ok(None);
        }

        let (weights, mut error) = (solver.weights(), 0.0);
        self.aggregate.fill(0.0);
        magnitudes.fill(0.0);
        for (i, &weight) in weights
            .iter()
            .enumerate()
            .filter(|&(_, &weight)| weight > 0.0)
        {
            problem.slopes[i].add_to(weight, &mut self.aggregate);
            problem.slopes[i].add_magnitudes(weight.max(SLIGHTEST), magnitudes);
            error += weight * problem.pieces[i].offset();
        }
        error += origin.map_or(0.0, |origin| dot(&self.aggregate, origin));
        groups[0].weigh_cuts(&weights[..cuts]);
        sides.multiplier.fill(0.0);
        (posed.iter().zip(&weights[cuts..]))
            .for_each(|(&side, &weight)| sides.multiplier[side] = weight);
        self.step.copy_from_slice(solver.step());
        if metric.is_dense() {
            self.aggregate_image.copy_from_slice(solver.image());
        }
        let curvature = t * dot(solver.image(), solver.image());
        self.weigh_bundle_as_groups();
        Ok(Some(Solution {
            curvature,
            norm: norm(&self.aggregate),
            error,
        }))
    }
}
