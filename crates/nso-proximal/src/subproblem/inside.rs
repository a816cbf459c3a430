//! The subproblem by the interior point method: for groups, and for more binding rows than the bundle has slots.

use std::iter;
use std::ops::Range;

use nso_aggregation::{Cut, Role};
use nso_driver::{Evaluator, Flow, Point, Real};
use nso_kernels::{Row, dot, linear, norm};
use nso_qp::{InteriorPoint, InteriorStatus, Program, SlotKind, Weight};

use super::loading::{Adding, Aggregator, Loader};
use super::sides::{BOUND_TOLERANCE, domain_at};
use super::{Goal, Solution, Subproblem, sign};
use crate::groups::{Group, Rows, times};

/// The duality gap that is left, as a share of the predicted descent. A bundle method is content
/// with far less than an exact step.
const GAP: f64 = 1e-4;
/// A model of groups can be exact, and its step should then be. A few more iterations pay for that.
const EXACT_GAP: f64 = 1e-10;
/// Nor need the gap be less than this share of a negligible amount.
const LEAST_GAP: f64 = 1e-6;
/// t is lowered until rounding hides no more than this share of one.
const RESOLUTION: f64 = 1e-4;
/// A solve that has fallen short still gives a step if its gap is within this share of the descent, or of a
/// negligible amount.
const USABLE_GAP: f64 = 0.3;

/// Landing on kinks exactly may cost this share of the descent.
const PINNING: f64 = 0.01;

/// What a row of the program stands for, if it is no group's.
#[derive(Clone, Copy, Debug)]
enum Origin {
    Slot(usize),
    Side(usize),
    /// A cut of the domain.
    Domain(usize),
    /// The rest of a price.
    Nothing,
}

pub(super) struct Inside {
    program: Program,
    solver: InteriorPoint,
    scale: Vec<f64>,
    /// The rows of each group, and the origins of those after them.
    ranges: Vec<Range<usize>>,
    origins: Vec<Origin>,
    /// The t of the last solution, if it had to be lowered.
    pub most_t: f64,
}

impl Inside {
    /// For a solver that may take so many `bytes`. It allocates little yet: most runs never need it.
    pub fn new(n: usize, bytes: f64) -> Self {
        Self {
            program: Program::new(n),
            solver: InteriorPoint::new(bytes as usize),
            scale: Vec::new(),
            ranges: Vec::new(),
            origins: Vec::new(),
            most_t: f64::INFINITY,
        }
    }
}

fn is_fixed<T: Real>(evaluator: &Evaluator<T>, j: usize) -> bool {
    (evaluator.bounds()).is_some_and(|bounds| bounds.lower()[j] == bounds.upper()[j])
}

impl<T: Real> Subproblem<T> {
    /// The groups that count: none while the steps only serve the constraints.
    pub fn groups(&self) -> &[Box<dyn Group<T>>] {
        if self.goal == Goal::Objective {
            &self.groups
        } else {
            &[]
        }
    }

    pub fn groups_mut(&mut self) -> &mut [Box<dyn Group<T>>] {
        if self.goal == Goal::Objective {
            &mut self.groups
        } else {
            &mut []
        }
    }

    pub fn has_groups(&self) -> bool {
        !self.groups().is_empty()
    }

    /// Whether they are all piecewise linear, as far as their slopes show.
    pub fn looks_polyhedral(&self) -> bool {
        self.has_groups() && self.groups().iter().all(|group| group.looks_polyhedral())
    }

    /// Whether they have every piece of f near the centre, so that the model learns no cuts.
    pub fn has_all_pieces(&self) -> bool {
        self.has_groups() && self.groups().iter().all(|group| group.has_all_pieces())
    }

