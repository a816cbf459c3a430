//! LMBM, D-Bundle and SMDB on the scalable problems, and their loop driven from outside.

use nso_bundle::{DBundle, Lmbm, NullStepMethod, Smdb, SmdbArmijo, SmdbNonmonotone};
use nso_driver::{Evaluator, Flow, Iteration, Point, Profile, Sampler, Solver, Task};
use nso_driver::{Invalid, Setup};
use nso_line_search::{SeriousNull, Step};
use nso_metric::{DenseBfgs, SpaceDilation};
use nso_problems::{Problem, Set};

/// The evaluations that `solver` needs for an error of 1e-3, if `budget` is enough.
fn cost(solver: &dyn Solver, id: &str, n: usize, budget: u64) -> Option<u64> {
    let problem = Problem::find(id, Some(n)).unwrap();
    let optimum = problem.optimum().unwrap().value();
    let target = optimum + 1e-3 * (1.0 + optimum.abs());
    let task = Task::new(problem.objective(), problem.start().to_vec());
    let report = task
        .target(target)
        .max_evaluations(budget)
        .solve(solver)
        .unwrap();
    (report.f() <= target).then_some(report.evaluations())
}

#[test]
fn each_method_solves_nine_of_the_ten_in_a_thousand_variables() {
    let methods: [&dyn Solver; 5] = [
        &Lmbm::default(),
        &DBundle::default(),
        &Smdb::default(),
        &SmdbArmijo::default(),
        &SmdbNonmonotone::default(),
    ];
    // One budget for each method, about half again what it needs.
    let budgets = [
        ("maxq", [20_000, 3000, 20_000, 3000, 3000]),
        ("chained-lq", [30, 30, 30, 35, 85]),
        ("chained-cb3-1", [70, 35, 25, 35, 420]),
        ("chained-cb3-2", [35, 25, 25, 30, 430]),
        ("active-faces", [10, 630, 60, 110, 400]),
        ("brown-2", [100, 270, 120, 300, 490]),
        ("chained-mifflin-2", [90, 65, 65, 40, 290]),
        ("chained-crescent-1", [50, 130, 130, 290, 1500]),
        ("chained-crescent-2", [1400, 340, 150, 290, 1650]),
    ];
    for (index, method) in methods.into_iter().enumerate() {
        for (id, budgets) in budgets {
            assert!(
                cost(method, id, 1000, budgets[index]).is_some(),
                "method {index} on {id}"
            );
        }
    }
}

/// The evaluations to the method's own stop, if that is within an error of 1e-3.
fn cost_to_stop(solver: &dyn Solver, id: &str) -> Option<u64> {
    let problem = Problem::find(id, Some(1000)).unwrap();
    let task = Task::new(problem.objective(), problem.start());
    let report = task.solve(solver).unwrap();
    (problem.error(report.f()).unwrap() <= 1e-3).then_some(report.evaluations())
}

/// Table 1 of Karmitsa, Gaudioso and Joki, without its inaccurate result.
#[test]
fn the_presets_solve_as_many_as_in_the_smdb_paper_give_or_take_one() {
    let table: [(&dyn Solver, usize); 5] = [
        (&Lmbm::paper(), 8),
        (&DBundle::paper(), 9),
        (&Smdb::paper(), 7),
        (&SmdbArmijo::paper(), 9),
        (&SmdbNonmonotone::paper(), 8),
    ];
    for (column, (method, theirs)) in table.into_iter().enumerate() {
        let mut solved = Set::Scalable.ids();
        solved.retain(|id| cost_to_stop(method, id).is_some());
        assert!(
            solved.len().abs_diff(theirs) <= 1,
            "column {column}: {solved:?}"
        );
    }
}

/// The first row of that table.
#[test]
fn maxq_costs_no_more_than_in_the_smdb_paper() {
    let row: [([&dyn Solver; 2], u64); 4] = [
        ([&DBundle::paper(), &DBundle::default()], 6136),
        ([&Smdb::paper(), &Smdb::default()], 63_858),
        ([&SmdbArmijo::paper(), &SmdbArmijo::default()], 3002),
        (
            [&SmdbNonmonotone::paper(), &SmdbNonmonotone::default()],
            5999,
        ),
    ];
    for (methods, theirs) in row {
        for ours in methods.map(|method| cost_to_stop(method, "maxq").unwrap()) {
            assert!(ours <= theirs, "{ours} against {theirs}");
        }
    }
}

