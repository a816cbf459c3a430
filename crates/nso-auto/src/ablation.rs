//! What each ingredient gains: the table in the method's manual page.
//!
//! `cargo test -p nso-auto --lib -- --ignored --nocapture`

use nso_driver::Task;
use nso_problems::{Problem, Set};

use crate::recipe::Recipe;

type Switch = fn(&mut Recipe);

const BUDGET: u64 = 5000;
const SEED: u64 = 101;

/// How many of `problems` reach an error of 1e-6, and the geometric mean of the evaluations that
/// takes. A miss counts as the whole budget.
fn score(recipe: &Recipe, problems: &[Problem]) -> (usize, f64) {
    let (mut solved, mut logarithms) = (0, 0.0);
    for problem in problems {
        let optimum = problem.optimum().unwrap().value();
        let mut task = Task::new(problem.objective(), problem.start());
        if let Some((lower, upper)) = problem.bounds() {
            task = task.bounds(lower, upper);
        }
        let target = optimum + 1e-6 * (1.0 + optimum.abs());
        let report = task
            .max_evaluations(BUDGET)
            .target(target)
            .solve(recipe)
            .unwrap();
        let is_solved = report.f() <= target;
        solved += usize::from(is_solved);
        logarithms += (if is_solved {
            report.evaluations()
        } else {
            BUDGET
        } as f64)
            .ln();
    }
    (solved, (logarithms / problems.len() as f64).exp())
}

#[test]
#[ignore = "a measurement that takes a few minutes"]
fn no_ingredient_is_dispensable() {
    let application = |id: &String| Problem::application(id, SEED).unwrap();
    let disguised = |id: &String| Problem::find(id, Some(400)).unwrap().disguised(SEED);
    let sets: [Vec<Problem>; 3] = [
        Set::Small.problems(),
        Set::Applications
            .ids()
            .iter()
            .map(application)
            .filter(|p| p.n() <= 300)
            .collect(),
        Set::Scalable.ids().iter().map(disguised).collect(),
    ];
    let without: [(&str, Switch); 7] = [
        ("nothing", |_| {}),
        ("learned scales", |recipe| recipe.scales = false),
        ("the dense metric", |recipe| recipe.dense_metric = false),
        ("more than 3 cuts", |recipe| recipe.many_cuts = false),
        ("locality", |recipe| recipe.locality = false),
        ("growing patience", |recipe| recipe.patience = false),
        ("finishing", |recipe| recipe.finishing = false),
    ];
    let totals = without.map(|(name, switch_off)| {
        let mut recipe = Recipe::default();
        switch_off(&mut recipe);
        let scores = sets.each_ref().map(|problems| score(&recipe, problems));
        let cells = scores.map(|(solved, mean)| format!("{solved} in {mean:.0}"));
        println!("| {name} | {} |", cells.join(" | "));
        scores.iter().map(|score| score.0).sum::<usize>()
    });
    assert!(totals.iter().all(|&solved| solved <= totals[0]));
}
