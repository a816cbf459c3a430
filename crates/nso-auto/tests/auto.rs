//! The default method against known optima, and against the evaluation counts of its peers.

use nso_auto::Auto;
use nso_driver::{Report, Status, Task};
use nso_oracle::{Objective, values_only};
use nso_problems::{Problem, Set};

fn task<'a>(problem: &Problem, objective: impl Objective + 'a) -> Task<'a> {
    let task = Task::new(objective, problem.start());
    match problem.bounds() {
        Some((lower, upper)) => task.bounds(lower, upper),
        None => task,
    }
}

/// The error at which the method stops by itself, and its status.
fn run(problem: &Problem) -> (f64, Status) {
    let report = task(problem, problem.objective())
        .solve(&Auto::default())
        .unwrap();
    (problem.error(report.f()).unwrap(), report.status())
}

fn evaluations_to(error: f64, problem: &Problem, objective: impl Objective) -> f64 {
    let optimum = problem.optimum().unwrap().value();
    let task = task(problem, objective).target(optimum + error * (1.0 + optimum.abs()));
    let report = task.solve(&Auto::default()).unwrap();
    assert_eq!(report.status(), Status::TargetReached, "{}", problem.id());
    report.evaluations() as f64
}

fn the_ten(n: usize) -> Vec<Problem> {
    let find = |id: &String| Problem::find(id, Some(n)).unwrap();
    Set::Scalable.ids().iter().map(find).collect()
}

fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(f64::ln).sum::<f64>() / count).exp()
}

#[test]
fn solves_the_small_problems_and_says_so() {
    let outcomes: Vec<_> = Set::Small.problems().iter().map(run).collect();
    let count = |test: fn(&&(f64, Status)) -> bool| outcomes.iter().filter(test).count();
    assert!(count(|(error, _)| *error <= 1e-4) >= 49);
    assert!(count(|(error, status)| *error <= 1e-4 && *status == Status::Converged) >= 49);
}

#[test]
fn solves_the_applications_on_seeds_that_it_was_not_tuned_on() {
    for id in Set::Applications.ids() {
        let problem = Problem::application(&id, 201).unwrap();
        if problem.n() <= 300 {
            let (error, status) = run(&problem);
            assert!(error <= 1e-5, "{id}: {status} at {error:e}");
        }
    }
}

#[test]
fn needs_half_the_evaluations_of_the_best_peer() {
    // To error 1e-3 at n = 1000: the best of Fortran LMBM, NonOpt and SciPy's L-BFGS-B.
    let peers = [19218., 703., 19., 26., 14., 30., 179., 45., 69., 301.];
    let problems = the_ten(1000);
    let ours = problems
        .iter()
        .map(|p| evaluations_to(1e-3, p, p.objective()));
    assert!(geometric_mean(ours.zip(peers).map(|(ours, peer)| ours / peer)) <= 0.5);
}

#[test]
fn needs_a_fifth_of_the_values_that_cma_es_does() {
    // To error 1e-3 at n = 50. CMA-ES missed the last within 50,000.
    let cma_es = [
        9820., 22989., 5946., 5056., 6658., 14744., 41552., 28942., 14508., 50000.,
    ];
    let ratios = the_ten(50).into_iter().zip(cma_es).map(|(problem, peer)| {
        let mut objective = problem.objective();
        evaluations_to(
            1e-3,
            &problem,
            values_only(move |x: &[f64]| objective.value(x)),
        ) / peer
    });
    assert!(geometric_mean(ratios) <= 0.2);
}

#[test]
fn old_cuts_of_a_nonconvex_function_fake_no_minimum() {
    for id in ["crescent", "hs78", "watson", "gill"] {
        let (error, status) = run(&Problem::find(id, None).unwrap());
        assert!(error <= 1e-4, "{id}: {status} at {error:e}");
    }
}

#[test]
fn a_full_bundle_does_not_hold_a_bad_step_in_place() {
    let problem = Problem::find("brown-2", Some(20_000)).unwrap();
    assert!(evaluations_to(1e-3, &problem, problem.objective()) <= 400.0);
}

#[test]
fn a_short_run_goes_on_while_its_model_promises_a_gain() {
    let (error, status) = run(&Problem::find("chained-lq", Some(1_000_000)).unwrap());
    assert!(
        error <= 1e-6 && status == Status::Converged,
        "{status} at {error:e}"
    );
}

#[test]
fn ties_among_thousands_of_pieces_do_not_halt_the_descent() {
    // max xᵢ² from xᵢ = ±i. Halving it means lowering 2929 variables, each seen on its own.
    let problem = Problem::find("maxq", Some(10_000)).unwrap();
    let task = task(&problem, problem.objective()).target(0.5e8);
    let report = task.max_evaluations(10_000).solve(&Auto::default());
    assert_eq!(report.unwrap().status(), Status::TargetReached);
}

