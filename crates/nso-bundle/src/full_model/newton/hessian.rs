//! The Hessian of the piece that is active at a point.

use ndarray::Array2;
use nso_driver::{Flow, Point, Real, Sampler, Setup};
use nso_kernels::{SplitMix64, copy, distance, linear, norm};

/// The objective's own Hessian, or differences of subgradients that stay clear of kinks.
pub(super) struct Hessian<T> {
    /// The result, symmetric and by rows.
    pub matrix: Vec<f64>,
    given: Option<Array2<T>>,
    probe: Point<T>,
    other_side: Vec<f64>,
    relative_step: f64,
}

impl<T: Real> Hessian<T> {
    pub fn new(setup: &Setup) -> Self {
        let n = setup.n;
        // Subgradients that are differences themselves have only half the digits.
        let precision = if setup.provides.subgradient {
            T::EPS
        } else {
            T::EPS.sqrt()
        };
        Self {
            matrix: vec![0.0; n * n],
            given: setup.provides.hessian.then(|| Array2::zeros((n, n))),
            probe: Point::new(n),
            other_side: vec![0.0; n],
            relative_step: 2.0 * precision.sqrt(),
        }
    }

    /// Sets the matrix, to zero where it cannot be had.
    pub fn compute(&mut self, sampler: &mut dyn Sampler<T>, point: &Point<T>) -> Flow<()> {
        let n = point.x().len();
        self.matrix.fill(0.0);
        if let Some(given) = &mut self.given {
            if sampler.evaluator().hessian(point.x(), given.view_mut())? {
                self.matrix
                    .iter_mut()
                    .zip(&*given)
                    .for_each(|(entry, given)| *entry = given.wide());
            }
        } else if !self.is_linear_at(sampler, point)? {
            (0..n).try_for_each(|i| self.difference_row(sampler, point, i))?;
        }
        for i in 0..n {
            for j in 0..i {
                let mean = 0.5 * (self.matrix[i * n + j] + self.matrix[j * n + i]);
                (self.matrix[i * n + j], self.matrix[j * n + i]) = (mean, mean);
            }
        }
        Ok(())
    }

    fn step_at(&self, x: T) -> f64 {
        self.relative_step * x.wide().abs().max(1.0)
    }

    /// One probe in a generic direction saves n on a linear piece.
    fn is_linear_at(&mut self, sampler: &mut dyn Sampler<T>, point: &Point<T>) -> Flow<bool> {
        let mut random = SplitMix64::new(1);
        for (i, &x) in point.x().iter().enumerate() {
            self.probe.x_mut()[i] = x + T::of(self.step_at(x) * random.symmetric());
        }
        Ok(sampler.evaluate(&mut self.probe)? && self.probe.g() == point.g())
    }

    /// A forward difference; or, if the subgradient jumps, a backward one; or else zero.
    fn difference_row(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        point: &Point<T>,
        i: usize,
    ) -> Flow<()> {
        let n = point.x().len();
        let jump = (3e3 * self.relative_step).min(0.1) * norm(point.g());
        for side in [1.0, -1.0] {
            let moved = point.x()[i] + T::of(side * self.step_at(point.x()[i]));
            let step = (moved - point.x()[i]).wide();
            copy(point.x(), self.probe.x_mut());
            self.probe.x_mut()[i] = moved;
            let row = &mut self.matrix[i * n..][..n];
            if !sampler.evaluate(&mut self.probe)? {
                self.other_side.fill(0.0);
                continue;
            }
            linear(1.0 / step, self.probe.g(), -1.0 / step, point.g(), row);
            if norm(row) * step.abs() <= jump {
                return Ok(());
            }
            // Near a smooth minimum every change is large beside the gradient. There both sides
            // agree, and f rises by half of what it would beyond a kink at the point itself.
            let rise = self.probe.f() - point.f() - step * point.g()[i].wide();
            let is_curved =
                rise.abs() <= 0.75 * step * step * row[i].abs() + 100.0 * T::EPS * point.f().abs();
            if side < 0.0 && is_curved && distance(row, &self.other_side) <= 0.1 * norm(row) {
                return Ok(());
            }
            self.other_side.copy_from_slice(row);
            row.fill(0.0);
        }
        Ok(())
    }
}
