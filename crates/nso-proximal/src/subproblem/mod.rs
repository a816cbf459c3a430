//! The proximal subproblem: the cuts, the metric, and the step that they give.
//!
//! minimize  max(ξᵀd − β) + Σ σ·max(0, cuts of a nonlinear side) + dᵀH⁻¹d/2t
//! within the bounds and linear rows

mod constrained;
mod inside;
mod learning;
mod loading;
mod lower_bound;
mod master;
mod sides;
mod walls;
mod working_set;

pub(crate) use lower_bound::Enclosure;
pub(crate) use sides::{Sides, side_values, sign};

use nso_aggregation::{Bundle, Cut, Locality, QpStatus, Role, TrialCut};
use nso_driver::{Evaluator, Flow, Frame, Point, Real, Stationarity};
use nso_kernels::{Row, dot, lane_sum, linear, norm};
use nso_metric::LearnedMetric;

use crate::groups::{Groups, groups_of};
use crate::storage::{GroupStorage, Storage};
use crate::{MetricForm, Proposal, Proximal};
use constrained::Constrained;
use inside::Inside;
use learning::SlopeChange;
pub(crate) use learning::StepShape;
use master::WarmMaster;

pub(crate) struct Subproblem<T> {
    bundle: Bundle<T>,
    sides: Sides,
    /// The metric starts from its units, and lengths are measured in them.
    frame: Frame,
    metric: LearnedMetric,
    /// The richest form that the metric may take for now.
    form: MetricForm,
    storage: Storage,
    /// The bytes of all that.
    memory: f64,
    goal: Goal,
    /// All that only bounds and constraints need.
    constrained: Option<Constrained>,
    groups: Groups<T>,
    inside: Inside,
    /// For a sum of so few terms that it pays.
    master: Option<WarmMaster>,
    /// The step d, once it has been computed. Without constraints, a diagonal metric needs none.
    step: Vec<f64>,
    /// Its numbers, if it has been computed.
    solution: Option<Solution>,
    /// The aggregate p, unless the step shows it; and in a dense metric its image p̂.
    aggregate: Vec<f64>,
    aggregate_image: Vec<f64>,
    /// What the metric is to learn from the last trial point.
    change: SlopeChange,
    /// Room that no call expects anything of.
    scratch: [Vec<f64>; 2],
}

/// What the steps serve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Goal {
    /// The objective, with its groups.
    Objective,
    /// The constraints alone.
    Feasibility,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Solution {
    /// t·pᵀHp, ‖p‖ and α, where p includes the normals of the constraints.
    pub curvature: f64,
    pub norm: f64,
    pub error: f64,
}

impl Solution {
    /// No step satisfies the constraints, or rounding has spoiled it.
    const NONE: Self = Self {
        curvature: f64::NAN,
        norm: f64::INFINITY,
        error: 0.0,
    };
}

impl<T: Real> Subproblem<T> {
    pub fn new(method: &Proximal, evaluator: &Evaluator<T>, start: &Point<T>) -> Self {
        let (mut setup, nonzeros) = (evaluator.setup(), evaluator.linear_rows().matrix().stored());
        let parts = start.parts().filter(|parts| {
            method.keeps_parts_apart
                && parts
                    .fits()
                    .chain([*parts])
                    .all(|part| part.slopes().height() == part.rows())
        });
        let of_groups = parts.map(|parts| GroupStorage::plan(&setup, parts));
        let mut method = *method;
        if let Some(of_groups) = &of_groups {
            setup.max_memory /= 8;
            if !of_groups.admits_dense_metric && method.metric == MetricForm::Dense {
                method.metric = MetricForm::Diagonal;
            }
        }
        let (n, mut storage) = (setup.n, Storage::plan::<T>(&method, &setup, nonzeros));
        if parts.is_some() {
            // Its groups hold the kinks.
            storage.cuts_for_narrow_pieces = None;
        }
        let bytes = storage.memory::<T>(&setup) + of_groups.map_or(0.0, |storage| storage.memory);
        let (sides, mut frame) = (Sides::new(&setup), Frame::new(n));
        evaluator.guess_lengths(&mut frame);
        let (mut bundle, mut metric) = (Bundle::new(n, storage.capacity()), LearnedMetric::new(n));
        let table = bundle.table_mut();
        table.divide(storage.cuts);
        *table.locality_mut() = method.locality(sides.values.len());
        for side in 0..sides.penalty.len() {
            table.qp_mut().set_penalty(side, f64::INFINITY);
        }
        if storage.cuts_for_narrow_pieces.is_some() {
            metric.heed_narrow_changes();
        }
        let may_be_dense = storage.steps_before_dense.is_some();
        if may_be_dense {
            bundle.reserve_images();
            metric.reserve_dense();
        }
        let is_constrained = setup.has_bounds || setup.has_constraints();
        let is_general = may_be_dense || is_constrained || parts.is_some();
        let vector = |is_needed: bool| vec![0.0; if is_needed { n } else { 0 }];
        Self {
            constrained: is_constrained.then(|| Constrained::new(&bundle, &sides, &storage)),
            groups: (parts.zip(of_groups)).map_or(Vec::new(), |(parts, storage)| {
                groups_of(parts, storage.cuts)
            }),
            inside: Inside::new(n, evaluator.setup().max_memory as f64 - bytes),
            master: (of_groups.and_then(|storage| storage.master_slots))
                .map(|slots| WarmMaster::new(&setup, slots)),
            bundle,
            sides,
            frame,
            metric,
            form: method.metric,
            storage,
            memory: bytes,
            goal: Goal::Objective,
            step: vec![0.0; n],
            solution: None,
            aggregate: vector(is_general),
            aggregate_image: vector(may_be_dense),
            change: SlopeChange {
                plain: vector(is_general),
                image: vector(may_be_dense),
                shape: StepShape::Kinked,
            },
            scratch: [vector(is_general), vector(is_general)],
        }
    }

