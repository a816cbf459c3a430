//! The proximal step of a bundle, in a diagonal metric and within bounds.
//!
//! Bounds get no slots, since there may be millions. For given weights the best step is
//! d = clip(−tDp), so the dual is a convex function of the weights alone, quadratic as long as the
//! same coordinates are clipped. It is minimized by Newton's method with an exact line search.
//! Each Newton step is one simplex QP, whose metric is zero on the clipped coordinates.

use nso_kernels::{Real, axpy, dot};

use crate::{Bundle, QpStatus, Role};

const MAX_NEWTON_STEPS: usize = 200;

/// Minimizes max(ξᵀd − β) + dᵀD⁻¹d/2t over the cuts of f, subject to a [`Bundle`]'s constraints
/// and to bounds on d. The diagonal metric D starts as the identity, and the bounds as infinite.
///
/// The bundle keeps the metric of its last step, and [`Bundle::solve`] then uses it too.
#[derive(Clone, Debug)]
pub struct ProximalStep {
    metric: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    is_bounded: bool,
    t: f64,
    /// The metric with zeros at the clipped coordinates.
    free_metric: Vec<f64>,
    direction: Vec<f64>,
    /// The weights reached so far and their aggregate p; then the change that Newton proposes.
    weights: Vec<f64>,
    aggregate: Vec<f64>,
    weight_change: Vec<f64>,
    aggregate_change: Vec<f64>,
    linear: Vec<f64>,
    breakpoints: Vec<f64>,
    outcome: Outcome,
}

#[derive(Clone, Copy, Debug, Default)]
struct Outcome {
    squared_length: f64,
    norm: f64,
    error: f64,
    multiplier: f64,
}

impl ProximalStep {
    /// Room for steps of this bundle, or of any with the same size.
    pub fn new<T: Real>(bundle: &Bundle<T>) -> Self {
        let (n, capacity) = (bundle.slope(0).len(), bundle.capacity());
        Self {
            metric: vec![1.0; n],
            lower: vec![f64::NEG_INFINITY; n],
            upper: vec![f64::INFINITY; n],
            is_bounded: false,
            t: 1.0,
            free_metric: vec![0.0; n],
            direction: vec![0.0; n],
            weights: vec![0.0; capacity],
            aggregate: vec![0.0; n],
            weight_change: vec![0.0; capacity],
            aggregate_change: vec![0.0; n],
            linear: vec![0.0; capacity],
            breakpoints: Vec::with_capacity(2 * n + 1),
            outcome: Outcome::default(),
        }
    }

    /// The diagonal of D.
    pub fn metric(&self) -> &[f64] {
        &self.metric
    }

    /// The diagonal of D, to set to positive numbers. A change rebuilds the Gram matrix.
    pub fn metric_mut(&mut self) -> &mut [f64] {
        &mut self.metric
    }

    /// Requires `lower` ≤ `centre` + d ≤ `upper`.
    pub fn set_bounds<T: Real>(&mut self, centre: &[T], lower: &[T], upper: &[T]) {
        nso_kernels::linear(1.0, lower, -1.0, centre, &mut self.lower);
        nso_kernels::linear(1.0, upper, -1.0, centre, &mut self.upper);
        self.is_bounded = true;
    }

    /// After [`set_bounds`](Self::set_bounds): has the step leave this `share` of the way to each bound.
    pub fn keep_clear(&mut self, share: f64) {
        if share > 0.0 {
            nso_kernels::scale(1.0 - share, &mut self.lower);
            nso_kernels::scale(1.0 - share, &mut self.upper);
        }
    }

    /// Computes the step for a positive, finite `t`. [`QpStatus::Unbounded`] means that no step
    /// satisfies the constraints.
    pub fn solve<T: Real>(
        &mut self,
        bundle: &mut Bundle<T>,
        t: f64,
        mut interrupt: impl FnMut() -> bool,
    ) -> QpStatus {
        self.t = t;
        let status = if self.is_bounded {
            self.solve_within_bounds(bundle, &mut interrupt)
        } else {
            bundle.set_metric(&self.metric);
            bundle.solve(t, interrupt)
        };
        bundle.table.note_use();
        bundle.aggregate(&mut self.aggregate);
        self.measure(bundle);
        if status == QpStatus::Optimal
            && bundle.has_cancelled(self.length() / t)
            && bundle.refine(&self.direction, t, &mut self.aggregate_change)
        {
            axpy(1.0, &self.aggregate_change, &mut self.aggregate);
            self.measure(bundle);
        }
        if status == QpStatus::Unbounded {
            bundle.table.qp_mut().release_constraints();
        }
        status
    }

