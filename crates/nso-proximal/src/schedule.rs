//! When to stop. A round of the method descends, certifies, and confirms; a gain that matters in
//! either later phase begins a new round.

use nso_driver::{Accuracy, StallWatch, Stationarity};

use crate::Proposal;

/// A descent aims at no less than this part of a negligible amount.
const LEVEL: f64 = 0.3;
/// A gain of this many negligible amounts shows that a descent had ended too soon.
const SURPRISE: f64 = 10.0;
/// A step creeps if it predicts fewer negligible amounts than this: it would then be serious with
/// a gain that does not matter.
const CREEPING: f64 = 100.0;

#[derive(Debug)]
pub(crate) enum Next {
    Evaluate,
    ForgetMetric,
    ForgetCuts,
    Conclude(Stationarity),
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    /// Works down to a negligible level in the learned metric, and counts the steps that have
    /// crept since the last gain that mattered.
    Descending { creeping: usize },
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

#[derive(Clone, Debug)]
pub(crate) struct Schedule {
    n: usize,
    steps: usize,
    pub confirms: bool,
    phase: Phase,
    watch: StallWatch,
    /// The value when this phase began, and when this round did.
    phase_start: f64,
    round_start: f64,
}

impl Schedule {
    pub fn new(n: usize, f: f64) -> Self {
        Self {
            n,
            steps: 0,
            confirms: true,
            phase: Phase::Descending { creeping: 0 },
            watch: StallWatch::new(f),
            phase_start: f,
            round_start: f,
        }
    }

    /// Begins a new round at the value `f`.
    pub fn restart(&mut self, f: f64) {
        *self = Self {
            steps: self.steps,
            confirms: self.confirms,
            ..Self::new(self.n, f)
        };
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

    /// The gain that moves the centre, if not a share of the predicted one. A certificate belongs
    /// to its centre, which stays unless it is refuted.
    pub fn least_gain(&self, negligible: f64) -> Option<f64> {
        matches!(self.phase, Phase::Confirming { .. }).then_some(SURPRISE * negligible)
    }

    /// Decides on the proposal at a centre with value `f`. `is_solved` says that it passes the
    /// method's stopping test. `falls_short` says that the model could not predict the level.
    pub fn review(
        &mut self,
        accuracy: &Accuracy,
        f: f64,
        proposal: &Proposal,
        [is_solved, falls_short]: [bool; 2],
    ) -> Next {
        self.steps += 1;
        let (negligible, stationarity) = (accuracy.negligible(), proposal.stationarity);
        let is_stationary = accuracy.is_stationary(stationarity);
        let has_gained_on = |value: f64| f < value - SURPRISE * negligible;
        match &mut self.phase {
            Phase::Descending { creeping } => {
                if self.watch.note(f, negligible) {
                    *creeping = 0;
                }
                *creeping += usize::from(proposal.descent <= CREEPING * negligible);
                let is_solved = is_solved || (falls_short && *creeping > 1);
                // The longer a run has taken, the longer its last digits may take.
                let patience = match proposal.descent > SURPRISE * negligible {
                    // The model still promises a gain that would refute the stop. It gets as many steps as a
                    // certificate would.
                    true => certifying_steps(self.steps),
                    false => 10 + self.steps / 5,
                };
                let is_stuck = *creeping > patience
                    || self.watch.idle_steps() > 200 + self.n + StallWatch::tie_allowance(self.n);
                if !(is_solved || is_stuck) {
                    Next::Evaluate
                } else if is_stationary {
                    self.confirm(f, stationarity)
                } else {
                    self.certify(f)
                }
            }
            Phase::Certifying { .. } if has_gained_on(self.phase_start) => {
                self.descend(f, Next::ForgetMetric)
            }
            Phase::Certifying { .. } if is_stationary => self.confirm(f, stationarity),
            Phase::Certifying { steps_left: 0 } if has_gained_on(self.round_start) => {
                self.descend(f, Next::ForgetMetric)
            }
            Phase::Certifying { steps_left: 0 } => Next::Conclude(stationarity),
            Phase::Confirming { .. } if f < self.phase_start => self.descend(f, Next::Evaluate),
            Phase::Confirming {
                steps_left,
                certificate,
            } if *steps_left == 0 || is_stationary || falls_short => Next::Conclude(*certificate),
            Phase::Certifying { steps_left } | Phase::Confirming { steps_left, .. } => {
                *steps_left -= 1;
                Next::Evaluate
            }
        }
    }

    fn descend(&mut self, f: f64, next: Next) -> Next {
        self.restart(f);
        next
    }

    fn certify(&mut self, f: f64) -> Next {
        let steps_left = certifying_steps(self.steps);
        (self.phase, self.phase_start) = (Phase::Certifying { steps_left }, f);
        Next::ForgetMetric
    }

    /// Its confirmation may add a twentieth, but needs no more steps than pieces can tie.
    fn confirm(&mut self, f: f64, certificate: Stationarity) -> Next {
        if !self.confirms {
            return Next::Conclude(certificate);
        }
        let steps_left = (3 + StallWatch::tie_allowance(self.n)).min(20 + self.steps / 20);
        self.phase = Phase::Confirming {
            steps_left,
            certificate,
        };
        self.phase_start = f;
        Next::ForgetCuts
    }
}

/// A certificate may add a third to a run of so many `steps`.
fn certifying_steps(steps: usize) -> usize {
    50 + steps / 3
}
