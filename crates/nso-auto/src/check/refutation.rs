//! The attempt to find a better point than the one that a method has claimed.

use nso_discrete_gradient::Differences;
use nso_driver::{Evaluator, Flow, Point, Real, Sampler};
use nso_kernels::{SplitMix64, linear};
use nso_proximal::LongSteps;

use super::survey::Survey;

/// The steps begin beside the claim, by this share of the lengths over all variables together. That is
/// clear of ties and poles, and raises f by about what a success may leave open.
const BESIDE: f64 = 1e-2;
/// Where f has a pole, they begin this share of the way back to the start of the run.
const BACK: f64 = 0.03;

/// With subgradients they begin this share of that way back: at a new point, whose f is all but the same.
const NUDGE: f64 = 1e-9;

/// It has its own cuts, metric, frame and differences.
pub(super) struct Refutation<T> {
    /// Their room depends on the slopes of the parts, if there are any.
    steps: Option<LongSteps<T>>,
    /// The point of the claim, and one beside it.
    claimed: Vec<T>,
    beside: Vec<T>,
    point: Point<T>,
    differences: Option<Differences<T>>,
    /// Only from values. Subgradients show the lengths by themselves.
    survey: Option<Survey<T>>,
}

impl<T: Real> Refutation<T> {
    /// For a run whose objective `has_subgradients` or not. It allocates more as it goes.
    pub fn new(evaluator: &Evaluator<T>, has_subgradients: bool) -> Self {
        let best = evaluator.best().0;
        Self {
            steps: None,
            claimed: best.to_vec(),
            beside: best.to_vec(),
            point: Point::new(best.len()),
            differences: Differences::for_what_is_missing(evaluator, has_subgradients),
            survey: (!has_subgradients).then(|| Survey::new(best.len())),
        }
    }

    /// The same with all its room, for a run from `start`.
    pub fn prepared(evaluator: &Evaluator<T>, start: &Point<T>) -> Flow<Self> {
        let steps = (start.parts().is_none()).then(|| LongSteps::new(evaluator, start.clone()));
        Ok(Self {
            steps: steps.transpose()?,
            point: start.clone(),
            ..Self::new(evaluator, start.has_subgradient())
        })
    }

    /// Looks for a feasible point that is lower than the best one, in so many `steps`. The run began at `origin`.
    pub fn search(&mut self, sampler: &mut dyn Sampler<T>, origin: &[T], steps: usize) -> Flow<()> {
        let (claim, is_drowned) = (
            sampler.evaluator().best().1,
            sampler.accuracy().is_drowned(),
        );
        self.claimed.copy_from_slice(sampler.evaluator().best().0);
        self.choose_start(&mut sampler.evaluator())?;
        // Noise this large leaves nothing of a slope from differences.
        let steps = if is_drowned && self.survey.is_some() {
            0
        } else {
            steps
        };
        let mut descend = |sampler: &mut dyn Sampler<T>, back: f64, steps: usize| {
            let mut is_finite = false;
            // Beside a claim on a wall, the way back to the origin is still inside.
            for (from, back) in [
                (&self.beside, back),
                (&self.claimed, 1e-4),
                (&self.claimed, 0.0),
            ] {
                if !is_finite {
                    linear(1.0 - back, from, back, origin, self.point.x_mut());
                    is_finite = sampler.evaluate(&mut self.point)?;
                }
            }
            if is_finite {
                let long_steps = match self.steps.take() {
                    Some(long_steps) => long_steps,
                    None => LongSteps::new(&sampler.evaluator(), self.point.clone())?,
                };
                let gain = sampler.evaluator().accuracy().refuting_gain();
                (self.steps.insert(long_steps)).lead_below(
                    sampler,
                    &self.point,
                    [claim, gain],
                    steps,
                )?;
            }
            Flow::Ok(())
        };
        let mut look = |sampler: &mut dyn Sampler<T>| {
            if sampler.evaluator().has_pole() {
                // Near a pole every length looks tiny, but not the way that the run has come.
                (sampler.evaluator()).suggest_lengths(|j, guess| {
                    guess.max((origin[j] - self.claimed[j]).wide().abs())
                });
                descend(sampler, BACK, 0)?;
            }
            descend(sampler, f64::from(self.survey.is_none()) * NUDGE, steps)
        };
        match &mut self.differences {
            Some(differences) => look(&mut differences.over(sampler)),
            None => look(sampler),
        }
    }

    /// Whether the last search has found the variables in odd units.
    pub fn has_found_odd_units(&self) -> bool {
        (self.survey.as_ref()).is_some_and(Survey::has_found_odd_units)
    }

    fn choose_start(&mut self, evaluator: &mut Evaluator<T>) -> Flow<()> {
        let (x, n) = (&mut self.beside, self.claimed.len());
        x.copy_from_slice(&self.claimed);
        if let Some(survey) = &mut self.survey {
            survey.measure(evaluator, x)?;
            if evaluator.accuracy().is_noisy() {
                let claim = evaluator.best().1;
                x.copy_from_slice(evaluator.best().0);
                displace(
                    evaluator,
                    x,
                    |j| (NUDGE * survey.length(j), survey.inward(j)),
                    1,
                );
                if evaluator.probe(x)? == claim {
                    evaluator.pin_noise();
                }
                x.copy_from_slice(&self.claimed);
            }
            // Other noise is measured anew: kinks that lie closer than the steps of differences look like it.
            evaluator.note_noise(0.0);
            displace(
                evaluator,
                x,
                |j| (BESIDE / n as f64 * survey.length(j), survey.inward(j)),
                1,
            );
        }
        Ok(())
    }
}

/// Moves each variable by half of a length or more. `how` gives that and the side, or 0 for any that has room.
pub(super) fn displace<T: Real>(
    evaluator: &Evaluator<T>,
    x: &mut [T],
    how: impl Fn(usize) -> (f64, f64),
    seed: u64,
) {
    let mut random = SplitMix64::new(seed);
    for (j, x) in x.iter_mut().enumerate() {
        let (draw, (length, side)) = (random.symmetric(), how(j));
        let step = T::of((0.5 * length * (1.0 + draw.abs())).copysign(side + 0.5 * draw));
        let has_room =
            |y: T| (evaluator.bounds()).is_none_or(|b| b.lower()[j] <= y && y <= b.upper()[j]);
        *x = [*x + step, *x - step]
            .into_iter()
            .find(|&y| has_room(y))
            .unwrap_or(*x);
    }
}
