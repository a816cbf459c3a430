//! What each ingredient of the default method gains: the table on its page of the manual.

use nso_problems::{Problem, Set};
use nso_proximal::{Ingredient, MetricForm, Proximal, SizeRule};
use nso_solvers::methods::Auto;
use nso_solvers::{Report, Task};
use rayon::prelude::*;

use crate::crossed::{self, EXACT_ERRORS};
use crate::raw::planted::Disguised;

const BUDGET: u64 = 5000;
const SEED: u64 = 101;

/// The problems that an ingredient can touch.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Small,
    Large,
    All,
}

fn variants() -> Vec<(&'static str, Scope, Proximal)> {
    use Ingredient::*;
    let all = Proximal::default();
    let rule = |rule| all.without(Rule(rule));
    vec![
        ("nothing", Scope::All, all),
        (
            "the dense metric",
            Scope::Small,
            all.metric(MetricForm::Diagonal),
        ),
        (
            "any metric, and the frame",
            Scope::Small,
            all.metric(MetricForm::Identity),
        ),
        ("more than 3 cuts", Scope::Small, all.max_cuts(3)),
        (
            "locality and confirming",
            Scope::Small,
            all.distance_weight(0.0),
        ),
        ("reaching", Scope::Small, all.without(Reaching)),
        ("the check of claims", Scope::Small, all.without(Check)),
        (
            "the last cheap steps",
            Scope::Small,
            all.without(CheapSteps),
        ),
        (
            "corrections of second order",
            Scope::Small,
            all.without(Corrections),
        ),
        ("walls", Scope::Small, all.without(Walls)),
        ("poles", Scope::Small, all.without(Poles)),
        ("curved valleys", Scope::Small, all.without(Valleys)),
        (
            "t: growth after a good gain",
            Scope::All,
            rule(SizeRule::GoodGain),
        ),
        (
            "t: growth after serious steps in a row",
            Scope::All,
            rule(SizeRule::Streak),
        ),
        (
            "t: a fall if the cut does not cut",
            Scope::All,
            rule(SizeRule::NoCut),
        ),
        (
            "t: a fall after a huge rise",
            Scope::All,
            rule(SizeRule::Overshoot),
        ),
        (
            "t: a fall after an early rise",
            Scope::All,
            rule(SizeRule::EarlyRise),
        ),
        (
            "t: no fall near the end",
            Scope::All,
            rule(SizeRule::Finishing),
        ),
        (
            "t: halving after null steps",
            Scope::All,
            rule(SizeRule::Halving),
        ),
        ("cycles", Scope::Large, all.without(Cycles)),
        ("narrow pieces", Scope::Large, all.without(NarrowPieces)),
        (
            "a dense metric above 300 variables",
            Scope::Large,
            all.without(LateDenseMetric),
        ),
        (
            "the wait for that metric",
            Scope::Large,
            all.without(DenseDelay),
        ),
        (
            "fewer cuts of long vectors",
            Scope::Large,
            all.without(FewerCuts),
        ),
    ]
}

/// Whether a run is right, whether it has claimed a success falsely, and its report.
type Outcome = (bool, bool, Report);

/// To an error of 1e-6.
fn run_to_target(method: &Auto, problem: &Problem) -> Outcome {
    let optimum = problem.optimum().unwrap().value();
    let target = optimum + 1e-6 * (1.0 + optimum.abs());
    let mut task = Task::new(problem.objective(), problem.start());
    if let Some((lower, upper)) = problem.bounds() {
        task = task.bounds(lower, upper);
    }
    let report = (task.max_evaluations(BUDGET).target(target).threads(1))
        .solve(method)
        .unwrap();
    (report.f() <= target, false, report)
}

fn judge(error: f64, report: Report) -> Outcome {
    let is_success = report.status().is_success();
    (
        is_success && error <= EXACT_ERRORS[0],
        is_success && error > EXACT_ERRORS[1],
        report,
    )
}

