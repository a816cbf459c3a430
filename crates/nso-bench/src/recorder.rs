//! An objective that keeps its own books, so that every solver is measured in the same way.

use std::time::Instant;

use nso_problems::Problem;
use nso_solvers::{Component, Failure, Objective, Provides};

use crate::record::{Accuracy, Record};

/// A curve gets a new point when the error has fallen to this share.
const CURVE_STEP: f64 = 0.7;
/// Curves end here, above the rounding of the optima.
const CURVE_FLOOR: f64 = 1e-9;

pub(crate) struct Recorder<'a> {
    problem: &'a Problem,
    objective: Box<dyn Objective + Send>,
    values_only: bool,
    started: Instant,
    /// Calls of f₁ and f₂; a call of f counts for both.
    calls: [u64; 2],
    /// The latest point and value of each DC component: f is known where they coincide.
    components: [(Vec<f64>, f64); 2],
    best: f64,
    reached: [Option<(u64, f64)>; 5],
    curve: Vec<(u64, f64)>,
}

impl<'a> Recorder<'a> {
    /// Starts the clock.
    pub fn new(problem: &'a Problem, values_only: bool) -> Self {
        Self {
            problem,
            objective: problem.objective(),
            values_only,
            started: Instant::now(),
            calls: [0; 2],
            components: Default::default(),
            best: f64::INFINITY,
            reached: [None; 5],
            curve: Vec::new(),
        }
    }

    pub fn evaluations(&self) -> u64 {
        self.calls[0].max(self.calls[1])
    }

    /// The measured fields of a record.
    pub fn finish(mut self, with_curve: bool) -> Record {
        let f = Some(self.best).filter(|f| f.is_finite());
        let error = f.and_then(|f| self.problem.error(f));
        self.curve
            .extend(error.map(|error| (self.calls[0].max(self.calls[1]), error.max(CURVE_FLOOR))));
        let points = self.curve.iter().filter(|_| with_curve);
        let points: Vec<_> = points
            .map(|(count, error)| format!("{count}:{error:.1e}"))
            .collect();
        Record {
            n: self.problem.n(),
            convex: self.problem.is_convex(),
            exact: self
                .problem
                .optimum()
                .is_some_and(|optimum| optimum.is_exact()),
            f,
            error,
            evaluations: self.evaluations(),
            seconds: self.seconds(),
            evaluations_to: self.reached.map(|reached| reached.map(|(count, _)| count)),
            seconds_to: self
                .reached
                .map(|reached| reached.map(|(_, seconds)| seconds)),
            curve: points.join(" "),
            ..Record::default()
        }
    }

    /// In whole microseconds, and never zero, so that ratios exist.
    fn seconds(&self) -> f64 {
        self.started.elapsed().as_micros().max(1) as f64 / 1e6
    }

    fn count(&mut self, f: f64) -> f64 {
        self.calls = self.calls.map(|calls| calls + 1);
        self.note(f);
        f
    }

    fn note(&mut self, f: f64) {
        if !(f.is_finite() && f < self.best) {
            return;
        }
        self.best = f;
        let Some(error) = self.problem.error(f) else {
            return;
        };
        for accuracy in Accuracy::ALL {
            if error <= accuracy.error() && self.reached[accuracy as usize].is_none() {
                self.reached[accuracy as usize] = Some((self.evaluations(), self.seconds()));
            }
        }
        let error = error.max(CURVE_FLOOR);
        if self
            .curve
            .last()
            .is_none_or(|&(_, last)| error < CURVE_STEP * last)
        {
            self.curve.push((self.evaluations(), error));
        }
    }
}

impl Objective for Recorder<'_> {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<f64, Failure> {
        if self.values_only {
            return self.value(x);
        }
        self.objective
            .evaluate(x, subgradient)
            .map(|f| self.count(f))
    }

    fn provides(&self) -> Provides {
        let mut provides = self.objective.provides();
        provides.subgradient &= !self.values_only;
        provides.components &= !self.values_only;
        provides
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        self.objective.value(x).map(|f| self.count(f))
    }

    fn value_after_change(
        &mut self,
        x: &[f64],
        f: f64,
        index: usize,
        new: f64,
    ) -> Result<f64, Failure> {
        self.objective
            .value_after_change(x, f, index, new)
            .map(|f| self.count(f))
    }

    fn component(
        &mut self,
        which: Component,
        x: &[f64],
        subgradient: &mut [f64],
    ) -> Result<f64, Failure> {
        let value = self.objective.component(which, x, subgradient)?;
        self.calls[which as usize] += 1;
        let latest = &mut self.components[which as usize];
        x.clone_into(&mut latest.0);
        latest.1 = value;
        let [first, second] = &self.components;
        if first.0 == second.0 {
            self.note(first.1 - second.1);
        }
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_accuracy_keeps_the_first_evaluation_that_reached_it() {
        // maxq is max xᵢ², with f* = 0.
        let problem = Problem::find("maxq", Some(2)).unwrap();
        let mut recorder = Recorder::new(&problem, false);
        for x in [1.0, 0.05, f64::NAN, 2.0, 0.02, 0.015, 3.0] {
            recorder.value(&[x, 0.0]).unwrap();
        }
        let record = recorder.finish(true);
        assert_eq!(
            record.evaluations_to,
            [Some(2), Some(5), Some(5), None, None]
        );
        assert_eq!((record.evaluations, record.f), (7, Some(0.015 * 0.015)));
        assert_eq!(
            record.curve().take(2).collect::<Vec<_>>(),
            [(1.0, 1.0), (2.0, 2.5e-3)]
        );
    }

    #[test]
    fn components_make_a_value_only_at_one_point() {
        // joki-6 has its minimum −2.5 at (5, 0).
        let problem = Problem::find("joki-6", None).unwrap();
        let mut recorder = Recorder::new(&problem, false);
        for (which, x) in [
            (Component::Second, 100.0),
            (Component::First, 5.0),
            (Component::Second, 5.0),
        ] {
            recorder.component(which, &[x, 0.0], &mut [0.0; 2]).unwrap();
        }
        let record = recorder.finish(false);
        assert_eq!((record.evaluations, record.f), (2, Some(-2.5)));
    }
}
