//! Objectives made from closures of other shapes.

use ndarray::{ArrayView1, ArrayViewMut1, ArrayViewMut2};
use nso_kernels::{Real, axpy};

use crate::objective::forward;
use crate::{Component, Failure, Objective, Outcome, Provides};

/// An objective that has values but no subgradients.
pub fn values_only<T: Real, R: Outcome<T>>(f: impl FnMut(&[T]) -> R) -> impl Objective<T> {
    ValuesOnly(f)
}

struct ValuesOnly<F>(F);

impl<T: Real, R: Outcome<T>, F: FnMut(&[T]) -> R> Objective<T> for ValuesOnly<F> {
    fn evaluate(&mut self, x: &[T], _: &mut [T]) -> Result<T, Failure> {
        self.value(x)
    }

    fn provides(&self) -> Provides {
        Provides::values_only()
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        self.0(x).into_result()
    }
}

/// An objective that works on `ndarray` views instead of slices.
pub fn with_arrays<T: Real, R: Outcome<T>>(
    mut f: impl FnMut(ArrayView1<T>, ArrayViewMut1<T>) -> R,
) -> impl Objective<T> {
    move |x: &[T], subgradient: &mut [T]| f(x.into(), subgradient.into())
}

/// Adds a closure that writes the Hessian of the active piece into a matrix of zeros.
pub fn with_hessian<T: Real>(
    objective: impl Objective<T>,
    hessian: impl FnMut(&[T], ArrayViewMut2<T>),
) -> impl Objective<T> {
    WithHessian(objective, hessian)
}

struct WithHessian<O, H>(O, H);

impl<T: Real, O: Objective<T>, H: FnMut(&[T], ArrayViewMut2<T>)> Objective<T>
    for WithHessian<O, H>
{
    forward!(self => self.0; evaluate, value_after_change);

    fn provides(&self) -> Provides {
        self.0.provides().with_hessian()
    }

    fn hessian(&mut self, x: &[T], hessian: ArrayViewMut2<T>) -> Result<(), Failure> {
        self.1(x, hessian);
        Ok(())
    }
}

/// Adds a closure `(x, f(x), index, new)` for [`Objective::value_after_change`].
pub fn with_coordinate_changes<T: Real, R: Outcome<T>>(
    objective: impl Objective<T>,
    after_change: impl FnMut(&[T], T, usize, T) -> R,
) -> impl Objective<T> {
    WithChanges(objective, after_change)
}

struct WithChanges<O, C>(O, C);

impl<T: Real, R: Outcome<T>, O: Objective<T>, C> Objective<T> for WithChanges<O, C>
where
    C: FnMut(&[T], T, usize, T) -> R,
{
    forward!(self => self.0; evaluate, hessian);

    fn provides(&self) -> Provides {
        self.0.provides().with_coordinate_changes()
    }

    fn value_after_change(
        &mut self,
        x: &[T],
        value: T,
        index: usize,
        new: T,
    ) -> Result<T, Failure> {
        self.1(x, value, index, new).into_result()
    }
}

/// The difference f₁ − f₂ of two convex objectives. Every method accepts it, and the DC methods
/// use the components apart.
pub fn dc_pair<T: Real>(f1: impl Objective<T>, f2: impl Objective<T>) -> impl Objective<T> {
    let second_subgradient = Vec::new();
    DcPair {
        f1,
        f2,
        second_subgradient,
    }
}

struct DcPair<T, F1, F2> {
    f1: F1,
    f2: F2,
    second_subgradient: Vec<T>,
}

impl<T: Real, F1: Objective<T>, F2: Objective<T>> DcPair<T, F1, F2> {
    /// A solver sees one dimension, and cannot tell that the components disagree.
    fn check_dimensions(&self) -> Result<(), Failure> {
        match (self.f1.dimension(), self.f2.dimension()) {
            (Some(first), Some(second)) if first != second => {
                Err(format!("f1 takes {first} variables, but f2 takes {second}").into())
            }
            _ => Ok(()),
        }
    }
}

impl<T: Real, F1: Objective<T>, F2: Objective<T>> Objective<T> for DcPair<T, F1, F2> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        self.check_dimensions()?;
        // NaN exposes entries that f₂ never writes.
        self.second_subgradient.resize(x.len(), T::nan());
        let first = self.f1.evaluate(x, subgradient)?;
        let second = self.f2.evaluate(x, &mut self.second_subgradient)?;
        axpy(-1.0, &self.second_subgradient, subgradient);
        Ok(first - second)
    }

    fn provides(&self) -> Provides {
        let (first, second) = (self.f1.provides(), self.f2.provides());
        if !(first.subgradient && second.subgradient) {
            return Provides::values_only();
        }
        let mut provides = Provides::subgradients().with_components();
        provides.value = first.value && second.value;
        provides
    }

    fn dimension(&self) -> Option<usize> {
        self.f1.dimension().or(self.f2.dimension())
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        self.check_dimensions()?;
        Ok(self.f1.value(x)? - self.f2.value(x)?)
    }

    fn component(
        &mut self,
        which: Component,
        x: &[T],
        subgradient: &mut [T],
    ) -> Result<T, Failure> {
        match which {
            Component::First => self.f1.evaluate(x, subgradient),
            Component::Second => self.f2.evaluate(x, subgradient),
        }
    }
}
