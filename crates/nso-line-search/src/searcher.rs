//! Line searches on a closure, outside any run of a solver.

use nso_driver::{Flow, Halt, IntoVector, Invalid, Point, Real};
use nso_kernels::{all_finite, dot, norm};
use nso_oracle::{Failure, Objective};

use crate::{Origin, Ray, Step, StepRule};

/// A point of your objective that line searches move, for a loop of your own.
///
/// Vectors may be slices, arrays, `Vec`s or `ndarray` views. An error is either the objective's
/// own, which `downcast` gives back, or an [`Invalid`] that names the bad input.
pub struct Searcher<'a, T: Real = f64> {
    objective: Box<dyn Objective<T> + 'a>,
    point: Point<T>,
    /// The last two trial points with their steps, the latest first.
    trials: [(f64, Point<T>); 2],
    direction: Vec<T>,
    null_steps: usize,
}

impl<'a, T: Real> Searcher<'a, T> {
    /// Evaluates `objective` at `start`. It is a closure that returns f(x), or a `Result` of
    /// that, and writes a subgradient.
    pub fn new(
        objective: impl Objective<T> + 'a,
        start: impl IntoVector<T>,
    ) -> Result<Self, Failure> {
        let mut objective = Box::new(objective);
        let mut point = Point::at(start.into_vector());
        let n = point.x().len();
        let gives_subgradients = objective.provides().subgradient;
        let rule = "one with subgradients";
        Invalid::unless(gives_subgradients, "the objective", "values only", rule)?;
        check_length("the start point", n, objective.dimension().unwrap_or(n))?;
        if !evaluate(&mut *objective, &mut point)? {
            let name = "the start point, its value or its subgradient";
            return Err(Invalid::new(name, "NaN or infinite", "finite").into());
        }
        Ok(Self {
            objective,
            trials: [(); 2].map(|()| (f64::NAN, point.clone())),
            point,
            direction: Vec::new(),
            null_steps: 0,
        })
    }

    /// The current point x, with its value and subgradient ξ.
    pub fn point(&self) -> &Point<T> {
        &self.point
    }

    /// The other end of the last step: the point left by a serious step, or the trial point of a
    /// null step. After a search that failed or gave an error it has no meaning.
    pub fn other_end(&self) -> &Point<T> {
        &self.trials[0].1
    }

    /// Searches along `direction`, for which ξᵀd must be negative, and moves if the step is
    /// serious. Points at which f is not finite count as too far.
    pub fn search(
        &mut self,
        rule: &mut (impl StepRule + ?Sized),
        direction: impl IntoVector<T>,
    ) -> Result<Step, Failure> {
        rule.validate()?;
        self.direction = direction.into_vector();
        let origin = self.origin()?;
        self.trials.iter_mut().for_each(|(t, _)| *t = f64::NAN);
        let mut ray = Trials(self);
        let step = rule.search(&mut ray, &origin);
        let step = match step.and_then(|step| ray.keep(step)) {
            Ok(step) => step,
            Err(halt) => return halt.into_failure().map_or(Ok(Step::Failed), Err),
        };
        match step {
            Step::Serious(_) => {
                std::mem::swap(&mut self.point, &mut self.trials[0].1);
                self.null_steps = 0;
            }
            Step::Null(_) => self.null_steps += 1,
            Step::Failed => {}
        }
        Ok(step)
    }

    fn origin(&self) -> Result<Origin, Invalid> {
        let (x, direction) = (self.point.x(), &self.direction);
        check_length("the direction", direction.len(), x.len())?;
        let slope = dot(self.point.g(), direction);
        let (descends, rule) = (slope < 0.0 && slope.is_finite(), "negative and finite");
        Invalid::unless(descends, "the slope along the direction", slope, rule)?;
        // A shorter step is lost in the rounding of a typical coordinate.
        let resolution = T::EPS * norm(x) / (x.len() as f64).sqrt();
        Ok(Origin::new(self.point.f(), slope, -slope, norm(direction))
            .after_null_steps(self.null_steps)
            .with_resolution(resolution))
    }
}

/// The searcher as a rule sees it.
struct Trials<'s, 'a, T: Real>(&'s mut Searcher<'a, T>);

impl<T: Real> Trials<'_, '_, T> {
    /// Makes the point that the rule chose the latest trial. The step fails if f is not finite there.
    fn keep(&mut self, step: Step) -> Flow<Step> {
        let (Step::Serious(t) | Step::Null(t)) = step else {
            return Ok(step);
        };
        match self.0.trials.iter().position(|trial| trial.0 == t) {
            Some(age) => self.0.trials.swap(0, age),
            None => _ = self.value(t)?,
        }
        let is_finite = self.0.other_end().has_subgradient();
        Ok(if is_finite { step } else { Step::Failed })
    }
}

impl<T: Real> Ray for Trials<'_, '_, T> {
    fn value(&mut self, t: f64) -> Flow<f64> {
        let searcher = &mut *self.0;
        searcher.trials.swap(0, 1);
        let (step, trial) = &mut searcher.trials[0];
        *step = t;
        trial.move_to(searcher.point.x(), t, &searcher.direction);
        evaluate(&mut *searcher.objective, trial).map_err(Halt::failure)?;
        Ok(trial.f())
    }

    fn slope(&mut self) -> Flow<Option<f64>> {
        let trial = self.0.other_end();
        let slope = dot(trial.g(), &self.0.direction);
        Ok((trial.has_subgradient() && slope.is_finite()).then_some(slope))
    }
}

/// Returns whether x, the value and the subgradient are all finite. If not, the value is +∞.
fn evaluate<T: Real>(
    objective: &mut dyn Objective<T>,
    point: &mut Point<T>,
) -> Result<bool, Failure> {
    let (x, g) = point.buffers();
    let f = match all_finite(x) {
        true => objective.evaluate(x, g)?.wide(),
        false => f64::INFINITY,
    };
    let f = if all_finite(g) { f } else { f64::INFINITY };
    Ok(point.set_value(f) && point.confirm_subgradient())
}

fn check_length(of: &str, length: usize, n: usize) -> Result<(), Invalid> {
    match length == n {
        true => Ok(()),
        false => Err(Invalid::new(format_args!("the length of {of}"), length, n)),
    }
}
