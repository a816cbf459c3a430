//! What each ingredient of the default method gains: the table on its page of the manual.

use nso_kernels::dot;
use nso_problems::{Problem, Set};
use nso_proximal::{Ingredient, MetricForm, Proximal, SizeRule};
use nso_solvers::methods::Auto;
use nso_solvers::{Loss, Report, Task, residuals, vector_values, vector_with_jacobian};
use rayon::prelude::*;

use crate::crossed::{self, EXACT_ERRORS};
use crate::raw::planted::Disguised;

const BUDGET: u64 = 12_000;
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
            "t: a fall after an overshoot",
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
        (
            "t: the balance on polyhedral sums",
            Scope::Small,
            rule(SizeRule::Balance),
        ),
        (
            "secants in place of differences",
            Scope::Small,
            all.without(Secants),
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

/// The least of −Σxⱼ on the unit sphere in `n` variables: under an exact penalty of this `weight`, or with none as a
/// constraint.
fn run_on_a_sphere(method: &Auto, (n, weight): (usize, f64)) -> Outcome {
    let f = |x: &[f64], g: &mut [f64]| {
        let excess = dot(x, x) - 1.0;
        (g.iter_mut().zip(x)).for_each(|(g, x)| *g = 2.0 * weight.copysign(excess) * x - 1.0);
        weight * excess.abs() - x.iter().sum::<f64>()
    };
    let square = vector_with_jacobian(|x: &[f64], value: &mut [f64], slope: &mut [f64]| {
        value[0] = dot(x, x);
        (slope.iter_mut().zip(x)).for_each(|(slope, x)| *slope = 2.0 * x);
    });
    let mut task = Task::new(f, Vec::from_iter((0..n).map(|j| f64::from(j == 0))));
    if weight == 0.0 {
        task = task.constraints(square, [1.0], [1.0]);
    }
    let report = task.max_evaluations(BUDGET).solve(method).unwrap();
    judge(report.f() / (n as f64).sqrt() + 1.0, report)
}

/// Nesterov's chain xⱼ = 2xⱼ₋₁² − 1 as an L1 fit, whose least loss is zero at the end of a winding kink.
fn run_along_a_chain(method: &Auto, n: usize) -> Outcome {
    let chain = vector_values(|x: &[f64], r: &mut [f64]| {
        r[0] = 0.25 * (x[0] - 1.0);
        (1..n).for_each(|j| r[j] = x[j] - 2.0 * x[j - 1].powi(2) + 1.0);
    });
    let task = Task::new(
        residuals(chain, n, Loss::L1),
        Vec::from_iter((0..n).map(|j| if j == 0 { -1.0 } else { 1.0 })),
    );
    let report = task.max_evaluations(BUDGET).solve(method).unwrap();
    judge(report.f(), report)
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
    let hard = [
        ("tv-l1-1000", None),
        ("maxq", Some(1000)),
        ("chained-mifflin-2", Some(1000)),
    ]
    .map(|(id, n)| Problem::find(id, n).unwrap());
    let large: Vec<_> = ten(6000).chain(large).chain(hard).collect();
    let spheres = [2, 5, 10]
        .into_iter()
        .flat_map(|n| [0.0, 1e2, 1e4, 1e6].map(|weight| (n, Some(weight))));
    let curved: Vec<_> = spheres.chain((2..6).map(|n| (n, None))).collect();
    let units: Vec<u64> = (0..200).collect();
    let crossed: Vec<_> = (0..1000)
        .map(crossed::Problem::new)
        .filter(|problem| !problem.is_noisy())
        .collect();
    for (name, scope, engine) in variants()
        .into_iter()
        .filter(|variant| variant.0.contains(wanted))
    {
        let (method, mut cells) = (Auto::on(engine), [const { String::new() }; 6]);
        if scope != Scope::Large {
            cells[0] = cell(&small, |problem| run_to_target(&method, problem), false);
            cells[1] = cell(&units, |&seed| run_in_odd_units(&method, seed), false);
            let run_curved = |&(n, weight): &(usize, Option<f64>)| match weight {
                Some(weight) => run_on_a_sphere(&method, (n, weight)),
                None => run_along_a_chain(&method, n),
            };
            cells[2] = cell(&curved, run_curved, false);
            cells[3] = cell(&crossed, |problem| run_crossed(&method, problem), false);
        }
        if scope != Scope::Small {
            cells[4] = cell(&middling, |problem| run_to_target(&method, problem), true);
            cells[5] = cell(&large, |problem| run_to_target(&method, problem), true);
        }
        println!("| {name} | {} |", cells.join(" | "));
    }
}
