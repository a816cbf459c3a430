//! The proximal bundle iteration.

use nso_aggregation::Role;
use nso_driver::{Accuracy, Flow, Halt, Iteration, Point, Real, Sampler, Stationarity};
use nso_kernels::{axpy, dot, norm, norm_inf};

use super::ProximalBundle;
use super::model::{Model, Solution};
use super::scaling::Scaling;
use super::trial::{ProximalLine, Trial};
use crate::full_model::search::{Step, StepKind, search};
use crate::full_model::step_size::StepSize;
use crate::full_model::stopping::{NEAR, Stopping, Verdict, is_exact};

/// The most subproblems that one iteration tries, each with another t.
const MAX_RETRIES: usize = 40;
/// The most iterations that the end of a run spends on making the centre feasible.
const MAX_RESTORATIONS: usize = 50;

/// The state of a [`ProximalBundle`] run, for methods that solve subproblems with it.
pub struct ProximalLoop<T> {
    model: Model<T>,
    trial: Trial<T>,
    step_size: StepSize,
    scaling: Option<Scaling>,
    stopping: Stopping,
    stop_below: Option<f64>,
    restorations: usize,
}

impl<T: Real> ProximalLoop<T> {
    pub(super) fn new(
        method: &ProximalBundle,
        sampler: &mut dyn Sampler<T>,
        start: Point<T>,
    ) -> Flow<Self> {
        let n = start.x().len();
        let cuts = method.cuts_for(n);
        let model = Model::new(sampler, start, cuts, method.gamma)?;
        Ok(Self {
            step_size: StepSize::new(&model.centre, method.is_bold),
            model,
            trial: Trial::new(n),
            scaling: method.learns_scaling.then(|| Scaling::new(n)),
            stopping: Stopping::new(cuts).with_ties(n),
            stop_below: method.stop_below,
            restorations: 0,
        })
    }

    /// Goes on with f(x) + `slope`ᵀx in place of f, which the sampler must give from now on.
    /// Every cut stays valid. A run that has concluded may be stepped again.
    pub fn tilt(&mut self, slope: &[T]) {
        let centre = &mut self.model.centre;
        centre.set_value(centre.f() + dot(slope, centre.x()));
        axpy(1.0, slope, centre.buffers().1);
        centre.confirm_subgradient();
        self.model.bundle.shift_slopes(slope);
        self.step_size.lift_ceiling();
        self.stopping.restart();
        (self.model.newest, self.restorations) = ([None; 2], 0);
    }

    /// Goes on from another `centre`, with no cuts. The problem must have no constraints.
    pub(crate) fn restart(&mut self, sampler: &mut dyn Sampler<T>, centre: &Point<T>) -> Flow<()> {
        self.model.centre.assign(centre);
        self.model.bundle.clear();
        self.step_size = StepSize::new(centre, self.step_size.is_bold());
        // The centre is nearly optimal, so the pieces that matter are close.
        self.step_size.scale(1e-3);
        self.model.add_centre_cuts(&mut sampler.evaluator())
    }

    /// Solves the subproblem, with a t at which its step is both accurate and worth taking.
    fn find_direction(&mut self, sampler: &mut dyn Sampler<T>, accuracy: &Accuracy) -> Flow<()> {
        let evaluator = sampler.evaluator();
        for _ in 0..MAX_RETRIES {
            let t = self.step_size.t();
            if self.model.solve(&evaluator, t)? != Solution::Found {
                self.escape_rounding();
                self.model
                    .bundle
                    .retain(|cut| cut.role() != Role::HalfSpace);
                continue;
            }
            self.model.penalty.cover(self.model.step.multiplier());
            if !self.model.heeds_newest_cuts() {
                self.escape_rounding();
                continue;
            }
            // A small t predicts little anywhere. Only a larger one tells whether there is more.
            let is_timid = self.model.predicted() <= 0.5 * accuracy.negligible()
                && !is_exact(self.model.stationarity(), accuracy)
                && self.restorations == 0;
            if !(is_timid && self.step_size.scale(4.0)) {
                return Ok(());
            }
        }
        Ok(())
    }

    fn escape_rounding(&mut self) {
        if !(self.scaling.is_some() && self.model.equilibrate()) {
            self.step_size.lower_ceiling();
        }
    }

