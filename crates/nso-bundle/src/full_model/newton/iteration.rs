//! The bundle-Newton iteration.

use nso_aggregation::Cut;
use nso_driver::{Flow, Iteration, Point, Real, Sampler, Stationarity};
use nso_kernels::{copy, dot, linear, norm};

use super::BundleNewton;
use super::hessian::Hessian;
use super::pieces::{Pieces, Prediction, multiply};
use crate::ProximalLoop;
use crate::full_model::concavity::Concavity;
use crate::full_model::search::{Line, StepKind, search};
use crate::full_model::step_size::{GOOD_RATIO, StepSize};

/// After so many null steps in a row, new pieces are linear and W stays as it is.
const QUADRATIC_NULL_STEPS: usize = 3;

pub(super) struct NewtonLoop<T> {
    centre: Point<T>,
    trial: Point<T>,
    /// From the centre to the trial point, and the trial point's linear cut.
    shift: Vec<f64>,
    cut: Cut,
    pieces: Pieces,
    hessian: Hessian<T>,
    slope: Vec<f64>,
    step_size: StepSize,
    concavity: Concavity,
    null_steps: usize,
    /// Steps since the last gain worth having, and how many may pass.
    idle: usize,
    patience: usize,
    last_phase: ProximalLoop<T>,
    is_in_last_phase: bool,
}

impl<T: Real> NewtonLoop<T> {
    pub fn new(method: &BundleNewton, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Self> {
        let setup = sampler.evaluator().setup();
        let (n, capacity) = (setup.n, method.pieces_for(setup.n));
        let mut state = Self {
            trial: Point::new(n),
            shift: vec![0.0; n],
            cut: Cut::new(0.0, 0.0),
            pieces: Pieces::new(n, capacity),
            hessian: Hessian::new(&setup),
            slope: vec![0.0; n],
            step_size: StepSize::new(&start, method.proximal.is_bold),
            concavity: Concavity::new(method.proximal.gamma),
            null_steps: 0,
            idle: 0,
            patience: 20 + 2 * capacity,
            last_phase: method.proximal.begin(sampler, start.clone())?,
            is_in_last_phase: false,
            centre: start,
        };
        state.add_centre_piece(sampler)?;
        state.pieces.average_hessians();
        Ok(state)
    }

    fn add_centre_piece(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.hessian.compute(sampler, &self.centre)?;
        copy(self.centre.g(), &mut self.slope);
        self.pieces
            .add(Cut::new(0.0, 0.0), &self.slope, 1.0, &self.hessian.matrix);
        Ok(())
    }

    /// Solves the subproblem, first to weigh the Hessians, the newest included.
    fn find_direction(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Option<Prediction>> {
        let evaluator = sampler.evaluator();
        let (t, gamma) = (self.step_size.t(), self.concavity.gamma());
        let interrupt = || evaluator.check().is_err();
        if self.null_steps <= QUADRATIC_NULL_STEPS
            && self.pieces.solve(t, gamma, interrupt).is_some()
        {
            self.pieces.average_hessians();
        }
        evaluator.check()?;
        Ok(self.pieces.solve(t, gamma, interrupt))
    }

    fn serious_step(&mut self, sampler: &mut dyn Sampler<T>, negligible: f64) -> Flow<()> {
        let rise = self.trial.f() - self.centre.f();
        self.pieces
            .move_centre(&self.shift, self.cut.distance(), rise);
        std::mem::swap(&mut self.centre, &mut self.trial);
        self.concavity.fade();
        for cut in self.pieces.cuts() {
            self.concavity
                .observe(cut.error(), cut.distance(), negligible);
        }
        self.null_steps = 0;
        if -rise > negligible {
            self.idle = 0;
        }
        self.add_centre_piece(sampler)
    }

    /// Adds the trial point's piece, with as much of its curvature as keeps it below f at the
    /// centre and lets it remove the gain `predicted`.
    fn null_step(&mut self, sampler: &mut dyn Sampler<T>, predicted: f64) -> Flow<()> {
        self.null_steps += 1;
        if self.null_steps <= QUADRATIC_NULL_STEPS {
            self.hessian.compute(sampler, &self.trial)?;
            multiply(&self.hessian.matrix, &self.shift, &mut self.slope);
            let lift = 0.5 * dot(&self.slope, &self.shift);
            let damping = if lift > 0.0 {
                (self.cut.error() / lift).clamp(0.0, 1.0)
            } else {
                1.0
            };
            nso_kernels::axpby(1.0, self.trial.g(), -damping, &mut self.slope);
            let cut = Cut::new(self.cut.error() - damping * lift, self.cut.distance());
            if self.remaining_gain(cut, &self.slope) <= GOOD_RATIO * predicted {
                self.pieces
                    .add(cut, &self.slope, damping, &self.hessian.matrix);
                return Ok(());
            }
        }
        copy(self.trial.g(), &mut self.slope);
        self.pieces
            .add(self.cut, &self.slope, 0.0, &self.hessian.matrix);
        Ok(())
    }

    /// The fall along the direction that a piece's linear part leaves.
    fn remaining_gain<V: Real>(&self, cut: Cut, slope: &[V]) -> f64 {
        cut.locality(self.concavity.gamma()) - dot(slope, &self.pieces.direction)
    }
}

impl<T: Real> Iteration<T> for NewtonLoop<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        if self.is_in_last_phase {
            return self.last_phase.step(sampler);
        }
        let negligible = sampler.accuracy().negligible();
        self.idle += 1;
        let prediction = self.find_direction(sampler)?;
        let Some(prediction) =
            prediction.filter(|p| p.gain > negligible && self.idle <= self.patience)
        else {
            self.is_in_last_phase = true;
            return self.last_phase.restart(sampler, &self.centre);
        };
        let step = search(
            &mut NewtonLine {
                state: self,
                sampler,
                noise: negligible,
            },
            prediction.gain,
        )?;
        match step.kind {
            StepKind::Serious => self.serious_step(sampler, negligible)?,
            StepKind::Null => self.null_step(sampler, prediction.gain)?,
            StepKind::Failed => {}
        }
        // Where W sets the step, t may have grown too large to matter when it has to shrink.
        if step.ratio < 0.0 || step.fraction < 1.0 {
            self.step_size
                .scale((10.0 * prediction.step_size / self.step_size.t()).min(1.0));
        }
        let locality = self.cut.locality(self.concavity.gamma());
        self.step_size
            .adapt(step, prediction.gain, locality, prediction.gain);
        Ok(())
    }

