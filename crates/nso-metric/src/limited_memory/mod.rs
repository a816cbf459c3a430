//! The metric of the limited memory bundle method.

mod form;
mod pairs;

use nso_driver::Invalid;
use nso_kernels::{Real, pass};

use self::form::Form;
use self::pairs::{MOST_PAIRS, Measured, Pairs, PerRow, ZEROS};
use crate::metric::symmetric;
use crate::{Direction, Metric, Secant, StepKind};

/// ρ: D + ρI replaces a D that has all but lost ξ̃. It is relative to the scale at the restart.
const CORRECTION: f64 = 1e-12;
/// A pair whose s and u are closer to a right angle than this cosine is noise.
const LEAST_COSINE: f64 = 1e-12;
/// The weight that the pairs so far keep in ϑ at each serious step.
const SCALE_FADING: f64 = 0.9;

/// Compact L-BFGS after a serious step and compact L-SR1 after a null step, from the same pairs.
///
/// By default the SR1 updates of null steps apply to the L-BFGS matrix of the earlier pairs.
///
/// An iteration makes two passes over the pairs, whose inner products are kept. They are stored as
/// `S` whatever the type of x, and all arithmetic is in `f64`: the default `f32` halves memory and
/// traffic, and gives the exact update for a pair that is off by a relative 6e-8.
#[derive(Clone, Debug)]
pub struct LimitedMemory<S = f32> {
    first_capacity: usize,
    last_capacity: usize,
    published: bool,
    state: Box<State<S>>,
}

#[derive(Clone, Debug, Default)]
struct State<S> {
    pairs: Pairs<S>,
    form: Form,
    /// The form that a null step would lead to.
    candidate: Form,
    capacity: usize,
    restart_scale: f64,
    /// ϑ of the L-BFGS matrix.
    bfgs_scale: f64,
    correction: f64,
    /// Whether the newest pair serves the present matrix only.
    newest_is_transient: bool,
    /// Faded sums of sᵀs/sᵀu and uᵀu/sᵀu.
    spread: [f64; 2],
    /// The products of the pairs with ξ and with ξ̃.
    centre: PerRow,
    aggregate: PerRow,
    /// The pass of `gram`, for the `update` that follows.
    measured: Option<Measured>,
}

impl<S: Real> Default for LimitedMemory<S> {
    fn default() -> Self {
        Self {
            first_capacity: 7,
            last_capacity: 15,
            published: false,
            state: Box::default(),
        }
    }
}

impl<S: Real> LimitedMemory<S> {
    /// The published rules: ϑ = sᵀu/uᵀu, and L-SR1 from the matrix of the last restart.
    pub fn paper() -> Self {
        Self {
            published: true,
            ..Self::default()
        }
    }

    /// Keeps `first` pairs, and up to `last` near the end of a run; at most 30.
    pub fn pairs(self, first: usize, last: usize) -> Self {
        Self {
            first_capacity: first,
            last_capacity: last,
            ..self
        }
    }

    /// The pairs in the present matrix.
    pub fn stored_pairs(&self) -> usize {
        self.state.form.order.len()
    }

    fn update_bfgs<T: Real>(&mut self, secant: &Secant<T>, slot: usize) {
        let state = &mut *self.state;
        state.drop_transient();
        if let Some([su, uu]) = state.curvature(secant, slot) {
            state.bfgs_scale = match self.published {
                true => state.published_scale(su / uu),
                false => state.balanced_scale(secant.length().powi(2) / su, uu / su),
            };
            // A pair that fails test T is unfit for L-SR1, so it serves this one matrix only.
            state.newest_is_transient = !shrinks_along_u(secant, su);
            let room = state.capacity + usize::from(state.newest_is_transient);
            state.form.push(slot, room);
        }
        (state.form.scale, state.form.bfgs_pairs) = (state.bfgs_scale, state.form.order.len());
        state.form.factor(&state.pairs.with_u);
        state.correction = 0.0;
    }

