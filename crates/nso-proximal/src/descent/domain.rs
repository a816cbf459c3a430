//! The way into the terms' domain, from a point where they have no value.

use nso_driver::{Evaluator, Flow, Halt, Point, Real, Sampler};
use nso_kernels::{Matrix, Row};
use nso_qp::{InteriorPoint, InteriorStatus, Program, Weight};

const CONTRADICTORY: &str =
    "The terms' feasibility cuts contradict each other, or the constraints.";
const LOST: &str =
    "The terms' feasibility cuts do not lead to a point where all terms have values.";

/// While a `point` is [outside](Point::is_outside), moves it to the nearest one that meets the bounds, the linear rows
/// and all feasibility cuts so far.
pub fn enter_domain<T: Real>(sampler: &mut dyn Sampler<T>, point: &mut Point<T>) -> Flow<()> {
    let (n, bytes) = (point.x().len(), sampler.evaluator().setup().max_memory);
    let (mut program, mut solver) = (Program::new(n), InteriorPoint::new(bytes));
    // A curved domain takes about as many cuts as a black box takes to reach a minimum.
    for _ in 0..1000 + 100 * n {
        let evaluator = sampler.evaluator();
        program.clear();
        pose_projection(&evaluator, point.x(), &mut program);
        let status = solver.solve(&program, [1e-6, 0.0], &|| evaluator.check().is_err());
        evaluator.check()?;
        if status == InteriorStatus::Infeasible {
            return Err(Halt::infeasible().because(CONTRADICTORY));
        } else if status == InteriorStatus::BadData || !solver.gap().is_finite() {
            break;
        }
        for (j, (x, z)) in point.x_mut().iter_mut().zip(solver.point()).enumerate() {
            *x = T::of(x.wide() + evaluator.guessed_length(j) * z);
        }
        if sampler.evaluate(point)? {
            return Ok(());
        } else if !point.is_outside() {
            break;
        }
    }
    Err(Halt::stalled(LOST))
}

/// In steps from `x`, which count in the guessed lengths.
fn pose_projection<T: Real>(evaluator: &Evaluator<T>, x: &[T], program: &mut Program) {
    let mut push = |row: Row<f64>, [lower, upper]: [f64; 2], tolerance: f64| {
        let sides = match lower == upper {
            true => vec![(1.0, upper, Weight::equality(tolerance))],
            false => [(1.0, upper), (-1.0, lower)]
                .map(|(sign, limit)| (sign, limit, Weight::inequality(tolerance)))
                .to_vec(),
        };
        for (sign, limit, weight) in sides.into_iter().filter(|(_, limit, _)| limit.is_finite()) {
            let entries = row
                .iter()
                .map(|(j, entry)| (j, sign * entry * evaluator.guessed_length(j)));
            (program.push_sparse(entries, sign * (row.dot(x) - limit), weight))
                .expect("a row of the same width fits");
        }
    };
    let (rows, mut wide) = (evaluator.linear_rows(), Matrix::new(x.len()));
    for (i, row) in rows.matrix().rows().enumerate() {
        wide.push_blend([(1.0, row), (0.0, Row::dense(&[]))]);
        push(wide.row(i), rows.limits(i), 0.25 * rows.tolerance(i, x));
    }
    for (j, bounds) in (0..x.len()).filter_map(|j| Some((j, evaluator.bounds()?))) {
        wide.clear();
        wide.push_sparse([(j, 1.0)]).expect("an axis fits");
        let tolerance = 1e-12 * evaluator.guessed_length(j).max(x[j].wide().abs());
        push(
            wide.row(0),
            [bounds.lower()[j].wide(), bounds.upper()[j].wide()],
            tolerance,
        );
    }
    for (normal, limit, tolerance) in evaluator.domain().cuts() {
        push(normal, [f64::NEG_INFINITY, limit], tolerance);
    }
}
