//! When to stop. A round of the method descends, certifies, and confirms; a gain that matters in
//! any later phase begins a new round.

use nso_driver::{Accuracy, StallWatch, Stationarity};

use crate::Proposal;

/// A descent aims at no less than this part of a negligible amount.
const LEVEL: f64 = 0.3;
/// A gain of this many negligible amounts shows that a descent had ended too soon.
const SURPRISE: f64 = 10.0;
/// A step creeps if it predicts fewer negligible amounts than this: it would then be serious with
/// a gain that does not matter.
const CREEPING: f64 = 100.0;
/// A slope that can gain no more than this share of the allowed gain is zero to rounding.
const VANISHED: f64 = 1e-9;
/// Rounding may hide a slope from the subproblem, until the metric has learned from a few steps.
const MOST_FUTILE_STEPS: usize = 3;

#[derive(Debug)]
pub(crate) enum Next {
    Evaluate,
    ForgetMetric,
    ForgetCuts,
    Conclude(Stationarity),
}

/// What the model's last solution has shown.
#[derive(Clone, Copy)]
pub(crate) struct Signs {
    /// It passes the method's stopping test.
    pub is_solved: bool,
    /// The model could not predict the level.
    pub falls_short: bool,
    /// A valley may be longer than the reach of a certificate; or the solutions of a sum are wanted,
    /// which are feasible only once the cuts enclose the minimum.
    pub needs_long_steps: bool,
}

/// Steps that look for a merit below a `claim`, by this `gain` or more.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Test {
    pub claim: f64,
    pub gain: f64,
}

