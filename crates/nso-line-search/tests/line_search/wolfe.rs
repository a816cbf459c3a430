//! The weak Wolfe search, from x = 0 in the direction +1.

use std::cell::Cell;

use nso_driver::{Flow, Halt, Invalid, Iteration, Point, Profile, Sampler, Setup, Solver, Task};
use nso_line_search::{WeakWolfe, WolfeStep};

/// A "method" that makes one search and keeps its result.
struct OneSearch(WeakWolfe, Cell<Option<WolfeStep>>);

impl Solver for OneSearch {
    fn profile(&self, _: &Setup) -> Result<Profile, Invalid> {
        Ok(Profile::new("one search"))
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<f64>,
        x: Point<f64>,
    ) -> Flow<Box<dyn Iteration<f64>>> {
        let step = self
            .0
            .search(sampler, &x, &[1.0], x.g()[0], &mut Point::new(1))?;
        self.1.set(Some(step));
        Err(Halt::infeasible())
    }
}

fn search(rule: WeakWolfe, f: impl Fn(f64) -> (f64, f64)) -> (WolfeStep, u64) {
    let objective = |x: &[f64], g: &mut [f64]| {
        g[0] = f(x[0]).1;
        f(x[0]).0
    };
    let solver = OneSearch(rule, Cell::new(None));
    let report = Task::new(objective, [0.0]).solve(&solver).unwrap();
    (solver.1.get().unwrap(), report.evaluations() - 1)
}

fn kink_at(c: f64) -> impl Fn(f64) -> (f64, f64) {
    move |x| ((x - c).abs(), (x - c).signum())
}

#[test]
fn the_papers_rule_doubles_and_bisects() {
    assert_eq!(
        search(WeakWolfe::paper(), kink_at(5.0)),
        (WolfeStep::Found(8.0), 4)
    );
    assert_eq!(
        search(WeakWolfe::paper(), kink_at(0.1)),
        (WolfeStep::Found(0.125), 4)
    );
}

#[test]
fn a_kink_at_any_distance_is_crossed_with_descent() {
    for c in [1e-12, 1e-3, 0.7, 30.0, 1e9] {
        let (step, _) = search(WeakWolfe::default(), kink_at(c));
        assert!(
            matches!(step, WolfeStep::Found(t) if c <= t && t < 2.0 * c),
            "{c}: {step:?}"
        );
    }
}

#[test]
fn the_edge_of_the_domain_gives_a_short_step() {
    let (step, _) = search(WeakWolfe::default(), |x| {
        (if x < 0.3 { -x } else { f64::NAN }, -1.0)
    });
    assert!(
        matches!(step, WolfeStep::Short(t) if 0.299 < t && t < 0.3),
        "{step:?}"
    );
}

#[test]
fn an_uphill_direction_fails_soon() {
    let (step, trials) = search(WeakWolfe::default(), |x| (1.0 + x, -1.0));
    assert_eq!(step, WolfeStep::Failed);
    assert!(trials <= 25, "{trials}");
}

#[test]
fn the_constants_must_be_in_order() {
    let error = WeakWolfe::default().descent(0.5).curvature(0.4).validate();
    assert_eq!(error.unwrap_err().name(), "curvature");
}
