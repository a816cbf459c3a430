//! The proximal subproblem: the cuts, the metric, and the step that they give.
//!
//! minimize  max(ξᵀd − β) + Σ σ·max(0, cuts of a nonlinear side) + dᵀH⁻¹d/2t
//! within the bounds and linear rows

mod constrained;
mod inside;
mod learning;
mod sides;
mod working_set;

pub(crate) use sides::{Sides, excesses, sign};

use nso_aggregation::{Bundle, Cut, QpStatus, Role};
use nso_driver::{Evaluator, Flow, Frame, Point, Real, Stationarity};
use nso_kernels::{Row, dot, lane_sum, linear, norm};
use nso_metric::LearnedMetric;

use crate::groups::Groups;
use crate::interior::Interior;
use crate::storage::{GroupStorage, Storage};
use crate::{MetricForm, Proposal, Proximal};
use constrained::Constrained;
use inside::Apart;

pub(crate) struct Subproblem<T> {
    pub bundle: Bundle<T>,
    pub sides: Sides,
    /// The metric starts from its units, and lengths are measured in them.
    pub frame: Frame,
    metric: LearnedMetric,
    pub learns_metric: bool,
    pub storage: Storage,
    pub may_turn_dense: bool,
    /// All that only bounds and constraints need.
    constrained: Option<Constrained>,
    pub apart: Option<Apart<T>>,
    interior: Interior,
    /// The step d, once it has been computed. Without constraints, a diagonal metric needs none.
    step: Vec<f64>,
    /// Its numbers, if it has been computed.
    solution: Option<Solution>,
    /// In a dense metric: the image p̂ of the aggregate, and scratch for another.
    aggregate: Vec<f64>,
    image: Vec<f64>,
    scratch: Vec<f64>,
    /// Whether the last step is known to have crossed no kink.
    is_smooth: bool,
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
        let parts = start
            .parts()
            .filter(|parts| method.keeps_parts_apart && parts.slopes().height() > 0);
        let of_groups = parts.map(|parts| GroupStorage::plan(&setup, parts));
        let mut method = *method;
        if let Some(of_groups) = &of_groups {
            setup.max_memory /= 8;
            if !of_groups.admits_dense_metric(&setup) && method.metric == MetricForm::Dense {
                method.metric = MetricForm::Diagonal;
            }
        }
        let (n, mut storage) = (setup.n, Storage::plan::<T>(&method, &setup, nonzeros));
        if parts.is_some() {
            // Its groups hold the kinks.
            (storage.may_coast, storage.cuts_for_narrow_pieces) = (false, None);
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
        let vector = |is_needed: bool| vec![0.0; if is_needed { n } else { 0 }];
        Self {
            constrained: is_constrained.then(|| Constrained::new(&bundle, &sides, &storage)),
            apart: parts.zip(of_groups).map(|(parts, storage)| Apart {
                groups: Groups::new(parts, &storage),
                storage,
                is_heeded: true,
                weights: Vec::new(),
                most_t: f64::INFINITY,
            }),
            interior: Interior::new(n, bytes),
            bundle,
            sides,
            frame,
            metric,
            learns_metric: method.metric != MetricForm::Identity,
            storage,
            may_turn_dense: true,
            step: vec![0.0; n],
            solution: None,
            is_smooth: false,
            aggregate: vector(may_be_dense),
            image: vector(may_be_dense),
            scratch: vector(may_be_dense || is_constrained || parts.is_some()),
        }
    }

    /// Finds the weights for the step size `t`, and returns how far the model falls from the
    /// centre's f: NaN if there is no step.
    pub fn solve(&mut self, evaluator: &Evaluator<T>, centre: &Point<T>, t: f64) -> Flow<f64> {
        self.turn_dense_if_due();
        self.solution = None;
        if self.groups().is_some() {
            let found = self.solve_from_inside(evaluator, centre, t)?;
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

    pub fn forget_walls(&mut self) {
        self.bundle.retain(|cut| self.sides.wall(cut).is_none());
    }

    /// Whether a bound, a constraint or a hinge may have weight.
    pub fn is_held(&self) -> bool {
        self.groups().is_some()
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
        self.solution = Some(solution);
        let error = (solution.error + penalty).max(0.0);
        let mut proposal = Proposal::new(
            t,
            solution.curvature + error,
            Stationarity::new(solution.norm, error),
        );
        proposal.has_room = self.bundle.table().has_room();
        proposal.has_dense_metric = self.is_dense();
        if let Some(apart) = self.apart.as_ref().filter(|apart| apart.is_heeded) {
            (proposal.has_groups, proposal.most_t) = (true, apart.most_t);
            proposal.has_all_pieces = matches!(apart.groups, Groups::Residuals(_));
        }
        proposal
    }

    /// ‖p‖ in the frame's units, for the last `proposal`.
    pub fn aggregate_in_frame(&self, proposal: &Proposal) -> f64 {
        let plain = proposal.stationarity.subgradient_norm();
        match self.frame.units().filter(|_| plain.is_finite()) {
            None => plain,
            Some(_) if self.is_dense() || self.groups().is_some() => {
                self.frame.slope_norm(&self.scratch)
            }
            Some(units) => {
                let entry = |d: f64, h: f64, u: f64| (d / proposal.t / h * u).powi(2);
                lane_sum(&self.step, self.metric.diagonal(), units, entry).sqrt()
            }
        }
    }

    /// How far the model of the objective falls along a `step` that the last solve gave.
    pub fn objective_fall(&self, centre: &Point<T>, step: &[f64]) -> f64 {
        let table = self.bundle.table();
        let cuts = table
            .active()
            .filter(|(_, cut, _)| cut.role() == Role::Objective);
        let falls = cuts.map(|(slot, ..)| table.offset(slot) - dot(self.bundle.slope(slot), step));
        let groups = self.groups().zip(centre.parts());
        falls.fold(f64::INFINITY, f64::min)
            - groups.map_or(0.0, |(groups, parts)| groups.rise(parts, step))
    }

    /// An upper bound on the descent for a step size `growth` times that of the last solve.
    pub fn most_descent(&self, growth: f64) -> Option<f64> {
        let solution = self.solution.filter(|_| self.groups().is_some())?;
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
        self.bundle.aggregate_images(&mut self.aggregate);
        self.metric.step(t, &self.aggregate, &mut self.step);
        self.dense_solution(t)
    }

    fn dense_solution(&mut self, t: f64) -> Solution {
        let error = self.bundle.aggregate(&mut self.scratch);
        Solution {
            curvature: t * dot(&self.aggregate, &self.aggregate),
            norm: norm(&self.scratch),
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
        self.may_turn_dense = true;
        self.bundle.shift_slopes(slope);
        if self.metric.is_dense() {
            transform(&self.metric, slope, Some(&mut self.image));
            self.bundle.shift_images(&self.image);
        }
    }
}

/// Writes the image of a slope, if one is wanted.
fn transform<V: Real>(metric: &LearnedMetric, slope: &[V], image: Option<&mut [f64]>) {
    if let Some(image) = image {
        metric.transform(Row::dense(slope).iter(), image);
    }
}
