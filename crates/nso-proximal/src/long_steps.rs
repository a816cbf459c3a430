//! The engine's last phase, as a test of any method's success.

use nso_driver::{Ending, Evaluator, Flow, Halt, Iteration, Point, Real, Sampler};

use crate::descent::first_rules;
use crate::planes::CuttingPlanes;
use crate::schedule::Test;
use crate::{Control, Engine, MetricForm, Model, Proximal};

/// The test keeps a cut of each step, but no more numbers than this, and at least three cuts.
/// Its metric is dense if that is no larger.
const MOST_ENTRIES: usize = 200_000;
const MOST_CUTS: usize = 24;
/// So many steps that only lengthen the leash are not counted.
const MOST_LENGTHENINGS: usize = 8;

/// About twenty steps from a point that looks stationary, each as long as it takes for the slopes to
/// promise more than a success may leave open.
pub struct LongSteps<T> {
    method: Proximal,
    engine: Engine<CuttingPlanes<T>, Control>,
}

impl<T: Real> LongSteps<T> {
    /// Makes room for the test, in a run that begins at `start`.
    pub fn new(evaluator: &Evaluator<T>, start: Point<T>) -> Flow<Self> {
        let cuts = (MOST_ENTRIES / start.x().len()).clamp(3, MOST_CUTS);
        let metric = match start.x().len().pow(2) {
            ..=MOST_ENTRIES => MetricForm::Dense,
            _ => MetricForm::Diagonal,
        };
        let method = (Proximal::default().metric(metric).max_cuts(cuts)).keeping_parts_apart();
        let model = CuttingPlanes::unstarted(&method, evaluator, start);
        let rules = method.control(model.centre());
        Ok(Self {
            method,
            engine: Engine::new(model, rules),
        })
    }

    /// Whether they gain so much on the best point.
    pub fn refute(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        let (accuracy, mut start) = (
            sampler.accuracy(),
            Point::at(sampler.evaluator().best().0.to_vec()),
        );
        let levels = [sampler.evaluator().best().1, accuracy.allowed_gain()];
        Ok(!accuracy.is_drowned()
            && sampler.evaluate(&mut start)?
            && self.lead_below(sampler, &start, levels, 20)?)
    }

    /// Whether so many `steps` from `start` find a feasible point that is lower than a `claim` by this `gain`.
    pub fn lead_below(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        start: &Point<T>,
        [claim, gain]: [f64; 2],
        steps: usize,
    ) -> Flow<bool> {
        let (model, bar) = (&mut self.engine.model, claim - gain);
        model.renew_frame(&sampler.evaluator());
        model.centre_mut().assign(start);
        let mut goes_on = sampler.evaluator().best().1 >= bar;
        while goes_on {
            match self.step_until(sampler, [claim, gain], steps) {
                Err(halt) if !halt.is_conclusion() => return Err(halt),
                _ => {}
            }
            goes_on = steps > 0
                && sampler.evaluator().best().1 >= bar
                && sampler.sharpen(self.engine.model.centre_mut(), Ending::Test)?;
        }
        Ok(sampler.evaluator().best().1 < bar)
    }

    /// Halts once the cuts have refuted every promise.
    fn step_until(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        [claim, gain]: [f64; 2],
        steps: usize,
    ) -> Flow<()> {
        self.engine.model.start_afresh(&sampler.evaluator())?;
        if !self.become_feasible(sampler)? {
            self.engine.model.move_to_best(sampler)?;
            self.engine.model.start_afresh(&sampler.evaluator())?;
        }
        let Engine { model, rules, .. } = &mut self.engine;
        *rules = first_rules(&self.method, model);
        // A merit counts from where it began.
        let start = claim + model.merit() - model.centre().f();
        rules.only_test(Test { claim: start, gain });
        // The level, and not the size of x, is to set the first step.
        rules.restart(model.merit(), sampler.accuracy().tolerance() * rules.t());
        let mut flow = Ok(());
        let (mut count, mut free_steps) = (0, MOST_LENGTHENINGS);
        while flow.is_ok() && count < steps && sampler.evaluator().best().1 >= claim - gain {
            let leash = self.engine.rules.leash();
            flow = self.engine.step(sampler);
            match self.engine.rules.leash() > leash && free_steps > 0 {
                true => free_steps -= 1,
                false => count += 1,
            }
        }
        let has_ended = flow.as_ref().err().is_none_or(Halt::is_conclusion);
        match has_ended && self.engine.model.merit() < start {
            true => self.become_feasible(sampler).map(drop),
            false => flow,
        }
    }

    fn become_feasible(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        let model = &mut self.engine.model;
        for _ in 0..model.most_newton_steps() {
            if !model.sides().is_any_violated() {
                return Ok(true);
            } else if model
                .newton_step(sampler, model.first_step_size())?
                .is_none()
            {
                break;
            }
        }
        Ok(false)
    }
}
