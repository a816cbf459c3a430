//! The step rules on rays whose trials can be worked out by hand. Each has f(0) = 0 and w = 1.

use nso_driver::Flow;
use nso_line_search::{
    Armijo, EarlierCut, Expansion, Nonmonotone, Origin, Ray, SeriousNull, Step, StepRule, WeakWolfe,
};

struct Recorded {
    function: fn(f64) -> (f64, f64),
    cut: Option<EarlierCut>,
    trials: Vec<f64>,
}

impl Ray for Recorded {
    fn value(&mut self, t: f64) -> Flow<f64> {
        self.trials.push(t);
        Ok((self.function)(t).0)
    }

    fn slope(&mut self) -> Flow<Option<f64>> {
        let (value, slope) = (self.function)(*self.trials.last().unwrap());
        Ok(value.is_finite().then_some(slope))
    }

    fn earlier_cut(&mut self) -> Option<EarlierCut> {
        self.cut
    }
}

fn origin() -> Origin {
    Origin::new(0.0, -1.0, 1.0, 1.0)
}

fn search(
    mut rule: impl StepRule,
    origin: Origin,
    function: fn(f64) -> (f64, f64),
) -> (Step, Vec<f64>) {
    let mut ray = Recorded {
        function,
        cut: None,
        trials: Vec::new(),
    };
    (rule.search(&mut ray, &origin).unwrap(), ray.trials)
}

/// |t − a| − a.
fn kink(t: f64, a: f64) -> (f64, f64) {
    ((t - a).abs() - a, (t - a).signum())
}

#[test]
fn a_step_beyond_a_near_kink_is_a_null_step() {
    let found = search(SeriousNull::paper(), origin(), |t| kink(t, 0.1));
    assert_eq!(found, (Step::Null(1.0), vec![1.0]));
}

#[test]
fn after_a_null_step_the_search_insists_on_a_lower_value() {
    let again = origin().after_null_steps(1);
    let (step, trials) = search(SeriousNull::paper(), again, |t| kink(t, 0.1));
    assert_eq!(
        (step, trials.len()),
        (Step::Serious(0.4999 * 0.4999 * 0.4999), 4)
    );
    let (step, trials) = search(SeriousNull::default(), again, |t| kink(t, 0.0));
    assert_eq!(
        (step, trials),
        (Step::Null(0.0625), vec![1.0, 0.25, 0.0625])
    );
}

#[test]
fn a_distant_subgradient_is_no_null_step() {
    // At t the test reads 1 − 100t² ≥ −1/4, and each interpolation quarters t.
    let origin = origin().with_distance_weight(100.0);
    assert_eq!(
        search(SeriousNull::default(), origin, |t| kink(t, 0.0)).0,
        Step::Null(0.0625)
    );
}

#[test]
fn a_steep_step_is_doubled_up_to_the_longest() {
    let found = search(SeriousNull::default(), origin(), |t| kink(t, 5.0));
    assert_eq!(found, (Step::Serious(4.0), vec![1.0, 2.0, 4.0, 8.0]));
    let found = search(
        SeriousNull::default(),
        origin().with_longest_step(3.0),
        |t| kink(t, 5.0),
    );
    assert_eq!(found.0, Step::Serious(2.0));
}

#[test]
fn the_wolfe_search_and_the_expansion_keep_to_the_longest_step() {
    let origin = origin().with_longest_step(3.0);
    for (step, trials) in [
        search(WeakWolfe::paper(), origin, |t| kink(t, 5.0)),
        search(Expansion::paper(), origin, |t| kink(t, 5.0)),
    ] {
        assert_eq!(step, Step::Serious(2.0));
        assert!(trials.len() <= 3 && trials.iter().all(|&t| t <= 3.0));
    }
}