    /// The step d.
    pub fn direction(&self) -> &[f64] {
        &self.direction
    }

    /// The length of the step in the metric, √(dᵀD⁻¹d).
    pub fn length(&self) -> f64 {
        self.outcome.squared_length.sqrt()
    }

    /// How far the model of f falls along the step.
    pub fn descent(&self) -> f64 {
        self.outcome.squared_length / self.t + self.outcome.error
    }

    /// The Euclidean norm of the aggregate p, with the normals of constraints and bounds included.
    /// For convex functions, every feasible y has f(y) ≥ f(x) − ‖p‖‖y − x‖ − [`error`](Self::error).
    pub fn aggregate_norm(&self) -> f64 {
        self.outcome.norm
    }

    /// The aggregate's locality error.
    pub fn error(&self) -> f64 {
        self.outcome.error
    }

    /// The Lagrange multiplier of c(x) ≤ 0.
    pub fn multiplier(&self) -> f64 {
        self.outcome.multiplier
    }

    /// The Lagrange multiplier of the bounds on coordinate `i`: positive where the upper one holds
    /// the step back, negative where the lower one does, and otherwise zero.
    pub fn bound_multiplier(&self, i: usize) -> f64 {
        let (wanted, step) = self.steps(i, self.aggregate[i]);
        (wanted - step) / (self.t * self.metric[i])
    }

    /// The step that entry `p` of the aggregate asks for, and the step that the bounds allow.
    fn steps(&self, i: usize, p: f64) -> (f64, f64) {
        let wanted = -self.t * self.metric[i] * p;
        (wanted, wanted.max(self.lower[i]).min(self.upper[i]))
    }

    /// Derives the step and its numbers from the aggregate.
    fn measure<T: Real>(&mut self, bundle: &Bundle<T>) {
        let mut outcome = Outcome::default();
        for i in 0..self.aggregate.len() {
            let (wanted, step) = self.steps(i, self.aggregate[i]);
            self.direction[i] = step;
            let mut p = self.aggregate[i];
            if step != wanted {
                // A bound's multiplier shortens the aggregate, and its slack adds to the error.
                p = -step / (self.t * self.metric[i]);
                outcome.error += (p - self.aggregate[i]) * step;
            }
            outcome.norm += p * p;
            outcome.squared_length -= self.t * p * step;
        }
        outcome.norm = outcome.norm.sqrt();
        outcome.error += bundle.table.error();
        let constraints =
            (bundle.table.active()).filter(|(_, cut, _)| cut.role == Role::Constraint);
        outcome.multiplier = constraints.map(|(.., weight)| weight).sum();
        self.outcome = outcome;
    }

    fn solve_within_bounds<T: Real>(
        &mut self,
        bundle: &mut Bundle<T>,
        interrupt: &mut impl FnMut() -> bool,
    ) -> QpStatus {
        for slot in 0..bundle.table.qp().extent() {
            self.linear[slot] = bundle.table.offset(slot) / self.t;
        }
        if !bundle.table.qp_mut().restore_feasibility(&self.linear) {
            return QpStatus::Empty;
        }
        self.weights.copy_from_slice(bundle.weights());
        bundle.aggregate(&mut self.aggregate);
        let mut ending = QpStatus::Stalled;
        for _ in 0..MAX_NEWTON_STEPS {
            let status = self.propose(bundle, &mut *interrupt);
            self.find_breakpoints();
            if self.breakpoints.is_empty() {
                return status;
            }
            if status == QpStatus::Interrupted || interrupt() {
                ending = QpStatus::Interrupted;
                break;
            }
            let fraction = self.line_search(bundle);
            if status == QpStatus::Unbounded && fraction == 1.0 {
                return status;
            }
            if fraction == 0.0 {
                ending = QpStatus::Optimal;
                break;
            }
            axpy(fraction, &self.weight_change, &mut self.weights);
            axpy(fraction, &self.aggregate_change, &mut self.aggregate);
            // The QP's own weights are the better start, unless they lie far out on a ray.
            if status == QpStatus::Unbounded || fraction < 1e-6 {
                self.hand_back_weights(bundle);
            }
        }
        self.hand_back_weights(bundle);
        ending
    }