fn run_in_odd_units(method: &Auto, seed: u64) -> Outcome {
    let problem = Disguised::new(seed);
    let task = Task::new(
        |x: &[f64], g: &mut [f64]| problem.evaluate(x, g),
        &problem.start,
    );
    let report = task.max_evaluations(BUDGET).solve(method).unwrap();
    let excess = report.f() - problem.fit.minimum - problem.rounding();
    judge(excess / (1.0 + problem.fit.minimum.abs()), report)
}

fn run_crossed(method: &Auto, problem: &crossed::Problem) -> Outcome {
    let report = problem.task().solve(method).unwrap();
    let error =
        (problem.value(&report.x().to_vec()) - problem.optimum) / (1.0 + problem.optimum.abs());
    judge(error.abs(), report)
}

/// The runs that are right and the false claims, with the geometric means of the evaluations and of the seconds. A run
/// that misses its target counts as the budget.
fn cell<P: Sync>(
    problems: &[P],
    run: impl Fn(&P) -> Outcome + Sync + Send,
    is_timed: bool,
) -> String {
    let runs: Vec<_> = problems.par_iter().with_max_len(1).map(run).collect();
    let mean = |of: &dyn Fn(&Outcome) -> f64| {
        (runs.iter().map(|run| of(run).ln()).sum::<f64>() / runs.len() as f64).exp()
    };
    let evaluations = mean(&|(is_right, _, report)| {
        report.evaluations().max(u64::from(!is_right) * BUDGET) as f64
    });
    let mut cell = format!(
        "{} ({evaluations:.0}",
        runs.iter().filter(|run| run.0).count()
    );
    if is_timed {
        cell += &format!(
            ", {:.0} ms",
            1e3 * mean(&|run| run.2.elapsed().as_secs_f64())
        );
    }
    match runs.iter().filter(|run| run.1).count() {
        0 => cell + ")",
        count => format!("{cell}), {count} false"),
    }
}

/// Prints the rows whose names contain `wanted`.
pub(crate) fn print(wanted: &str) {
    let application = |id: &String| Problem::application(id, SEED).unwrap();
    let (small, large): (Vec<_>, Vec<_>) =
        (Set::Applications.ids().iter().map(application)).partition(|problem| problem.n() <= 300);
    let small: Vec<_> = Set::Small.problems().into_iter().chain(small).collect();
    let ten = |n: usize| {
        Set::Scalable
            .ids()
            .into_iter()
            .map(move |id| Problem::find(&id, Some(n)).unwrap())
    };
    let middling: Vec<_> = ten(400)
        .map(|problem| problem.disguised(SEED))
        .chain(ten(400))
        .collect();
    let large: Vec<_> = ten(6000).chain(large).collect();
    let units: Vec<u64> = (0..200).collect();
    let crossed: Vec<_> = (0..1000)
        .map(crossed::Problem::new)
        .filter(|problem| !problem.is_noisy())
        .collect();
    println!(
        "{:?}",
        [
            small.len(),
            units.len(),
            crossed.len(),
            middling.len(),
            large.len()
        ]
    );

    for (name, scope, engine) in variants()
        .into_iter()
        .filter(|variant| variant.0.contains(wanted))
    {
        let (method, mut cells) = (Auto::on(engine), [const { String::new() }; 5]);
        if scope != Scope::Large {
            cells[0] = cell(&small, |problem| run_to_target(&method, problem), false);
            cells[1] = cell(&units, |&seed| run_in_odd_units(&method, seed), false);
            cells[2] = cell(&crossed, |problem| run_crossed(&method, problem), false);
        }
        if scope != Scope::Small {
            cells[3] = cell(&middling, |problem| run_to_target(&method, problem), true);
            cells[4] = cell(&large, |problem| run_to_target(&method, problem), true);
        }
        println!("| {name} | {} |", cells.join(" | "));
    }
}
