//! Calls as users write them.

use nso_problems::{Problem, Set};
use nso_solvers::ndarray::{array, s};
use nso_solvers::{
    Failure, Method, Objective, Provides, Status, Task, check_subgradient, minimize, minimize_dc,
};

fn distance_to_one(x: &[f64], g: &mut [f64]) -> f64 {
    g.iter_mut()
        .zip(x)
        .for_each(|(g, x)| *g = (x - 1.0).signum());
    x.iter().map(|x| (x - 1.0).abs()).sum()
}

#[test]
fn a_strided_view_is_a_start() {
    let start = array![5.0, f64::NAN, -3.0];
    let report = minimize(distance_to_one, start.slice(s![..;-2])).unwrap();
    assert!(report.x().len() == 2 && report.f() < 1e-6, "{report}");
}

#[test]
fn components_of_different_dimensions_are_an_error() {
    let [short, long] = [2, 3].map(|n| Problem::find("chained-lq", Some(n)).unwrap());
    let error = minimize_dc(short.objective(), long.objective(), short.start()).unwrap_err();
    assert!(
        error
            .to_string()
            .contains("f1 takes 2 variables, but f2 takes 3"),
        "{error}"
    );
}

#[test]
fn a_limit_does_not_hide_that_the_point_is_infeasible() {
    let task = Task::new(distance_to_one, [0.0]).constraint(|x: &[f64], g: &mut [f64]| {
        g[0] = -1.0;
        5.0 - x[0]
    });
    let report = task.max_evaluations(1).solve(&Method::Auto).unwrap();
    assert_eq!(
        (report.status(), report.violation()),
        (Status::MaxEvaluations, 5.0)
    );
    assert!(report.message().contains("constraints"), "{report}");
}

#[test]
fn batches_of_any_size_take_linear_memory() {
    struct Greedy;

    impl Objective for Greedy {
        fn evaluate(&mut self, x: &[f64], _: &mut [f64]) -> Result<f64, Failure> {
            Ok(x[0].abs())
        }

        fn provides(&self) -> Provides {
            Provides::values_only().with_batches(usize::MAX)
        }
    }

    // All the probes at once would be 80 GB.
    let allocations = allocation_counter::measure(|| {
        let task = Task::new(Greedy, vec![1.0; 100_000]).max_evaluations(3);
        task.solve(&Method::Lmbm).unwrap();
    });
    assert!(allocations.bytes_max < 300_000_000);
}

#[test]
fn the_checker_tells_right_from_wrong_on_the_small_problems() {
    for problem in Set::Small.problems() {
        let verdict = check_subgradient(problem.objective(), problem.start());
        assert!(verdict.is_ok(), "{}: {verdict:?}", problem.id());

        let mut objective = problem.objective();
        let doubled = |x: &[f64], g: &mut [f64]| {
            let f = objective.evaluate(x, g);
            g.iter_mut().for_each(|g| *g *= 2.0);
            f
        };
        let x = problem.perturbed_start(0.01, 1).unwrap();
        assert!(check_subgradient(doubled, &x).is_err(), "{}", problem.id());
    }
}

/// |x − 1|₁ is 0 at the minimizer, so a valid certificate promises at least the value itself.
#[test]
fn progress_gives_a_valid_certificate_for_its_point() {
    let mut run = Task::new(distance_to_one, [5.0, -3.0])
        .start(&Method::ProximalBundle)
        .unwrap();
    let mut certificates = 0;
    while let Some(progress) = run.step() {
        let Some(stationarity) = progress.stationarity() else {
            continue;
        };
        let apart = (progress.x()[0] - 1.0).hypot(progress.x()[1] - 1.0);
        assert!(stationarity.possible_gain(apart) >= progress.f() - 1e-9);
        certificates += 1;
    }
    assert!(certificates > 1);
}
