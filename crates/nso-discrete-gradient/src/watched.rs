//! A method that has all its derivatives, and needs only the noise of its values, if it stalls.

use nso_driver::{
    Accuracy, Ending, Evaluator, Flow, Iteration, Multipliers, Point, Real, Sampler, Stationarity,
    WarmStart,
};

use crate::Differences;

pub(crate) struct Watched<T> {
    method: Box<dyn Iteration<T>>,
}

impl<T> Watched<T> {
    pub fn new(method: Box<dyn Iteration<T>>) -> Self {
        Self { method }
    }
}

impl<T: Real> Iteration<T> for Watched<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.method.step(&mut Listening(sampler))
    }

    fn centre(&self) -> Option<&Point<T>> {
        self.method.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.method.stationarity()
    }

    fn warm_start(&self) -> Option<WarmStart> {
        self.method.warm_start()
    }

    fn multipliers(&self) -> Option<Multipliers> {
        self.method.multipliers()
    }
}

struct Listening<'a, T>(&'a mut dyn Sampler<T>);

impl<T: Real> Sampler<T> for Listening<'_, T> {
    fn sharpen(&mut self, centre: &mut Point<T>, ending: Ending) -> Flow<bool> {
        if ending != Ending::Stall || self.0.accuracy().is_noisy() {
            return Ok(false);
        }
        Differences::of_constraints(centre.x().len()).finds_noise(self.0, centre)
    }

    fn value(&mut self, point: &mut Point<T>) -> Flow<bool> {
        self.0.value(point)
    }

    fn subgradient(&mut self, point: &mut Point<T>) -> Flow<bool> {
        self.0.subgradient(point)
    }

    fn slope(&mut self, point: &mut Point<T>, direction: &[T]) -> Flow<Option<f64>> {
        self.0.slope(point, direction)
    }

    fn evaluator(&mut self) -> Evaluator<'_, T> {
        self.0.evaluator()
    }

    fn has_plain_values(&self) -> bool {
        self.0.has_plain_values()
    }

    fn accuracy(&mut self) -> Accuracy {
        self.0.accuracy()
    }
}
