//! What differences may have missed, looked for once a method has come to its end.

use nso_driver::{Ending, Flow, Point, Real, Sampler};

use super::Differences;
use crate::averaging::{Averaging, Extended, FAINT};
use crate::axes::LARGEST;
use crate::probes::Probes;
use crate::retraction::Retraction;
use crate::steps::Steps;

/// Each survey gains the digits that the quotients have, which are at least three.
const MOST_SURVEYS: usize = 4;
/// Its points lie so far off that f changes by this share of its size, and slopes stand out.
const SURVEY_RISE: f64 = 0.3;
/// Slopes that cancel to this many digits may hide a valley from the differences.
const SUSPECT_GROWTH: f64 = 1e4;
/// Averaging hands back once it has gained this many times its last rise. Differences see so much.
const HANDING_BACK: f64 = 1e3;
/// It goes no further than where one rounding is this share of a negligible amount. A row may be off by eight.
const ROUNDING_AT_HORIZON: f64 = 0.1;

#[derive(Clone, Debug)]
pub(super) struct Sharpening<T> {
    /// Whether averaging has found nothing more that the values can show.
    pub has_come_to_rest: bool,
    /// Whether it has ended far higher than the method. The values are then too rough for either.
    pub disagrees: bool,
    /// Whether it has been tried, and has not come to rest.
    pub is_restless: bool,
    surveys: usize,
    /// Both are empty where there are too many variables for axes.
    survey_point: Point<T>,
    averaging: Averaging<T>,
}

impl<T: Real> Sharpening<T> {
    pub fn new(n: usize) -> Self {
        let n = if n <= LARGEST { n } else { 0 };
        Self {
            has_come_to_rest: false,
            disagrees: false,
            surveys: 0,
            is_restless: false,
            survey_point: Point::new(n),
            averaging: Averaging::new(n),
        }
    }
}

impl<T: Real> Differences<T> {
    /// Returns whether the method should go on from `centre`, which then has a new subgradient.
    pub(super) fn sharpen(
        &mut self,
        inner: &mut dyn Sampler<T>,
        centre: &mut Point<T>,
        ending: Ending,
    ) -> Flow<bool> {
        if let Some(residuals) = &mut self.residuals {
            let has_grown = residuals.lengthen_steps(inner.evaluator(), centre)?;
            return Ok(has_grown && self.renew(inner, centre)?);
        } else if self.keeps_subgradients {
            return Ok(ending == Ending::Stall && self.finds_noise(inner, centre)?);
        }
        let has_news = self.finds_noise(inner, centre)?
            || self.finds_valley(inner, centre)?
            || ending != Ending::Test && self.gains_by_averaging(inner, centre)?;
        Ok(has_news && self.renew(inner, centre)?)
    }

    /// Gives a point whose value is known a new subgradient.
    fn renew(&mut self, inner: &mut dyn Sampler<T>, point: &mut Point<T>) -> Flow<bool> {
        point.set_value(point.f());
        self.complete(inner, point)
    }

    /// Reads the objective's noise at `point`, unless gross noise is known. If it is so large that it
    /// matters, the driver is told of it.
    pub(crate) fn finds_noise(
        &mut self,
        inner: &mut dyn Sampler<T>,
        point: &Point<T>,
    ) -> Flow<bool> {
        self.begin(inner, point);
        let probes = &mut self.sidestep.probes;
        if probes.outputs[0].scale.gross_noise() > 0.0 {
            return Ok(false);
        }
        let (negligible, before) = (
            inner.accuracy().negligible(),
            probes.outputs[0].scale.clone(),
        );
        probes.outputs[0].ask(Some(point.f()));
        probes.outputs[0].scale.doubt();
        probes.measure_noise(&mut self.wiring.to(inner), point.x())?;
        let objective = &mut probes.outputs[0];
        objective.ask(None);
        let noise = objective.scale.gross_noise();
        let matters = noise > 0.25 * negligible;
        match matters {
            true => inner.evaluator().note_noise(noise),
            false => objective.scale = before,
        }
        Ok(matters)
    }

