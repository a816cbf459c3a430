//! Where a method gets its values and subgradients.

use nso_kernels::{Real, dot};

use crate::ledger::Call;
use crate::point::Knowledge;
use crate::{Accuracy, Evaluator, Flow, Point};

/// A method's source of values and subgradients.
///
/// Ask for no more than you need: first the value, then perhaps the slope, and the subgradient
/// only at a point that you keep. From an objective with subgradients all three cost one
/// evaluation together; from differences the last costs n.
///
/// The [`Evaluator`] is the plain source. Others wrap it to estimate subgradients from values, or
/// to show a method a subproblem. `false` and `None` mean NaN or infinity: back off, and keep
/// that point out of every model.
pub trait Sampler<T: Real> {
    /// Evaluates f at `point`, after moving it inside the bounds.
    fn value(&mut self, point: &mut Point<T>) -> Flow<bool>;

    /// Completes a point whose value is known with its subgradient.
    fn subgradient(&mut self, point: &mut Point<T>) -> Flow<bool>;

    /// The objective itself, with the run's constraints and limits.
    fn evaluator(&mut self) -> Evaluator<'_, T>;

    /// dᵀξ at a point whose value is known.
    fn slope(&mut self, point: &mut Point<T>, direction: &[T]) -> Flow<Option<f64>> {
        Ok(self.subgradient(point)?.then(|| dot(point.g(), direction)))
    }

    /// The value and then the subgradient.
    fn evaluate(&mut self, point: &mut Point<T>) -> Flow<bool> {
        Ok(self.value(point)? && self.subgradient(point)?)
    }

    /// Whether the values are those of the [`evaluator`](Self::evaluator), so that a wrapper may
    /// take many of them from it at once. Default: no.
    fn has_plain_values(&self) -> bool {
        false
    }

    /// For a method that is about to end at `centre`: looks for what the
    /// samples may have hidden, such as a faint slope or noise. `true` means that the method should
    /// start again from `centre`, whose subgradient may be new. Default: `false`.
    fn sharpen(&mut self, _centre: &mut Point<T>, _ending: Ending) -> Flow<bool> {
        Ok(false)
    }

    /// What counts as small now.
    fn accuracy(&mut self) -> Accuracy {
        self.evaluator().accuracy()
    }
}

/// How a method has come to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// With a certificate.
    Success,
    /// Without one.
    Stall,
    /// It has only tested the point of another method, which is not to be improved in other ways.
    Test,
}

impl<T: Real> Sampler<T> for Evaluator<'_, T> {
    fn value(&mut self, point: &mut Point<T>) -> Flow<bool> {
        if !self.ledger.uses_subgradients {
            let f = self.probe(point.x_mut())?;
            point.copy_parts(self.latest_parts());
            return Ok(point.set_value(f) && self.constraint_values(point)?);
        }
        if !self.admit(point.x_mut()) {
            return Ok(false);
        }
        let user = || self.objective.evaluate(&point.x, &mut point.g);
        let f = self.ledger.call(Call::Subgradient, user)?.wide();
        point.copy_parts(self.latest_parts());
        if point.set_value(f) {
            point.subgradient = Knowledge::Unchecked;
        }
        Ok(self.record(&point.x, f)?.is_finite() && self.constraint_values(point)?)
    }

    fn subgradient(&mut self, point: &mut Point<T>) -> Flow<bool> {
        let is_finite = match point.subgradient {
            Knowledge::Missing => false,
            Knowledge::Unchecked => point.confirm_subgradient(),
            Knowledge::Finite => true,
        };
        Ok(is_finite && self.jacobian(point)?)
    }

    fn slope(&mut self, point: &mut Point<T>, direction: &[T]) -> Flow<Option<f64>> {
        if point.subgradient == Knowledge::Missing {
            return Ok(None);
        }
        // A finite inner product proves every entry finite, which saves a pass.
        let slope = Some(dot(&point.g, direction)).filter(|slope| slope.is_finite());
        if slope.is_some() {
            point.subgradient = Knowledge::Finite;
        }
        Ok(slope)
    }

    fn evaluator(&mut self) -> Evaluator<'_, T> {
        Evaluator {
            objective: self.objective,
            functions: self.functions,
            ledger: self.ledger,
        }
    }

    fn has_plain_values(&self) -> bool {
        true
    }

    fn accuracy(&mut self) -> Accuracy {
        self.ledger.accuracy()
    }
}