    pub fn bundle(&self) -> &Bundle<T> {
        &self.bundle
    }

    pub fn sides(&self) -> &Sides {
        &self.sides
    }

    pub fn sides_mut(&mut self) -> &mut Sides {
        &mut self.sides
    }

    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    pub fn frame_mut(&mut self) -> &mut Frame {
        &mut self.frame
    }

    pub fn locality_mut(&mut self) -> &mut Locality {
        self.bundle.table_mut().locality_mut()
    }

    pub fn memory(&self) -> f64 {
        self.memory
    }

    pub fn serve(&mut self, goal: Goal) {
        self.goal = goal;
    }

    pub fn keep_cuts(&mut self, keep: impl FnMut(Cut) -> bool) {
        self.bundle.retain(keep);
    }

    /// Drops every cut, and takes the sides at a new `centre`.
    pub fn start_afresh(&mut self, evaluator: &Evaluator<T>, centre: &Point<T>) {
        self.bundle.clear();
        self.sides.move_to(evaluator, centre);
    }

    /// Makes the `trial` point the centre. Its cut has been `added`.
    pub fn move_centre(
        &mut self,
        evaluator: &Evaluator<T>,
        [centre, trial]: [&Point<T>; 2],
        added: TrialCut,
    ) {
        self.bundle.move_to_trial(added, |cut| match cut.role() {
            Role::Objective => trial.f() - centre.f(),
            Role::Constraint => {
                let (side, row) = (cut.source(), cut.source() / 2);
                sign(side) * (trial.constraints()[row] - centre.constraints()[row])
            }
            _ => 0.0,
        });
        self.sides.move_to(evaluator, trial);
        self.groups.iter_mut().for_each(|group| group.move_centre());
    }

    /// After a step of this `length`: drops the cuts that are too far off, or too high for their `noise`.
    pub fn localize(&mut self, length: f64, is_serious: bool, noise: impl Fn(Cut) -> f64) {
        self.bundle.table_mut().localize(length, is_serious, noise);
    }

    /// Makes the next solve start with no weight on any side.
    pub fn release_constraints(&mut self) {
        self.bundle.table_mut().qp_mut().release_constraints();
    }

    /// Finds the weights for the step size `t`, and returns how far the model falls from the
    /// centre's f: NaN if there is no step.
    pub fn solve(&mut self, evaluator: &Evaluator<T>, centre: &Point<T>, t: f64) -> Flow<f64> {
        self.turn_dense_if_due();
        self.solution = None;
        if self.has_groups() {
            let found = match self.solve_by_master(evaluator, centre, t)? {
                None => self.solve_from_inside(evaluator, centre, t)?,
                found => found,
            };
            if found.is_none() {
                self.forget_walls();
            }
            self.solution = Some(found.unwrap_or(Solution::NONE));
        } else if self.constrained.is_some() {
            self.solve_constrained(evaluator, centre, t)?;
        } else if matches!(
            self.bundle.solve(t, || evaluator.check().is_err()),
            QpStatus::Empty | QpStatus::Unbounded
        ) {
            self.forget_walls();
            self.solution = Some(Solution::NONE);
        }
        evaluator.check()?;
        Ok(
            match self
                .solution
                .filter(|solution| solution.curvature.is_nan() || self.is_held())
            {
                Some(solution) => solution.curvature + solution.error,
                // This spares the passes over n-vectors while t is still being chosen.
                None => t * self.bundle.table().squared_norm() + self.bundle.table().error(),
            },
        )
    }

    /// Whether the last solve has found one that satisfies the hard sides.
    pub fn has_step(&self) -> bool {
        self.solution
            .is_none_or(|solution| !solution.curvature.is_nan())
    }

    /// The aggregate p of a solve with groups.
    pub fn aggregate(&self) -> &[f64] {
        &self.aggregate
    }

    /// Whether a bound, a constraint or a group may have weight.
    pub fn is_held(&self) -> bool {
        self.has_groups()
            || (self.constrained.as_ref()).is_some_and(|constrained| constrained.binding > 0)
    }