    fn hand_back_weights<T: Real>(&self, bundle: &mut Bundle<T>) {
        for slot in 0..bundle.table.qp().extent() {
            bundle.table.qp_mut().set_weight(slot, self.weights[slot]);
        }
        bundle.table.qp_mut().restore_feasibility(&self.linear);
    }

    /// Solves the QP in which the clipped coordinates stay at their bounds.
    fn propose<T: Real>(
        &mut self,
        bundle: &mut Bundle<T>,
        interrupt: impl FnMut() -> bool,
    ) -> QpStatus {
        for i in 0..self.aggregate.len() {
            let (wanted, step) = self.steps(i, self.aggregate[i]);
            let is_free = step == wanted && self.lower[i] < self.upper[i];
            (self.free_metric[i], self.direction[i]) = if is_free {
                (self.metric[i], 0.0)
            } else {
                (0.0, step)
            };
        }
        bundle.set_metric(&self.free_metric);
        self.linear.fill(0.0);
        if self.direction.iter().any(|&step| step != 0.0) {
            bundle.products(&self.direction, &mut self.linear);
        }
        for slot in bundle.table.qp().occupied() {
            self.linear[slot] = (bundle.table.offset(slot) - self.linear[slot]) / self.t;
        }
        let status = bundle.table.qp_mut().solve(&self.linear, interrupt);
        nso_kernels::linear(
            1.0,
            bundle.weights(),
            -1.0,
            &self.weights,
            &mut self.weight_change,
        );
        bundle.combine(&self.weight_change, &mut self.aggregate_change);
        status
    }

    /// The fractions of the proposal at which a coordinate meets or leaves a bound, in order.
    fn find_breakpoints(&mut self) {
        self.breakpoints.clear();
        for i in (0..self.aggregate.len()).filter(|&i| self.lower[i] < self.upper[i]) {
            let from = self.steps(i, self.aggregate[i]).0;
            let change = self.steps(i, self.aggregate_change[i]).0;
            let crossings = [
                (
                    (from < self.lower[i]) != (from + change < self.lower[i]),
                    self.lower[i],
                ),
                (
                    (from > self.upper[i]) != (from + change > self.upper[i]),
                    self.upper[i],
                ),
            ];
            for (_, bound) in crossings.into_iter().filter(|&(crosses, _)| crosses) {
                self.breakpoints.push(((bound - from) / change).min(1.0));
            }
        }
        self.breakpoints.sort_unstable_by(f64::total_cmp);
    }

    /// The fraction of the proposal that minimizes the dual, whose slope is piecewise linear.
    fn line_search<T: Real>(&mut self, bundle: &Bundle<T>) -> f64 {
        self.linear.fill(0.0);
        for slot in bundle.table.qp().occupied() {
            self.linear[slot] = bundle.table.offset(slot);
        }
        let offset_slope = dot(&self.linear, &self.weight_change);
        self.breakpoints.push(1.0);
        let slope = |fraction: f64| {
            let changes = self.aggregate_change.iter().enumerate();
            offset_slope
                - changes
                    .map(|(i, change)| {
                        change * self.steps(i, self.aggregate[i] + fraction * change).1
                    })
                    .sum::<f64>()
        };
        let falling = self
            .breakpoints
            .partition_point(|&fraction| slope(fraction) < 0.0);
        let Some(&high) = self.breakpoints.get(falling) else {
            return 1.0;
        };
        let low = falling
            .checked_sub(1)
            .map_or(0.0, |last| self.breakpoints[last]);
        let (below, above) = (slope(low), slope(high));
        if below >= 0.0 || (below + above).is_nan() {
            return low;
        }
        low + (high - low) * below / (below - above)
    }
}