    /// `squared_norm` is that of the new aggregate.
    fn update_sr1<T: Real>(&mut self, secant: &Secant<T>, slot: usize, squared_norm: f64) {
        let state = &mut *self.state;
        if self.published && secant.null_steps == 0 {
            state.drop_transient();
            (state.form.scale, state.form.bfgs_pairs) = (state.restart_scale, 0);
            state.form.factor(&state.pairs.with_u);
        }
        state.newest_is_transient = false;
        if !(state.curvature(secant, slot)).is_some_and(|[su, _]| shrinks_along_u(secant, su)) {
            return;
        }
        state.candidate.assign(&state.form);
        state.candidate.push(slot, state.capacity);
        state.candidate.factor(&state.pairs.with_u);
        // Dropping the oldest pair may enlarge D, but w must not grow over a run of null steps.
        let [before, after] = [&state.form, &state.candidate].map(|form| {
            let coefficients = form.coefficients(&state.pairs.with_u, &state.aggregate);
            form.scale * squared_norm + form.dot(&coefficients, &state.aggregate)
        });
        let may_grow = secant.null_steps == 0 || state.form.order.len() < state.capacity;
        if after > 0.0 && (may_grow || after <= before) {
            std::mem::swap(&mut state.form, &mut state.candidate);
        }
    }
}

/// Test T, −dᵀu − ξ̃ᵀs < 0 or sᵀu > sᵀD⁻¹s: the SR1 update keeps D positive definite.
fn shrinks_along_u<T>(secant: &Secant<T>, su: f64) -> bool {
    su > -secant.step * secant.step * secant.measures.slope
}

impl<S: Real> State<S> {
    /// sᵀu and uᵀu of a new pair, if it can enter a positive definite matrix.
    fn curvature<T>(&self, secant: &Secant<T>, slot: usize) -> Option<[f64; 2]> {
        let [su, uu] = self.pairs.with_u[slot][slot];
        (uu.is_normal() && su.is_normal() && su > LEAST_COSINE * secant.length() * uu.sqrt())
            .then_some([su, uu])
    }

    /// ϑ from `ratio` = sᵀu/uᵀu of the newest pair.
    fn published_scale(&self, ratio: f64) -> f64 {
        let (low, high) = match self.form.order.is_empty() {
            true => (0.01, 100.0),
            false => (1e3 * f64::EPSILON, f64::INFINITY),
        };
        (ratio / self.restart_scale).clamp(low, high) * self.restart_scale
    }

    /// ϑ ≈ ‖s‖/‖u‖ over recent pairs. Across a kink s and u are nearly at right angles, so that
    /// sᵀu/uᵀu collapses.
    fn balanced_scale(&mut self, ss_over_su: f64, uu_over_su: f64) -> f64 {
        let [long, steep] = self.spread.map(|sum| SCALE_FADING * sum);
        self.spread = [long + ss_over_su, steep + uu_over_su];
        self.spread[0].sqrt() / self.spread[1].sqrt()
    }

    fn drop_transient(&mut self) {
        if std::mem::take(&mut self.newest_is_transient) {
            self.form.order.pop();
        }
    }

    fn write_direction<T: Real>(&self, aggregate: &[T], out: &mut [T]) -> Direction {
        let coefficients = self.form.coefficients(&self.pairs.with_u, &self.aggregate);
        let negated = coefficients.map(|[s, u]| [-s, -u]);
        let plain = (-self.form.scale - self.correction, aggregate);
        Direction::write(aggregate, out, |block, out| {
            self.pairs
                .combine(&self.form.order, &negated, plain, block, out)
        })
    }
}