#[test]
fn inexact_slopes_do_not_keep_a_finished_run_going() {
    let problem = Problem::application("minimax-regression", 1).unwrap();
    let black_box = || {
        let mut objective = problem.objective();
        values_only(move |x: &[f64]| objective.value(x))
    };
    let to_stop = task(&problem, black_box()).solve(&Auto::default());
    let to_reach = evaluations_to(1e-6, &problem, black_box());
    assert!(to_stop.unwrap().evaluations() as f64 <= 4.0 * to_reach);
}

#[test]
fn keeps_bounds_on_long_badly_scaled_vectors() {
    // Σwᵢ|xᵢ − cᵢ| over the unit box is least at the projection of c.
    let n = 2000;
    let term = |i: usize| (10_f64.powf((i as f64).sin()), 0.5 + (7.0 * i as f64).cos());
    let objective = |x: &[f64], g: &mut [f64]| {
        assert!(x.iter().all(|x| (0.0..=1.0).contains(x)));
        let add = |f: f64, i: usize| {
            let (weight, centre) = term(i);
            g[i] = weight * (x[i] - centre).signum();
            f + weight * (x[i] - centre).abs()
        };
        (0..n).fold(0.0, add)
    };
    let optimum: f64 = (0..n)
        .map(term)
        .map(|(w, c)| w * (c - c.clamp(0.0, 1.0)).abs())
        .sum();
    let task = Task::new(objective, vec![0.3; n]).bounds(vec![0.0; n], vec![1.0; n]);
    let report: Report = task.solve(&Auto::default()).unwrap();
    assert!(
        report.f() - optimum <= 1e-5 * optimum,
        "{report}, not {optimum}"
    );
}

#[test]
fn reaches_the_last_digits_among_thousands_of_kinks() {
    for (id, most) in [
        ("tv-l1-1000", 3000.0),
        ("tv-image-128", 3000.0),
        ("set-covering-2000", 1e4),
    ] {
        let problem = Problem::find(id, None).unwrap();
        let evaluations = evaluations_to(1e-6, &problem, problem.objective());
        assert!(evaluations <= most, "{id}: {evaluations}");
    }
}

#[test]
fn steps_with_momentum_end_with_a_certificate_that_holds() {
    let problem = Problem::find("tv-l1-1000", None).unwrap();
    let report = task(&problem, problem.objective())
        .solve(&Auto::default())
        .unwrap();
    assert_eq!(report.status(), Status::Converged);
    // The minimizer lies well within twice the size of x.
    let open = report
        .stationarity()
        .unwrap()
        .possible_gain(2.0 * report.x().iter().map(|x| x * x).sum::<f64>().sqrt());
    let above = report.f() - problem.optimum().unwrap().value();
    assert!(
        above <= open && open <= 1e-3 * report.f(),
        "{above} and {open}"
    );
}

#[test]
fn a_failed_value_in_a_cycle_hands_the_run_back_to_the_bundle() {
    // The first cycle takes the calls from 258 to 707.
    let problem = Problem::find("tv-l1-1000", None).unwrap();
    let (mut objective, mut calls) = (problem.objective(), 0);
    let fails_once = |x: &[f64], g: &mut [f64]| {
        calls += 1;
        let f = objective.evaluate(x, g).unwrap();
        if calls == 300 { f64::NAN } else { f }
    };
    let target = problem.optimum().unwrap().value() * (1.0 + 1e-3);
    let report = task(&problem, fails_once)
        .target(target)
        .solve(&Auto::default());
    assert_eq!(report.unwrap().status(), Status::TargetReached);
}

#[test]
fn a_best_point_that_fails_when_the_cycle_returns_to_it_ends_the_run() {
    let problem = Problem::find("tv-l1-1000", None).unwrap();
    let (mut objective, mut calls) = (problem.objective(), 0);
    let breaks_down = |x: &[f64], g: &mut [f64]| {
        calls += 1;
        if calls < 300 {
            objective.evaluate(x, g).unwrap()
        } else {
            f64::NAN
        }
    };
    let report = task(&problem, breaks_down).solve(&Auto::default()).unwrap();
    assert!(
        report.status() == Status::Stalled && report.evaluations() < 320,
        "{report}"
    );
    assert!(report.message().contains("where it was before"), "{report}");
}

#[test]
fn a_maximum_of_separate_pieces_takes_about_ten_steps_for_each() {
    let problem = Problem::find("maxq", Some(1000)).unwrap();
    assert!(evaluations_to(1e-6, &problem, problem.objective()) <= 11_000.0);
}

#[test]
fn solves_dc_pairs_with_more_pieces_than_cuts() {
    // The first has all its pieces tied at the start, where the bundle stalls.
    for (id, most) in [
        ("dc-1-3-1", 50_000.0),
        ("dc-16-9-2", 12_000.0),
        ("dc-16-18-2", 14_000.0),
    ] {
        let problem = Problem::find(id, Some(400)).unwrap();
        let evaluations = evaluations_to(1e-3, &problem, problem.objective());
        assert!(evaluations <= most, "{id}: {evaluations}");
    }
}
