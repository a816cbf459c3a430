//! Promise 5: statuses are honest.

use std::sync::Mutex;

use nso_kernels::{SplitMix64, distance};
use nso_problems::{Problem, Set};
use nso_solvers::{Family, Status};

use crate::entrant::{Access, Entrant};
use crate::functions::{Function, bowl, kinked, largest, minimizer, valley};

/// f(y) ≥ f(x) − ‖p‖‖y − x‖ − α, wherever the run is cut off.
pub fn the_certificate_bounds_a_convex_function(entrant: Entrant) {
    let mut random = SplitMix64::new(5);
    for function in [kinked(6), largest(5), bowl(4), valley(100.0, 1.0)] {
        for budget in [10, 40, 150, 5000] {
            let report = entrant.solve::<f64>(&function, budget);
            let Some(stationarity) = report.stationarity() else {
                assert!(!report.status().is_success(), "no numbers for {report}");
                continue;
            };
            // Only subgradients of f itself give a proof, except where the method claims one.
            if entrant.access != Access::Subgradients && report.status() != Status::Converged {
                continue;
            }
            let slack = if entrant.access == Access::Values {
                1e-5
            } else {
                1e-12
            };
            let x = report.x().to_vec();
            for radius in [0.0, 1e-6, 1e-3, 1.0] {
                let mut y = minimizer(x.len());
                y.iter_mut().for_each(|y| *y += radius * random.symmetric());
                let bound = report.f() - stationarity.possible_gain(distance(&x, &y));
                let value = function.error(&y.into());
                assert!(
                    value >= bound - slack,
                    "{function}: {value} < {bound}; {report}"
                );
            }
        }
    }
}

/// A test problem, and its optimal value.
fn adopt(problem: Problem) -> (Function, f64) {
    let objective = Mutex::new(problem.objective());
    let formula = move |x: &[f64], g: &mut [f64]| objective.lock().unwrap().evaluate(x, g).unwrap();
    let function = Function::new(problem.id(), problem.start().to_vec(), formula);
    (function, problem.optimum().unwrap().value())
}

pub fn no_convex_problem_converges_far_from_its_optimum(entrant: Entrant) {
    let largest_n = if entrant.access == Access::Values {
        12
    } else {
        50
    };
    let scalable = Set::Scalable
        .ids()
        .into_iter()
        .map(|id| Problem::find(&id, Some(12)).unwrap());
    let fits = ["wine-l1", "diabetes-quantile"].map(|id| Problem::find(id, None).unwrap());
    let problems = Set::Small
        .problems()
        .into_iter()
        .chain(scalable)
        .chain(fits);
    let problems = problems.filter(|problem| problem.is_convex() && problem.n() <= largest_n);
    // Each of these invites a tiny step or metric long before the minimum.
    let traps = [
        valley(1e4, 1e-2),
        valley(1e8, 1.0),
        valley(1.0, 1e-3),
        kinked(4).starting_at(vec![3e5, -1e6, 2e4, 7e5]),
        largest(4).starting_at(vec![3e5, -1e6, 2e4, 7e5]),
    ];
    for (function, optimum) in problems.map(adopt).chain(traps.map(|trap| (trap, 0.0))) {
        let report = entrant.solve::<f64>(&function, 2000);
        let error = (report.f() - optimum) / (1.0 + optimum.abs());
        let claims = report.status().is_success();
        assert!(
            !claims || error <= 1e-3,
            "{function}: error {error:e}; {report}"
        );
    }
}

pub fn a_smooth_minimum_is_a_success(entrant: Entrant) {
    let report = entrant.assert_solves::<f64>(&bowl(3));
    let allowed: &[_] = match (entrant.method.family(), entrant.access) {
        (Family::Dc, _) => &[Status::Critical],
        (_, Access::Pair) => &[Status::Critical, Status::Converged],
        _ => &[Status::Converged],
    };
    assert!(allowed.contains(&report.status()), "{report}");
}

pub fn a_reached_target_is_named(entrant: Entrant) {
    let mut spy = entrant.spy(&kinked(4));
    let report = spy
        .task::<f64>()
        .target(0.1)
        .solve(&entrant.solver())
        .unwrap();
    assert!(
        report.status() == Status::TargetReached && report.f() <= 0.1,
        "{report}"
    );
}

fn downhill() -> Function {
    Function::new("|x₀| − x₁", vec![1.0, 0.0], |x, g| {
        g.copy_from_slice(&[x[0].signum(), -1.0]);
        x[0].abs() - x[1]
    })
}

/// What is left of two promises where a paper's parameters rule them out.
pub fn neither_units_nor_an_endless_slope_fake_a_success(entrant: Entrant) {
    let report = entrant.solve::<f64>(&downhill(), 2000);
    assert!(!report.status().is_success(), "{report}");
    for scale in [1e-8, 1e12] {
        let function = kinked(4).in_units(scale, 0.0);
        let report = entrant.solve::<f64>(&function, 2000);
        let is_solved = function.error(report.x()) <= 1e-3;
        assert!(is_solved || !report.status().is_success(), "{report}");
    }
}

pub fn an_unbounded_function_is_named(entrant: Entrant) {
    let report = entrant.solve::<f64>(&downhill(), 100_000);
    assert_eq!(report.status(), Status::Unbounded, "{report}");
    assert!(report.message().contains("bounds"), "{report}");
}

pub fn a_wrong_subgradient_is_the_suspect(entrant: Entrant) {
    if entrant.access == Access::Values {
        return;
    }
    let function = kinked(4).altered("the wrong sign", |_, f, g| {
        g.iter_mut().for_each(|g| *g = -*g);
        f
    });
    let report = entrant.solve::<f64>(&function, 100_000);
    assert_eq!(report.status(), Status::Stalled, "{report}");
    assert!(
        report.message().contains("subgradient contradicts"),
        "{report}"
    );
}