    /// Sets the step, the aggregate and all weights. `None` if no step satisfies the hard sides, or none was found.
    pub(super) fn solve_from_inside(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        wanted: f64,
    ) -> Flow<Option<Solution>> {
        // The method has every side's linearization already, and the groups stand for the other cuts.
        let (has_groups, sides) = (self.has_groups(), &self.sides);
        self.bundle.retain(|cut| match cut.role() {
            Role::Objective => !has_groups || cut.is_at_centre(),
            Role::HalfSpace => sides.wall(cut).is_some(),
            _ => !cut.is_at_centre(),
        });
        self.share_slacks(evaluator, centre);

        let mut t = wanted;
        loop {
            for (group, parts) in self
                .groups_mut()
                .iter_mut()
                .zip(iter::from_fn(|| centre.parts()))
            {
                group.prepare(parts);
            }
            if !self.solve_program(evaluator, centre, &mut t)? {
                return Ok(None);
            }
            self.unload_step(t);
            let groups = self.groups[..self.inside.ranges.len()]
                .iter_mut()
                .zip(iter::from_fn(|| centre.parts()));
            if groups
                .map(|(group, parts)| usize::from(group.widen(parts, &self.step)))
                .sum::<usize>()
                == 0
            {
                break;
            }
        }
        self.inside.most_t = if t < wanted { t } else { f64::INFINITY };
        self.weigh(centre);
        if has_groups {
            self.land_exactly(evaluator, centre);
        }
        Ok(Some(self.certify(evaluator, centre)))
    }

    /// Lowers a `t` that is too large to mean anything. Returns whether the solution is of use.
    fn solve_program(
        &mut self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        t: &mut f64,
    ) -> Flow<bool> {
        let (negligible, has_groups) = (evaluator.negligible(), self.has_groups());
        self.load(evaluator, centre, *t);
        let excess =
            self.inside.solver.resolution(&self.inside.program) / (RESOLUTION * negligible);
        if has_groups && excess > 1.0 && excess.is_finite() {
            *t /= excess;
            self.load(evaluator, centre, *t);
        }
        let Inside {
            program, solver, ..
        } = &mut self.inside;
        evaluator.claim_memory(evaluator.method(), self.memory + program.memory())?;
        let goal = if has_groups {
            [EXACT_GAP, LEAST_GAP * negligible]
        } else {
            [GAP, 0.0]
        };
        let status = solver.solve(program, goal, &|| evaluator.check().is_err());
        evaluator.check()?;
        tracing::trace!(
            ?status,
            iterations = solver.iterations(),
            rows = program.height(),
            gap = solver.gap(),
            t,
            "an interior solve"
        );
        let descent = dot(solver.point(), solver.point()) + solver.error().abs();
        Ok(
            status == InteriorStatus::Solved
                || solver.gap() <= USABLE_GAP * descent.max(negligible),
        )
    }

    fn load(&mut self, evaluator: &Evaluator<T>, centre: &Point<T>, t: f64) {
        let groups = if self.goal == Goal::Objective {
            &self.groups[..]
        } else {
            &[]
        };
        let Self {
            inside,
            metric,
            bundle,
            sides,
            scratch: [linear, image],
            ..
        } = self;
        let Inside {
            program,
            scale,
            ranges,
            origins,
            ..
        } = inside;
        let length = |(j, d): (usize, &f64)| match metric.is_dense() {
            true => t.sqrt(),
            false if is_fixed(evaluator, j) => 0.0,
            false => (t * d).sqrt(),
        };
        scale.clear();
        scale.extend(metric.diagonal().iter().enumerate().map(length));
        program.clear();
        linear.fill(0.0);
        let mut loader = Loader {
            program,
            metric,
            scale,
            linear,
            image,
        };

        ranges.clear();
        for (group, parts) in groups.iter().zip(iter::from_fn(|| centre.parts())) {
            let first = loader.program.height();
            group.pose(parts, &mut loader);
            ranges.push(first..loader.program.height());
        }
        origins.clear();
        let push_cuts = |loader: &mut Loader,
                         origins: &mut Vec<Origin>,
                         is_wanted: &dyn Fn(Cut) -> bool,
                         weight| {
            for (slot, _) in bundle.cuts().filter(|&(_, cut)| is_wanted(cut)) {
                loader.push(
                    times(1.0, Row::dense(bundle.slope(slot))),
                    -bundle.table().offset(slot),
                    weight,
                );
                origins.push(Origin::Slot(slot));
            }
        };
        if groups.is_empty() {
            push_cuts(
                &mut loader,
                origins,
                &|cut| cut.role() == Role::Objective,
                Weight::between(0.0, f64::INFINITY),
            );
            loader.program.tie_sum(0, 1.0);
        }
        push_cuts(
            &mut loader,
            origins,
            &|cut| cut.role() == Role::HalfSpace,
            Weight::inequality(0.0),
        );

        let first_origin = loader.program.height() - origins.len();
        for (side, offset, weight) in sides.heeded.clone().flat_map(|i| sides.posed(i)) {
            let first = loader.program.height();
            loader.push(
                times(sign(side), sides.gradient(evaluator, centre, side / 2)),
                offset,
                weight,
            );
            origins.push(Origin::Side(side));
            if let Some(&price) = sides.penalty.get(side) {
                let is_own = |cut: Cut| cut.role() == Role::Constraint && cut.source() == side;
                push_cuts(
                    &mut loader,
                    origins,
                    &is_own,
                    Weight::inequality(sides.tolerance[side / 2]),
                );
                loader
                    .program
                    .tie_price(first, price.max(f64::MIN_POSITIVE));
                origins.resize(loader.program.height() - first_origin, Origin::Nothing);
            }
        }
        for side in 2 * sides.rows..sides.multiplier.len() {
            let (j, slack) = (
                side / 2 - sides.rows,
                sides.slack_of(evaluator, centre.x(), side),
            );
            let tolerance =
                |length: f64| BOUND_TOLERANCE * (slack + centre.x()[j].wide().abs()).max(length);
            match is_fixed(evaluator, j) {
                true if metric.is_dense() && sign(side) > 0.0 => {
                    loader.push_bound((j, 1.0), 0.0, |length| Weight::equality(tolerance(length)));
                }
                false if slack.is_finite() => {
                    loader.push_bound((j, sign(side)), -slack, |length| {
                        Weight::inequality(tolerance(length))
                    });
                }
                _ => continue,
            }
            origins.push(Origin::Side(side));
        }
        for (i, (normal, slack, tolerance)) in domain_at(evaluator, centre.x()).enumerate() {
            loader.push(times(1.0, normal), -slack, Weight::inequality(tolerance));
            origins.push(Origin::Domain(i));
        }
        loader.finish();
    }

