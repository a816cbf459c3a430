//! Convex programs for Clarabel, the independent solver that checks the optima.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT as Cone,
};

/// `constant + Σ coefficient × variable`.
pub(crate) type Affine = (f64, Vec<(usize, f64)>);

/// Minimizes `Σ cost_j x_j + ½ curvature_j x_j²` subject to affine expressions lying in cones.
#[derive(Default, Clone)]
pub(crate) struct Program {
    costs: Vec<f64>,
    curvatures: Vec<f64>,
    rows: Vec<Affine>,
    cones: Vec<Cone<f64>>,
}

impl Program {
    /// A program whose first `n` variables are free and cost nothing.
    pub(crate) fn with_free_variables(n: usize) -> Self {
        Self {
            costs: vec![0.0; n],
            curvatures: vec![0.0; n],
            ..Self::default()
        }
    }

    pub(crate) fn variable(&mut self, cost: f64, curvature: f64) -> usize {
        self.costs.push(cost);
        self.curvatures.push(curvature);
        self.costs.len() - 1
    }

    pub(crate) fn fraction(&mut self, cost: f64) -> usize {
        let variable = self.variable(cost, 0.0);
        self.nonnegative((0.0, vec![(variable, 1.0)]));
        self.nonnegative((1.0, vec![(variable, -1.0)]));
        variable
    }

    pub(crate) fn zero(&mut self, row: Affine) {
        self.rows.push(row);
        self.cones.push(Cone::ZeroConeT(1));
    }

    pub(crate) fn nonnegative(&mut self, row: Affine) {
        self.rows.push(row);
        self.cones.push(Cone::NonnegativeConeT(1));
    }

    /// Adds the largest of `pieces` to the objective.
    pub(crate) fn add_maximum(&mut self, pieces: impl IntoIterator<Item = Affine>) {
        self.above(1.0, pieces);
    }

    /// A new variable with this `cost` that is at least each of `pieces`.
    pub(crate) fn above(&mut self, cost: f64, pieces: impl IntoIterator<Item = Affine>) -> usize {
        let bound = self.variable(cost, 0.0);
        for piece in pieces {
            let (constant, mut terms) = scaled(-1.0, &piece);
            terms.push((bound, 1.0));
            self.nonnegative((constant, terms));
        }
        bound
    }

    /// Adds `weight` times the Euclidean norm of `entries` to the objective.
    pub(crate) fn add_norm(&mut self, weight: f64, entries: Vec<Affine>) {
        let bound = self.variable(weight, 0.0);
        self.norm_within((0.0, vec![(bound, 1.0)]), entries);
    }

    /// Keeps the Euclidean norm of `entries` at most `bound`.
    pub(crate) fn norm_within(&mut self, bound: Affine, entries: Vec<Affine>) {
        self.cones.push(Cone::SecondOrderConeT(entries.len() + 1));
        self.rows.push(bound);
        self.rows.extend(entries);
    }

    /// Keeps r² at most the product of two `factors`, which are then not negative.
    pub(crate) fn square_within(&mut self, r: Affine, [a, b]: [&Affine; 2]) {
        self.norm_within(sum(a, 1.0, b), vec![scaled(2.0, &r), sum(a, -1.0, b)]);
    }

    /// Keeps exp r at most `bound`.
    pub(crate) fn exponential_within(&mut self, r: Affine, bound: Affine) {
        self.cones.push(Cone::ExponentialConeT());
        self.rows.extend([r, (1.0, Vec::new()), bound]);
    }

    /// The optimal value and the solution.
    pub(crate) fn solve(&self) -> (f64, Vec<f64>) {
        self.try_solve().expect("Clarabel solves the program")
    }

    /// The same, for a program that may have none.
    pub(crate) fn try_solve(&self) -> Option<(f64, Vec<f64>)> {
        let n = self.costs.len();
        let (mut rows, mut columns, mut entries) = (vec![], vec![], vec![]);
        for (row, (_, terms)) in self.rows.iter().enumerate() {
            for &(column, coefficient) in terms.iter().filter(|term| term.1 != 0.0) {
                rows.push(row);
                columns.push(column);
                entries.push(-coefficient);
            }
        }
        let a = CscMatrix::new_from_triplets(self.rows.len(), n, rows, columns, entries);
        let b: Vec<f64> = self.rows.iter().map(|row| row.0).collect();
        let p = CscMatrix::new(
            n,
            n,
            (0..=n).collect(),
            (0..n).collect(),
            self.curvatures.clone(),
        );
        let attempt = |tolerance| {
            let settings = DefaultSettings {
                verbose: false,
                tol_gap_abs: tolerance,
                tol_gap_rel: tolerance,
                tol_feas: tolerance,
                ..DefaultSettings::default()
            };
            let mut solver =
                DefaultSolver::new(&p, &self.costs, &a, &b, &self.cones, settings).unwrap();
            solver.solve();
            let solution = solver.solution;
            let status = solution.status;
            matches!(status, SolverStatus::Solved | SolverStatus::AlmostSolved).then_some(solution)
        };
        // On a rare program rounding derails the last steps. Clarabel's own default is 1e-8.
        let solution = [1e-10, 1e-9, 1e-8].into_iter().find_map(attempt)?;
        Some((solution.obj_val, solution.x))
    }
}

pub(crate) fn dense(constant: f64, coefficients: &[f64]) -> Affine {
    (constant, coefficients.iter().copied().enumerate().collect())
}

pub(crate) fn variable(index: usize) -> Affine {
    (0.0, vec![(index, 1.0)])
}

/// `first` + `factor`·`second`.
pub(crate) fn sum(first: &Affine, factor: f64, second: &Affine) -> Affine {
    let (constant, mut terms) = scaled(factor, second);
    terms.extend(&first.1);
    (first.0 + constant, terms)
}

pub(crate) fn scaled(factor: f64, (constant, terms): &Affine) -> Affine {
    (
        factor * constant,
        terms.iter().map(|&(j, c)| (j, factor * c)).collect(),
    )
}

/// The two pieces whose maximum is the absolute value.
pub(crate) fn absolute(piece: Affine) -> [Affine; 2] {
    [scaled(-1.0, &piece), piece]
}
