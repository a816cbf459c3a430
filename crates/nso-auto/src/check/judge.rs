//! What becomes of a method's conclusion: it stands, or the method starts again.

use std::sync::Arc;

use nso_driver::{
    Accuracy, Evaluator, Flow, Halt, Iteration, Multipliers, Point, Real, Sampler, Solver,
    StallWatch, Stationarity, Status, WarmStart, marks_failure,
};

use super::refutation::{Refutation, displace};
use super::slot::Slot;
use super::survey::Survey;
use crate::thresholds::check::*;

const REFUTED: &str = "The method's own test passed, but a check of it found a lower value. \
    The variables may be badly scaled, which `auto` can bear.";
const DISAGREE: &str = "Runs from nearby points end at different values.";

/// What is done about a conclusion.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Rigour {
    /// Only a false claim makes the method start again, so that its results stay its own.
    #[default]
    Claims,
    /// So does any gain that matters, a stall, and noise in a troubled run.
    Results,
}

#[derive(Debug)]
enum Finding {
    Refuted,
    /// Nothing better, in a problem with rows, failures or odd units.
    Trouble,
    Nothing,
}

pub(super) struct Judge<T> {
    method: Slot<T>,
    solver: Option<Arc<dyn Solver<T>>>,
    rigour: Rigour,
    refutation: Option<Refutation<T>>,
    /// The start of the run, and whether the objective has given a subgradient there.
    origin: Vec<T>,
    has_subgradients: bool,
    steps: usize,
    restarts: usize,
    /// Of those: the searches for a feasible point, and the runs that have ended above the best point.
    searches: usize,
    disagreements: usize,
    /// The best value when the method was last asked for a second opinion.
    before_second_opinion: f64,
}

impl<T: Real> Judge<T> {
    pub fn new(
        solver: &dyn Solver<T>,
        sampler: &mut dyn Sampler<T>,
        start: Point<T>,
    ) -> Flow<Self> {
        let has_subgradients = start.has_subgradient();
        let size = start.x().len()
            + start.parts().map_or(0, |parts| {
                parts.values().len() + parts.fits().map(|fit| fit.values().len()).sum::<usize>()
            });
        let refutation =
            (size <= SLIGHT_POINT).then(|| Refutation::prepared(&sampler.evaluator(), &start));
        Ok(Self {
            refutation: refutation.transpose()?,
            origin: start.x().to_vec(),
            has_subgradients,
            method: Slot::start(solver, sampler, start)?,
            solver: None,
            rigour: Rigour::Claims,
            steps: 0,
            restarts: 0,
            searches: 0,
            disagreements: 0,
            before_second_opinion: f64::INFINITY,
        })
    }

    pub fn restarting(self, solver: Arc<dyn Solver<T>>, rigour: Rigour) -> Self {
        Self {
            solver: Some(solver),
            rigour,
            ..self
        }
    }

    /// Lets the method's `halt` stand, or has the run go on.
    fn judge(&mut self, sampler: &mut dyn Sampler<T>, halt: Halt) -> Flow<()> {
        let claimed = sampler.accuracy();
        if halt.status() == Some(Status::NoiseLimited) {
            sampler.evaluator().measure_granularity()?;
        }
        if halt.is_conclusion() {
            sampler.evaluator().measure_rounding_of_rows()?;
        }
        let (status, accuracy, evaluator) =
            (halt.status(), sampler.accuracy(), sampler.evaluator());
        // Feasibility cuts that contradict each other are a proof.
        let is_cut_off = status == Some(Status::Infeasible) && evaluator.domain().cuts().len() > 0;
        if is_cut_off || !halt.is_conclusion() && status != Some(Status::Infeasible) {
            Err(halt)
        } else if !evaluator.best_is_feasible() {
            self.search_again(sampler, halt)
        } else if was_phantom(&claimed, &accuracy) {
            self.start_again(sampler, 0.0, Halt::stalled(REFUTED))
        } else if let Some(proof) =
            accuracy.certify_by_least(evaluator.best().1, evaluator.setup().least)
        {
            Err(accuracy.conclude(proof))
        } else if self.is_proved(&evaluator, &accuracy, &halt) {
            Err(halt)
        } else if status != Some(Status::Stalled) {
            self.judge_success(sampler, halt)
        } else if self.wants_second_opinion(sampler) {
            self.check(sampler)?;
            self.ask_second_opinion(sampler, BESIDE_A_STALL, halt)
        } else {
            Err(halt)
        }
    }