#[test]
fn infinite_values_mean_too_far() {
    let wall = |t: f64| (if t > 0.05 { f64::INFINITY } else { -t }, -1.0);
    assert_eq!(
        search(SeriousNull::default(), origin(), wall).0,
        Step::Serious(0.1 * 0.1)
    );
    let (step, trials) = search(SeriousNull::default().max_trials(9), origin(), |_| {
        (f64::INFINITY, 0.0)
    });
    assert_eq!((step, trials.len()), (Step::Failed, 9));
}

#[test]
fn a_wrong_slope_ends_at_the_resolution() {
    let (step, trials) = search(
        SeriousNull::default(),
        origin().with_resolution(0.02),
        |t| (t, -1.0),
    );
    assert_eq!((step, trials.len()), (Step::Null(0.015625), 4));
}

#[test]
fn the_first_step_stops_at_the_earlier_cut() {
    let cases = [
        // The cut 3t − 1 meets −t at 1/4, and the parabola −t + t²/2 at 4 − √14.
        (1, [3.0, 1.0], 0.25),
        (0, [3.0, 1.0], 4.0 - 14_f64.sqrt()),
        // Falling cuts: one meets the parabola at 3/2, one at 1.98, and one lies below its minimum.
        (0, [-0.25, 0.0], 1.5),
        (0, [-0.01, 0.0], 1.95),
        (0, [-0.25, 0.3], 1.0),
    ];
    for (null_steps, [slope, locality], expected) in cases {
        let cut = Some(EarlierCut { slope, locality });
        let mut ray = Recorded {
            function: |t| (-t, -1.0),
            cut,
            trials: Vec::new(),
        };
        SeriousNull::paper()
            .search(&mut ray, &origin().after_null_steps(null_steps))
            .unwrap();
        assert!((ray.trials[0] - expected).abs() < 1e-14);
    }
}

#[test]
fn the_published_armijo_search_only_halves() {
    let downhill = search(Armijo::paper(), origin(), |t| (-t, -1.0));
    assert_eq!(downhill, (Step::Serious(1.0), vec![1.0]));
    let near_kink = search(Armijo::paper(), origin(), |t| kink(t, 0.01));
    assert_eq!(near_kink, (Step::Null(0.25), vec![1.0, 0.5, 0.25]));
}

#[test]
fn the_default_armijo_search_doubles_twice() {
    let (step, _) = search(Armijo::default(), origin(), |t| (-t, -1.0));
    assert_eq!(step, Step::Serious(4.0));
}

#[test]
fn a_parabola_is_trusted_and_a_kink_is_not() {
    let rule = SeriousNull::default().trust_parabola(true);
    let parabola = search(rule, origin(), |t| (32.0 * t * t - t, 64.0 * t - 1.0));
    assert_eq!(parabola, (Step::Serious(1.0 / 64.0), vec![1.0, 1.0 / 64.0]));
    assert_eq!(search(rule, origin(), |t| kink(t, 0.1)).0, Step::Null(1.0));
}

#[test]
fn a_nonmonotone_step_may_rise_while_a_higher_value_is_in_the_window() {
    let mut rule = Nonmonotone::new(Armijo::paper().rounds(0), 3);
    let mut from = |value: f64, function| {
        let mut ray = Recorded {
            function,
            cut: None,
            trials: Vec::new(),
        };
        rule.search(&mut ray, &Origin::new(value, -1.0, 1.0, 1.0))
            .unwrap()
    };
    from(5.0, |t| (5.0 - t, -1.0));
    let steps = [(); 3].map(|()| from(0.0, |t| kink(t, 0.0)));
    assert_eq!(
        steps,
        [Step::Serious(1.0), Step::Serious(1.0), Step::Null(1.0)]
    );
}

#[test]
fn bad_settings_are_named() {
    let name = |rule: &dyn StepRule| rule.validate().unwrap_err().name().to_owned();
    assert_eq!(
        name(&SeriousNull::default().serious_threshold(0.2)),
        "serious_threshold"
    );
    assert_eq!(
        name(&Armijo::default().base(SeriousNull::default().curvature(Some(f64::NAN)))),
        "curvature"
    );
    assert_eq!(name(&Nonmonotone::new(Armijo::default(), 0)), "window");
}
