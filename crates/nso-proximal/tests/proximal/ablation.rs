//! What each ingredient gains: the table in the default method's manual page.

use nso_driver::Task;
use nso_problems::{Problem, Set};
use nso_proximal::{MetricForm, Proximal};

const BUDGET: u64 = 5000;
const SEED: u64 = 101;

/// The evaluations that reach an error of 1e-6, if the budget allows.
fn evaluations(method: &Proximal, problem: &Problem) -> Option<u64> {
    let optimum = problem.optimum().unwrap().value();
    let target = optimum + 1e-6 * (1.0 + optimum.abs());
    let mut task = Task::new(problem.objective(), problem.start());
    if let Some((lower, upper)) = problem.bounds() {
        task = task.bounds(lower, upper);
    }
    let report = (task.max_evaluations(BUDGET).target(target))
        .solve(method)
        .unwrap();
    (report.f() <= target).then_some(report.evaluations())
}

/// The problems solved, and the geometric mean of the evaluations. A miss counts as the budget.
fn score(method: &Proximal, problems: &[Problem]) -> (usize, f64) {
    let counts: Vec<_> = problems
        .iter()
        .map(|problem| evaluations(method, problem))
        .collect();
    let logarithms = counts
        .iter()
        .map(|count| (count.unwrap_or(BUDGET) as f64).ln());
    let mean = logarithms.sum::<f64>() / counts.len() as f64;
    (counts.iter().flatten().count(), mean.exp())
}

#[test]
#[ignore = "a measurement that takes a minute"]
fn every_ingredient_saves_evaluations() {
    let application = |id: &String| Problem::application(id, SEED).unwrap();
    let disguised = |id: &String| Problem::find(id, Some(400)).unwrap().disguised(SEED);
    let applications = Set::Applications
        .ids()
        .iter()
        .map(application)
        .filter(|p| p.n() <= 300)
        .collect();
    let sets: [Vec<Problem>; 3] = [
        Set::Small.problems(),
        applications,
        Set::Scalable.ids().iter().map(disguised).collect(),
    ];
    let all = Proximal::default();
    let without = [
        ("nothing", all),
        ("the dense metric", all.metric(MetricForm::Diagonal)),
        ("any metric", all.metric(MetricForm::Identity)),
        ("more than 3 cuts", all.max_cuts(3)),
        ("locality and confirmation", all.distance_weight(0.0)),
    ];
    let [whole, others @ ..] = without.map(|(name, method)| {
        let scores = sets.each_ref().map(|problems| score(&method, problems));
        let cells = scores.map(|(solved, mean)| format!("{solved} ({mean:.0})"));
        println!("| {name} | {} |", cells.join(" | "));
        scores.iter().map(|score| score.1).product::<f64>()
    });
    assert!(others.iter().all(|&cost| cost > whole));
}