    /// Where slopes look dependent, aligns the axes to those at far points. Returns whether that
    /// has opened a valley.
    fn finds_valley(&mut self, inner: &mut dyn Sampler<T>, centre: &Point<T>) -> Flow<bool> {
        if self.sharpening.surveys >= MOST_SURVEYS {
            return Ok(false);
        }
        let Steps { axes, sizes, .. } = self.steps();
        let (points, distance) = (
            axes.begin_survey(&sizes.sizes),
            (SURVEY_RISE / sizes.effect).min(1.0),
        );
        let mut point = std::mem::replace(&mut self.sharpening.survey_point, Point::new(0));
        for _ in 0..points {
            if self.steps().axes.longest() == 1.0 {
                break;
            }
            (self.sidestep.probes).scatter(
                &mut self.wiring.to(inner),
                centre.x(),
                distance,
                point.x_mut(),
            );
            if inner.value(&mut point)? {
                self.renew(inner, &mut point)?;
            }
        }
        self.sharpening.survey_point = point;
        let Steps { axes, sizes, .. } = self.steps();
        let has_grown = axes.end_survey(&sizes.sizes);
        self.sharpening.surveys += usize::from(has_grown);
        Ok(has_grown)
    }

    /// Goes on by [`Averaging`] if noise or a valley may have kept the differences from the
    /// tolerance. If that leads far lower, the `centre` moves there.
    fn gains_by_averaging(
        &mut self,
        inner: &mut dyn Sampler<T>,
        centre: &mut Point<T>,
    ) -> Flow<bool> {
        let accuracy = inner.accuracy();
        let (noise, negligible) = (self.noise(centre.f()), accuracy.negligible());
        let (evaluator, x) = (inner.evaluator(), centre.x());
        let Probes { steps, .. } = &mut self.sidestep.probes;
        // Only noise that keeps the run from its tolerance can have pushed a variable onto a bound.
        let is_free = |j: usize| {
            (evaluator.bounds()).is_none_or(|b| match accuracy.is_noisy() {
                true => b.lower()[j] < b.upper()[j],
                false => b.lower()[j] < x[j] && x[j] < b.upper()[j],
            })
        };
        let is_noisy = FAINT * noise >= negligible;
        let is_needed = is_noisy || steps.axes.longest() >= SUSPECT_GROWTH;
        // The retraction calls the constraints often, and relies on their last digits.
        let is_possible = !evaluator.is_one_computation() && x.len() <= LARGEST;
        if !(is_needed && is_possible && (0..x.len()).any(is_free)) {
            return Ok(false);
        }
        if !steps.sizes.steepest().is_normal() {
            self.sharpening.is_restless = true;
            return Ok(false);
        }
        let Sharpening {
            averaging,
            has_come_to_rest,
            disagrees,
            surveys,
            is_restless,
            survey_point: point,
        } = &mut self.sharpening;
        averaging.begin(x, steps, is_free, [noise, negligible]);
        let is_confined = evaluator.bounds().is_some() || evaluator.setup().has_constraints();
        let retraction = is_confined.then(|| {
            (
                Retraction::new(&evaluator, &steps.sizes.sizes),
                steps.sizes.steepest(),
            )
        });
        let frame = &steps.sizes.frame;
        let horizon = (
            frame,
            (10.0 * frame.terms(x)).max(ROUNDING_AT_HORIZON * negligible / T::EPS),
        );
        let mut function = Extended {
            sampler: inner,
            retraction,
            point,
            horizon,
        };
        *has_come_to_rest = averaging.run(&mut function, noise)?;
        let (gain, far) = (
            centre.f() - averaging.f,
            HANDING_BACK * averaging.least_rise,
        );
        let has_gained = gain > far;
        *is_restless = !*has_come_to_rest;
        *disagrees = is_noisy && gain.is_finite() && gain < -far;
        if has_gained || is_noisy && gain > 0.0 {
            centre.assign(point);
        }
        if has_gained {
            (*has_come_to_rest, *surveys) = (false, 0);
        }
        Ok(has_gained)
    }
}
