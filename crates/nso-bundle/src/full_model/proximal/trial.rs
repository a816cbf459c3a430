//! A trial point along the proximal step, and its cuts.

use nso_aggregation::Cut;
use nso_driver::{Flow, Point, Real, Sampler};
use nso_kernels::{dot, lane_sum, linear, norm};

use super::model::Model;
use crate::full_model::search::Line;

pub(super) struct Trial<T> {
    pub point: Point<T>,
    /// From the centre to the point as it was rounded, and its length in the metric.
    pub shift: Vec<f64>,
    pub length: f64,
    /// c at the point; zero if there is no constraint.
    pub constraint: f64,
    /// The fall of the penalty function from the centre.
    pub gain: f64,
    /// The point's cuts of f and c as seen from the centre, and their joint locality measure.
    pub cuts: [Cut; 2],
    pub locality: f64,
}

impl<T: Real> Trial<T> {
    pub fn new(n: usize) -> Self {
        Self {
            point: Point::new(n),
            shift: vec![0.0; n],
            length: 0.0,
            constraint: 0.0,
            gain: 0.0,
            cuts: [Cut::new(0.0, 0.0); 2],
            locality: 0.0,
        }
    }
}

pub(super) struct ProximalLine<'a, T> {
    pub model: &'a mut Model<T>,
    pub trial: &'a mut Trial<T>,
    pub sampler: &'a mut dyn Sampler<T>,
    /// The error in a difference of values.
    pub noise: f64,
}

impl<T: Real> Line for ProximalLine<'_, T> {
    fn gain(&mut self, fraction: f64) -> Flow<f64> {
        let (model, trial) = (&mut *self.model, &mut *self.trial);
        linear(
            1.0,
            model.centre.x(),
            fraction,
            model.step.direction(),
            trial.point.x_mut(),
        );
        if !self.sampler.value(&mut trial.point)? {
            return Ok(f64::NEG_INFINITY);
        }
        if model.is_constrained {
            let mut evaluator = self.sampler.evaluator();
            let (value, subgradient) = evaluator.constraint(trial.point.x())?;
            if !value.is_finite() {
                return Ok(f64::NEG_INFINITY);
            }
            if value > 0.0 {
                model
                    .penalty
                    .guess(norm(model.centre.g()) / norm(subgradient));
            }
            trial.constraint = value;
        }
        trial.gain = model.centre.f() - trial.point.f() + model.penalty.gain(trial.constraint);
        Ok(trial.gain)
    }

    fn cut(&mut self) -> Flow<Option<f64>> {
        let (model, trial) = (&mut *self.model, &mut *self.trial);
        if !self.sampler.subgradient(&mut trial.point)?
            || !dot(trial.point.g(), trial.point.g()).is_finite()
        {
            return Ok(None);
        }
        linear(
            1.0,
            trial.point.x(),
            -1.0,
            model.centre.x(),
            &mut trial.shift,
        );
        trial.length = lane_sum(
            &trial.shift,
            model.step.metric(),
            &trial.shift,
            |s, d, _| s * s / d,
        )
        .sqrt();

        let error = model.centre.f() - trial.point.f() + dot(trial.point.g(), &trial.shift);
        model.concavity[0].observe(error, trial.length, self.noise);
        trial.cuts[0] = Cut::new(error, trial.length);
        trial.locality = trial.cuts[0].locality(model.concavity[0].gamma());
        let mut remaining = trial.locality - dot(trial.point.g(), model.step.direction());

        if model.is_constrained {
            let mut evaluator = self.sampler.evaluator();
            let (value, subgradient) = evaluator.constraint(trial.point.x())?;
            let error = model.penalty.value - value + dot(subgradient, &trial.shift);
            model.concavity[1].observe(error, trial.length, model.constraint_noise);
            trial.cuts[1] = Cut::of_constraint(error, trial.length);
            let locality = trial.cuts[1].locality(model.concavity[1].gamma());
            trial.locality += model.step.multiplier() * locality;
            remaining += model
                .penalty
                .gain(model.penalty.value - locality + dot(subgradient, model.step.direction()));
        }
        Ok(Some(remaining))
    }
}
