//! What the answers show of the kind of the terms: whether they are piecewise linear, and whether they are exact.

use nso_driver::{Parts, Real};
use nso_kernels::lane_sum;

use super::term::Term;
use crate::groups::Step;

/// The terms look polyhedral if this share of the entries of their slopes have been there before. Those of a curved
/// function never have.
const RECURRING: f64 = 0.2;
/// A step stays recent for about five iterations.
const FADING: f64 = 0.8;
/// A continuous term strays from a cut by at most twice what its steepest slopes make of the step. So many times that
/// is a jump.
const SUDDEN: f64 = 4.0;
/// Those slopes are known only once the run has seen so many times more than the step.
const COLLAPSED: f64 = 30.0;

pub(super) struct Signs {
    /// The nonzero entries of the recent slopes that the centre's had too, and all of them.
    recurring: [f64; 2],
    /// How often a term has changed its slope, and in how many steps.
    changes: usize,
    steps: usize,
    /// The steepest slope of any term along each variable.
    steepest: Vec<f64>,
    longest_step: f64,
    has_met_jump: bool,
}

impl Signs {
    pub fn new(n: usize) -> Self {
        Self {
            recurring: [0.0; 2],
            changes: 0,
            steps: 0,
            steepest: vec![0.0; n],
            longest_step: 0.0,
            has_met_jump: false,
        }
    }

    pub fn looks_polyhedral(&self) -> bool {
        self.recurring[0] >= RECURRING * self.recurring[1]
    }

    /// Whether the terms that change have room for the n cuts of a vertex, if each keeps so many `cuts`.
    pub fn has_room_for_vertex(&self, cuts: usize) -> bool {
        self.changes * cuts >= self.steps * self.steepest.len()
    }

    pub fn has_met_jump(&self) -> bool {
        self.has_met_jump
    }

    pub fn read<T: Real>(&mut self, ends: [&Parts<T>; 2], step: &Step, terms: &[Term<T>]) {
        self.recurring = self.recurring.map(|count| FADING * count);
        self.longest_step = self.longest_step.max(step.length);
        self.steps += 1;
        let mut highest = 0.0_f64;
        for (k, term) in terms
            .iter()
            .enumerate()
            .filter(|(_, term)| term.rise(ends).is_finite())
        {
            let [old, new] = ends.map(|end| end.slopes().row(k));
            self.changes += usize::from(old != new);
            let mut before = old.iter().peekable();
            for (j, entry) in new.iter().filter(|&(_, entry)| entry != 0.0) {
                while before.next_if(|&(i, _)| i < j).is_some() {}
                self.recurring[0] += f64::from(before.peek() == Some(&(j, entry)));
                self.recurring[1] += 1.0;
                self.steepest[j] = self.steepest[j].max(entry.abs());
            }
            let rise = term.rise(ends);
            highest = highest
                .max(rise - new.dot(step.vector))
                .max(old.dot(step.vector) - rise);
        }
        if highest > step.noise
            && COLLAPSED * step.length <= self.longest_step
            && self.looks_polyhedral()
        {
            let reach = lane_sum(&self.steepest, step.vector, step.vector, |slope, d, _| {
                (slope * d).abs()
            });
            self.has_met_jump |= highest > SUDDEN * reach;
        }
    }
}
