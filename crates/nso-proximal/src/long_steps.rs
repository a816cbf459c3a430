//! The engine's last phase, as a test of any method's success.

use nso_driver::{Ending, Evaluator, Flow, Iteration, Point, Real, Sampler};

use crate::planes::CuttingPlanes;
use crate::stages::first_rules;
use crate::{Control, Engine, MetricForm, Proximal};

/// The test keeps a cut of each step, but no more numbers than this, and at least three cuts.
/// Its metric is dense if that is no larger.
const MOST_ENTRIES: usize = 200_000;
const MOST_CUTS: usize = 24;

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
        let method = Proximal::default().metric(metric).max_cuts(cuts);
        let model = CuttingPlanes::new(&method, evaluator, start)?;
        let rules = first_rules(&method, &model);
        Ok(Self {
            method,
            engine: Engine::new(model, rules),
        })
    }

    /// Whether they gain so much on the best point.
    pub fn refute(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        let bar = sampler.evaluator().best().1 - sampler.accuracy().allowed_gain();
        let model = &mut self.engine.model;
        model.subproblem.frame.forget();
        model
            .centre
            .x_mut()
            .copy_from_slice(sampler.evaluator().best().0);
        let mut goes_on = sampler.evaluate(&mut model.centre)? && !sampler.accuracy().is_drowned();
        while goes_on {
            match self.step_until(sampler, bar) {
                Err(halt) if halt.is_conclusion() => {}
                flow => return flow.map(|()| true),
            }
            goes_on = sampler.sharpen(&mut self.engine.model.centre, Ending::Test)?;
        }
        Ok(sampler.evaluator().best().1 < bar)
    }

    /// Halts once the cuts have refuted every promise, or the steps have run out.
    fn step_until(&mut self, sampler: &mut dyn Sampler<T>, bar: f64) -> Flow<()> {
        let Engine { model, rules, .. } = &mut self.engine;
        model.start_afresh(&sampler.evaluator())?;
        *rules = first_rules(&self.method, model);
        rules.only_test();
        // The level, and not the size of x, is to set the first step.
        rules.restart(model.centre.f(), sampler.accuracy().tolerance() * rules.t());
        while sampler.evaluator().best().1 >= bar {
            self.engine.step(sampler)?;
        }
        Ok(())
    }
}
