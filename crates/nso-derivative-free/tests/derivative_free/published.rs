use nso_derivative_free::{DdgBundle, Dgm, Ldgbm, QuasiSecant};
use nso_driver::{Solver, Status, Task};
use nso_problems::{Problem, Set};

use crate::from_values;

/// The evaluations to the stop for each problem solved. No convex one may be called solved falsely.
fn costs(solver: &dyn Solver, problems: &[Problem], accuracy: f64) -> Vec<Option<f64>> {
    let cost = |problem: &Problem| {
        let task = Task::new(problem.objective(), problem.start()).max_evaluations(1_000_000);
        let report = task.solve(solver).unwrap();
        let error = problem.error(report.f()).unwrap();
        let is_false = report.status() == Status::Converged && problem.is_convex() && error > 1e-3;
        assert!(!is_false, "{}: {report}", problem.id());
        (error <= accuracy).then_some(report.evaluations() as f64)
    };
    problems.iter().map(cost).collect()
}

fn solved(solver: &dyn Solver, problems: &[Problem], accuracy: f64) -> usize {
    costs(solver, problems, accuracy).iter().flatten().count()
}

fn the_ten(n: usize) -> Vec<Problem> {
    let ids = Set::Scalable.ids();
    ids.iter()
        .map(|id| Problem::find(id, Some(n)).unwrap())
        .collect()
}

#[test]
fn quasi_secant_solves_the_small_problems() {
    assert!(solved(&QuasiSecant::default(), &Set::Small.problems(), 5e-4) >= 47);
}

#[test]
fn each_method_solves_most_of_the_ten() {
    for (solver, least) in from_values().iter().zip([9, 10, 9, 9]) {
        assert!(solved(&**solver, &the_ten(50), 5e-4) >= least);
    }
}

/// Table 2 of Karmitsa and Bagirov.
#[test]
fn ldgbm_solves_the_small_problems_of_its_paper() {
    let mut problems = Set::Small.problems()[25..45].to_vec();
    problems.retain(|problem| !["colville-1", "hs78"].contains(&problem.id()));
    assert_eq!(problems.len(), 18);
    assert!(solved(&Ldgbm::default(), &problems, 5e-4) >= 17);
    assert!(solved(&Ldgbm::paper(), &problems, 5e-4) >= 16);
    assert_eq!(solved(&Dgm::paper(), &problems, 5e-4), 18);
}

/// Table 3 of Karmitsa and Bagirov, and Table 1 of Banimehri and Esmaeili.
#[test]
fn the_presets_solve_as_many_in_fifty_variables_as_in_their_papers() {
    assert!(solved(&Ldgbm::paper(), &the_ten(50), 5e-4) >= 9);
    assert!(solved(&Dgm::paper(), &the_ten(50), 5e-4) >= 9);
    assert!(solved(&DdgBundle::paper(), &the_ten(50)[..8], 1e-3) >= 7);
}

#[test]
fn from_values_the_published_quasi_secants_are_discrete_gradients() {
    let end = |solver: &dyn Solver| {
        let f = |x: &[f64]| (x[0] - 1.0).abs() + 3.0 * (x[0] + x[1]).abs();
        let task = Task::new(nso_oracle::values_only(f), [4.0, 2.0]);
        let report = task.solve(solver).unwrap();
        (report.f(), report.evaluations())
    };
    let qsmn = end(&QuasiSecant::paper());
    assert!(qsmn.0 < 1e-5);
    let rules = QuasiSecant::paper().descent_rules();
    assert_eq!(qsmn, end(&Dgm::paper().rules(rules)));
}

/// Every subgradient is shorter than the first δ, so the run gains only once δ has fallen.
#[test]
fn the_published_tolerance_falls_from_level_to_level() {
    let end = |factor| {
        let rules = QuasiSecant::paper().descent_rules().small_norm(100.0);
        let method = QuasiSecant::paper().rules(rules.tighten_factor(factor));
        let problem = Problem::find("cb2", None).unwrap();
        let report = Task::new(problem.objective(), problem.start()).solve(&method);
        problem.error(report.unwrap().f()).unwrap()
    };
    assert!(end(0.1) < 1e-5 && end(1.0) > 1e-2);
}

/// Table 3 of Karmitsa and Bagirov, with 0 for a failure.
#[test]
fn ldgbm_stops_as_soon_as_in_its_paper() {
    let at_50 = [
        26284, 0, 12588, 13858, 6548, 3969, 17760, 32915, 4163, 16177,
    ];
    let at_200 = [
        598321, 0, 173305, 104501, 22860, 31825, 68331, 80260, 12540, 69233,
    ];
    let mut log_ratio = 0.0;
    for (n, accuracy, table) in [(50, 5e-4, at_50), (200, 1e-3, at_200)] {
        let costs = costs(&Ldgbm::default(), &the_ten(n), accuracy);
        assert!(costs.iter().flatten().count() >= 9);
        let both = costs
            .into_iter()
            .zip(table)
            .filter(|&(_, theirs)| theirs > 0);
        let logs = both.filter_map(|(ours, theirs)| Some((ours? / f64::from(theirs)).ln()));
        log_ratio += logs.sum::<f64>();
    }
    // At most 0.85 of the paper's evaluations, as a geometric mean over its 18 solved runs.
    assert!(log_ratio <= 18.0 * 0.85_f64.ln(), "{log_ratio}");
}

/// The published discrete gradient skips the one coordinate that matters here, and sees no slope.
#[test]
fn the_published_dgm_solves_a_maximum_of_single_variables() {
    let problems = ["maxq-20", "maxl"].map(|id| Problem::find(id, None).unwrap());
    assert_eq!(solved(&Dgm::paper(), &problems, 5e-4), 2);
}

/// The minimizer lies at the end of a flat valley, many times ‖x‖ away.
#[test]
fn ldgbm_does_not_take_a_valley_for_a_minimum() {
    let wine = [Problem::find("wine-l1", None).unwrap()];
    assert_eq!(solved(&Ldgbm::default(), &wine, 1e-2), 1);
}