    /// The objective's cuts in the bundle stand for the groups, and its others have no weight yet.
    pub(super) fn weigh_bundle_as_groups(&mut self) {
        let qp = self.bundle.table_mut().qp_mut();
        for slot in 0..qp.extent() {
            qp.set_weight(slot, f64::from(qp.kind(slot) == Some(SlotKind::Cut)));
        }
    }

    /// Gives the groups, the cuts and the sides the weights of their rows that are active.
    fn weigh(&mut self, centre: &Point<T>) {
        self.weigh_bundle_as_groups();
        let (
            Inside {
                ranges,
                origins,
                solver,
                ..
            },
            table,
        ) = (&self.inside, self.bundle.table_mut());
        let weights = solver.active_weights();
        debug_assert_eq!(
            ranges.last().map_or(0, |rows| rows.end) + origins.len(),
            weights.len(),
            "every row has an owner"
        );
        if let Some(parts) = centre.parts() {
            (self.groups.iter_mut().zip(ranges))
                .for_each(|(group, rows)| group.weigh(parts, &weights[rows.clone()]));
        }
        self.sides.multiplier.fill(0.0);
        for (&origin, &weight) in origins
            .iter()
            .zip(&weights[weights.len() - origins.len()..])
        {
            match origin {
                Origin::Slot(slot) => table.qp_mut().set_weight(slot, weight),
                Origin::Side(side) => {
                    self.sides.multiplier[side + usize::from(weight < 0.0)] += weight.abs()
                }
                Origin::Domain(_) | Origin::Nothing => {}
            }
        }
        table.note_use();
        for (_, cut, weight) in table
            .active()
            .filter(|(_, cut, _)| cut.role() == Role::Constraint)
        {
            self.sides.multiplier[cut.source()] += weight;
        }
    }

    fn unload_step(&mut self, t: f64) {
        let z = self.inside.solver.point();
        if self.metric.is_dense() {
            linear(-t.sqrt().recip(), z, 0.0, z, &mut self.aggregate_image);
            self.metric.step(t, &self.aggregate_image, &mut self.step);
        } else {
            for ((step, z), scale) in self.step.iter_mut().zip(z).zip(&self.inside.scale) {
                *step = scale * z;
            }
        }
    }

