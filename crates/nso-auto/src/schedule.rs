//! When to stop. A round of the method descends, certifies, and confirms; a gain that matters in
//! either later phase begins a new round.

use nso_driver::{Accuracy, Stationarity};

use crate::model::Proposal;
use crate::recipe::serious_share;

/// A descent aims at no less than this part of a negligible amount.
const LEVEL: f64 = 0.3;
/// A gain of this many negligible amounts shows that a descent had ended too soon.
const SURPRISE: f64 = 10.0;

pub(crate) enum Next {
    Evaluate,
    ForgetMetric,
    ForgetCuts,
    Conclude(Stationarity),
}

#[derive(Clone, Copy)]
enum Phase {
    /// Works down to a negligible level in the learned metric. `idle` counts the steps since the
    /// last gain that mattered, and `creeping` those of them that hardly predicted one.
    Descending { idle: usize, creeping: usize },
    /// The learned metric hides the part of the aggregate that points across kinks. So the
    /// certificate is built in a fresh one, by steps that aim at the gain it may leave open.
    Certifying { steps_left: usize },
    /// If f is not convex, old cuts can fake a certificate. So short steps with new cuts try to
    /// refute it.
    Confirming {
        steps_left: usize,
        certificate: Stationarity,
    },
}

pub(crate) struct Schedule {
    n: usize,
    steps: usize,
    phase: Phase,
    /// The value after the last gain that mattered.
    mark: f64,
    /// The value when this round began.
    round_start: f64,
}

impl Schedule {
    pub fn new(n: usize, f: f64) -> Self {
        let phase = Phase::Descending {
            idle: 0,
            creeping: 0,
        };
        Self {
            n,
            steps: 0,
            phase,
            mark: f,
            round_start: f,
        }
    }

    pub fn is_descending(&self) -> bool {
        matches!(self.phase, Phase::Descending { .. })
    }

    /// The least descent that a step should aim at.
    pub fn level(&self, accuracy: &Accuracy) -> f64 {
        match self.phase {
            Phase::Descending { .. } => LEVEL * accuracy.negligible(),
            Phase::Certifying { .. } => 0.5 * accuracy.allowed_gain(),
            Phase::Confirming { .. } => 10.0 * SURPRISE * accuracy.negligible(),
        }
    }

    /// Whether a step that gained this much should move the centre.
    pub fn is_serious(&self, accuracy: &Accuracy, gain: f64, proposal: &Proposal) -> bool {
        match self.phase {
            // The certificate belongs to the centre, which stays unless it is refuted.
            Phase::Confirming { .. } => gain > SURPRISE * accuracy.negligible(),
            _ => gain > 0.0 && gain >= serious_share(self.n) * proposal.descent,
        }
    }

    /// Decides on the proposal at a centre with value `f`. `is_exhausted` says that the model
    /// could not predict the level.
    pub fn review(
        &mut self,
        accuracy: &Accuracy,
        f: f64,
        proposal: &Proposal,
        is_exhausted: bool,
    ) -> Next {
        self.steps += 1;
        let (negligible, stationarity) = (accuracy.negligible(), proposal.stationarity);
        let is_stationary = accuracy.is_stationary(stationarity);
        let has_gained_on = |value: f64| f < value - SURPRISE * negligible;
        match &mut self.phase {
            Phase::Descending { idle, creeping } => {
                if f < self.mark - negligible {
                    (self.mark, *idle, *creeping) = (f, 0, 0);
                }
                *idle += 1;
                *creeping += usize::from(proposal.descent <= 100.0 * negligible);
                let is_solved =
                    accuracy.is_finished(stationarity) || (is_exhausted && *creeping > 1);
                let is_stuck = *creeping > 10 + self.steps / 5
                    // A maximum of n tied pieces rightly takes n null steps before its first gain.
                    || *idle > 200 + 3 * self.n;
                if !(is_solved || is_stuck) {
                    Next::Evaluate
                } else if is_stationary {
                    self.confirm(f, stationarity)
                } else {
                    self.certify(f)
                }
            }
            Phase::Certifying { .. } if has_gained_on(self.mark) => {
                self.descend(f, Next::ForgetMetric)
            }
            Phase::Certifying { .. } if is_stationary => self.confirm(f, stationarity),
            Phase::Certifying { steps_left: 0 } if has_gained_on(self.round_start) => {
                self.descend(f, Next::ForgetMetric)
            }
            Phase::Certifying { steps_left: 0 } => Next::Conclude(stationarity),
            Phase::Confirming { .. } if f < self.mark => self.descend(f, Next::Evaluate),
            Phase::Confirming {
                steps_left,
                certificate,
            } if *steps_left == 0 || is_stationary || is_exhausted => Next::Conclude(*certificate),
            Phase::Certifying { steps_left } | Phase::Confirming { steps_left, .. } => {
                *steps_left -= 1;
                Next::Evaluate
            }
        }
    }

    fn descend(&mut self, f: f64, next: Next) -> Next {
        *self = Self {
            steps: self.steps,
            ..Self::new(self.n, f)
        };
        next
    }

    fn certify(&mut self, f: f64) -> Next {
        let steps_left = 50 + self.steps / 3;
        (self.phase, self.mark) = (Phase::Certifying { steps_left }, f);
        Next::ForgetMetric
    }

    fn confirm(&mut self, f: f64, certificate: Stationarity) -> Next {
        let steps_left = (2 * self.n + 5).min(20 + self.steps / 20);
        (self.phase, self.mark) = (
            Phase::Confirming {
                steps_left,
                certificate,
            },
            f,
        );
        Next::ForgetCuts
    }
}
