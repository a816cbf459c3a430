//! What a method and a caller see of the constraints.

use std::cell::Cell;

use nso_driver::*;
use nso_kernels::Matrix;
use nso_oracle::{Failure, VectorFunction, values_only, vector_values, vector_with_jacobian};

const FREE: f64 = f64::INFINITY;

fn sum(x: &[f64], g: &mut [f64]) -> f64 {
    g.fill(1.0);
    x.iter().sum()
}

/// Evaluates each of the points, shows it to a closure, and goes on without a verdict.
struct Visit<'a, F>(&'a [[f64; 2]], F);

impl<F: Fn(&Point<f64>)> Solver for Visit<'_, F> {
    fn profile(&self, _: &Setup) -> Result<Profile, Invalid> {
        Ok(Profile::new("visit").with_bounds().with_constraints())
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<f64>,
        _: Point<f64>,
    ) -> Flow<Box<dyn Iteration<f64>>> {
        let mut point = Point::new(2);
        for x in self.0 {
            point.x_mut().copy_from_slice(x);
            if sampler.evaluate(&mut point)? {
                self.1(&point);
            }
        }
        Err(Halt::unbounded())
    }
}

fn visit(task: Task, points: &[[f64; 2]]) -> Result<Report, Error> {
    task.solve(&Visit(points, |_: &Point<f64>| {}))
}

/// x₀x₁ and x₀².
fn products() -> impl VectorFunction {
    vector_with_jacobian(|x: &[f64], c: &mut [f64], jacobian: &mut [f64]| {
        c.copy_from_slice(&[x[0] * x[1], x[0] * x[0]]);
        jacobian.copy_from_slice(&[x[1], x[0], 2.0 * x[0], 0.0]);
    })
}

/// 3x₁, with this many sparse rows as its Jacobian.
struct Sparse(usize);

impl VectorFunction for Sparse {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        values[0] = 3.0 * x[1];
        Ok(())
    }

    fn has_jacobian(&self) -> bool {
        true
    }

    fn jacobian(&mut self, _: &[f64], jacobian: &mut Matrix) -> Result<(), Failure> {
        Ok((0..self.0).try_for_each(|_| jacobian.push_sparse([(1, 3.0)]))?)
    }
}

#[test]
fn a_point_has_the_rows_of_all_functions_in_order() {
    let task = Task::new(sum, [0.0; 2]).constraints(products(), [-FREE; 2], [99.0; 2]);
    let task = task.constraints(Sparse(1), [0.0], [FREE]);
    let visits = Cell::new(0);
    let check = |point: &Point<f64>| {
        let (a, b) = (point.x()[0], point.x()[1]);
        assert_eq!(point.constraints(), [a * b, a * a, 3.0 * b]);
        let rows: Vec<Vec<_>> = point
            .jacobian()
            .rows()
            .map(|row| row.iter().collect())
            .collect();
        assert_eq!(
            rows,
            [
                vec![(0, b), (1, a)],
                vec![(0, 2.0 * a), (1, 0.0)],
                vec![(1, 3.0)]
            ]
        );
        visits.set(visits.get() + 1);
    };
    let report = task
        .solve(&Visit(&[[2.0, 5.0], [-1.0, 4.0]], check))
        .unwrap();
    let counts = (
        report.constraint_evaluations(),
        report.jacobian_evaluations(),
    );
    assert_eq!((visits.get(), counts), (2, (3, 3)));
}

#[test]
fn the_best_point_is_the_lowest_feasible_one_or_else_the_least_infeasible() {
    let task = || {
        let task = Task::new(sum, [0.0; 2]).linear_constraint([1000.0, 0.0], 2000.0, FREE);
        task.constraints(products(), [6.0, 0.0], [6.0, FREE])
    };
    let report = visit(task(), &[[6.0, 1.0], [2.0, 3.0], [2.0, 2.0]]).unwrap();
    assert_eq!((report.f(), report.violation()), (5.0, 0.0));
    let report = visit(task(), &[[1.5, 4.0], [2.0, 9.0], [2.0, 20.0]]).unwrap();
    assert_eq!((report.f(), report.violation()), (11.0, 12.0));
}

#[test]
fn a_failure_names_its_function_and_keeps_the_best_point() {
    let fragile = |x: &[f64], g: &mut [f64]| match x[0] < -1.0 {
        true => Err("too cold"),
        false => Ok(sum(x, g) - 9.0),
    };
    let task = Task::new(sum, [0.0; 2]).constraints(products(), [-FREE; 2], [FREE; 2]);
    let error = visit(task.constraint(fragile), &[[-1.0, 0.0], [-2.0, 0.0]]).unwrap_err();
    assert_eq!(error.to_string(), "nonlinear constraint 1 failed: too cold");
    assert_eq!(
        (error.constraint(), error.best().unwrap().f()),
        (Some(1), -1.0)
    );
}

#[test]
fn bad_constraints_are_named() {
    let task = || Task::new(sum, [0.0; 2]);
    let (mut wide, mut rows) = (Matrix::new(3), Matrix::new(2));
    wide.push_sparse([(2, 1.0)]).unwrap();
    rows.push_dense(&[1.0, f64::NAN]).unwrap();
    let unfinished = vector_with_jacobian(|_: &[f64], c: &mut [f64], _: &mut [f64]| c[0] = 0.0);
    let no_jacobian = vector_values(|_: &[f64], c: &mut [f64]| c[0] = 0.0);
    for (task, cause) in [
        (
            task().linear_constraints(&wide, [0.0], [1.0]),
            "length of linear constraint 0 is 3",
        ),
        (
            task().linear_constraints(&rows, [0.0], [1.0]),
            "entry 1 of linear constraint 0 is NaN",
        ),
        (
            task().linear_constraints(&rows, [], [1.0]),
            "number of lower limits",
        ),
        (
            task().constraints(products(), [0.0; 2], [1.0]),
            "upper limits of nonlinear constraint 0",
        ),
        (
            task().constraints(products(), [0.0, 2.0], [1.0; 2]),
            "nonlinear row 1 is [2, 1]",
        ),
        (
            task().constraints(unfinished, [0.0; 2], [1.0; 2]),
            "entry 1 of nonlinear constraint 0",
        ),
        (
            task().constraints(Sparse(2), [0.0], [1.0]),
            "Jacobian has 2 rows, but it must have 1",
        ),
        (
            task().constraints(no_jacobian, [0.0], [1.0]),
            "needs the Jacobian",
        ),
        (
            task().constraint(values_only(|x: &[f64]| x[0])),
            "needs the Jacobian",
        ),
    ] {
        let error = visit(task, &[]).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
