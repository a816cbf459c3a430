//! The search along a direction for a serious step or a null step.

use nso_driver::Flow;

use super::step_size::{GOOD_RATIO, interpolate};

/// A step that gains this share of its prediction moves the centre: m_L.
const SERIOUS_RATIO: f64 = 0.01;
const MAX_TRIALS: usize = 12;

/// The points x + fraction·d.
pub(super) trait Line {
    /// Evaluates a trial point, and returns the fall from the centre: −∞ if it is too far.
    fn gain(&mut self, fraction: f64) -> Flow<f64>;

    /// Takes the trial point's subgradient. Returns the fall that its cut predicts for the whole
    /// step d, or `None` if it is not finite.
    fn cut(&mut self) -> Flow<Option<f64>>;
}

/// How a search ended, at its last trial point.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub kind: StepKind,
    pub fraction: f64,
    /// The gain over the predicted one.
    pub ratio: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StepKind {
    Serious,
    Null,
    /// No trial point gave descent or a cut that changes the model.
    Failed,
}

/// Backtracks until f falls enough, or a cut removes enough of the `predicted` gain. For convex f
/// the first trial does one or the other.
pub(super) fn search(line: &mut impl Line, predicted: f64) -> Flow<Step> {
    let mut step = Step {
        kind: StepKind::Failed,
        fraction: 1.0,
        ratio: 0.0,
    };
    // Rounding can leave a step with nothing to gain.
    for _ in (0..MAX_TRIALS).take_while(|_| predicted > 0.0) {
        step.ratio = line.gain(step.fraction)? / (step.fraction * predicted);
        if step.ratio > f64::NEG_INFINITY
            && let Some(remaining) = line.cut()?
        {
            if step.ratio >= SERIOUS_RATIO {
                return Ok(Step {
                    kind: StepKind::Serious,
                    ..step
                });
            }
            if remaining <= GOOD_RATIO * predicted {
                return Ok(Step {
                    kind: StepKind::Null,
                    ..step
                });
            }
        }
        step.fraction *= interpolate(step.ratio.min(0.0));
    }
    Ok(step)
}
