//! Jacobians by differences, against closed forms.

use std::cell::RefCell;

use nso_discrete_gradient::ByDifferences;
use nso_driver::*;
use nso_kernels::{distance, norm};
use nso_oracle::{
    Objective, parallel_values, values_only, vector_values, vector_with_jacobian,
    with_coordinate_changes,
};

use crate::{Script, assert_near, random_vector};

const FREE: f64 = f64::NEG_INFINITY;
const X: [f64; 3] = [0.7, -1.3, 2.1];

fn sum(x: &[f64]) -> f64 {
    x.iter().sum()
}

fn sum_with_slopes(x: &[f64], g: &mut [f64]) -> f64 {
    g.fill(1.0);
    sum(x)
}

fn largest(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |most, x| x.abs().max(most))
}

/// The start and then each point of the `path`, as a method gets them.
fn visit(task: Task, path: &[Vec<f64>]) -> (Vec<Point<f64>>, Report) {
    let points = RefCell::new(Vec::new());
    let script = Script(|sampler: &mut dyn Sampler<f64>, start| {
        points.borrow_mut().push(start);
        for x in path {
            let mut point = Point::at(x.clone());
            assert!(sampler.evaluate(&mut point)? && point.has_jacobian());
            points.borrow_mut().push(point);
        }
        Ok(())
    });
    let report = task.solve(&ByDifferences::where_needed(script)).unwrap();
    (points.into_inner(), report)
}

#[track_caller]
fn assert_row(point: &Point<f64>, i: usize, expected: &[f64], relative: f64) {
    let found = point.jacobian().row(i).entries();
    let error = distance(found, expected);
    assert!(
        error <= relative * norm(expected),
        "{found:?} is not {expected:?}"
    );
}

#[test]
fn rows_of_any_scale_stay_accurate_as_the_moves_shrink() {
    let rows = vector_values(|x: &[f64], c: &mut [f64]| {
        c.copy_from_slice(&[1e-6 * x[0] * x[1], 1e6 * (x[2] - x[1].abs()), x[0].exp()]);
    });
    let task = Task::new(values_only(sum), [1.0, -1.0, 1.0]).constraints(rows, [FREE; 3], [1.0; 3]);
    let path: Vec<_> = (1..40)
        .map(|k| X.map(|x| x + 0.5_f64.powi(k)).to_vec())
        .collect();
    for point in visit(task, &path).0 {
        let x = point.x();
        assert_near(point.g(), &[1.0; 3], 2e-7);
        assert_row(&point, 0, &[1e-6 * x[1], 1e-6 * x[0], 0.0], 1e-7);
        assert_row(&point, 1, &[0.0, 1e6, 1e6], 1e-7);
        assert_row(&point, 2, &[x[0].exp(), 0.0, 0.0], 1e-7);
    }
}

#[test]
fn the_objective_and_the_rows_are_called_at_the_same_points() {
    let after_change = |x: &[f64], f: f64, i: usize, new: f64| f + (new - x[i]);
    let objectives: [(Box<dyn Objective>, _); 3] = [
        (Box::new(values_only(sum)), 0),
        (Box::new(parallel_values(sum, 2)), 0),
        (
            Box::new(with_coordinate_changes(values_only(sum), after_change)),
            1,
        ),
    ];
    for (objective, fresh) in objectives {
        // The start is infeasible, so the driver too wants the row at every probe.
        let task = Task::new(objective, random_vector(30, 1)).constraint(values_only(norm));
        let (points, report) = visit(task, &[]);
        let x = points[0].x();
        let expected: Vec<f64> = x.iter().map(|entry| entry / norm(x)).collect();
        assert_row(&points[0], 0, &expected, 2e-7);
        // The start, six values for the noise, n probes, and the test for kinks.
        assert!(report.evaluations() <= 38 + fresh, "{report}");
        assert_eq!(report.constraint_evaluations(), report.evaluations());
    }
}

#[test]
fn what_is_given_is_left_alone() {
    let given = vector_with_jacobian(|x: &[f64], c: &mut [f64], jacobian: &mut [f64]| {
        (c[0], jacobian[1]) = (x[1], 7.0);
    });
    let task = Task::new(sum_with_slopes, X)
        .constraints(given, [FREE], [9.0])
        .constraint(values_only(|x: &[f64]| 2.0 * x[2] - 9.0));
    let (points, report) = visit(task, &[vec![1.0; 3]]);
    for point in points {
        assert_eq!(point.g(), [1.0; 3]);
        assert_row(&point, 0, &[0.0, 7.0, 0.0], 0.0);
        assert_row(&point, 1, &[0.0, 0.0, 2.0], 1e-7);
    }
    // After a stall the driver spends three evaluations on a test of the subgradient.
    assert_eq!(
        (report.evaluations(), report.jacobian_evaluations()),
        (2 + 3, 2)
    );
}