    /// Ends the run or changes the model if that is due. Returns whether the direction stands.
    fn check_progress(&mut self, sampler: &mut dyn Sampler<T>, accuracy: &Accuracy) -> Flow<bool> {
        let latest = self.model.stationarity();
        self.stopping.excuse_tie(self.model.predicted(), accuracy);
        let mut verdict = self.stopping.judge(latest, accuracy);
        if self.restorations > 0
            || self
                .stop_below
                .is_some_and(|least| self.model.dual_value(self.step_size.t()).abs() <= least)
        {
            verdict = Verdict::Conclude;
        }
        match verdict {
            Verdict::GoOn => Ok(true),
            Verdict::Refresh => {
                let near = NEAR * accuracy.reach() / norm_inf(self.model.step.metric()).sqrt();
                self.model.bundle.retain(|cut| cut.distance() <= near);
                self.model.add_centre_cuts(&mut sampler.evaluator())?;
                self.model.penalty.insist();
                self.step_size.lift_ceiling();
                Ok(false)
            }
            Verdict::Conclude => {
                let is_feasible =
                    self.model.penalty.value <= sampler.evaluator().feasibility_tolerance();
                if is_feasible || self.restorations == MAX_RESTORATIONS {
                    return Err(self.conclude(sampler, accuracy)?);
                }
                // As t vanishes, the step becomes a projection on the cuts of c.
                self.restorations += 1;
                self.model.penalty.insist();
                self.step_size.lower_ceiling();
                Ok(true)
            }
        }
    }

    fn conclude(&mut self, sampler: &mut dyn Sampler<T>, accuracy: &Accuracy) -> Flow<Halt> {
        let evaluator = sampler.evaluator();
        // A larger t trades error for a shorter aggregate, which may prove more.
        let mut t = self.step_size.t();
        for _ in 0..12 {
            t *= 10.0;
            let is_proved = self
                .stopping
                .certificate()
                .is_some_and(|best| accuracy.is_stationary(best));
            if is_proved || self.model.solve(&evaluator, t)? != Solution::Found {
                break;
            }
            self.stopping.offer(self.model.stationarity(), accuracy);
        }
        if self.model.penalty.value > evaluator.feasibility_tolerance() {
            return Ok(Halt::stalled(
                "The steps could not bring the constraint within its tolerance.",
            ));
        }
        Ok(accuracy.conclude(
            self.stopping
                .certificate()
                .unwrap_or(self.model.stationarity()),
        ))
    }

    fn serious_step(&mut self, sampler: &mut dyn Sampler<T>, accuracy: &Accuracy) -> Flow<()> {
        let (model, trial) = (&mut self.model, &mut self.trial);
        let fall = model.centre.f() - trial.point.f();
        self.stopping
            .note_move(norm(&trial.shift), fall, trial.gain, accuracy);
        model.bundle.move_centre(&trial.shift, trial.length, -fall);
        model
            .penalty
            .move_centre(trial.constraint, model.step.multiplier());
        std::mem::swap(&mut model.centre, &mut trial.point);
        model.add_centre_cuts(&mut sampler.evaluator())?;
        model.observe_concavity(accuracy.negligible());
        Ok(())
    }

    fn null_step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let (model, trial) = (&mut self.model, &self.trial);
        model.newest[0] = model.bundle.add(trial.point.g(), trial.cuts[0]);
        if model.is_constrained {
            model.newest[1] = model.bundle.add(
                sampler.evaluator().constraint(trial.point.x())?.1,
                trial.cuts[1],
            );
        }
        Ok(())
    }

    fn adapt(&mut self, step: Step, predicted: f64, variation: f64) {
        self.step_size
            .adapt(step, predicted, self.trial.locality, variation);
        if step.fraction < 1.0 {
            self.model.penalty.relax(step.fraction);
        }
        if let Some(scaling) = &mut self.scaling
            && step.kind != StepKind::Failed
        {
            // The estimate does not depend on which of the two points is now the centre.
            scaling.observe(
                &self.trial.shift,
                self.model.centre.g(),
                self.trial.point.g(),
                self.model.step.metric(),
            );
            if scaling.is_due(self.model.bundle.len()) {
                scaling.revise(self.model.step.metric_mut());
            }
        }
    }
}

impl<T: Real> Iteration<T> for ProximalLoop<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let accuracy = sampler.accuracy();
        self.find_direction(sampler, &accuracy)?;
        if !self.check_progress(sampler, &accuracy)? {
            return Ok(());
        }
        let predicted = self.model.predicted();
        let variation = self.model.stationarity().possible_gain(1.0);
        let mut line = ProximalLine {
            model: &mut self.model,
            trial: &mut self.trial,
            sampler,
            noise: accuracy.negligible(),
        };
        let step = search(&mut line, predicted)?;
        match step.kind {
            StepKind::Serious => self.serious_step(sampler, &accuracy)?,
            StepKind::Null => self.null_step(sampler)?,
            StepKind::Failed => {}
        }
        self.adapt(step, predicted, variation);
        Ok(())
    }

    fn centre(&self) -> Option<&Point<T>> {
        Some(&self.model.centre)
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.stopping.certificate()
    }
}