    /// Writes the trial point of the last solve. `penalty` is what the model adds to f at the centre.
    pub fn propose(&mut self, t: f64, penalty: f64, (x, y): (&[T], &mut [T])) -> Proposal {
        if self.solution.is_none() && !self.is_dense() && self.frame.units().is_some() {
            let squares = self.bundle.step(t, None, &mut self.step);
            self.solution = Some(self.diagonal_solution(t, squares));
        }
        let solution = match self.solution {
            None if !self.metric.is_dense() => {
                let squares = self.bundle.step(t, Some(x), y);
                self.diagonal_solution(t, squares)
            }
            known => {
                let solution = known.unwrap_or_else(|| self.dense_step(t));
                linear(1.0, x, 1.0, &self.step, y);
                solution
            }
        };
        debug_assert!(
            solution.curvature >= 0.0 || solution.curvature.is_nan(),
            "the metric is positive"
        );
        self.solution = Some(solution);
        let error = (solution.error + penalty).max(0.0);
        let mut proposal = Proposal::new(
            t,
            solution.curvature + error,
            Stationarity::new(solution.norm, error),
        );
        proposal.has_room = self.bundle.table().has_room();
        proposal.has_dense_metric = self.is_dense();
        if self.has_groups() {
            (proposal.has_groups, proposal.most_t) = (true, self.inside.most_t);
            proposal.has_all_pieces = self.has_all_pieces();
            proposal.is_polyhedral = self.looks_polyhedral()
                && self.groups.iter().all(|group| group.has_room_for_vertex());
        }
        proposal
    }

    /// ‖p‖ in the frame's units, for the last `proposal`.
    pub fn aggregate_in_frame(&self, proposal: &Proposal) -> f64 {
        let plain = proposal.stationarity.subgradient_norm();
        match self.frame.units().filter(|_| plain.is_finite()) {
            _ if self.has_groups() && plain.is_finite() => self.frame.slope_norm(&self.aggregate),
            None => plain,
            Some(_) if self.is_dense() => self.frame.slope_norm(&self.aggregate),
            Some(units) => {
                let entry = |d: f64, h: f64, u: f64| (d / proposal.t / h * u).powi(2);
                lane_sum(&self.step, self.metric.diagonal(), units, entry).sqrt()
            }
        }
    }

    /// How far the model of the objective falls along a `step` that the last solve gave.
    pub fn objective_fall(&self, centre: &Point<T>, step: &[f64]) -> f64 {
        if let Some(parts) = centre.parts().filter(|_| self.has_groups()) {
            return self
                .groups
                .iter()
                .map(|group| group.fall(parts, step))
                .sum();
        }
        let table = self.bundle.table();
        let cuts = table
            .active()
            .filter(|(_, cut, _)| cut.role() == Role::Objective);
        let falls = cuts.map(|(slot, ..)| table.offset(slot) - dot(self.bundle.slope(slot), step));
        falls.fold(f64::INFINITY, f64::min)
    }

    /// An upper bound on the descent for a step size `growth` times that of the last solve.
    pub fn most_descent(&self, growth: f64) -> Option<f64> {
        let solution = self.solution.filter(|_| self.has_groups())?;
        Some(growth * solution.curvature + 2.0 * solution.error)
    }

    fn diagonal_solution(&self, t: f64, [plain, weighted]: [f64; 2]) -> Solution {
        Solution {
            curvature: t * weighted,
            norm: plain.sqrt(),
            error: self.bundle.table().error(),
        }
    }

    fn dense_step(&mut self, t: f64) -> Solution {
        self.bundle.aggregate_images(&mut self.aggregate_image);
        self.metric.step(t, &self.aggregate_image, &mut self.step);
        self.dense_solution(t)
    }

    fn dense_solution(&mut self, t: f64) -> Solution {
        let error = self.bundle.aggregate(&mut self.aggregate);
        Solution {
            curvature: t * dot(&self.aggregate_image, &self.aggregate_image),
            norm: norm(&self.aggregate),
            error,
        }
    }

    /// Adds the cut of the objective or a constraint, whose slope is `factor`·`gradient`.
    pub fn add(&mut self, cut: Cut, factor: f64, gradient: Row<T>) -> bool {
        let added = self.bundle.add_with(cut, |slope, image| {
            gradient.add_to(factor, slope);
            transform(&self.metric, slope, image);
        });
        added.is_some()
    }

    /// Adds `slope` to that of every cut of the objective.
    pub fn tilt(&mut self, slope: &[T]) {
        self.allow_dense(true);
        self.bundle.shift_slopes(slope);
        if self.metric.is_dense() {
            let [image, _] = &mut self.scratch;
            transform(&self.metric, slope, Some(image));
            self.bundle.shift_images(image);
        }
    }
}

/// Writes the image of a slope, if one is wanted.
fn transform<V: Real>(metric: &LearnedMetric, slope: &[V], image: Option<&mut [f64]>) {
    if let Some(image) = image {
        metric.transform(Row::dense(slope).iter(), image);
    }
}
