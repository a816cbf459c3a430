//! Results and evaluation counts on the published problems.

use nso_dc::{AggSub, DcAuto, Dca, Pbdc};
use nso_driver::Solver;
use nso_problems::{Problem, Set};

use crate::{defaults, solve};

#[test]
fn auto_solves_more_classical_problems_than_any_single_method() {
    let solved = defaults().map(|solver| {
        let problems = Set::DcClassic.problems();
        problems
            .iter()
            .filter(|problem| solve(problem, &*solver, 20_000).1 <= 1e-3)
            .count()
    });
    let [single @ .., auto] = solved;
    assert!(
        auto >= 9 && single.iter().all(|&count| (7..auto).contains(&count)),
        "{solved:?}"
    );
}

/// Each budget is about twice what the method needs to stop by itself.
#[test]
fn scalable_problems_are_solved_within_their_budgets() {
    let solvers: [&dyn Solver; 4] = [
        &AggSub::default(),
        &Dca::default(),
        &Pbdc::default(),
        &DcAuto::default(),
    ];
    for (id, budgets) in [
        ("dc-2-5-2", [25_000, 1400, 1000, 2500]),
        ("dc-10-15-3", [5000, 1800, 500, 2500]),
        ("dc-12-14-4", [12_000, 500, 250, 1200]),
        ("dc-16-2-2", [10_000, 2500, 2200, 5000]),
        ("dc-17-15-1", [5000, 70, 40, 400]),
    ] {
        let problem = Problem::find(id, Some(100)).unwrap();
        for (solver, budget) in solvers.into_iter().zip(budgets) {
            let (report, error) = solve(&problem, solver, budget);
            assert!(
                error.abs() <= 1e-5 && report.evaluations() < budget,
                "{id}: {report}"
            );
        }
    }
}

/// Trial points high on the exponential walls of f₁ must not freeze the learned scaling.
#[test]
fn dca_solves_a_badly_scaled_maximum_of_exponentials() {
    let problem = Problem::find("dc-16-8-2", Some(100)).unwrap().disguised(1);
    let (report, error) = solve(&problem, &Dca::default(), 3000);
    assert!(error <= 1e-5, "{report}");
}

#[test]
fn auto_reaches_optima_that_the_single_methods_miss() {
    for id in ["dc-1-6-1", "dc-16-6-3"] {
        let problem = Problem::find(id, Some(100)).unwrap();
        let (report, error) = solve(&problem, &DcAuto::default(), 10_000);
        assert!(error <= 1e-5, "{id}: {report}");
    }
}
