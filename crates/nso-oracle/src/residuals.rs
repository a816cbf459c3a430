//! The objective of a fit.

use std::sync::Arc;

use nso_kernels::{Matrix, Real, copy};
use rayon::prelude::*;

use crate::workers::Workers;
use crate::{Completion, Failure, Loss, Objective, Parts, Provides, VectorFunction};

/// The `loss` of the `count` values of `function`, which should be smooth.
///
/// The default method keeps the residuals apart, and differences them if they have no Jacobian.
pub fn residuals<T: Real>(
    function: impl VectorFunction<T>,
    count: usize,
    loss: Loss,
) -> impl Objective<T> {
    let parts = Parts::of_residuals(loss);
    Residuals {
        function,
        count,
        parts,
    }
}

struct Residuals<T, F> {
    function: F,
    count: usize,
    parts: Parts<T>,
}

impl<T: Real, F: VectorFunction<T>> Objective<T> for Residuals<T, F> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        let f = self.value(x)?;
        if f.is_finite() && self.function.has_jacobian() {
            self.function.jacobian(x, self.parts.jacobian_mut())?;
            self.parts.subgradient(subgradient)?;
        }
        Ok(f)
    }

    fn provides(&self) -> Provides {
        let mut provides = Provides::values_only();
        provides.subgradient = self.function.has_jacobian();
        provides
    }

    fn dimension(&self) -> Option<usize> {
        self.function.dimension()
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        self.parts.begin(x.len());
        let residuals = self.parts.residuals_mut();
        residuals.resize(self.count, T::nan());
        self.function.values(x, residuals)?;
        Ok(self.parts.value())
    }

    fn parts(&mut self) -> &mut [Parts<T>] {
        std::slice::from_mut(&mut self.parts)
    }
}

/// The `loss` of the residuals Ax − b. The default method knows them to be linear, and so needs no small steps.
pub fn linear_residuals<T: Real>(a: Matrix<T>, b: Vec<T>, loss: Loss) -> impl Objective<T> {
    Linear {
        x: vec![0.0; a.width()],
        products: vec![0.0; a.height()],
        parts: Parts::of_linear_residuals(loss, Arc::new(a)),
        b,
    }
}

struct Linear<T> {
    parts: Parts<T>,
    b: Vec<T>,
    x: Vec<f64>,
    products: Vec<f64>,
}

impl<T: Real> Objective<T> for Linear<T> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        let f = self.value(x)?;
        self.parts.subgradient(subgradient)?;
        Ok(f)
    }

    fn provides(&self) -> Provides {
        Provides::subgradients().with_value()
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.x.len())
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        let (given, rows) = (self.b.len(), self.products.len());
        if given != rows {
            return Err(format!("b has {given} entries, but A has {rows} rows").into());
        }
        copy(x, &mut self.x);
        self.parts.begin(x.len());
        self.parts.slopes().products(&self.x, &mut self.products);
        let residuals =
            (self.products.iter().zip(&self.b)).map(|(product, b)| T::of(product - b.wide()));
        self.parts.residuals_mut().extend(residuals);
        Ok(self.parts.value())
    }

    fn parts(&mut self) -> &mut [Parts<T>] {
        std::slice::from_mut(&mut self.parts)
    }
}

/// Says of a `fit` without a Jacobian that residual i depends only on the variables that have a
/// nonzero in row i of `pattern`. Variables that share no residual are then differenced by one call.
pub fn with_sparsity<T: Real, O: Objective<T>>(mut fit: O, pattern: &Matrix<T>) -> O {
    (fit.parts().iter_mut()).for_each(|parts| parts.set_sparsity(pattern));
    fit
}

/// [`residuals`] from a closure `(x, residuals)` that appends them to an empty vector. Their differences
/// run on `workers` threads (0 for one a core), and the iterates do not depend on how many.
pub fn parallel_residuals<T: Real, R: Completion>(
    function: impl Fn(&[T], &mut Vec<T>) -> R + Sync,
    loss: Loss,
    workers: usize,
) -> impl Objective<T> {
    Parallel {
        function: move |x: &[T], parts: &mut Parts<T>| {
            parts.begin(x.len());
            function(x, parts.residuals_mut()).into_result()?;
            Ok(parts.value())
        },
        parts: vec![Parts::of_residuals(loss)],
        workers: Workers::new(workers),
    }
}

struct Parallel<T, F> {
    function: F,
    parts: Vec<Parts<T>>,
    workers: Workers,
}

impl<T: Real, F> Objective<T> for Parallel<T, F>
where
    F: Fn(&[T], &mut Parts<T>) -> Result<T, Failure> + Sync,
{
    fn evaluate(&mut self, x: &[T], _: &mut [T]) -> Result<T, Failure> {
        self.value(x)
    }

    fn provides(&self) -> Provides {
        self.workers.provides()
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        (self.function)(x, &mut self.parts[0])
    }

    fn values(&mut self, points: &[T], values: &mut [T]) -> Result<(), Failure> {
        self.parts_reporting(points, values, &|_, _, _| {})
    }

    fn parts_reporting(
        &mut self,
        points: &[T],
        values: &mut [T],
        finished: &(dyn Fn(usize, T, &Parts<T>) + Sync),
    ) -> Result<(), Failure> {
        while self.parts.len() < values.len() {
            self.parts.push(self.parts[0].clone());
        }
        let points = points.par_chunks((points.len() / values.len().max(1)).max(1));
        let calls = points.zip(&mut self.parts).zip(values).with_max_len(1);
        self.workers.run(|| {
            (calls.enumerate())
                .map(|(k, ((x, parts), value))| {
                    *value = (self.function)(x, parts)?;
                    finished(k, *value, parts);
                    Ok(())
                })
                .reduce(|| Ok(()), Result::and)
        })
    }

    fn parts(&mut self) -> &mut [Parts<T>] {
        &mut self.parts
    }
}