    fn centre(&self) -> Option<&Point<T>> {
        self.last_phase.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.last_phase.stationarity()
    }
}

struct NewtonLine<'a, T> {
    state: &'a mut NewtonLoop<T>,
    sampler: &'a mut dyn Sampler<T>,
    noise: f64,
}

impl<T: Real> Line for NewtonLine<'_, T> {
    fn gain(&mut self, fraction: f64) -> Flow<f64> {
        let NewtonLoop {
            centre,
            trial,
            pieces,
            ..
        } = self.state;
        linear(1.0, centre.x(), fraction, &pieces.direction, trial.x_mut());
        self.sampler.value(trial)?;
        Ok(centre.f() - trial.f())
    }

    fn cut(&mut self) -> Flow<Option<f64>> {
        let NewtonLoop {
            centre,
            trial,
            shift,
            cut,
            concavity,
            ..
        } = self.state;
        if !self.sampler.subgradient(trial)? {
            return Ok(None);
        }
        linear(1.0, trial.x(), -1.0, centre.x(), shift);
        *cut = Cut::new(centre.f() - trial.f() + dot(trial.g(), shift), norm(shift));
        concavity.observe(cut.error(), cut.distance(), self.noise);
        Ok(Some(
            self.state
                .remaining_gain(self.state.cut, self.state.trial.g()),
        ))
    }
}
