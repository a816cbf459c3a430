//! A problem as a solver is given it.

use nso_kernels::{SplitMix64, dot};
use nso_solvers::{
    Loss, Objective, Task, VectorFunction, residuals, sum_of, values_only, vector_values,
    vector_with_jacobian,
};

use super::convex::{Atom, Blend, Convex};
use super::features::{Constraints, Oracle};
use super::problem::{Problem, Row};

/// A run may take this many subgradients, or their price in values.
const MOST_SUBGRADIENTS: u64 = 5000;

impl Problem {
    pub fn task(&self) -> Task<'_> {
        let side = |k: usize| {
            let side: Vec<f64> = self.bounds.iter().map(|range| range[k]).collect();
            self.variables.in_units(&side)
        };
        // A wall has no slope, and must be found from values whatever else is given.
        let needs_values = self.wall.is_some()
            || matches!(self.features.oracle, Oracle::Values | Oracle::ResidualsBare);
        let price = if needs_values {
            self.start.len() as u64 + 2
        } else {
            1
        };
        let task = Task::new(self.oracle(), &self.start).bounds(side(0), side(1));
        (self
            .rows
            .iter()
            .fold(task, |task, row| self.constrain(task, row)))
        .max_evaluations(price * MOST_SUBGRADIENTS)
    }

    fn oracle(&self) -> Box<dyn Objective + '_> {
        let (mut whole, mut unused) = (
            self.sampler(self.objective.clone(), 0, 1.0),
            self.start.clone(),
        );
        let count = self.objective.terms.len();
        match self.features.oracle {
            Oracle::Slopes => Box::new(whole),
            Oracle::Values => Box::new(values_only(move |x: &[f64]| whole(x, &mut unused))),
            Oracle::Terms => {
                let pieces = self.objective.pieces(1.0 / count as f64);
                Box::new(sum_of(self.samplers(pieces, (count as f64).sqrt()), 1))
            }
            oracle => {
                let mut smooth = self.objective.clone();
                let (loss, dilution) = match (smooth.atom, smooth.blend) {
                    (Atom::Abs, Blend::Sum) => (Loss::L1, (count as f64).sqrt()),
                    (Atom::Abs, _) => (Loss::MaxAbs, 1.0),
                    _ => (Loss::Max, 1.0),
                };
                if smooth.atom == Atom::Abs {
                    smooth.atom = Atom::Plain;
                }
                let rows = self.samplers(smooth.pieces(1.0), dilution);
                match oracle {
                    Oracle::Residuals => Box::new(residuals(with_jacobian(rows), count, loss)),
                    _ => Box::new(residuals(without_jacobian(rows), count, loss)),
                }
            }
        }
    }

    fn samplers(&self, functions: Vec<Convex>, dilution: f64) -> Vec<impl Sampler + Send + '_> {
        let sampler = |(function, k)| self.sampler(function, k, dilution);
        functions.into_iter().zip(0..).map(sampler).collect()
    }

    /// Function number `k` of the objective, with the problem's noise over the `dilution`.
    fn sampler(&self, function: Convex, k: u64, dilution: f64) -> impl Sampler + Send + '_ {
        let mut random = SplitMix64::new(SplitMix64::new(self.seed).bits() ^ k);
        move |x: &[f64], g: &mut [f64]| {
            self.evaluate(&function, x, g) + self.noise / dilution * normal(&mut random)
        }
    }

    fn constrain<'a>(&'a self, task: Task<'a>, row: &'a Row) -> Task<'a> {
        let sampler = move |x: &[f64], g: &mut [f64]| {
            let value = row.function.evaluate(&self.variables.natural(x), g);
            self.variables.pull_back(row.weight, g);
            row.weight * value
        };
        let [lower, upper] = row.limits.map(|limit| row.weight * limit);
        match self.features.constraints {
            Constraints::Linear | Constraints::Kinked if row.is_linear() => {
                let mut slope = self.start.clone();
                sampler(&self.start, &mut slope);
                let shift = dot(&slope, &self.variables.in_units(&vec![0.0; slope.len()]));
                task.linear_constraint(slope, lower + shift, upper + shift)
            }
            Constraints::SmoothBare | Constraints::KinkedBare => {
                task.constraints(without_jacobian(vec![sampler]), [lower], [upper])
            }
            _ => task.constraints(with_jacobian(vec![sampler]), [lower], [upper]),
        }
    }
}

/// Returns a value, and writes its slope.
trait Sampler: FnMut(&[f64], &mut [f64]) -> f64 {}

impl<F: FnMut(&[f64], &mut [f64]) -> f64> Sampler for F {}

fn with_jacobian(mut rows: Vec<impl Sampler>) -> impl VectorFunction {
    vector_with_jacobian(move |x: &[f64], values: &mut [f64], jacobian: &mut [f64]| {
        for ((row, value), g) in rows
            .iter_mut()
            .zip(values)
            .zip(jacobian.chunks_mut(x.len()))
        {
            *value = row(x, g);
        }
    })
}

fn without_jacobian(mut rows: Vec<impl Sampler>) -> impl VectorFunction {
    vector_values(move |x: &[f64], values: &mut [f64]| {
        for (row, value) in rows.iter_mut().zip(values) {
            *value = row(x, &mut x.to_vec());
        }
    })
}

/// Twelve uniform numbers make a nearly normal one.
pub(crate) fn normal(random: &mut SplitMix64) -> f64 {
    0.5 * (0..12).map(|_| random.symmetric()).sum::<f64>()
}
