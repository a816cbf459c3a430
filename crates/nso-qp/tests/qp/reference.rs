//! Programs in their primal form, as a user would write them, and their solution by Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use nso_kernels::{SplitMix64, dot, norm};

pub fn random_vector(random: &mut SplitMix64, n: usize) -> Vec<f64> {
    (0..n).map(|_| random.symmetric()).collect()
}

/// aᵀz + b.
pub type Affine = (Vec<f64>, f64);

/// What is made of the values of a term's rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Σ max(lower·u, upper·u).
    Kinks(f64, f64),
    Squares,
    /// With this threshold.
    Huber(f64),
    Maximum,
    /// The sum of so many.
    Largest(usize),
    Norm,
    /// This price times max(0, u₁, u₂, …).
    Penalty(f64),
    Inequalities,
    Equalities,
}

/// ½‖z‖² + qᵀz and the terms.
#[derive(Clone, Debug)]
pub struct Primal {
    pub slope: Vec<f64>,
    pub terms: Vec<(Kind, Vec<Affine>)>,
}

impl Primal {
    /// The objective and the largest violation.
    pub fn evaluate(&self, z: &[f64]) -> [f64; 2] {
        let (mut total, mut violation) = (0.5 * dot(z, z) + dot(&self.slope, z), 0.0_f64);
        for (kind, rows) in &self.terms {
            let mut values: Vec<f64> = rows.iter().map(|(a, b)| dot(a, z) + b).collect();
            values.sort_by(|a, b| b.total_cmp(a));
            let sum = |share: &dyn Fn(f64) -> f64| values.iter().map(|&u| share(u)).sum::<f64>();
            match *kind {
                Kind::Kinks(lower, upper) => total += sum(&|u| (lower * u).max(upper * u)),
                Kind::Squares => total += 0.5 * dot(&values, &values),
                Kind::Huber(delta) => {
                    total += sum(&|u| u.abs().min(delta) * (u.abs() - 0.5 * u.abs().min(delta)))
                }
                Kind::Maximum => total += values[0],
                Kind::Largest(count) => total += values[..count].iter().sum::<f64>(),
                Kind::Norm => total += norm(&values),
                Kind::Penalty(price) => total += price * values[0].max(0.0),
                Kind::Inequalities => violation = violation.max(values[0]),
                Kind::Equalities => violation = violation.max(norm(&values)),
            }
        }
        [total, violation]
    }

    /// The minimizer and the least value, or `None` if there is no feasible point.
    pub fn solve(&self) -> Option<(Vec<f64>, f64)> {
        let n = self.slope.len();
        let mut cones = Cones {
            cost: self.slope.clone(),
            squares: vec![1.0; n],
            ..Cones::default()
        };
        for (kind, rows) in &self.terms {
            cones.pose(*kind, rows);
        }
        let size = cones.cost.len();
        let hessian = CscMatrix::new_from_triplets(
            size,
            size,
            (0..size).collect(),
            (0..size).collect(),
            cones.squares,
        );
        let matrix = CscMatrix::new_from_triplets(
            cones.limits.len(),
            size,
            cones.rows,
            cones.columns,
            cones.entries,
        );
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: 1e-10,
            tol_gap_rel: 1e-10,
            tol_feas: 1e-10,
            ..Default::default()
        };
        let mut solver = DefaultSolver::new(
            &hessian,
            &cones.cost,
            &matrix,
            &cones.limits,
            &cones.cones,
            settings,
        )
        .unwrap();
        solver.solve();
        match solver.solution.status {
            SolverStatus::Solved | SolverStatus::AlmostSolved => {
                Some((solver.solution.x[..n].to_vec(), solver.solution.obj_val))
            }
            SolverStatus::PrimalInfeasible => None,
            status => panic!("Clarabel has ended {status:?}"),
        }
    }
}

#[derive(Default)]
struct Cones {
    cost: Vec<f64>,
    squares: Vec<f64>,
    rows: Vec<usize>,
    columns: Vec<usize>,
    entries: Vec<f64>,
    limits: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

impl Cones {
    fn variable(&mut self, cost: f64, square: f64) -> usize {
        self.cost.push(cost);
        self.squares.push(square);
        self.cost.len() - 1
    }

    /// Appends the slack (sum of the `variables`) − `factor`·`row`.
    fn slack(&mut self, factor: f64, (a, b): &Affine, variables: &[(usize, f64)]) {
        let own = a
            .iter()
            .enumerate()
            .filter(|(_, a)| **a != 0.0)
            .map(|(j, a)| (j, factor * a));
        for (column, entry) in own.chain(variables.iter().map(|&(j, sign)| (j, -sign))) {
            self.rows.push(self.limits.len());
            self.columns.push(column);
            self.entries.push(entry);
        }
        self.limits.push(-factor * b);
    }

    fn pose(&mut self, kind: Kind, rows: &[Affine]) {
        let (first, zero) = (self.limits.len(), &(vec![], 0.0));
        let level = match kind {
            Kind::Maximum | Kind::Norm => Some((self.variable(1.0, 0.0), 1.0)),
            Kind::Largest(count) => Some((self.variable(count as f64, 0.0), 1.0)),
            Kind::Penalty(price) => Some((self.variable(price, 0.0), 1.0)),
            _ => None,
        };
        if matches!(kind, Kind::Norm | Kind::Penalty(_)) {
            self.slack(0.0, zero, level.as_slice());
        }
        for row in rows {
            match kind {
                Kind::Kinks(lower, upper) => {
                    let own = [(self.variable(1.0, 0.0), 1.0)];
                    [lower, upper]
                        .into_iter()
                        .for_each(|factor| self.slack(factor, row, &own));
                }
                Kind::Squares => {
                    let own = [(self.variable(0.0, 1.0), 1.0)];
                    self.slack(1.0, row, &own);
                }
                Kind::Huber(delta) => {
                    let (smooth, rest) = (self.variable(0.0, 1.0), self.variable(delta, 0.0));
                    [1.0, -1.0]
                        .into_iter()
                        .for_each(|sign| self.slack(sign, row, &[(smooth, sign), (rest, 1.0)]));
                }
                Kind::Largest(_) => {
                    let own = (self.variable(1.0, 0.0), 1.0);
                    self.slack(0.0, zero, &[own]);
                    self.slack(1.0, row, &[level.unwrap(), own]);
                }
                Kind::Norm => self.slack(1.0, row, &[]),
                _ => self.slack(1.0, row, level.as_slice()),
            }
        }
        self.cones.push(match (kind, self.limits.len() - first) {
            (Kind::Squares | Kind::Equalities, count) => SupportedConeT::ZeroConeT(count),
            (Kind::Norm, count) => SupportedConeT::SecondOrderConeT(count),
            (_, count) => SupportedConeT::NonnegativeConeT(count),
        });
    }
}
