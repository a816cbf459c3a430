//! The centre with its cuts, and the subproblem that they pose.

use nso_aggregation::{Bundle, Cut, ProximalStep, QpStatus, Role};
use nso_driver::{Evaluator, Flow, Halt, Point, Real, Sampler, Setup, Stationarity};

use nso_kernels::{dot, norm_inf, weighted_dot};

use super::penalty::Penalty;
use super::rows::Rows;
use crate::full_model::concavity::Concavity;

const MAX_PROJECTIONS: usize = 20;
/// One equilibration lowers the dominant entries of the metric by this factor.
const TRIM: f64 = 0.01;

pub(super) struct Model<T> {
    pub centre: Point<T>,
    pub bundle: Bundle<T>,
    pub step: ProximalStep,
    pub penalty: Penalty,
    /// Of f, and of c.
    pub concavity: [Concavity; 2],
    pub is_constrained: bool,
    /// A difference in c that means nothing.
    pub constraint_noise: f64,
    /// The slots of the last null step's cuts of f and c, until the next subproblem.
    pub newest: [Option<usize>; 2],
    rows: Rows,
    column_sizes: Vec<f64>,
}

/// What became of a subproblem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Solution {
    Found,
    /// The constraints contradict each other.
    None,
    /// The step is too large to keep the linear constraints in floating point.
    Blurred,
}

impl<T: Real> Model<T> {
    /// The slots for `cuts` cuts of each function, and for the linear constraints.
    pub fn slots(setup: &Setup, cuts: usize) -> usize {
        let functions = if setup.nonlinear_constraints > 0 {
            2
        } else {
            1
        };
        cuts.saturating_mul(functions)
            .saturating_add(Rows::slots(setup))
    }

    pub fn new(
        sampler: &mut dyn Sampler<T>,
        centre: Point<T>,
        cuts: usize,
        gamma: Option<f64>,
    ) -> Flow<Self> {
        let setup = sampler.evaluator().setup();
        let bundle = Bundle::new(setup.n, Self::slots(&setup, cuts));
        let mut model = Self {
            centre,
            step: ProximalStep::new(&bundle),
            bundle,
            penalty: Penalty::new(0.0),
            concavity: [Concavity::new(gamma); 2],
            constraint_noise: sampler.evaluator().feasibility_tolerance(),
            is_constrained: setup.nonlinear_constraints > 0,
            newest: [None; 2],
            rows: Rows::new(&setup),
            column_sizes: vec![0.0; setup.n],
        };
        model.satisfy_rows(sampler)?;
        model.add_centre_cuts(&mut sampler.evaluator())?;
        Ok(model)
    }

    /// Projects the centre on the bounds and linear constraints, which then hold for good.
    fn satisfy_rows(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let evaluator = sampler.evaluator();
        if !self
            .rows
            .find_violated(&evaluator, self.centre.x(), self.step.direction())
        {
            return Ok(());
        }
        let zero = vec![0.0; self.centre.x().len()];
        // A projection from far away is itself inexact, so it is repeated.
        for _ in 0..MAX_PROJECTIONS {
            self.bundle.add(&zero, Cut::new(0.0, 0.0));
            let solution = self.solve_within_rows(&evaluator, 1.0)?;
            // Badly scaled variables make rows look parallel.
            if solution != Solution::Found && self.equilibrate() {
                self.bundle.clear();
                continue;
            }
            if solution == Solution::None {
                return Err(Halt::infeasible()
                    .because("The bounds and linear constraints contradict each other."));
            }
            self.bundle.clear();
            nso_kernels::axpy(1.0, self.step.direction(), self.centre.x_mut());
            if let Some(bounds) = evaluator.bounds() {
                bounds.project(self.centre.x_mut());
            }
            if !self.rows.find_violated(&evaluator, self.centre.x(), &zero) {
                break;
            }
        }
        if sampler.evaluate(&mut self.centre)?
            && sampler.evaluator().constraint(self.centre.x())?.0 < f64::INFINITY
        {
            return Ok(());
        }
        Err(Halt::stalled(
            "A function is not finite at the nearest point that satisfies the linear constraints; start from one where it is.",
        ))
    }

    pub fn add_centre_cuts(&mut self, evaluator: &mut Evaluator<T>) -> Flow<()> {
        if self.is_constrained {
            let (value, subgradient) = evaluator.constraint(self.centre.x())?;
            self.penalty.value = value;
            self.bundle.set_constraint(value, 0.0);
            self.bundle.add(subgradient, Cut::of_constraint(0.0, 0.0));
        }
        match self.bundle.add(self.centre.g(), Cut::new(0.0, 0.0)) {
            Some(_) => Ok(()),
            None => Err(Halt::stalled(
                "The subgradient is so large that its square overflows; scale f down.",
            )),
        }
    }

