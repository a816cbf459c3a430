//! Functions with several values, such as a block of constraints.

use nso_kernels::{Matrix, Real};

use crate::{Failure, Objective};

/// A function from n variables to several values, each of which may have kinks.
pub trait VectorFunction<T: Real = f64> {
    /// Writes every value at `x`. NaN means "this point is too far"; an `Err` ends the run.
    fn values(&mut self, x: &[T], values: &mut [T]) -> Result<(), Failure>;

    /// Whether [`jacobian`](Self::jacobian) is implemented. If not, the values are differenced.
    fn has_jacobian(&self) -> bool {
        false
    }

    /// Appends one row for each value: its gradient at `x`, or at a kink that of any active piece.
    ///
    /// It is called only at the point of the latest [`values`](Self::values).
    fn jacobian(&mut self, x: &[T], jacobian: &mut Matrix<T>) -> Result<(), Failure> {
        let _ = (x, jacobian);
        Err("the function announces a Jacobian but does not implement `jacobian`".into())
    }

    /// The number of variables, if only one number will do.
    fn dimension(&self) -> Option<usize> {
        None
    }
}

/// What a closure that writes its values may return: `()`, or a `Result` with an error of your own.
pub trait Completion {
    /// Nothing, or the boxed error.
    fn into_result(self) -> Result<(), Failure>;
}

impl Completion for () {
    fn into_result(self) -> Result<(), Failure> {
        Ok(())
    }
}

impl<E: Into<Failure>> Completion for Result<(), E> {
    fn into_result(self) -> Result<(), Failure> {
        self.map_err(Into::into)
    }
}

/// A closure `(x, values)` that has no Jacobian.
pub fn vector_values<T: Real, R: Completion>(
    f: impl FnMut(&[T], &mut [T]) -> R,
) -> impl VectorFunction<T> {
    Values(f)
}

struct Values<F>(F);

impl<T: Real, R: Completion, F: FnMut(&[T], &mut [T]) -> R> VectorFunction<T> for Values<F> {
    fn values(&mut self, x: &[T], values: &mut [T]) -> Result<(), Failure> {
        self.0(x, values).into_result()
    }
}

/// A closure `(x, values, jacobian)` that also writes the dense Jacobian, row after row, into a
/// slice of zeros. For a sparse one, implement [`VectorFunction`].
pub fn vector_with_jacobian<T: Real, R: Completion>(
    f: impl FnMut(&[T], &mut [T], &mut [T]) -> R,
) -> impl VectorFunction<T> {
    let rows = Vec::new();
    WithJacobian { f, rows }
}

struct WithJacobian<T, F> {
    f: F,
    rows: Vec<T>,
}

impl<T: Real, R: Completion, F> VectorFunction<T> for WithJacobian<T, F>
where
    F: FnMut(&[T], &mut [T], &mut [T]) -> R,
{
    fn values(&mut self, x: &[T], values: &mut [T]) -> Result<(), Failure> {
        self.rows.clear();
        self.rows.resize(values.len() * x.len(), T::zero());
        (self.f)(x, values, &mut self.rows).into_result()
    }

    fn has_jacobian(&self) -> bool {
        true
    }

    fn jacobian(&mut self, x: &[T], jacobian: &mut Matrix<T>) -> Result<(), Failure> {
        let mut rows = self.rows.chunks(x.len());
        Ok(rows.try_for_each(|row| jacobian.push_dense(row))?)
    }
}

/// An objective as a function with one value.
pub fn single_value<T: Real>(objective: impl Objective<T>) -> impl VectorFunction<T> {
    let subgradient = Vec::new();
    Single {
        objective,
        subgradient,
    }
}

struct Single<T, O> {
    objective: O,
    subgradient: Vec<T>,
}

impl<T: Real, O: Objective<T>> VectorFunction<T> for Single<T, O> {
    fn values(&mut self, x: &[T], values: &mut [T]) -> Result<(), Failure> {
        self.subgradient.resize(x.len(), T::nan());
        values.fill(self.objective.evaluate(x, &mut self.subgradient)?);
        Ok(())
    }

    fn has_jacobian(&self) -> bool {
        self.objective.provides().subgradient
    }

    fn jacobian(&mut self, _: &[T], jacobian: &mut Matrix<T>) -> Result<(), Failure> {
        Ok(jacobian.push_dense(&self.subgradient)?)
    }

    fn dimension(&self) -> Option<usize> {
        self.objective.dimension()
    }
}
