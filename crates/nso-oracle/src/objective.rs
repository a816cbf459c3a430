//! The trait that every objective implements.

use ndarray::ArrayViewMut2;
use nso_kernels::Real;

use crate::{Parts, Reply, TermStore};

/// The user's own error. Downcast it to get the original back.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;

/// A function to minimize.
///
/// Only [`evaluate`](Self::evaluate) is required. Solvers call another method only if
/// [`provides`](Self::provides) announces it. NaN or infinity means "this point is too far", and
/// the solver backs off; an `Err` ends the run.
pub trait Objective<T: Real = f64> {
    /// Returns f(x) and writes every entry of one subgradient at x.
    ///
    /// The buffer arrives with arbitrary contents. An objective that provides no subgradient
    /// leaves it alone.
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure>;

    /// What this objective can compute.
    fn provides(&self) -> Provides {
        Provides::subgradients()
    }

    /// The number of variables, if only one number will do.
    fn dimension(&self) -> Option<usize> {
        None
    }

    /// f(x) alone.
    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        self.evaluate(x, &mut vec![T::zero(); x.len()])
    }

    /// f at each of `values.len()` points, which lie one after another in `points`.
    ///
    /// Every point counts as evaluated, even if one fails.
    fn values(&mut self, points: &[T], values: &mut [T]) -> Result<(), Failure> {
        let n = points.len() / values.len().max(1);
        for (value, x) in values.iter_mut().zip(points.chunks(n.max(1))) {
            *value = self.value(x)?;
        }
        Ok(())
    }

    /// [`values`](Self::values), which also calls `finished` with the number and value of each
    /// point. Implement it if values arrive one by one, so that a checkpoint can keep each at once.
    fn values_reporting(
        &mut self,
        points: &[T],
        values: &mut [T],
        finished: &(dyn Fn(usize, T) + Sync),
    ) -> Result<(), Failure> {
        values.fill(T::nan());
        let outcome = self.values(points, values);
        let arrived = |(_, f): &(usize, &T)| outcome.is_ok() || !f.is_nan();
        (values.iter().enumerate().filter(arrived)).for_each(|(i, &f)| finished(i, f));
        outcome
    }

    /// f at x with `x[index]` replaced by `new`, given `value` = f(x).
    ///
    /// A sum of terms with few variables each can answer in constant time.
    fn value_after_change(
        &mut self,
        x: &[T],
        value: T,
        index: usize,
        new: T,
    ) -> Result<T, Failure> {
        let _ = value;
        let mut changed = x.to_vec();
        changed[index] = new;
        self.value(&changed)
    }

    /// Writes the Hessian of the piece that is active at x into a matrix of zeros.
    fn hessian(&mut self, x: &[T], hessian: ArrayViewMut2<T>) -> Result<(), Failure> {
        let _ = (x, hessian);
        Err("the objective announces a Hessian but does not implement `hessian`".into())
    }

    /// The value and a subgradient of one convex component of f = f₁ − f₂.
    fn component(
        &mut self,
        which: Component,
        x: &[T],
        subgradient: &mut [T],
    ) -> Result<T, Failure> {
        let _ = (which, x, subgradient);
        Err("the objective announces DC components but does not implement `component`".into())
    }

    /// The residuals or terms behind the latest call, for each of its points; nothing for a black
    /// box. Before the first call there must be one, which says what kind they are.
    fn parts(&mut self) -> &mut [Parts<T>] {
        &mut []
    }

    /// [`values`](Self::values) of an objective with parts. If its points finish one by one, it
    /// should call `finished` with the number, value and parts of each, for a checkpoint to keep.
    fn parts_reporting(
        &mut self,
        points: &[T],
        values: &mut [T],
        finished: &(dyn Fn(usize, T, &Parts<T>) + Sync),
    ) -> Result<(), Failure> {
        let _ = finished;
        self.values(points, values)
    }

    /// [`evaluate`](Self::evaluate) of a sum, which may spare the terms that `store` has, and should
    /// leave each other term's answer there as it arrives.
    fn evaluate_terms(
        &mut self,
        x: &[T],
        subgradient: &mut [T],
        store: &dyn TermStore<T>,
    ) -> Result<T, Failure> {
        let _ = store;
        self.evaluate(x, subgradient)
    }

    /// For a term of a [sum](crate::sum_of): the solution of the subproblem behind the latest call.
    fn solution(&self) -> &[T] {
        &[]
    }

    /// For a term of a sum that depends on [few variables](crate::on_variables): their numbers, in order.
    fn variables(&self) -> Option<&[usize]> {
        None
    }

    /// [`evaluate`](Self::evaluate) as a sum calls it. If the term has such variables, it writes the `slopes` along
    /// those alone.
    fn reply(&mut self, x: &[T], slopes: &mut [T]) -> Result<Reply, Failure> {
        Ok(Reply::Value(self.evaluate(x, slopes)?.wide()))
    }

    /// Lends the objective to a solver, so that you can use it again afterwards.
    fn by_ref(&mut self) -> &mut dyn Objective<T>
    where
        Self: Sized,
    {
        self
    }
}

/// One of the two convex functions of f = f₁ − f₂.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Component {
    /// f₁.
    First,
    /// f₂, which is subtracted.
    Second,
}

