//! After a stall: is the subgradient to blame?

use nso_kernels::{Real, SplitMix64};
use nso_oracle::{Failure, Mismatch, check_slope};

use crate::ledger::Call;
use crate::{Evaluator, Flow, Halt};

/// The relative distance from the best point, which usually sits on kinks that would hide a fault.
const OFFSET: f64 = 0.05;
/// A smaller error in a slope could be noise in f.
const GROSS_ERROR: f64 = 0.05;

impl<T: Real> Evaluator<'_, T> {
    /// Whether subgradients contradict the values at two points near the best one. A correct
    /// objective pays 3 evaluations. The limits hold, but reaching one does not change the status.
    pub(crate) fn subgradient_is_suspect(&mut self) -> Flow<bool> {
        let mut random = SplitMix64::new(1);
        Ok(self.is_contradicted(&mut random)? && self.is_contradicted(&mut random)?)
    }

    fn is_contradicted(&mut self, random: &mut SplitMix64) -> Flow<bool> {
        let (x, direction) = self.generic_line(random);
        let mut halt: Option<Halt> = None;
        let counted = |x: &[T], g: &mut [T]| -> Result<T, Failure> {
            let f = self
                .ledger
                .call(Call::Subgradient, || self.objective.evaluate(x, g));
            let recorded = f.and_then(|f| self.record(x, f.wide()));
            recorded.map(T::of).map_err(|cause| {
                halt = Some(cause);
                "halted".into()
            })
        };
        let verdict = check_slope(counted, &x, &direction);
        match (halt, verdict) {
            (Some(halt), _) if halt.status().is_none() => Err(halt),
            (
                _,
                Err(Mismatch::WrongSlope {
                    given, low, high, ..
                }),
            ) => {
                let error = (given - given.clamp(low, high)).abs();
                Ok(error > GROSS_ERROR * given.abs() + (high - low))
            }
            _ => Ok(false),
        }
    }

    /// A random point near the best one, and a random direction with room inside the bounds.
    fn generic_line(&self, random: &mut SplitMix64) -> (Vec<T>, Vec<T>) {
        let entry = |(i, x): (usize, &T)| {
            let (lower, upper) = self.bounds().map_or((f64::MIN, f64::MAX), |bounds| {
                (bounds.lower[i].wide(), bounds.upper[i].wide())
            });
            let size = x.wide().abs().max(1.0).min(upper - lower);
            let moved = x.wide() + OFFSET * size * random.symmetric();
            let inside = moved.max(lower + OFFSET * size).min(upper - OFFSET * size);
            (T::of(inside), T::of(size * random.symmetric()))
        };
        self.best().0.iter().enumerate().map(entry).unzip()
    }
}
