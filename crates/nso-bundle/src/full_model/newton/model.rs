//! The bundle-Newton method's model, as a part of the proximal engine.

use nso_aggregation::{Cut, Locality};
use nso_driver::{Evaluator, Flow, Point, Real, Sampler, Stationarity};
use nso_kernels::{axpby, copy, dot, linear, norm};
use nso_proximal::{Lesson, Model, Proposal};

use super::hessian::Hessian;
use super::pieces::{Pieces, multiply};

/// After so many null steps in a row, new pieces are linear and W stays as it is.
const QUADRATIC_NULL_STEPS: usize = 3;
/// m_R: a null step's piece must leave no more than this share of the predicted gain.
const NULL_SHARE: f64 = 0.5;

pub(super) struct Quadratics<T> {
    centre: Point<T>,
    trial: Point<T>,
    /// From the centre to the trial point, and the trial point's linear cut.
    shift: Vec<f64>,
    cut: Cut,
    pieces: Pieces,
    hessian: Hessian<T>,
    slope: Vec<f64>,
    proposal: Proposal,
    null_steps: usize,
    /// C_S.
    pub max_null_distance: f64,
    /// Whether W has yet to be taken from the weights of the present pieces.
    is_stale: bool,
    /// Whether the engine has asked for a certificate, which quadratic pieces cannot give.
    pub is_done: bool,
}

impl<T: Real> Quadratics<T> {
    pub fn new(
        sampler: &mut dyn Sampler<T>,
        start: Point<T>,
        capacity: usize,
        locality: Locality,
    ) -> Flow<Self> {
        let setup = sampler.evaluator().setup();
        let mut model = Self {
            centre: start,
            trial: Point::new(setup.n),
            shift: vec![0.0; setup.n],
            cut: Cut::new(0.0, 0.0),
            pieces: Pieces::new(setup.n, capacity, locality),
            hessian: Hessian::new(&setup),
            slope: vec![0.0; setup.n],
            proposal: no_step(1.0),
            null_steps: 0,
            max_null_distance: f64::INFINITY,
            is_stale: true,
            is_done: false,
        };
        model.add_centre_piece(sampler)?;
        model.pieces.average_hessians();
        Ok(model)
    }

    fn add_centre_piece(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.hessian.compute(sampler, &self.centre)?;
        copy(self.centre.g(), &mut self.slope);
        (self.pieces).add(Cut::new(0.0, 0.0), &self.slope, 1.0, &self.hessian.matrix);
        Ok(())
    }

    /// Adds the trial point's piece, with as much of its curvature as keeps it below f at the
    /// centre and lets it remove the predicted gain.
    fn add_trial_piece(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        if self.null_steps <= QUADRATIC_NULL_STEPS {
            self.hessian.compute(sampler, &self.trial)?;
            multiply(&self.hessian.matrix, &self.shift, &mut self.slope);
            let lift = 0.5 * dot(&self.slope, &self.shift);
            let damping = if lift > 0.0 {
                (self.cut.error() / lift).clamp(0.0, 1.0)
            } else {
                1.0
            };
            axpby(1.0, self.trial.g(), -damping, &mut self.slope);
            let cut = Cut::new(self.cut.error() - damping * lift, self.cut.distance());
            if self.remaining_gain(cut, &self.slope) <= NULL_SHARE * self.proposal.descent {
                (self.pieces).add(cut, &self.slope, damping, &self.hessian.matrix);
                return Ok(());
            }
        }
        copy(self.trial.g(), &mut self.slope);
        (self.pieces).add(self.cut, &self.slope, 0.0, &self.hessian.matrix);
        Ok(())
    }

    /// The fall along the direction that a piece's linear part leaves.
    fn remaining_gain<V: Real>(&self, cut: Cut, slope: &[V]) -> f64 {
        self.pieces.table.locality().measure(cut) - dot(slope, &self.pieces.direction)
    }
}

fn no_step(t: f64) -> Proposal {
    Proposal::new(t, f64::NAN, Stationarity::new(f64::INFINITY, 0.0))
}

impl<T: Real> Model<T> for Quadratics<T> {
    fn centre(&self) -> &Point<T> {
        &self.centre
    }

    /// A new piece first gets its weight, so that W includes its Hessian.
    fn solve(&mut self, evaluator: &Evaluator<T>, t: f64) -> Flow<f64> {
        let interrupt = || evaluator.check().is_err();
        if std::mem::take(&mut self.is_stale) && self.pieces.solve(t, interrupt).is_some() {
            self.pieces.average_hessians();
        }
        self.proposal = self.pieces.solve(t, interrupt).unwrap_or(no_step(t));
        self.is_done |= self.proposal.descent.is_nan();
        evaluator.check()?;
        Ok(self.proposal.descent)
    }

    fn propose(&mut self, _: f64) -> Proposal {
        linear(
            1.0,
            self.centre.x(),
            1.0,
            &self.pieces.direction,
            self.trial.x_mut(),
        );
        self.proposal
    }

    fn evaluate(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<f64> {
        if self.is_done || !sampler.evaluate(&mut self.trial)? {
            return Ok(f64::NEG_INFINITY);
        }
        let gain = self.centre.f() - self.trial.f();
        linear(1.0, self.trial.x(), -1.0, self.centre.x(), &mut self.shift);
        self.cut = Cut::new(gain + dot(self.trial.g(), &self.shift), norm(&self.shift));
        let noise = sampler.accuracy().negligible();
        self.pieces.table.locality_mut().observe(self.cut, noise);
        Ok(gain)
    }

    /// A null step needs a piece that changes the model, and ‖x − y‖ ≤ C_S.
    fn backtrack(&mut self, fraction: f64, enough: f64) -> bool {
        let must_move = self.remaining_gain(self.cut, self.trial.g()) > enough
            || self.cut.distance() > self.max_null_distance;
        if must_move {
            linear(
                1.0,
                self.centre.x(),
                fraction,
                &self.shift,
                self.trial.x_mut(),
            );
        }
        must_move
    }

    fn update(&mut self, sampler: &mut dyn Sampler<T>, is_serious: bool) -> Flow<Option<Lesson>> {
        let (cut, noise) = (self.cut, sampler.accuracy().negligible());
        let lesson = Lesson::new(
            is_serious,
            cut.error(),
            self.pieces.table.locality().measure(cut),
        );
        self.null_steps = if is_serious { 0 } else { self.null_steps + 1 };
        self.is_stale = self.null_steps <= QUADRATIC_NULL_STEPS;
        if is_serious {
            let rise = self.trial.f() - self.centre.f();
            self.pieces.move_centre(&self.shift, cut.distance(), rise);
            std::mem::swap(&mut self.centre, &mut self.trial);
            self.add_centre_piece(sampler)?;
        } else {
            self.add_trial_piece(sampler)?;
        }
        (self.pieces.table).localize(cut.distance(), is_serious, |_| noise);
        Ok(Some(lesson))
    }

    fn forget_cuts(&mut self) {
        self.is_done = true;
    }

    fn forget_metric(&mut self, _: bool) {
        self.is_done = true;
    }
}
