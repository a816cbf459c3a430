//! The line search of the limited memory bundle method.

use nso_driver::{Flow, Invalid};

use crate::{EarlierCut, Origin, Ray, Step, StepRule};

/// t_min: a shorter step is serious only if its subgradient is far from local.
const SHORTEST_PLAIN_STEP: f64 = 1e-12;
/// The longest first trial, from Karmitsa's program: just short of t = 2, where the quasi-Newton
/// parabola is back at f(x).
const LONGEST_FIRST_STEP: f64 = 1.95;
/// The most doublings of a step that is still steep.
const MOST_EXTRAPOLATIONS: usize = 30;
/// A kink seldom leaves the slope within this share of the interpolating parabola's.
const PARABOLA_MISFIT: f64 = 0.01;

/// Shortens the step until it is a serious step or gives a useful null step.
///
/// From Haarala, Miettinen and Mäkelä, *Globally convergent limited memory bundle method for
/// large-scale nonsmooth optimization*.
#[derive(Clone, Copy, Debug)]
pub struct SeriousNull {
    pub(crate) serious: f64,
    pub(crate) null: f64,
    extra_interpolations: usize,
    max_trials: usize,
    shrink: f64,
    pub(crate) curvature: Option<f64>,
    refines_first_step: bool,
    trusts_parabola: bool,
}

impl Default for SeriousNull {
    fn default() -> Self {
        Self {
            serious: 1e-4,
            null: 0.25,
            extra_interpolations: 2,
            max_trials: 60,
            shrink: 0.1,
            curvature: Some(0.9),
            refines_first_step: false,
            trusts_parabola: false,
        }
    }
}

impl SeriousNull {
    /// The published parameters.
    pub fn paper() -> Self {
        Self {
            serious: 1e-4,
            null: 0.25,
            extra_interpolations: 200,
            max_trials: 200,
            shrink: 0.4999,
            curvature: None,
            refines_first_step: true,
            trusts_parabola: false,
        }
    }

    /// ε_L of the serious-step test, in (0, ε_R/2).
    pub fn serious_threshold(self, serious: f64) -> Self {
        Self { serious, ..self }
    }

    /// ε_R of the null-step test, in (0, ½).
    pub fn null_threshold(self, null: f64) -> Self {
        Self { null, ..self }
    }

    /// After a null step, how often to shorten a step that raises f before taking another.
    pub fn extra_interpolations(self, extra_interpolations: usize) -> Self {
        Self {
            extra_interpolations,
            ..self
        }
    }

    /// The trials after which a null step is forced.
    pub fn max_trials(self, max_trials: usize) -> Self {
        Self { max_trials, ..self }
    }

    /// κ: an interpolation keeps at least this share of the step, in (0, ½).
    pub fn least_shrink_factor(self, shrink: f64) -> Self {
        Self { shrink, ..self }
    }

    /// Doubles a first step that succeeds while f still falls at this share of the initial rate,
    /// as in Wolfe's curvature condition. `None` never doubles a step.
    pub fn curvature(self, curvature: Option<f64>) -> Self {
        Self { curvature, ..self }
    }

    /// Whether the first trial comes from a model with the [earlier cut](Ray::earlier_cut), and may
    /// then be up to 1.95, or is 1.
    pub fn refine_first_step(self, refines_first_step: bool) -> Self {
        Self {
            refines_first_step,
            ..self
        }
    }

    /// Whether a trial whose slope shows f to be a parabola along d is followed by that parabola's
    /// minimizer, in place of a null step or a safeguarded interpolation. Default: no.
    pub fn trust_parabola(self, trusts_parabola: bool) -> Self {
        Self {
            trusts_parabola,
            ..self
        }
    }

    /// Starts at t = 1 and takes the first null step that it is allowed, like Steps 4 to 7 of SMDB
    /// and Steps i to v of Banimehri and Esmaeili.
    pub fn plain(self) -> Self {
        self.refine_first_step(false).extra_interpolations(0)
    }

    /// The search from `t` down, where f(x + t·d) = `value` is the latest trial.
    pub(crate) fn shorten(
        &self,
        ray: &mut dyn Ray,
        origin: &Origin,
        mut t: f64,
        mut value: f64,
    ) -> Flow<Step> {
        let (mut lower, mut upper) = (0.0, t);
        let mut trials = 1;
        loop {
            if self.is_serious(ray, origin, t, value)? {
                return Ok(Step::Serious(t));
            }
            match origin.descends(t, value, 2.0 * self.serious) {
                true => lower = t,
                false => upper = t,
            }
            let is_last = trials >= self.max_trials || !origin.resolves(upper - lower);
            let insists = origin.null_steps() > 0
                && value > origin.value()
                && trials <= self.extra_interpolations;
            if (is_last || !insists)
                && let Some(slope) = ray.slope()?
                && (is_last
                    || origin.allows_null_step(t, value, slope, self.null)
                        && !self.is_parabola(ray, origin, t, value)?)
            {
                return Ok(Step::Null(t));
            }
            if is_last {
                return Ok(Step::Failed);
            }
            t = match lower > 0.0 {
                true => 0.5 * (lower + upper),
                false => self.interpolate(ray, origin, t, value)?,
            };
            value = ray.value(t)?;
            trials += 1;
        }
    }

