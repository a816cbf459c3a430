use nso_driver::Flow;
use nso_line_search::{ModifiedArmijo, Origin, Ray, Relaxation, SeriousNull, Step, StepRule};

/// The line `slope`·t.
struct Straight(f64);

impl Ray for Straight {
    fn value(&mut self, t: f64) -> Flow<f64> {
        Ok(self.0 * t)
    }

    fn slope(&mut self) -> Flow<Option<f64>> {
        Ok(Some(self.0))
    }
}

/// With w = ‖d‖ = 1 and t = 1, the published slack is 0.85·exp(−½) = 0.5156.
fn is_serious(rule: &mut ModifiedArmijo, slope: f64) -> bool {
    let step = rule.search(&mut Straight(slope), &Origin::new(0.0, -1.0, 1.0, 1.0));
    step.unwrap() == Step::Serious(1.0)
}

#[test]
fn the_published_rule_accepts_a_rise_up_to_its_slack() {
    assert!(is_serious(&mut ModifiedArmijo::paper(), 0.515));
    assert!(!is_serious(&mut ModifiedArmijo::paper(), 0.516));
}

#[test]
fn the_monotone_rule_asks_for_half_the_descent() {
    let mut rule = ModifiedArmijo::new(SeriousNull::paper(), Relaxation::Monotone);
    assert!(is_serious(&mut rule, -0.6e-4));
    assert!(!is_serious(&mut rule, -0.4e-4));
}

#[test]
fn the_summable_slack_shrinks_with_each_serious_step() {
    let mut rule = ModifiedArmijo::new(SeriousNull::paper(), Relaxation::Summable);
    // Divided by 1, 2, 4 and 7, it passes a rise of 0.1 three times.
    assert_eq!(
        [(); 4].map(|()| is_serious(&mut rule, 0.1)),
        [true, true, true, false]
    );
}