    /// By the weights of the default method's model of linear residuals, which is the problem itself; or by a lower bound.
    /// Inexact cuts that the caller vouches for prove as much as can be proved.
    fn is_proved(&self, evaluator: &Evaluator<T>, accuracy: &Accuracy, halt: &Halt) -> bool {
        let setup = evaluator.setup();
        let is_exact = self.rigour == Rigour::Results
            && setup.is_linear_fit
            && setup.nonlinear_constraints == 0;
        let is_bounded =
            evaluator.best().1 - evaluator.lower_bound() <= WORTHWHILE * accuracy.negligible();
        halt.status() == Some(Status::Converged) && (is_exact || is_bounded)
            || setup.is_convex && evaluator.is_inexact()
    }

    fn judge_success(&mut self, sampler: &mut dyn Sampler<T>, halt: Halt) -> Flow<()> {
        // Noise that large blinds the check, which has only differences to go by.
        let is_blind = halt.status() == Some(Status::NoiseLimited) && !self.has_subgradients;
        if self.restarts > 0 && self.has_ended_above_best(sampler, is_blind) {
            self.disagreements += 1;
            return match self.disagreements {
                1 => self.start_again(sampler, 0.0, Halt::stalled(DISAGREE)),
                _ => Err(Halt::stalled(DISAGREE)),
            };
        }
        match self.check(sampler)? {
            _ if !sampler.evaluator().best_is_feasible() => {
                self.search_again(sampler, Halt::stalled(REFUTED))
            }
            Finding::Refuted => self.start_again(sampler, 0.0, Halt::stalled(REFUTED)),
            Finding::Trouble if is_blind && self.wants_second_opinion(sampler) => {
                self.ask_second_opinion(sampler, BESIDE_NOISE, Halt::stalled(DISAGREE))
            }
            _ => Err(halt),
        }
    }

    /// A later run speaks for the best point only if it has come as low.
    fn has_ended_above_best(&self, sampler: &mut dyn Sampler<T>, is_noisy: bool) -> bool {
        let (lowest, accuracy) = (sampler.evaluator().best().1, sampler.accuracy());
        let leeway = match is_noisy {
            true => AGREEMENT * accuracy.rounding(),
            false => (accuracy.allowed_gain()).max(sampler.evaluator().inexactness()),
        };
        self.centre()
            .is_some_and(|centre| centre.f() > lowest + leeway)
    }

    /// For as long as the last one has gained.
    fn wants_second_opinion(&self, sampler: &mut dyn Sampler<T>) -> bool {
        let bar = self.before_second_opinion - sampler.accuracy().refuting_gain();
        let evaluator = sampler.evaluator();
        self.rigour == Rigour::Results && evaluator.best().1 + evaluator.inexactness() < bar
    }

    fn ask_second_opinion(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        distance: f64,
        halt: Halt,
    ) -> Flow<()> {
        self.before_second_opinion = sampler.evaluator().best().1;
        self.start_again(sampler, distance, halt)
    }