    /// The method stays a little off a kink or a bound that holds one variable. The step goes to it, which no row
    /// would bear.
    pub(super) fn land_exactly(&mut self, evaluator: &Evaluator<T>, centre: &Point<T>) {
        if self.sides.rows + evaluator.domain().cuts().len() > 0 {
            return;
        }
        let mut pinned = std::mem::take(&mut self.scratch[0]);
        pinned.copy_from_slice(&self.step);
        let mut pin = |j: usize, step: f64| {
            let x = centre.x()[j].wide();
            pinned[j] = if (x + step).abs() <= 4.0 * T::EPS * x.abs() {
                -x
            } else {
                step
            };
        };
        for (group, parts) in self.groups.iter().zip(iter::from_fn(|| centre.parts())) {
            group.pin(parts, &mut pin);
        }
        // The solve has not decided on a row that is far lighter than its neighbours.
        let is_harmless = || {
            let [plain, landed] =
                [&self.step, &pinned].map(|step| self.objective_fall(centre, step));
            plain - landed <= PINNING * plain.max(evaluator.negligible())
        };
        if pinned != self.step && is_harmless() {
            self.step.copy_from_slice(&pinned);
        }
        self.scratch[0] = pinned;
        let sides = &self.sides;
        for side in (0..sides.multiplier.len()).filter(|&side| sides.multiplier[side] > 0.0) {
            self.step[side / 2] = sign(side) * sides.slack_of(evaluator, centre.x(), side);
        }
    }

    /// Writes the size of what cancels in each entry of the aggregate, among the rows that are active.
    pub(super) fn add_up_magnitudes(
        &self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        sum: &mut [f64],
    ) {
        self.add_up(
            evaluator,
            centre,
            self.inside.solver.active_weights(),
            Adding::Magnitudes,
            sum,
        );
    }

    /// Writes the `sum` of all rows under these `weights`.
    fn add_up(
        &self,
        evaluator: &Evaluator<T>,
        centre: &Point<T>,
        weights: &[f64],
        adding: Adding,
        sum: &mut [f64],
    ) {
        let Inside {
            ranges, origins, ..
        } = &self.inside;
        sum.fill(0.0);
        let mut aggregator = Aggregator {
            weights: weights.iter(),
            adding,
            sum,
        };
        for (group, parts) in self.groups[..ranges.len()]
            .iter()
            .zip(iter::from_fn(|| centre.parts()))
        {
            group.pose(parts, &mut aggregator);
        }
        for (&origin, &weight) in origins
            .iter()
            .zip(&weights[weights.len() - origins.len()..])
        {
            match origin {
                Origin::Slot(slot) => aggregator.add(weight, Row::dense(self.bundle.slope(slot))),
                Origin::Side(side) => match self.sides.variable(side) {
                    Some(j) => aggregator.add_entry(j, sign(side) * weight),
                    None => aggregator.add(
                        sign(side) * weight,
                        self.sides.gradient(evaluator, centre, side / 2),
                    ),
                },
                Origin::Domain(i) => aggregator.add(weight, evaluator.domain().cut(i).0),
                Origin::Nothing => {}
            }
        }
    }

    /// Writes the aggregate p, and returns its numbers. They count every weight, however small.
    fn certify(&mut self, evaluator: &Evaluator<T>, centre: &Point<T>) -> Solution {
        let (mut aggregate, solver) = (std::mem::take(&mut self.aggregate), &self.inside.solver);
        self.add_up(
            evaluator,
            centre,
            solver.weights(),
            Adding::Slopes,
            &mut aggregate,
        );
        self.aggregate = aggregate;
        let (aggregate, groups) = (
            &mut self.aggregate,
            &self.groups[..self.inside.ranges.len()],
        );
        for j in (0..aggregate.len()).filter(|&j| is_fixed(evaluator, j)) {
            aggregate[j] = 0.0;
        }

        // The program counts its error from the model's value at the centre, which may lie below f.
        let of_objective = (self.bundle.cuts()).filter(|(_, cut)| cut.role() == Role::Objective);
        let below = match groups {
            [] => of_objective
                .map(|(slot, _)| self.bundle.table().offset(slot))
                .fold(f64::INFINITY, f64::min),
            _ => groups.iter().map(|group| group.shortfall()).sum(),
        };
        Solution {
            curvature: dot(solver.point(), solver.point()),
            norm: norm(aggregate),
            error: solver.error() + below,
        }
    }
}