/// What the steps are for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Purpose {
    Minimize,
    /// Every cut is one of a convex function, so a certificate needs no confirming.
    MinimizeConvex,
    /// They only try to refute the success of another method, and never descend.
    Test(Test),
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    /// Works down to a negligible level in the learned metric, and counts the steps that have
    /// crept since the last gain that mattered.
    Descending { creeping: usize },
    /// Takes long steps while the metric and the cuts still know the way along a valley.
    Reaching {
        steps_left: usize,
        last: Stationarity,
    },
    /// The learned metric hides the part of the aggregate that points across kinks. So the
    /// certificate is built in a fresh one, by steps that aim at the gain it may leave open.
    Certifying { steps_left: usize },
    /// A faint slope may gain much beyond the reach of a certificate, and if f is not convex, old
    /// cuts can fake one. So steps with new cuts try to refute it, each as long as it takes to
    /// promise a gain that matters.
    Confirming {
        steps_left: usize,
        certificate: Stationarity,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Schedule {
    n: usize,
    steps: usize,
    /// The latest long steps in a row that could not promise a gain that matters.
    futile_steps: usize,
    purpose: Purpose,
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
            futile_steps: 0,
            purpose: Purpose::Minimize,
            phase: Phase::Descending { creeping: 0 },
            watch: StallWatch::new(f),
            phase_start: f,
            round_start: f,
        }
    }

    /// Begins a new round at the value `f`.
    pub fn restart(&mut self, f: f64) {
        (self.phase, self.watch) = (Phase::Descending { creeping: 0 }, StallWatch::new(f));
        (self.phase_start, self.round_start) = (f, f);
        if let Purpose::Test(_) = self.purpose {
            self.confirm(f, Stationarity::new(f64::INFINITY, 0.0));
        }
    }

    /// It holds from the next restart on.
    pub fn serve(&mut self, purpose: Purpose) {
        self.purpose = purpose;
    }

    /// Makes it as patient as a run of so many `steps`.
    pub fn set_steps(&mut self, steps: usize) {
        self.steps = steps;
    }

    pub fn is_descending(&self) -> bool {
        matches!(self.phase, Phase::Descending { .. })
    }

    /// The least descent that a step should aim at.
    pub fn level(&self, accuracy: &Accuracy) -> f64 {
        if let Purpose::Test(Test { claim, gain }) = self.purpose {
            return (self.phase_start - claim).max(0.0) + 3.0 * gain;
        }
        match self.phase {
            Phase::Descending { .. } => LEVEL * accuracy.negligible(),
            Phase::Certifying { .. } => 0.5 * accuracy.allowed_gain(),
            Phase::Reaching { .. } | Phase::Confirming { .. } => {
                10.0 * SURPRISE * accuracy.negligible()
            }
        }
    }

    /// Whether the steps are as long as it takes to reach that level.
    pub fn takes_long_steps(&self) -> bool {
        matches!(
            self.phase,
            Phase::Reaching { .. } | Phase::Confirming { .. }
        )
    }

    /// The gain that moves the centre, if not a share of the predicted one. A certificate belongs
    /// to its centre, which stays unless it is refuted.
    pub fn least_gain(&self, accuracy: &Accuracy, predicted: f64) -> Option<f64> {
        self.takes_long_steps().then(|| match self.purpose {
            Purpose::Test(test) => test.gain.min(0.1 * predicted),
            _ => SURPRISE * accuracy.negligible(),
        })
    }

    /// Decides on the proposal at a centre with value `f`.
    pub fn review(
        &mut self,
        accuracy: &Accuracy,
        f: f64,
        proposal: &Proposal,
        signs: Signs,
    ) -> Next {
        self.steps += 1;
        let (negligible, stationarity) = (accuracy.negligible(), proposal.stationarity);
        let is_stationary = accuracy.is_stationary(stationarity);
        let is_futile = self.takes_long_steps()
            && signs.falls_short
            && proposal.descent < (SURPRISE * negligible).min(0.1 * self.level(accuracy));
        self.futile_steps = if is_futile { self.futile_steps + 1 } else { 0 };
        let is_enclosed = is_stationary
            && (accuracy.slope_gain(stationarity) <= VANISHED * accuracy.allowed_gain()
                || self.futile_steps
                    > if proposal.has_all_pieces {
                        0
                    } else {
                        MOST_FUTILE_STEPS
                    });
        let has_gained_on = |value: f64| f < value - SURPRISE * negligible;
        match self.phase {
            Phase::Descending { creeping } => {
                if !self.ends_descent(accuracy, f, proposal, signs, creeping) {
                    Next::Evaluate
                } else if accuracy.is_drowned() {
                    Next::Conclude(stationarity)
                } else if signs.needs_long_steps {
                    self.reach(f, stationarity)
                } else {
                    self.prove(accuracy, f, stationarity)
                }
            }
            Phase::Reaching { .. } | Phase::Confirming { .. } if f < self.phase_start => {
                self.descend(f, Next::Evaluate)
            }
            Phase::Reaching { steps_left, last } if steps_left == 0 || is_enclosed => {
                self.prove(accuracy, f, last)
            }
            Phase::Certifying { .. } if has_gained_on(self.phase_start) => {
                self.descend(f, Next::ForgetMetric)
            }
            Phase::Certifying { .. } if is_stationary => self.confirm(f, stationarity),
            Phase::Certifying { steps_left: 0 } if has_gained_on(self.round_start) => {
                self.descend(f, Next::ForgetMetric)
            }
            Phase::Certifying { steps_left: 0 } => Next::Conclude(stationarity),
            Phase::Confirming {
                steps_left,
                certificate,
            } if steps_left == 0 || is_enclosed => Next::Conclude(certificate),
            _ => {
                self.count_steps(-1);
                Next::Evaluate
            }
        }
    }

    /// Does not count the last step against its phase.
    pub fn refund_step(&mut self) {
        self.count_steps(1);
    }

    fn count_steps(&mut self, change: isize) {
        if let Phase::Reaching { steps_left, .. }
        | Phase::Certifying { steps_left }
        | Phase::Confirming { steps_left, .. } = &mut self.phase
        {
            *steps_left = steps_left.saturating_add_signed(change);
        }
    }

    /// Counts a step of the descent, after so many `creeping` ones.
    fn ends_descent(
        &mut self,
        accuracy: &Accuracy,
        f: f64,
        proposal: &Proposal,
        signs: Signs,
        creeping: usize,
    ) -> bool {
        let negligible = accuracy.negligible();
        let creeping = if self.watch.note(f, negligible) {
            0
        } else {
            creeping
        } + usize::from(proposal.descent <= CREEPING * negligible);
        self.phase = Phase::Descending { creeping };
        // The longer a run has taken, the longer its last digits may take.
        let patience = match proposal.descent > SURPRISE * negligible && !accuracy.is_noisy() {
            // The model still promises a gain that would refute the stop. It gets as many steps as a
            // certificate would.
            true => certifying_steps(self.steps),
            false => 10 + self.steps / 5,
        };
        let is_stuck = creeping > patience
            || self.watch.idle_steps() > 200 + self.n + StallWatch::tie_allowance(self.n);
        signs.is_solved || (signs.falls_short && creeping > 1) || is_stuck
    }

    fn descend(&mut self, f: f64, next: Next) -> Next {
        self.restart(f);
        next
    }

    /// n + 1 cuts can enclose a minimum.
    fn reach(&mut self, f: f64, last: Stationarity) -> Next {
        let steps_left = (3 + self.n).min(certifying_steps(self.steps));
        (self.phase, self.phase_start) = (Phase::Reaching { steps_left, last }, f);
        Next::Evaluate
    }

    /// Goes on from a descent that has ended with this `stationarity`.
    fn prove(&mut self, accuracy: &Accuracy, f: f64, stationarity: Stationarity) -> Next {
        if accuracy.is_stationary(stationarity) {
            return self.confirm(f, stationarity);
        }
        let steps_left = certifying_steps(self.steps);
        (self.phase, self.phase_start) = (Phase::Certifying { steps_left }, f);
        Next::ForgetMetric
    }

    /// Its confirmation may add a twentieth, but needs no more steps than pieces can tie.
    pub fn confirm(&mut self, f: f64, certificate: Stationarity) -> Next {
        let steps_left = match self.purpose {
            Purpose::MinimizeConvex => return Next::Conclude(certificate),
            Purpose::Test(_) => usize::MAX / 2,
            Purpose::Minimize => StallWatch::tie_allowance(self.n).min(20 + self.steps / 20),
        };
        (self.phase, self.phase_start) = (
            Phase::Confirming {
                steps_left,
                certificate,
            },
            f,
        );
        Next::ForgetCuts
    }
}

/// A certificate may add a third to a run of so many `steps`.
fn certifying_steps(steps: usize) -> usize {
    50 + steps / 3
}
