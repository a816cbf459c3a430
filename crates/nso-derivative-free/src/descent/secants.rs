//! The part in which the methods of the descent loop differ.

use nso_driver::{Accuracy, Flow, Halt, Point, Real, Sampler, Stationarity};

/// The source of the vectors whose hull a [`DescentLoop`](crate::DescentLoop) searches.
pub trait Secants<T: Real> {
    /// Writes into `trial`'s subgradient a vector v with f(y) − f(x) ≤ vᵀ(y − x), where x is
    /// `centre` and y is `trial`, the point of the latest call of [`value`](Self::value).
    ///
    /// Returns the linearization error of v at x, or `None` if v is not finite.
    fn secant(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        centre: &Point<T>,
        trial: &mut Point<T>,
    ) -> Flow<Option<f64>>;

    /// Evaluates f at `trial`.
    fn value(&mut self, sampler: &mut dyn Sampler<T>, trial: &mut Point<T>) -> Flow<bool> {
        sampler.value(trial)
    }

    /// Called before the first trial around each new centre.
    fn recentre(&mut self, _sampler: &mut dyn Sampler<T>, _centre: &mut Point<T>) -> Flow<()> {
        Ok(())
    }

    /// The radius below which the vectors tell nothing new.
    fn resolution(&mut self, _centre: &Point<T>) -> f64 {
        0.0
    }

    /// Called when the loop would conclude. A source whose vectors cannot certify anything
    /// changes to ones that can and returns `true`, and the loop goes on with an empty hull.
    fn begin_certifying(&mut self) -> bool {
        false
    }

    /// Ends the run, given the last least-norm point.
    fn conclude(&mut self, accuracy: Accuracy, stationarity: Stationarity) -> Halt {
        accuracy.conclude(stationarity)
    }
}
