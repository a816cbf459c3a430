//! What differences may have missed, looked for once a method has come to its end.

use nso_driver::{Ending, Flow, Loss, Point, Real, Sampler};
use nso_kernels::copy;

use super::Differences;
use crate::averaging::{Averaging, FAINT};
use crate::axes::LARGEST;
use crate::probes::Probes;
use crate::sizes::Sizes;
use crate::steps::Steps;

/// Each survey gains the digits that the quotients have, which are at least three.
const MOST_SURVEYS: usize = 4;
/// Its points lie so far off that f changes by this share of its size, and slopes stand out.
const SURVEY_RISE: f64 = 0.3;
/// Slopes that cancel to this many digits may hide a valley from the differences.
const SUSPECT_GROWTH: f64 = 1e4;
/// Averaging hands back once it has gained this many times its last rise. Differences see so much.
const HANDING_BACK: f64 = 1e3;

#[derive(Clone, Debug)]
pub(super) struct Sharpening<T> {
    /// The variables that had shown no slope when the lowest point got its subgradient.
    pub unseen: usize,
    /// Whether averaging has found nothing more that the values can show.
    pub has_come_to_rest: bool,
    /// Whether it has ended far higher than the method. The values are then too rough for either.
    pub disagrees: bool,
    surveys: usize,
    /// Both are empty where there are too many variables for axes.
    survey_point: Point<T>,
    averaging: Averaging<T>,
}

impl<T: Real> Sharpening<T> {
    pub fn new(n: usize) -> Self {
        let n = if n <= LARGEST { n } else { 0 };
        Self {
            unseen: 0,
            has_come_to_rest: false,
            disagrees: false,
            surveys: 0,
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
            if centre.f().abs() <= inner.accuracy().negligible()
                && inner.evaluator().setup().loss != Some(Loss::Max)
            {
                return Ok(false);
            }
            self.sharpening.unseen = residuals.probes.steps.sizes.unseen();
            let has_grown = residuals.lengthen_steps(inner.evaluator(), centre)?;
            return Ok(has_grown && self.renew(inner, centre)? || self.finds_slope(inner, centre)?);
        } else if self.keeps_subgradients {
            return Ok(ending == Ending::Stall && self.finds_noise(inner, centre)?);
        }
        let has_news = self.finds_noise(inner, centre)?
            || self.finds_slope(inner, centre)?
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

    /// Whether a variable that showed no slope at the `centre` has one, over far longer steps if
    /// need be.
    fn finds_slope(&mut self, inner: &mut dyn Sampler<T>, centre: &mut Point<T>) -> Flow<bool> {
        let (unseen, mut is_finite) = (self.sharpening.unseen, true);
        while self.wiring.rows.is_empty()
            && self.objective_sizes().unseen() >= unseen
            && self.objective_sizes().search_further()
        {
            is_finite = self.renew(inner, centre)?;
        }
        self.objective_sizes().end_search();
        self.sharpening.unseen = self.objective_sizes().unseen();
        Ok(self.sharpening.unseen < unseen || !is_finite)
    }

    fn objective_sizes(&mut self) -> &mut Sizes {
        match &mut self.residuals {
            Some(residuals) => &mut residuals.probes.steps.sizes,
            None => &mut self.sidestep.probes.steps.sizes,
        }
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
        let (noise, negligible) = (self.noise(centre.f()), inner.accuracy().negligible());
        let (evaluator, x) = (inner.evaluator(), centre.x());
        let Probes { steps, outputs, .. } = &mut self.sidestep.probes;
        let is_free = |j: usize| {
            (evaluator.bounds()).is_none_or(|b| b.lower()[j] < x[j] && x[j] < b.upper()[j])
        };
        let is_needed = FAINT * noise >= negligible || steps.axes.longest() >= SUSPECT_GROWTH;
        let is_possible = !evaluator.setup().has_constraints()
            && x.len() <= LARGEST
            && steps.sizes.steepest().is_normal();
        if !(is_needed && is_possible && (0..x.len()).any(is_free)) {
            return Ok(false);
        }
        let Sharpening {
            averaging,
            has_come_to_rest,
            disagrees,
            surveys,
            ..
        } = &mut self.sharpening;
        averaging.begin(x, steps, is_free, [noise, negligible]);
        outputs[0].ask(Some(centre.f()));
        outputs[0].jump = f64::INFINITY;
        *has_come_to_rest = averaging.run(&mut self.wiring.to(inner), &mut outputs[..1])?;
        let (gain, far) = (
            centre.f() - averaging.f,
            HANDING_BACK * averaging.least_rise,
        );
        let has_gained = gain > far;
        *disagrees = gain.is_finite() && gain < -far;
        if has_gained {
            copy(&averaging.centre, centre.x_mut());
            centre.set_value(averaging.f);
            (*has_come_to_rest, *surveys) = (false, 0);
        }
        Ok(has_gained)
    }
}
