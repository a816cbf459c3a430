//! Settings by name, against the same settings made with the setters.

use nso_problems::Problem;
use nso_solvers::methods::*;
use nso_solvers::{Method, Preset, Settings, Solver, Task};

/// Where a short run on a DC pair ends.
fn end(solver: &dyn Solver) -> (Vec<f64>, u64) {
    let problem = Problem::find("dc-16-3-2", None).unwrap();
    let task = Task::new(problem.objective(), problem.start()).max_evaluations(150);
    let report = task.solve(solver).unwrap();
    (report.x().to_vec(), report.evaluations())
}

#[test]
fn a_name_does_what_its_setter_does() {
    let check = |preset: Preset, name: &str, value: &str, same: &dyn Solver| {
        let by_name = end(&Settings::new(preset).set(name, value).unwrap());
        assert_eq!(by_name, end(same), "{name}");
        assert_ne!(by_name, end(&preset), "{name}");
    };
    let bundle = ProximalBundle::paper().max_cuts(3);
    check(Method::ProximalBundle.paper(), "max_cuts", "3.0", &bundle);
    let dca = Dca::paper().bundle(bundle.distance_weight(0.0));
    check(Method::Dca.paper(), "max_cuts", "3", &dca);
    let lmbm = Lmbm::default().first_step(None);
    check(Method::Lmbm.into(), "first_step", "None", &lmbm);
    let lmbm = Lmbm::default().with_metric(nso_metric::LimitedMemory::<f32>::default().pairs(2, 3));
    check(Method::Lmbm.into(), "pairs", "(2, 3)", &lmbm);
    let dgm = Dgm::default().rules(DescentRules::default().first_radius(Some(3.0)));
    check(Method::Dgm.into(), "first_radius", "3", &dgm);
    let plain = Subgradient::default().step_length(StepLength::Harmonic(0.5));
    let method = Method::Subgradient.into();
    check(method, "step_length", "harmonic:0.5", &plain);
}

#[test]
fn without_changes_a_preset_stays_as_it_is() {
    assert_eq!(end(&Method::AggSub), end(&AggSub::default()));
    assert_eq!(end(&Method::AggSub.paper()), end(&AggSub::paper()));
    let paper = Settings::new(Method::QuasiSecant.paper());
    assert_eq!(end(&paper), end(&QuasiSecant::paper()));
}

#[test]
fn a_fault_is_named_with_what_would_be_right() {
    let fault = |method: Method, name: &str, value: &str| {
        let error = Settings::new(method).set(name, value).unwrap_err();
        error.to_string()
    };
    assert_eq!(
        fault(Method::BundleNewton, "max_cuts", "3"),
        "the setting is \"max_cuts\", but it must be one of bundle-newton's: max_pieces, max_null_distance, distance_weight"
    );
    assert!(fault(Method::Auto, "max_cuts", "3").contains("auto has no settings"));
    assert_eq!(
        fault(Method::Bfgs, "restarts", "2.5"),
        "restarts is \"2.5\", but it must be a whole number, 0 or more"
    );
}

#[test]
fn no_value_makes_a_run_panic() {
    let problem = Problem::find("dc-16-3-2", None).unwrap();
    for &method in Method::ALL {
        for name in Settings::new(method).names() {
            for value in ["0", "-1", "1e300", "nan"] {
                let Ok(settings) = Settings::new(method).set(name, value) else {
                    continue;
                };
                let task = Task::new(problem.objective(), problem.start()).max_evaluations(30);
                match task.solve(&settings) {
                    Ok(report) => assert!(report.f().is_finite(), "{method} {name} {value}"),
                    Err(error) => assert!(error.best().is_none(), "{method} {name}: {error}"),
                }
            }
        }
    }
}