impl<T: Real, S: Real> Metric<T> for LimitedMemory<S> {
    fn restart(&mut self, n: usize, scale: f64) {
        let state = &mut *self.state;
        state
            .pairs
            .allocate(self.last_capacity.min(MOST_PAIRS) + 2, n);
        state.form.restart(scale);
        state.candidate.restart(scale);
        state.capacity = self.first_capacity.min(self.last_capacity).min(MOST_PAIRS);
        (state.restart_scale, state.bfgs_scale, state.correction) = (scale, scale, 0.0);
        (state.newest_is_transient, state.spread, state.measured) = (false, [0.0; 2], None);
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        let State {
            pairs,
            form,
            correction,
            ..
        } = &*self.state;
        let coefficients = form.coefficients(&pairs.with_u, &pairs.project(&form.order, v));
        pass(v.len(), [out], |block, [out]| {
            pairs.combine(
                &form.order,
                &coefficients,
                (form.scale + correction, v),
                block,
                out,
            )
        });
    }

    fn update(&mut self, secant: &Secant<T>, kind: StepKind) {
        let state = &mut *self.state;
        let measured = state.measured.take().unwrap_or_else(|| {
            state
                .pairs
                .measure(&state.form.order, secant, kind != StepKind::Serious)
        });
        let StepKind::Null(weights @ [centre, trial, _]) = kind else {
            (state.centre, state.aggregate) = (measured.trial, measured.trial);
            return self.update_bfgs(secant, measured.slot);
        };
        state.centre[measured.slot] = measured.centre;
        state.aggregate[measured.slot] = measured.aggregate;
        for &slot in state.form.order.iter().chain([&measured.slot]) {
            let parts = [
                state.centre[slot],
                measured.trial[slot],
                state.aggregate[slot],
            ];
            state.aggregate[slot] =
                [0, 1].map(|row| (0..3).map(|i| weights[i] * parts[i][row]).sum());
        }
        let (gram, mix) = (symmetric(measured.plain_gram), [centre, trial, 1.0]);
        let squared_norm = (0..9)
            .map(|k| mix[k / 3] * gram[k / 3][k % 3] * mix[k % 3])
            .sum();
        self.update_sr1(secant, measured.slot, squared_norm);
    }

    fn validate(&self) -> Result<(), Invalid> {
        let (first, last) = (self.first_capacity, self.last_capacity);
        let holds = 1 <= first && first <= last && last <= MOST_PAIRS;
        Invalid::unless(
            holds,
            "pairs",
            format_args!("({first}, {last})"),
            "in order, from 1 to 30",
        )
    }

    fn refine(&mut self) {
        self.state.capacity = (self.state.capacity + 1)
            .min(self.last_capacity)
            .min(MOST_PAIRS);
    }

    fn direction(&mut self, aggregate: &[T], out: &mut [T]) -> Direction {
        let state = &mut *self.state;
        if !state.form.order.is_empty() {
            state.aggregate = state.pairs.project(&state.form.order, aggregate);
        }
        self.next_direction(aggregate, out)
    }

    fn next_direction(&mut self, aggregate: &[T], out: &mut [T]) -> Direction {
        let state = &mut *self.state;
        let direction = state.write_direction(aggregate, out);
        let correction = CORRECTION * state.restart_scale;
        let floor = correction * direction.aggregate_norm * direction.aggregate_norm;
        if state.correction > 0.0 || direction.decrease >= floor {
            return direction;
        }
        state.correction = correction;
        state.write_direction(aggregate, out)
    }

    fn gram(&mut self, secant: &Secant<T>, _: [&mut [T]; 2]) -> [[f64; 3]; 3] {
        let State {
            pairs,
            form,
            centre,
            aggregate,
            correction,
            measured,
            ..
        } = &mut *self.state;
        let measured = measured.insert(pairs.measure(&form.order, secant, true));
        let mut projections = [ZEROS, ZEROS, *aggregate];
        for &slot in &form.order {
            projections[0][slot] = [0, 1].map(|row| centre[slot][row] - aggregate[slot][row]);
            projections[1][slot] =
                [0, 1].map(|row| measured.trial[slot][row] - aggregate[slot][row]);
        }
        let plain = symmetric(measured.plain_gram);
        std::array::from_fn(|i| {
            let coefficients = form.coefficients(&pairs.with_u, &projections[i]);
            std::array::from_fn(|j| {
                (form.scale + *correction) * plain[i][j] + form.dot(&coefficients, &projections[j])
            })
        })
    }
}
