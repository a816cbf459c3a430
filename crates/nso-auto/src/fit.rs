//! A fit whose residuals turn out not to be smooth.

use nso_discrete_gradient::ByDifferences;
use nso_driver::{
    Flow, Halt, Iteration, Multipliers, Point, Real, Sampler, Solver, Stationarity, Status,
    WarmStart,
};

use crate::stages::Staged;

/// Keeps the residuals apart, and if that stalls, goes on with their loss as a black box. That bears
/// kinks, jumps and noise in the residuals themselves.
pub(crate) struct Fit<T> {
    method: Box<dyn Iteration<T>>,
    black_box: Option<ByDifferences<Staged>>,
    /// The multipliers of the residuals at the stall, and the value below which they are out of date.
    at_stall: Option<(Vec<f64>, f64)>,
}

impl<T> Fit<T> {
    pub fn new(method: Box<dyn Iteration<T>>, black_box: ByDifferences<Staged>) -> Self {
        Self {
            method,
            black_box: Some(black_box),
            at_stall: None,
        }
    }
}

impl<T: Real> Iteration<T> for Fit<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let flow = self.method.step(sampler);
        let lowest = sampler.evaluator().best().1;
        self.at_stall.take_if(|(_, bar)| lowest < *bar);
        let has_jacobian = sampler.evaluator().setup().provides.subgradient;
        let has_stalled = match flow.as_ref().err().and_then(Halt::status) {
            Some(Status::NoiseLimited) => !has_jacobian,
            status => status == Some(Status::Stalled),
        };
        let Some(black_box) = self.black_box.take_if(|_| has_stalled) else {
            return flow;
        };
        let mut start = Point::at(sampler.evaluator().best().0.to_vec());
        if !(sampler.value(&mut start)? && (!has_jacobian || sampler.subgradient(&mut start)?)) {
            return flow;
        }
        let bar = lowest - sampler.accuracy().allowed_gain();
        self.at_stall = (self.method.multipliers()).map(|all| (all.residuals().to_vec(), bar));
        self.method = black_box.start(sampler, start)?;
        Ok(())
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
        match (self.method.multipliers(), &self.at_stall) {
            (own, Some((residuals, _))) => {
                Some(own.unwrap_or_default().with_residuals(residuals.clone()))
            }
            (own, None) => own,
        }
    }
}