    /// Solves the subproblem, asking for less feasibility as long as it has no solution.
    pub fn solve(&mut self, evaluator: &Evaluator<T>, t: f64) -> Flow<Solution> {
        self.concavity[0].follow(t);
        self.bundle
            .set_locality(self.concavity[0].gamma(), self.concavity[1].gamma());
        loop {
            self.bundle
                .set_constraint(self.penalty.value, self.penalty.allowance());
            let solution = self.solve_within_rows(evaluator, t)?;
            if solution != Solution::None || !self.penalty.relax(0.25) {
                return Ok(solution);
            }
        }
    }

    fn solve_within_rows(&mut self, evaluator: &Evaluator<T>, t: f64) -> Flow<Solution> {
        if let Some(bounds) = evaluator.bounds() {
            self.step
                .set_bounds(self.centre.x(), bounds.lower(), bounds.upper());
        }
        for round in 0..10 + 2 * evaluator.setup().linear_rows {
            match self
                .step
                .solve(&mut self.bundle, t, || evaluator.check().is_err())
            {
                QpStatus::Interrupted => evaluator.check()?,
                QpStatus::Unbounded | QpStatus::Empty => return Ok(Solution::None),
                _ => {}
            }
            if !self
                .rows
                .find_violated(evaluator, self.centre.x(), self.step.direction())
            {
                return Ok(Solution::Found);
            }
            if round > 0 && !self.rows.were_heeded(&self.bundle) {
                break;
            }
            self.rows.add_violated(evaluator, &mut self.bundle);
        }
        Ok(Solution::Blurred)
    }

    /// Whether the step avoids the newest cuts. If not, they are lost in the QP's rounding, and the
    /// same trial point would come again.
    pub fn heeds_newest_cuts(&mut self) -> bool {
        let newest = std::mem::take(&mut self.newest);
        let fall = |function: usize| {
            let (slot, cut) = self
                .bundle
                .cuts()
                .find(|&(slot, _)| Some(slot) == newest[function])?;
            Some(
                cut.locality(self.concavity[function].gamma())
                    - dot(self.bundle.slope(slot), self.step.direction()),
            )
        };
        let penalty_gain = fall(1).map_or(0.0, |fall| self.penalty.gain(self.penalty.value - fall));
        fall(0).is_none_or(|fall| fall + penalty_gain >= 0.75 * self.predicted())
    }

    /// Shortens the steps of the variables that dominate the inner products, and so their
    /// rounding. Returns `false`, and does nothing, if all variables are alike.
    pub fn equilibrate(&mut self) -> bool {
        let (sizes, metric) = (&mut self.column_sizes, self.step.metric_mut());
        sizes.fill(0.0);
        for (slot, _) in self.bundle.cuts() {
            let slope = self.bundle.slope(slot);
            let square = weighted_dot(slope, metric, slope).max(f64::MIN_POSITIVE);
            for ((size, g), d) in sizes.iter_mut().zip(slope).zip(&*metric) {
                *size += d * g.wide().powi(2) / square;
            }
        }
        let cap = TRIM * norm_inf(sizes);
        let is_uneven = sizes.iter().any(|&size| size > 0.0 && size < TRIM * cap);
        if is_uneven {
            for (d, size) in metric.iter_mut().zip(&*sizes) {
                *d *= (cap / size).min(1.0);
            }
        }
        is_uneven
    }

    /// The fall of the penalty function that the model predicts for its step.
    pub fn predicted(&self) -> f64 {
        self.step.descent() + self.penalty.gain(self.penalty.allowance())
    }

    /// The subproblem's optimal value, negated: ½t‖p‖² + β̃.
    pub fn dual_value(&self, t: f64) -> f64 {
        self.step.descent() - 0.5 * self.step.length().powi(2) / t
    }

    pub fn stationarity(&self) -> Stationarity {
        Stationarity::new(self.step.aggregate_norm(), self.step.error().max(0.0))
    }

    /// Measures γ anew from the errors at the centre.
    pub fn observe_concavity(&mut self, rounding: f64) {
        self.concavity.iter_mut().for_each(Concavity::fade);
        for (_, cut) in self.bundle.cuts() {
            match cut.role() {
                Role::Objective => self.concavity[0].observe(cut.error(), cut.distance(), rounding),
                Role::Constraint => {
                    self.concavity[1].observe(cut.error(), cut.distance(), self.constraint_noise)
                }
                _ => {}
            }
        }
    }
}