#[test]
fn the_published_parameters_solve_the_chained_convex_problems() {
    let methods: [&dyn Solver; 5] = [
        &Lmbm::paper(),
        &DBundle::paper(),
        &Smdb::paper(),
        &SmdbArmijo::paper(),
        &SmdbNonmonotone::paper(),
    ];
    for (index, method) in methods.into_iter().enumerate() {
        for id in ["chained-lq", "chained-cb3-1"] {
            assert!(
                cost(method, id, 100, 180).is_some(),
                "method {index} on {id}"
            );
        }
    }
}

#[test]
fn the_published_step_cap_bounds_the_progress() {
    // The minimizer is 120 away, and an error of 1e-3 leaves less than 4 of that.
    let evaluations = |method: Lmbm| cost(&method, "chained-lq", 10_000, 2000).unwrap();
    assert!(evaluations(Lmbm::paper()) >= 77);
    assert!(evaluations(Lmbm::default()) <= 40);
}

#[test]
fn the_dense_metrics_serve_in_the_loop() {
    let rule = SeriousNull::default();
    let bfgs = NullStepMethod::new(DenseBfgs::new(20), rule);
    let dilation = NullStepMethod::new(SpaceDilation::new(20), rule);
    for id in Set::Scalable.ids() {
        assert!(cost(&bfgs, &id, 20, 200).is_some(), "{id}");
    }
    for id in ["maxq", "mxhilb", "chained-lq", "chained-cb3-1"] {
        assert!(cost(&dilation, id, 20, 2500).is_some(), "{id}");
    }
}

/// At (1, …, 1) all n pieces of max xᵢ² tie, so f cannot fall before the n-th subgradient.
#[test]
fn far_more_tied_pieces_than_the_patience_are_waited_for() {
    let problem = Problem::find("maxq", Some(300)).unwrap();
    for method in [
        &Lmbm::default() as &dyn Solver,
        &DBundle::default(),
        &Smdb::default(),
    ] {
        let task = Task::new(problem.objective(), vec![1.0; 300]).target(1e-4);
        let report = task.solve(method).unwrap();
        assert!(report.f() <= 1e-4, "{report}");
    }
}

/// Counts the subgradients that the loop asks for.
struct Counting<'a>(&'a mut dyn Sampler<f64>, usize);

impl Sampler<f64> for Counting<'_> {
    fn value(&mut self, point: &mut Point<f64>) -> Flow<bool> {
        self.0.value(point)
    }

    fn slope(&mut self, point: &mut Point<f64>, direction: &[f64]) -> Flow<Option<f64>> {
        self.0.slope(point, direction)
    }

    fn subgradient(&mut self, point: &mut Point<f64>) -> Flow<bool> {
        self.1 += 1;
        self.0.subgradient(point)
    }

    fn evaluator(&mut self) -> Evaluator<'_, f64> {
        self.0.evaluator()
    }
}

/// Drives D-Bundle's loop itself and checks its invariants, all during the start.
struct Inspector;

impl Solver for Inspector {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Solver::<f64>::profile(&DBundle::paper(), setup)
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<f64>,
        start: Point<f64>,
    ) -> Flow<Box<dyn Iteration<f64>>> {
        let mut state = DBundle::paper().begin(start);
        let (mut sampler, mut frozen_null_steps) = (Counting(sampler, 0), 0);
        for iteration in 1..=300 {
            let (f, w) = (state.centre().f(), state.descent());
            let step = state.step(&mut sampler)?;
            assert_eq!(sampler.1, iteration, "one subgradient an iteration");
            assert_eq!(state.centre().f() < f, matches!(step, Step::Serious(_)));
            if state.null_steps() > 1 {
                assert!(
                    state.descent() <= w * (1.0 + 1e-12),
                    "w grew in a fixed metric"
                );
                frozen_null_steps += 1;
            }
        }
        assert!(frozen_null_steps > 10);
        state.restart();
        let mut pairs = state.direction().iter().zip(state.centre().g());
        assert!(pairs.all(|(d, g)| *d == -g));
        Err(nso_driver::Halt::stalled("The inspection is over."))
    }
}

#[test]
fn the_loop_keeps_its_invariants_when_driven_from_outside() {
    let problem = Problem::find("mxhilb", Some(30)).unwrap();
    let task = Task::new(problem.objective(), problem.start().to_vec());
    assert!(task.solve(&Inspector).unwrap().evaluations() > 300);
}