    fn is_serious(&self, ray: &mut dyn Ray, origin: &Origin, t: f64, value: f64) -> Flow<bool> {
        let descends = origin.descends(t, value, self.serious);
        if !descends || t >= SHORTEST_PLAIN_STEP {
            return Ok(descends);
        }
        let far_from_local = (0.5 * self.null - self.serious) * origin.descent();
        let slope = ray.slope()?;
        Ok(slope.is_some_and(|slope| origin.locality(t, value, slope) > far_from_local))
    }

    /// The minimizer of the parabola with slope −w at 0 and `value` at the latest trial `t`. It
    /// is safeguarded, unless f is that parabola.
    pub(crate) fn interpolate(
        &self,
        ray: &mut dyn Ray,
        origin: &Origin,
        t: f64,
        value: f64,
    ) -> Flow<f64> {
        let linear = t * origin.descent();
        let share = 0.5 * linear / (value - origin.value() + linear);
        if share < self.shrink && self.is_parabola(ray, origin, t, value)? {
            return Ok(t * share);
        }
        Ok(t * share.max(self.shrink).min(1.0 - self.shrink))
    }

    /// Whether the slope at the latest trial is that of the interpolating parabola too. No kink
    /// was crossed then, so a null step would find no new piece.
    fn is_parabola(&self, ray: &mut dyn Ray, origin: &Origin, t: f64, value: f64) -> Flow<bool> {
        let expected = 2.0 * (value - origin.value()) / t + origin.descent();
        let fits = |slope: f64| (slope - expected).abs() < PARABOLA_MISFIT * expected;
        Ok(self.trusts_parabola && ray.slope()?.is_some_and(fits))
    }

    /// Doubles the successful step `t` at most `most` times, while f keeps falling.
    pub(crate) fn lengthen(
        &self,
        ray: &mut dyn Ray,
        origin: &Origin,
        (mut t, mut value): (f64, f64),
        most: usize,
    ) -> Flow<Step> {
        for _ in 0..most {
            if 2.0 * t > origin.longest_step() || !self.is_steep(ray, origin)? {
                break;
            }
            let further = ray.value(2.0 * t)?;
            let overshoots = self.curvature.is_some() && further >= value;
            if overshoots || !origin.descends(2.0 * t, further, self.serious) {
                break;
            }
            (t, value) = (2.0 * t, further);
        }
        Ok(Step::Serious(t))
    }

    fn is_steep(&self, ray: &mut dyn Ray, origin: &Origin) -> Flow<bool> {
        let Some(curvature) = self.curvature else {
            return Ok(true);
        };
        Ok((ray.slope()?).is_some_and(|slope| slope < curvature * origin.slope()))
    }
}

impl StepRule for SeriousNull {
    fn search(&mut self, ray: &mut dyn Ray, origin: &Origin) -> Flow<Step> {
        let cut = self.refines_first_step.then(|| ray.earlier_cut()).flatten();
        let t = cut.map_or(1.0, |cut| modelled_step(origin, cut));
        let t = t.min(origin.longest_step());
        let value = ray.value(t)?;
        if self.curvature.is_some() && origin.descends(t, value, self.serious) {
            return self.lengthen(ray, origin, (t, value), MOST_EXTRAPOLATIONS);
        }
        self.shorten(ray, origin, t, value)
    }

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless_between("null_threshold", self.null, 0.0, 0.5)?;
        Invalid::unless_between("serious_threshold", self.serious, 0.0, 0.5 * self.null)?;
        Invalid::unless_between("least_shrink_factor", self.shrink, 0.0, 0.5)?;
        Invalid::unless(self.max_trials > 0, "max_trials", 0, "at least 1")?;
        (self.curvature).map_or(Ok(()), |c| {
            Invalid::unless_between("curvature", c, 0.0, 1.0)
        })
    }
}

/// The minimizer of a model of f along d, made of the quasi-Newton parabola and one cut.
fn modelled_step(origin: &Origin, cut: EarlierCut) -> f64 {
    let (fall, EarlierCut { slope, locality }) = (-origin.slope(), cut);
    let t = if origin.null_steps() > 0 {
        // max(−fall·t, cut) + fall·t²/2 is least at the kink, or on the cut beyond it.
        match slope + fall > locality {
            true => (locality / (slope + fall)).max(-slope / fall),
            false => 1.0,
        }
    } else {
        // The parabola −fall·t(1 − t/2) is least at 1. If the cut covers that point, the model is
        // least where the two cross: before 1 for a rising cut, and beyond it for a falling one.
        let rise = slope + fall;
        let far = rise + (rise * rise - 2.0 * fall * locality).sqrt();
        match (slope - locality > -0.5 * fall, slope > 0.0) {
            (false, _) => 1.0,
            (true, true) => 2.0 * locality / far,
            (true, false) => far / fall,
        }
    };
    t.clamp(SHORTEST_PLAIN_STEP, LONGEST_FIRST_STEP)
}