/// The parts of [`Objective`] that an implementation offers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Provides {
    /// `evaluate` writes a subgradient.
    pub subgradient: bool,
    /// `value` is implemented.
    pub value: bool,
    /// The most points to pass to `values`; 1 if batches gain nothing.
    pub batch: usize,
    /// `value_after_change` is implemented.
    pub coordinate_changes: bool,
    /// `hessian` is implemented.
    pub hessian: bool,
    /// `component` is implemented.
    pub components: bool,
}

impl Provides {
    /// Values with subgradients.
    pub const fn subgradients() -> Self {
        Self {
            subgradient: true,
            value: false,
            batch: 1,
            coordinate_changes: false,
            hessian: false,
            components: false,
        }
    }

    /// Values and nothing else.
    pub const fn values_only() -> Self {
        Self {
            subgradient: false,
            ..Self::subgradients().with_value()
        }
    }

    /// Adds [`Objective::value`].
    pub const fn with_value(mut self) -> Self {
        self.value = true;
        self
    }

    /// Adds [`Objective::values`], for up to `points` points at a time.
    pub const fn with_batches(mut self, points: usize) -> Self {
        self.batch = points;
        self
    }

    /// Adds [`Objective::value_after_change`].
    pub const fn with_coordinate_changes(mut self) -> Self {
        self.coordinate_changes = true;
        self
    }

    /// Adds [`Objective::hessian`].
    pub const fn with_hessian(mut self) -> Self {
        self.hessian = true;
        self
    }

    /// Adds [`Objective::component`].
    pub const fn with_components(mut self) -> Self {
        self.components = true;
        self
    }
}

/// What a closure may return: a number, or a `Result` with a number or an error of your own.
pub trait Outcome<T> {
    /// The number, or the boxed error.
    fn into_result(self) -> Result<T, Failure>;
}

impl<T: Real> Outcome<T> for T {
    fn into_result(self) -> Result<T, Failure> {
        Ok(self)
    }
}

impl<T: Real, E: Into<Failure>> Outcome<T> for Result<T, E> {
    fn into_result(self) -> Result<T, Failure> {
        self.map_err(Into::into)
    }
}

impl<T: Real, R: Outcome<T>, F: FnMut(&[T], &mut [T]) -> R> Objective<T> for F {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        self(x, subgradient).into_result()
    }
}

/// Implements the named methods of [`Objective`] by calling them on `$inner`.
macro_rules! forward {
    ($this:ident => $inner:expr; $($method:ident),+) => {
        $(forward!(@$method $this $inner);)+
    };
    (@evaluate $this:ident $inner:expr) => {
        fn evaluate(&mut $this, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
            $inner.evaluate(x, subgradient)
        }
        fn dimension(&$this) -> Option<usize> {
            $inner.dimension()
        }
        fn value(&mut $this, x: &[T]) -> Result<T, Failure> {
            $inner.value(x)
        }
        fn values(&mut $this, points: &[T], values: &mut [T]) -> Result<(), Failure> {
            $inner.values(points, values)
        }
        fn values_reporting(
            &mut $this,
            points: &[T],
            values: &mut [T],
            finished: &(dyn Fn(usize, T) + Sync),
        ) -> Result<(), Failure> {
            $inner.values_reporting(points, values, finished)
        }
        fn component(&mut $this, which: Component, x: &[T], g: &mut [T]) -> Result<T, Failure> {
            $inner.component(which, x, g)
        }
    };
    (@parts $this:ident $inner:expr) => {
        fn parts(&mut $this) -> &mut [Parts<T>] {
            $inner.parts()
        }
        fn parts_reporting(
            &mut $this,
            points: &[T],
            values: &mut [T],
            finished: &(dyn Fn(usize, T, &Parts<T>) + Sync),
        ) -> Result<(), Failure> {
            $inner.parts_reporting(points, values, finished)
        }
        fn evaluate_terms(
            &mut $this,
            x: &[T],
            subgradient: &mut [T],
            store: &dyn TermStore<T>,
        ) -> Result<T, Failure> {
            $inner.evaluate_terms(x, subgradient, store)
        }
        fn solution(&$this) -> &[T] {
            $inner.solution()
        }
        fn variables(&$this) -> Option<&[usize]> {
            $inner.variables()
        }
        fn reply(&mut $this, x: &[T], slopes: &mut [T]) -> Result<$crate::Reply, Failure> {
            $inner.reply(x, slopes)
        }
    };
    (@provides $this:ident $inner:expr) => {
        fn provides(&$this) -> Provides {
            $inner.provides()
        }
    };
    (@value_after_change $this:ident $inner:expr) => {
        fn value_after_change(&mut $this, x: &[T], f: T, i: usize, new: T) -> Result<T, Failure> {
            $inner.value_after_change(x, f, i, new)
        }
    };
    (@hessian $this:ident $inner:expr) => {
        fn hessian(&mut $this, x: &[T], hessian: ArrayViewMut2<T>) -> Result<(), Failure> {
            $inner.hessian(x, hessian)
        }
    };
}
pub(crate) use forward;

impl<T: Real> Objective<T> for &mut (dyn Objective<T> + '_) {
    forward!(self => (**self); evaluate, provides, value_after_change, hessian, parts);
}

impl<T: Real> Objective<T> for Box<dyn Objective<T> + '_> {
    forward!(self => (**self); evaluate, provides, value_after_change, hessian, parts);
}

impl<T: Real> Objective<T> for Box<dyn Objective<T> + Send + '_> {
    forward!(self => (**self); evaluate, provides, value_after_change, hessian, parts);
}
