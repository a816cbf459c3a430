use nso_derivative_free::{DdgBundleModified, DescentRules, Dgm, Ldgbm, QuasiSecant};
use nso_driver::{Solver, Task};
use nso_line_search::{Expansion, ModifiedArmijo};
use nso_problems::Problem;

#[test]
fn a_bad_setting_is_named() {
    let rules = DescentRules::default();
    let rule = ModifiedArmijo::default().theta(2.0);
    let expansion = Expansion::default().threshold(0.0);
    let cases: [(&dyn Solver, &str); 6] = [
        (
            &Dgm::default().rules(rules.shrink_factor(1.0)),
            "shrink_factor is 1",
        ),
        (
            &Dgm::default().rules(rules.expansion(expansion)),
            "threshold is 0",
        ),
        (
            &QuasiSecant::default().rules(rules.bundle_size(Some(1))),
            "bundle_size is 1",
        ),
        (
            &Ldgbm::default().first_radius(f64::NAN),
            "first_radius is NaN",
        ),
        (&Ldgbm::default().patience(0), "patience is 0"),
        (&DdgBundleModified::default().with_rule(rule), "theta is 2"),
    ];
    for (solver, expected) in cases {
        let problem = Problem::find("cb2", None).unwrap();
        let error = Task::new(problem.objective(), problem.start())
            .solve(solver)
            .unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn two_vectors_are_enough_for_the_hull() {
    let problem = Problem::find("shor", None).unwrap();
    let solver = QuasiSecant::default().rules(DescentRules::default().bundle_size(Some(2)));
    let report = Task::new(problem.objective(), problem.start())
        .solve(&solver)
        .unwrap();
    assert!(problem.error(report.f()).unwrap() < 1e-3, "{report}");
}
