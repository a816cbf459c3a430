//! Proximity control: the step size t of a proximal bundle method, which stands in for a line search.

mod adaptive;
mod kiwiel;

use adaptive::Adaptive;
pub use adaptive::SizeRule;
use kiwiel::Kiwiel;

/// To reach a level, t is raised by this factor, at most so many times: by 65,536 in one iteration,
/// or for a method that insists by as much as rounding lets a slope shrink in square.
const RAISE: f64 = 4.0;
const MOST_RAISES: usize = 8;
const MOST_INSISTENT_RAISES: usize = 27;
/// t stays within this factor of 1, so that its products with slopes and errors stay finite.
const WIDEST: f64 = 1e250;

/// How a trial point compares with the model. Gains are shares of the `predicted` one.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ProximalTrial {
    /// Whether the centre has moved there.
    pub is_serious: bool,
    /// The descent v that the model predicted.
    pub predicted: f64,
    /// The actual gain.
    pub gain: f64,
    /// The gain that the model still predicts there with the new cuts.
    pub remaining: f64,
    /// The locality measure β of the new cut.
    pub locality: f64,
    /// The part of v that is due to t. Near 0, the cuts alone hold the step in place.
    pub share_of_t: f64,
    /// ‖p‖ + α, for the aggregate p and its error α.
    pub variation: f64,
    /// Whether the run is after its last digits, with a model that holds every kink it has met.
    pub is_finishing: bool,
    /// Whether a dense metric also learns how long steps may be, so that t should change more gently.
    pub has_dense_metric: bool,
    /// Whether the model has every piece of f near the centre, so that its only error is curvature.
    pub has_all_pieces: bool,
    /// Whether f looks piecewise linear, and the model keeps its cuts for good.
    pub is_polyhedral: bool,
}

impl ProximalTrial {
    /// A trial of a convex function, with these absolute amounts.
    pub fn new(is_serious: bool, predicted: f64, gain: f64, locality: f64) -> Self {
        Self {
            is_serious,
            predicted,
            gain: gain / predicted,
            remaining: gain / predicted,
            locality: locality / predicted,
            share_of_t: 1.0,
            variation: predicted,
            is_finishing: false,
            has_dense_metric: false,
            has_all_pieces: false,
            is_polyhedral: false,
        }
    }
}

/// The step size t of the proximal term ‖d‖²/2t.
///
/// ```
/// use nso_line_search::{ProximalTrial, Proximity};
///
/// // A step gains three quarters of its prediction, as on a parabola halfway to the minimum.
/// let mut proximity = Proximity::adaptive(1.0);
/// proximity.adapt(&ProximalTrial::new(true, 4.0, 3.0, 1.0));
/// assert_eq!(proximity.t(), 2.0);
/// ```
#[derive(Clone, Debug)]
pub struct Proximity {
    t: f64,
    /// The factor on t that the last step needed to reach its level.
    boost: f64,
    /// The share of the level that is asked for: less than 1 while long steps teach nothing.
    demand: f64,
    falls_short: bool,
    rule: Rule,
}

#[derive(Clone, Debug)]
enum Rule {
    Adaptive(Adaptive),
    Kiwiel(Kiwiel),
}

/// What a rule does to t.
enum Change {
    Keep,
    /// Multiplies the t of the last step, boost included.
    Scale(f64),
    /// The same after a step that taught the model nothing, so that the level must give way too.
    BackOff(f64),
}

impl Proximity {
    /// A rule that grows t after any good step, and waits longer before it shrinks t as a run goes on.
    pub fn adaptive(t: f64) -> Self {
        Self::new(t, Rule::Adaptive(Adaptive::default()))
    }

    /// The rule of Kiwiel, *Proximity control in bundle methods for convex nondifferentiable
    /// minimization*, written for t = 1/u.
    pub fn kiwiel(t: f64) -> Self {
        Self::new(t, Rule::Kiwiel(Kiwiel::default()))
    }

    fn new(t: f64, rule: Rule) -> Self {
        Self {
            t: if t.is_normal() { t } else { 1.0 },
            boost: 1.0,
            demand: 1.0,
            falls_short: false,
            rule,
        }
    }

    #[doc(hidden)]
    pub fn omit(&mut self, omitted: SizeRule) {
        if let Rule::Adaptive(rule) = &mut self.rule {
            rule.omitted = Some(omitted);
        }
    }

    /// Goes on from another t, as after a change of metric.
    pub fn restart(&mut self, t: f64) {
        let rule = match &self.rule {
            Rule::Adaptive(rule) => Rule::Adaptive(rule.restarted()),
            Rule::Kiwiel(_) => Rule::Kiwiel(Kiwiel::default()),
        };
        *self = Self::new(t, rule);
    }

    /// The step size.
    pub fn t(&self) -> f64 {
        self.t * self.boost
    }

    /// Raises t for one step, until the model's `descent` for it reaches `level`.
    ///
    /// Without this floor t can collapse, and the run creeps towards a point that is no minimum.
    /// A method that `insists` raises t as far as it takes to use the faintest slope.
    pub fn reach<E>(
        &mut self,
        level: f64,
        insists: bool,
        mut descent: impl FnMut(f64) -> Result<f64, E>,
    ) -> Result<f64, E> {
        self.boost = (self.boost / RAISE).max(1.0);
        let most_raises = if insists {
            MOST_INSISTENT_RAISES
        } else {
            MOST_RAISES
        };

        for raises in 0..=most_raises {
            let predicted = descent(self.t())?;
            if predicted.is_nan() && self.boost > 1.0 {
                // Rounding has spoiled the subproblem, so the level is out of reach.
                (self.boost, self.falls_short) = ((self.boost / RAISE).max(1.0), true);
                descent(self.t())?;
                break;
            }
            self.falls_short = predicted < self.demand * level;
            if !self.falls_short
                || raises == most_raises
                || insists && self.boost >= RAISE.powi(most_raises as i32)
                || self.t() > WIDEST
            {
                break;
            }
            self.boost *= RAISE;
        }
        Ok(self.t())
    }

    /// Whether no t let the model predict the last level.
    pub fn falls_short(&self) -> bool {
        self.falls_short
    }

    /// Learns from a trial point.
    pub fn adapt(&mut self, trial: &ProximalTrial) {
        if trial.is_serious {
            self.demand = (2.0 * self.demand).min(1.0);
        }
        let change = match &mut self.rule {
            Rule::Adaptive(rule) => rule.judge(trial),
            Rule::Kiwiel(rule) => rule.judge(trial),
        };
        match change {
            // While the level sets the step, a smaller t would only be raised again.
            Change::Scale(factor) if factor >= 1.0 || self.boost == 1.0 => self.scale(factor),
            Change::BackOff(factor) => self.back_off(factor),
            _ => {}
        }
    }

    /// Shortens the step by `factor`, after one that the model cannot use, as at NaN.
    pub fn back_off(&mut self, factor: f64) {
        if self.boost > 1.0 {
            self.demand *= factor;
        }
        self.scale(factor);
    }

    fn scale(&mut self, factor: f64) {
        self.t = (self.t() * factor).clamp(1.0 / WIDEST, WIDEST);
        self.boost = 1.0;
    }

    /// The minimizer of the parabola with the predicted slope and the actual `gain`, as a share of
    /// the step and within a factor `most` of it.
    pub fn interpolate(gain: f64, most: f64) -> f64 {
        (0.5 / (1.0 - gain).max(0.5 / most)).max(1.0 / most)
    }
}
