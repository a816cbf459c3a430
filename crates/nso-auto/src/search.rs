//! The loop: minimize the model, evaluate there, and learn from the outcome.

use nso_driver::{Flow, Iteration, Point, Real, Sampler, Stationarity};
use nso_kernels::norm;

use crate::locality::Locality;
use crate::model::{Model, Proposal};
use crate::recipe::Recipe;
use crate::schedule::{Next, Schedule};
use crate::step_size::StepSize;

/// The length of the first step, relative to max(1, ‖x‖).
const FIRST_STEP: f64 = 0.1;

pub(crate) struct Search<T, M> {
    centre: Point<T>,
    trial: Point<T>,
    model: M,
    step_size: StepSize,
    locality: Locality,
    schedule: Schedule,
    stationarity: Option<Stationarity>,
}

impl<T: Real, M: Model<T>> Search<T, M> {
    pub fn new(model: M, recipe: &Recipe, start: Point<T>) -> Self {
        let n = start.x().len();
        let length = FIRST_STEP * norm(start.x()).max(1.0);
        Self {
            trial: Point::new(n),
            model,
            step_size: StepSize::new(length / norm(start.g()), *recipe),
            locality: Locality::new(recipe.locality),
            schedule: Schedule::new(n, start.f()),
            stationarity: None,
            centre: start,
        }
    }

    /// Places the trial point, with t raised until the model predicts a descent of `level`.
    fn propose(&mut self, sampler: &mut dyn Sampler<T>, level: f64) -> Flow<Proposal> {
        let (evaluator, gamma) = (sampler.evaluator(), self.locality.gamma());
        let t = self.step_size.reaching(level, |t| {
            self.model.solve(&evaluator, &self.centre, t, gamma)
        })?;
        Ok(self.model.propose(&self.centre, t, &mut self.trial))
    }

    /// Starts again from the centre's own cut, and the shortest step that reaches `level`.
    fn forget_cuts(&mut self, sampler: &mut dyn Sampler<T>, level: f64) -> Flow<()> {
        self.model.forget_cuts(&self.centre);
        let t = self.step_size.current();
        let descent = self
            .model
            .solve(&sampler.evaluator(), &self.centre, t, 0.0)?;
        self.step_size.restart(t * (level / descent).min(1.0));
        Ok(())
    }

    fn forget_metric(&mut self, level: f64) {
        self.locality.forget_concavity();
        self.model.forget_metric(self.schedule.is_descending());
        self.step_size
            .restart(level / norm(self.centre.g()).powi(2));
    }
}

impl<T: Real, M: Model<T>> Iteration<T> for Search<T, M> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let accuracy = sampler.accuracy();
        let proposal = self.propose(sampler, self.schedule.level(&accuracy))?;
        self.stationarity = Some(proposal.stationarity);
        let is_exhausted = self.step_size.is_exhausted();
        match self
            .schedule
            .review(&accuracy, self.centre.f(), &proposal, is_exhausted)
        {
            Next::Evaluate => {}
            Next::Conclude(stationarity) => return Err(accuracy.conclude(stationarity)),
            Next::ForgetCuts => return self.forget_cuts(sampler, self.schedule.level(&accuracy)),
            Next::ForgetMetric => {
                self.forget_metric(self.schedule.level(&accuracy));
                return Ok(());
            }
        }

        if !sampler.evaluate(&mut self.trial)? {
            self.step_size.back_off();
            return Ok(());
        }
        let gain = self.centre.f() - self.trial.f();
        let ratio = gain / proposal.descent;
        let serious = self.schedule.is_serious(&accuracy, gain, &proposal);
        let Some(cut) = self.model.absorb(&self.centre, &self.trial, serious) else {
            self.step_size.back_off();
            return Ok(());
        };
        // Slopes may be inexact, and their errors must not pass for concavity.
        let noise = 100.0 * accuracy.rounding() + 1e-6 * proposal.descent + accuracy.negligible();
        self.locality.update(&mut self.model, cut, serious, noise);
        tracing::trace!(
            ratio,
            descent = proposal.descent,
            t = self.step_size.current(),
            serious
        );
        if serious {
            self.step_size.after_serious_step(ratio, &proposal);
            std::mem::swap(&mut self.centre, &mut self.trial);
            self.stationarity = None;
        } else {
            let cut = (cut, self.locality.gamma());
            self.step_size
                .after_null_step(ratio, &proposal, cut, &accuracy);
        }
        Ok(())
    }

    fn centre(&self) -> Option<&Point<T>> {
        Some(&self.centre)
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.stationarity
            .or(Some(Stationarity::new(norm(self.centre.g()), 0.0)))
    }
}
