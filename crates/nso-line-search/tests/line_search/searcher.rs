//! Every rule on a closure, without a solver.

use std::cell::Cell;
use std::num::ParseIntError;

use ndarray::array;
use nso_driver::Invalid;
use nso_line_search::{
    Armijo, Expansion, ModifiedArmijo, Nonmonotone, Searcher, SeriousNull, Step, StepRule,
    WeakWolfe,
};

fn rules() -> [Box<dyn StepRule>; 6] {
    [
        Box::new(WeakWolfe::default()),
        Box::new(SeriousNull::default()),
        Box::new(Armijo::default()),
        Box::new(Nonmonotone::default()),
        Box::new(ModifiedArmijo::default()),
        Box::new(Expansion::default()),
    ]
}

/// |x₀ − 5| + x₁².
fn kinked(x: &[f64], g: &mut [f64]) -> f64 {
    g.copy_from_slice(&[(x[0] - 5.0).signum(), 2.0 * x[1]]);
    (x[0] - 5.0).abs() + x[1] * x[1]
}

#[test]
fn every_rule_moves_towards_the_kink_and_pays_once_for_each_trial() {
    // Doubling tries t = 1, 2, 4, 8. Only the Wolfe search wants the slope to turn, and the Armijo
    // searches stop after two rounds.
    let expected = [(8.0, 4), (4.0, 4), (4.0, 3), (4.0, 3), (4.0, 4), (4.0, 4)];
    let mut rules = rules();
    rules[0] = Box::new(WeakWolfe::paper());
    let columns = array![[0.0, 1.0], [3.0, 0.0]];
    for (mut rule, (t, trials)) in rules.into_iter().zip(expected) {
        let calls = Cell::new(0);
        let counted = |x: &[f64], g: &mut [f64]| {
            calls.set(calls.get() + 1);
            kinked(x, g)
        };
        let mut searcher = Searcher::new(counted, columns.column(0)).unwrap();
        let step = searcher.search(&mut *rule, columns.column(1)).unwrap();
        assert_eq!((step, calls.get() - 1), (Step::Serious(t), trials));
        let point = searcher.point();
        assert_eq!(point.x(), [t, 3.0]);
        assert_eq!(point.f(), (t - 5.0).abs() + 9.0);
        assert_eq!(point.g(), [(t - 5.0).signum(), 6.0]);
        assert_eq!(searcher.other_end().x(), [0.0, 3.0]);
    }
}

#[test]
fn a_null_step_stays_and_shows_the_subgradient_across_the_kink() {
    let mut searcher = Searcher::new(kinked, [4.9, 0.0]).unwrap();
    let step = searcher.search(&mut SeriousNull::default(), [1.0, 0.0]);
    assert_eq!(step.unwrap(), Step::Null(1.0));
    assert_eq!(searcher.point().x(), [4.9, 0.0]);
    assert_eq!(searcher.other_end().g(), [1.0, 0.0]);
}

#[test]
fn the_objectives_error_comes_back_and_the_point_stays() {
    let failing = |x: &[f64], g: &mut [f64]| match x[0] < 1.5 {
        true => Ok(kinked(x, g)),
        false => "x".parse::<u8>().map(f64::from),
    };
    for mut rule in rules() {
        let mut searcher = Searcher::new(failing, [0.0, 0.0]).unwrap();
        let error = searcher.search(&mut *rule, [1.0, 0.0]).unwrap_err();
        assert!(error.is::<ParseIntError>(), "{error}");
        assert_eq!(searcher.point().f(), 5.0);
    }
}

#[test]
fn no_rule_moves_to_a_subgradient_that_is_not_finite() {
    let walled = |x: &[f64], g: &mut [f64]| {
        let f = kinked(x, g);
        g[1] = if x[0] < 1.5 { g[1] } else { f64::NAN };
        f
    };
    for mut rule in rules() {
        let mut searcher = Searcher::new(walled, [0.0, 0.0]).unwrap();
        let step = searcher.search(&mut *rule, [1.0, 0.0]).unwrap();
        assert!(matches!(step, Step::Serious(1.0..1.5)), "{step:?}");
    }
}

#[test]
fn bad_input_is_named() {
    let name = |rule: &mut dyn StepRule, direction: &[f64]| {
        let mut searcher = Searcher::new(kinked, [0.0, 0.0]).unwrap();
        let error = searcher.search(rule, direction).unwrap_err();
        error.downcast::<Invalid>().unwrap().name().to_owned()
    };
    let rule = &mut WeakWolfe::default();
    assert_eq!(name(rule, &[1.0]), "the length of the direction");
    assert_eq!(name(rule, &[-1.0, 0.0]), "the slope along the direction");
    assert_eq!(name(&mut rule.descent(2.0), &[1.0, 0.0]), "descent");
    let error = Searcher::new(kinked, [f64::NAN, 0.0]).err().unwrap();
    assert!(error.to_string().contains("start point"), "{error}");
}
