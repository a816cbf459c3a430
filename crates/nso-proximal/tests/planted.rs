//! Problems built around a chosen minimizer and multipliers, for each way to solve the subproblem.

use nso_driver::{Report, Status, Task};
use nso_kernels::{Matrix, SplitMix64, distance, dot, norm};
use nso_proximal::{MetricForm, Proximal};

/// ½‖x − c‖² under x ≥ 0 and Ax ≤ b, where c makes the optimality conditions hold.
struct Projection {
    centre: Vec<f64>,
    matrix: Matrix<f64>,
    limits: Vec<f64>,
    minimizer: Vec<f64>,
    row_multipliers: Vec<f64>,
    bound_multipliers: Vec<f64>,
}

impl Projection {
    /// Every tenth bound binds, and every second row. Each row links two neighbours, and those
    /// that bind are independent.
    fn new(n: usize) -> Self {
        let mut random = SplitMix64::new(n as u64);
        let mut positive = move || 1.5 + random.symmetric();
        let at_bound = |j: usize| j.is_multiple_of(10);
        let minimizer: Vec<f64> = (0..n)
            .map(|j| if at_bound(j) { 0.0 } else { positive() })
            .collect();
        let bound_multipliers: Vec<f64> = (0..n)
            .map(|j| if at_bound(j) { -positive() } else { 0.0 })
            .collect();
        let mut centre: Vec<f64> = minimizer
            .iter()
            .zip(&bound_multipliers)
            .map(|(x, l)| x + l)
            .collect();
        let (mut matrix, mut limits, mut row_multipliers) = (Matrix::new(n), vec![], vec![]);
        for i in 0..n - 1 {
            matrix
                .push_sparse([(i, positive()), (i + 1, -positive())])
                .unwrap();
            let (multiplier, slack) = if i % 2 == 0 {
                (positive(), 0.0)
            } else {
                (0.0, positive())
            };
            matrix.row(i).add_to(multiplier, &mut centre);
            limits.push(matrix.row(i).dot(&minimizer) + slack);
            row_multipliers.push(multiplier);
        }
        Self {
            centre,
            matrix,
            limits,
            minimizer,
            row_multipliers,
            bound_multipliers,
        }
    }

    fn solve(&self, method: &Proximal) -> Report {
        let n = self.centre.len();
        let f = |x: &[f64], g: &mut [f64]| {
            (0..n).for_each(|j| g[j] = x[j] - self.centre[j]);
            0.5 * dot(g, g)
        };
        Task::new(f, vec![5.0; n])
            .bounds(vec![0.0; n], vec![f64::INFINITY; n])
            .linear_constraints(
                &self.matrix,
                vec![f64::NEG_INFINITY; n - 1],
                self.limits.clone(),
            )
            .max_evaluations(100)
            .solve(method)
            .unwrap()
    }

    fn assert_solved_by(&self, method: &Proximal) {
        let report = self.solve(method);
        assert_eq!(report.status(), Status::Converged, "{report}");
        let multipliers = report.multipliers().unwrap();
        for (found, planted) in [
            (report.x().as_slice().unwrap(), &self.minimizer),
            (multipliers.linear(), &self.row_multipliers),
            (multipliers.bounds(), &self.bound_multipliers),
        ] {
            let error = distance(found, planted) / norm(planted);
            assert!(error < 1e-3, "{error:e} in {report}");
        }
    }
}

#[test]
fn bounds_and_rows_take_slots_in_a_dense_metric() {
    Projection::new(40).assert_solved_by(&Proximal::default());
}

#[test]
fn bounds_clip_the_step_in_a_diagonal_metric() {
    Projection::new(40).assert_solved_by(&Proximal::default().metric(MetricForm::Diagonal));
}

#[test]
fn rows_too_many_for_the_slots_go_to_the_interior_method() {
    Projection::new(2000).assert_solved_by(&Proximal::default());
}