/// Forward differences give (1, …, 1) at each of these points. The subgradients have ‖g‖₁ ≤ 1.
#[test]
fn a_row_gets_a_subgradient_where_many_pieces_tie() {
    for (n, limit) in [(2, 1.0), (10, 1.0), (20, 1.0), (10, 1e3)] {
        let path: Vec<_> = (0..50).map(|_| vec![1.0; n]).collect();
        for lower in [FREE, 0.0] {
            let c = |x: &[f64]| {
                assert!(x.iter().all(|&x| x >= lower));
                largest(x) - limit
            };
            let task = Task::new(sum_with_slopes, vec![0.0; n]).constraint(values_only(c));
            let task = task.bounds(vec![lower; n], vec![2.0; n]);
            for point in visit(task, &path).0 {
                let length: f64 = point
                    .jacobian()
                    .row(0)
                    .entries()
                    .iter()
                    .map(|g| g.abs())
                    .sum();
                assert_near(&[length], &[1.0], 1e-6 * limit);
            }
        }
    }
}

#[test]
fn a_coarse_row_gets_long_steps_of_its_own() {
    let rows = vector_values(|x: &[f64], c: &mut [f64]| {
        c.copy_from_slice(&[f64::from((3.0 * x[0]) as f32), x[1] * x[1], x[2] - 1e9]);
    });
    let task = Task::new(values_only(norm), X).constraints(rows, [FREE; 3], [0.0; 3]);
    let point = &visit(task, &[]).0[0];
    assert_near(point.g(), &X.map(|x| x / norm(&X)), 3e-7);
    assert_row(point, 0, &[3.0, 0.0, 0.0], 3e-3);
    assert_row(point, 1, &[0.0, -2.6, 0.0], 1e-7);
    assert_row(point, 2, &[0.0, 0.0, 1.0], 3e-3);
}

#[test]
fn a_row_that_starts_flat_is_accurate_once_it_rises() {
    let rows = vector_values(|x: &[f64], c: &mut [f64]| {
        c.copy_from_slice(&[(x[0] * x[0] - 9.0).max(0.0) - 1.0, norm(x).powi(2) - 1.0]);
    });
    let task = Task::new(sum_with_slopes, [0.0; 2]).constraints(rows, [FREE; 2], [0.0; 2]);
    let points = visit(task, &[vec![4.0, 1.0]]).0;
    assert_row(&points[0], 0, &[0.0, 0.0], 0.0);
    assert_row(&points[1], 0, &[8.0, 0.0], 1e-7);
    assert_row(&points[1], 1, &[8.0, 2.0], 2e-7);
}

#[test]
fn a_row_turns_back_at_the_edge_of_its_domain() {
    let rows = vector_values(|x: &[f64], c: &mut [f64]| {
        let walled = if x[1] > X[1] { f64::NAN } else { 2.0 * x[1] };
        c.copy_from_slice(&[walled, FREE]);
    });
    let task = Task::new(values_only(sum), X).constraints(rows, [FREE; 2], [0.0; 2]);
    let point = &visit(task, &[]).0[0];
    assert_row(point, 0, &[0.0, 2.0, 0.0], 1e-7);
    assert_row(point, 1, &[0.0; 3], 0.0);
}

/// Claims at once that the start is stationary, with this multiplier for its one row.
#[derive(Clone, Copy)]
struct Claim(f64);

impl Solver for Claim {
    fn profile(&self, _: &Setup) -> Result<Profile, Invalid> {
        Ok(Profile::new("claim").with_constraints())
    }

    fn start(&self, _: &mut dyn Sampler<f64>, _: Point<f64>) -> Flow<Box<dyn Iteration<f64>>> {
        Ok(Box::new(*self))
    }
}

impl Iteration<f64> for Claim {
    fn step(&mut self, sampler: &mut dyn Sampler<f64>) -> Flow<()> {
        // A lower value shows the driver how much f varies.
        sampler.value(&mut Point::at(vec![0.0; 3]))?;
        Err(sampler.accuracy().conclude(Stationarity::new(0.0, 0.0)))
    }

    fn multipliers(&self) -> Option<Multipliers> {
        Some(Multipliers::new(vec![], vec![], vec![self.0]))
    }
}

#[test]
fn the_errors_of_a_row_count_by_its_multiplier() {
    let status = |digits: usize, multiplier| {
        let c = |x: &[f64]| format!("{:.digits$}", sum(x) - 2.0).parse::<f64>().unwrap();
        let task = Task::new(sum_with_slopes, X).constraint(values_only(c));
        let solver = ByDifferences::where_needed(Claim(multiplier));
        task.solve(&solver).unwrap().status()
    };
    assert_eq!(status(17, 1.0), Status::Converged);
    assert_eq!(status(4, 0.0), Status::Converged);
    assert_eq!(status(4, 1.0), Status::Stalled);
}