    fn check(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Finding> {
        let (claimed, claim) = (sampler.accuracy(), sampler.evaluator().best().1);
        let mut refutation = match self.refutation.take() {
            Some(refutation) => refutation,
            None => {
                self.method.release();
                Refutation::new(&sampler.evaluator(), self.has_subgradients)
            }
        };
        refutation.search(sampler, &self.origin, self.steps_of_check())?;
        sampler.evaluator().measure_rounding_of_rows()?;

        let (accuracy, evaluator) = (sampler.accuracy(), sampler.evaluator());
        let gain = match self.rigour {
            Rigour::Claims => accuracy.refuting_gain(),
            Rigour::Results => accuracy
                .refuting_gain()
                .min(WORTHWHILE * accuracy.negligible()),
        };
        let gain = gain.max(evaluator.inexactness());
        let is_troubled = evaluator.setup().has_constraints()
            || evaluator.has_met_failure()
            || refutation.has_found_odd_units();
        let finding = match was_phantom(&claimed, &accuracy) || evaluator.best().1 < claim - gain {
            true => Finding::Refuted,
            false if is_troubled => Finding::Trouble,
            false => Finding::Nothing,
        };
        tracing::debug!(?finding, "checked the claim");
        Ok(finding)
    }

    /// The default method has taken long steps in its own metric, so its check need only meet the pieces that tie.
    fn steps_of_check(&self) -> usize {
        match self.rigour {
            Rigour::Claims => LEAST_STEPS,
            Rigour::Results => {
                (LEAST_STEPS + self.steps / 20).min(StallWatch::tie_allowance(self.origin.len()))
            }
        }
    }

    /// The violation may have been stationary at a maximum, as that of a circle is at its centre.
    fn search_again(&mut self, sampler: &mut dyn Sampler<T>, halt: Halt) -> Flow<()> {
        let Some(&distance) = SECOND_SEARCHES.get(self.searches) else {
            return Err(halt);
        };
        self.searches += 1;
        let mut evaluator = sampler.evaluator();
        if !evaluator.setup().has_jacobians {
            let mut x = evaluator.best().0.to_vec();
            Survey::new(x.len()).measure(&mut evaluator, &mut x)?;
        }
        self.start_again(sampler, distance, halt)
    }

    /// Starts the method so many lengths from the best point. If it cannot, the run ends with `halt`.
    fn start_again(&mut self, sampler: &mut dyn Sampler<T>, distance: f64, halt: Halt) -> Flow<()> {
        self.restarts += 1;
        let Some(solver) = self
            .solver
            .clone()
            .filter(|_| self.restarts <= MOST_RESTARTS)
        else {
            return Err(halt);
        };
        let Some(start) = self.evaluate_near_best(sampler, distance)? else {
            return Err(halt);
        };
        tracing::debug!(f = start.f(), "starting again");
        self.method.release();
        self.method = Slot::start(&*solver, sampler, start)?;
        Ok(())
    }

    /// A point as the driver gives it to a method. The best one itself may have no finite slope.
    fn evaluate_near_best(
        &self,
        sampler: &mut dyn Sampler<T>,
        distance: f64,
    ) -> Flow<Option<Point<T>>> {
        let (best, lowest) = (
            sampler.evaluator().best().0.to_vec(),
            sampler.evaluator().best().1,
        );
        let mut point = Point::new(best.len());
        for (distance, seed) in [distance, 1e-3, 1e-6, 0.0]
            .into_iter()
            .zip(self.restarts as u64..)
        {
            let evaluator = sampler.evaluator();
            let length = |j: usize| (distance * evaluator.guessed_length(j), 0.0);
            point.x_mut().copy_from_slice(&best);
            displace(&evaluator, point.x_mut(), length, seed);
            let is_usable = sampler.value(&mut point)?
                && !marks_failure(point.f(), lowest)
                && match self.has_subgradients {
                    true => sampler.subgradient(&mut point)?,
                    false => sampler.evaluator().jacobian(&mut point)?,
                };
            if is_usable {
                return Ok(Some(point));
            }
        }
        Ok(None)
    }
}

/// Whether a claim has rested on noise that is no longer found.
fn was_phantom(claimed: &Accuracy, now: &Accuracy) -> bool {
    claimed.is_noisy() && claimed.negligible() > PHANTOM * now.negligible()
}

impl<T: Real> Iteration<T> for Judge<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.steps += 1;
        (self.method.step(sampler)).or_else(|halt| self.judge(sampler, halt))
    }

    fn centre(&self) -> Option<&Point<T>> {
        self.method.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.method.stationarity()
    }

    fn warm_start(&self) -> Option<WarmStart> {
        self.method.warm_start()
    }

    fn multipliers(&self) -> Option<Multipliers> {
        self.method.multipliers()
    }
}
