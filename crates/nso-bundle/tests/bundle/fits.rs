//! Seeded L1 and minimax fits under constraints, with their optima from Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SecondOrderConeT, SolverStatus,
    ZeroConeT,
};
use nso_driver::Task;
use nso_kernels::{SplitMix64, axpy, dot, norm};
use nso_oracle::{Objective, values_only};

/// The fit is posed in well-scaled variables z for Clarabel, and in x = z/`scales` for us.
pub struct Fit {
    is_minimax: bool,
    data: Vec<(Vec<f64>, f64)>,
    bounds: Vec<(f64, f64)>,
    rows: Vec<(Vec<f64>, f64, f64)>,
    /// ‖z‖ may be at most this.
    radius: Option<f64>,
    scales: Vec<f64>,
    start: Vec<f64>,
}

impl Fit {
    /// Correlated features whose scales span `decades`, and a start that is not feasible.
    pub fn new(seed: u64, decades: f64, has_ball: bool) -> Self {
        let mut random = SplitMix64::new(seed);
        let n = 2 + random.bits() as usize % 19;
        let mut vector = |n: usize| -> Vec<f64> { (0..n).map(|_| random.symmetric()).collect() };
        let (truth, inside) = (vector(n), vector(n));
        let data = (0..5 * n).map(|_| {
            let (mut features, extra) = (vector(n), vector(2));
            features
                .iter_mut()
                .for_each(|feature| *feature += 2.0 * extra[0]);
            let target = 2.0 * dot(&features, &truth) + extra[1];
            (features, target)
        });
        let data = data.collect();
        let range = |kind: usize, value: f64| match kind % 5 {
            0 => (value - 0.2, f64::INFINITY),
            1 => (value, value),
            2 => (f64::NEG_INFINITY, value + 0.1),
            3 => (value - 0.5, value + 0.5),
            _ => (value - 3.0, f64::INFINITY),
        };
        let bounds = (0..n).map(|i| range(i + 2, inside[i])).collect();
        let rows = (0..n / 2).map(|k| {
            let row = vector(n);
            let (lower, upper) = range(k + seed as usize, dot(&row, &inside));
            (row, lower, upper)
        });
        Self {
            is_minimax: seed % 2 == 1,
            data,
            bounds,
            rows: rows.collect(),
            radius: has_ball.then(|| 1.02 * norm(&inside)),
            scales: vector(n)
                .iter()
                .map(|u| 10_f64.powf(0.5 * decades * u))
                .collect(),
            start: vector(n),
        }
    }

    fn times_scales(&self, v: &[f64]) -> Vec<f64> {
        v.iter()
            .zip(&self.scales)
            .map(|(v, scale)| v * scale)
            .collect()
    }

    fn evaluate(&self, x: &[f64], g: &mut [f64]) -> f64 {
        let z = self.times_scales(x);
        assert!(
            self.bounds
                .iter()
                .zip(&self.scales)
                .zip(x)
                .all(|((b, s), x)| (b.0 / s..=b.1 / s).contains(x))
        );
        let mut residuals: Vec<_> = self.data.iter().map(|(a, b)| (dot(a, &z) - b, a)).collect();
        if self.is_minimax {
            residuals = residuals
                .into_iter()
                .max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()))
                .into_iter()
                .collect();
        }
        g.fill(0.0);
        residuals
            .iter()
            .for_each(|(residual, a)| axpy(residual.signum(), a, g));
        g.copy_from_slice(&self.times_scales(g));
        residuals.iter().map(|(residual, _)| residual.abs()).sum()
    }

    pub fn task(&self) -> Task<'_> {
        self.constrain(|x: &[f64], g: &mut [f64]| self.evaluate(x, g))
    }

    pub fn task_from_values(&self) -> Task<'_> {
        self.constrain(values_only(|x: &[f64]| self.evaluate(x, &mut x.to_vec())))
    }

    fn constrain<'a>(&'a self, objective: impl Objective + 'a) -> Task<'a> {
        let bounds = self.bounds.iter().zip(&self.scales);
        let (lower, upper): (Vec<f64>, Vec<f64>) = bounds.map(|(b, s)| (b.0 / s, b.1 / s)).unzip();
        let mut task = Task::new(objective, &self.start).bounds(lower, upper);
        for (row, lower, upper) in &self.rows {
            task = task.linear_constraint(self.times_scales(row), *lower, *upper);
        }
        let Some(radius) = self.radius else {
            return task;
        };
        task.constraint(move |x: &[f64], g: &mut [f64]| {
            let z = self.times_scales(x);
            g.fill(0.0);
            axpy(1.0 / norm(&z), &self.times_scales(&z), g);
            norm(&z) - radius
        })
    }

    /// The least value, from the conic program in z and the bounds on the residuals.
    pub fn optimum(&self) -> f64 {
        let n = self.scales.len();
        let width = n + if self.is_minimax { 1 } else { self.data.len() };
        let padded = |sign: f64, a: &[f64]| -> Vec<f64> {
            (0..width)
                .map(|i| a.get(i).map_or(0.0, |a| sign * a))
                .collect()
        };
        let unit = |i: usize| -> Vec<f64> { (0..n).map(|k| f64::from(k == i)).collect() };
        let bounds = self
            .bounds
            .iter()
            .enumerate()
            .map(|(i, b)| (unit(i), b.0, b.1));
        let (equalities, ranges): (Vec<_>, Vec<_>) = bounds
            .chain(self.rows.clone())
            .partition(|row| row.1 == row.2);

        let mut rows: Vec<_> = equalities
            .iter()
            .map(|row| (padded(1.0, &row.0), row.1))
            .collect();
        for (a, lower, upper) in ranges {
            let sides = [(padded(1.0, &a), upper), (padded(-1.0, &a), -lower)];
            rows.extend(sides.into_iter().filter(|side| side.1.is_finite()));
        }
        for (k, (a, b)) in self.data.iter().enumerate() {
            for sign in [1.0, -1.0] {
                let mut row = padded(sign, a);
                row[(n + k).min(width - 1)] = -1.0;
                rows.push((row, sign * b));
            }
        }
        let mut cones = vec![
            ZeroConeT(equalities.len()),
            NonnegativeConeT(rows.len() - equalities.len()),
        ];
        if let Some(radius) = self.radius {
            rows.push((vec![0.0; width], radius));
            rows.extend((0..n).map(|i| (padded(1.0, &unit(i)), 0.0)));
            cones.push(SecondOrderConeT(n + 1));
        }
        let (matrix, limits): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
        let cost: Vec<f64> = (0..width).map(|i| f64::from(i >= n)).collect();
        let settings = DefaultSettings {
            verbose: false,
            ..Default::default()
        };
        let (hessian, matrix) = (CscMatrix::zeros((width, width)), CscMatrix::from(&matrix));
        let mut solver =
            DefaultSolver::new(&hessian, &cost, &matrix, &limits, &cones, settings).unwrap();
        solver.solve();
        assert_eq!(solver.solution.status, SolverStatus::Solved);
        solver.solution.obj_val
    }
}
