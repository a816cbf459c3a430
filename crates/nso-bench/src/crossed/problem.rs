//! A problem of the generator. Its functions take the natural variables z, and a solver sees the variables x.

use nso_kernels::dot;

use super::conic::{self, Program};
use super::convex::{Atom, Blend, Convex};
use super::features::{Features, Noise, Start};

/// A minimizer beyond this size is taken for one that does not exist.
const LARGEST: f64 = 1e3;

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub(super) seed: u64,
    pub features: Features,
    pub(super) objective: Convex,
    pub(super) wall: Option<Wall>,
    pub(super) bounds: Vec<[f64; 2]>,
    pub(super) rows: Vec<Row>,
    pub(super) variables: Variables,
    /// In x.
    pub(super) start: Vec<f64>,
    pub optimum: f64,
    /// The standard deviation of a value.
    pub noise: f64,
}

/// lower ≤ function ≤ upper. A solver sees all three times the `weight`.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub function: Convex,
    pub limits: [f64; 2],
    pub weight: f64,
}

impl Row {
    pub fn new(function: Convex, limits: [f64; 2]) -> Self {
        Self {
            function,
            limits,
            weight: 1.0,
        }
    }

    pub fn is_linear(&self) -> bool {
        (self.function.atom, self.function.blend) == (Atom::Plain, Blend::Sum)
    }

    fn excess(&self, z: &[f64]) -> f64 {
        let value = self.function.value(z);
        (self.limits[0] - value).max(value - self.limits[1])
    }
}

/// A constraint that no solver is told of. Outside it the objective has the value `beyond`.
#[derive(Clone, Debug)]
pub(super) struct Wall {
    pub row: Row,
    pub beyond: f64,
}

/// zⱼ = xⱼ/unitⱼ − originⱼ, and the intercept z₀ also has Σ meanⱼ·zⱼ.
#[derive(Clone, Debug)]
pub(super) struct Variables {
    pub units: Vec<f64>,
    pub origins: Vec<f64>,
    pub means: Vec<f64>,
}

impl Variables {
    pub fn natural(&self, x: &[f64]) -> Vec<f64> {
        let entry = |j: usize| (x[j] - self.units[j] * self.origins[j]) / self.units[j];
        let mut z: Vec<f64> = (0..x.len()).map(entry).collect();
        z[0] += dot(&self.means, &z);
        z
    }

    /// The inverse, but for the means.
    pub fn in_units(&self, z: &[f64]) -> Vec<f64> {
        let entry = |j: usize| self.units[j] * self.origins[j] + self.units[j] * z[j];
        (0..z.len()).map(entry).collect()
    }

    /// Turns a slope along z into one along x, times a `factor`.
    pub fn pull_back(&self, factor: f64, g: &mut [f64]) {
        let of_intercept = g[0];
        for (j, g) in g.iter_mut().enumerate() {
            let of_mean = if self.means[j] == 0.0 {
                0.0
            } else {
                self.means[j] * of_intercept
            };
            *g = factor * (*g + of_mean) / self.units[j];
        }
    }
}

impl Problem {
    pub fn is_noisy(&self) -> bool {
        self.features.noise != Noise::None
    }

    /// One of the objective's functions at `x`, with its slope. It has no noise.
    pub(super) fn evaluate(&self, function: &Convex, x: &[f64], g: &mut [f64]) -> f64 {
        let z = self.variables.natural(x);
        if let Some(wall) = self.wall.as_ref().filter(|wall| wall.row.excess(&z) > 0.0) {
            g.fill(0.0);
            return wall.beyond;
        }
        let value = function.evaluate(&z, g);
        self.variables.pull_back(1.0, g);
        value
    }

    /// The exact value at `x`.
    pub fn value(&self, x: &[f64]) -> f64 {
        self.evaluate(&self.objective, x, &mut x.to_vec())
    }

    /// The largest excess of a row at `x`, without its weight.
    pub fn violation(&self, x: &[f64]) -> f64 {
        let z = self.variables.natural(x);
        self.rows
            .iter()
            .map(|row| row.excess(&z))
            .fold(0.0, f64::max)
    }

    pub(super) fn can_start(&self) -> bool {
        let (z, mut g) = (self.variables.natural(&self.start), self.start.clone());
        let is_inside = self
            .wall
            .as_ref()
            .is_none_or(|wall| wall.row.excess(&z) <= 0.0);
        let is_positive = !self.objective.atom.has_pole()
            || self.features.start == Start::Zeros
            || z.iter().all(|&z| z > 0.0);
        is_inside && is_positive && self.objective.evaluate(&z, &mut g).abs() < 1e15
    }

    /// The least value, if Clarabel finds one that the functions bear out.
    pub(super) fn solve_as_cones(&self) -> Option<f64> {
        let n = self.start.len();
        let mut program = Program::with_free_variables(n);
        let objective = self.objective.pose(&mut program);
        program.add_maximum([objective]);
        let rows = || {
            self.rows
                .iter()
                .chain(self.wall.iter().map(|wall| &wall.row))
        };
        // A set with no interior beside a wall or a pole is one that no method could enter.
        let mut inner = Program::with_free_variables(n);
        for (program, margin) in [(&mut program, 0.0), (&mut inner, 1e-3)] {
            for (k, row) in rows().enumerate() {
                let ([lower, upper], value) = (row.limits, row.function.pose(program));
                let is_wall = k >= self.rows.len();
                keep_within(program, value, [lower, upper - f64::from(is_wall) * margin]);
            }
            for (j, &[lower, upper]) in self.bounds.iter().enumerate() {
                let is_pole = self.objective.atom.has_pole();
                let lower = if is_pole { lower.max(margin) } else { lower };
                keep_within(program, conic::variable(j), [lower, upper]);
            }
        }
        inner.try_solve()?;
        let (optimum, solution) = program.try_solve()?;
        let z = &solution[..n];
        let is_borne_out = (self.objective.value(z) - optimum).abs()
            <= 1e-7 * (1.0 + optimum.abs())
            && rows().all(|row| row.excess(z) <= 1e-7);
        let is_attained = self.objective.atom != Atom::Exp
            && self.objective.atom != Atom::Reciprocal
            || (optimum - self.objective.rest.constant).abs() > 1e-3;
        (is_borne_out && is_attained && nso_kernels::norm_inf(z) <= LARGEST).then_some(optimum)
    }
}

fn keep_within(program: &mut Program, value: conic::Affine, [lower, upper]: [f64; 2]) {
    let from = |limit: f64| (value.0 - limit, value.1.clone());
    if lower == upper {
        return program.zero(from(lower));
    }
    for (sign, limit) in [(1.0, lower), (-1.0, upper)] {
        if limit.is_finite() {
            program.nonnegative(conic::scaled(sign, &from(limit)));
        }
    }
}
