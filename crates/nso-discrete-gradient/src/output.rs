//! One value of the function that is differenced: the objective, or a row of the constraints.

use nso_driver::{Real, Sweep};

use crate::noise::REMEMBERED;
use crate::scale::Scale;

/// A slope this many times the typical one is taken for a jump.
const SUDDEN: f64 = 1e5;

/// An output, with its latest values and its estimated gradient.
#[derive(Clone, Debug)]
pub(crate) struct Output<T> {
    /// The limits of a row. The objective has none.
    pub limits: Option<[f64; 2]>,
    pub turn: Turn,
    pub scale: Scale,
    pub has_met_kink: bool,
    /// The value at the point that was asked about.
    pub value: f64,
    /// The value at the point where the quotients are taken.
    pub base: f64,
    /// A probe that differs from that by more than this lies beyond a wall.
    pub jump: f64,
    /// The value at the latest single probe; +∞ if it is not finite.
    pub seen: f64,
    /// The values at the n probes of the latest sweep.
    pub swept: Vec<f64>,
    /// The values along the line on which the noise is read.
    pub on_line: [f64; REMEMBERED],
    pub gradient: Vec<T>,
    /// Whether the noise hides every change in the latest sweep.
    pub is_drowned: bool,
    pub doubt: Doubt,
}

/// An output's part in the estimate that is being made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    /// Its gradient is known, or is not wanted.
    Done,
    /// The current probes are for it.
    Probed,
    /// It sits out a reading of the noise.
    Resting,
    /// It needs longer steps than the current probes have.
    Deferred,
}

/// The errors of an estimated gradient.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Doubt {
    /// The norm of the error in the quotients.
    pub norm: f64,
    /// The linearization error that comes from taking them beside the point.
    pub locality: f64,
    /// Whether the estimate proves nothing at all.
    pub is_void: bool,
}

impl<T: Real> Output<T> {
    pub fn new(n: usize, limits: Option<[f64; 2]>) -> Self {
        Self {
            limits,
            turn: Turn::Done,
            scale: Scale::new(n, T::EPS),
            has_met_kink: false,
            value: 0.0,
            base: 0.0,
            jump: f64::INFINITY,
            seen: 0.0,
            swept: vec![0.0; n],
            on_line: [0.0; REMEMBERED],
            gradient: vec![T::zero(); n],
            is_drowned: false,
            doubt: Doubt::default(),
        }
    }

    /// Asks for the gradient at a point with this value, or with `None` for nothing.
    pub fn ask(&mut self, value: Option<f64>) {
        self.turn = value.map_or(Turn::Done, |_| Turn::Probed);
        if let Some(value) = value {
            (self.value, self.base) = (value, value);
        }
    }

    pub fn is_probed(&self) -> bool {
        self.turn == Turn::Probed
    }

    pub fn see(&mut self, value: f64) {
        self.seen = self.usable(value);
    }

    /// +∞ for a value that is not finite or lies beyond a wall.
    pub fn usable(&self, value: f64) -> f64 {
        match value.is_finite() && (value - self.base).abs() <= self.jump {
            true => value,
            false => f64::INFINITY,
        }
    }

    /// Sets the rise that marks a wall, for probes at this relative `distance`. It is far more than
    /// the slopes explain, or else all of the value.
    pub fn expect_probes_at(&mut self, distance: f64) {
        let (size, explained) = (
            self.base.abs().max(1.0),
            self.scale.slope * distance + self.scale.gross_noise(),
        );
        self.jump = match self.limits {
            // A row's zero says nothing about its size.
            Some(_) => f64::INFINITY,
            None if explained > 0.0 => (SUDDEN * explained)
                .clamp(size / 1e3, size)
                .max(1e3 * explained),
            None => size,
        };
    }

    /// Takes only a value in whose rounding the `base` is lost for a wall.
    pub fn expect_anything(&mut self) {
        self.jump = self.jump.max(1e6 * self.base.abs().max(1.0));
    }

    /// Whether the objective lies higher than its lowest value by all of that value.
    pub fn is_far_above(&self) -> bool {
        self.value - self.scale.lowest > self.scale.lowest.abs()
    }

    /// Enters the value for a coordinate `j` that the sweep does not move.
    pub fn pass_over(&mut self, kind: Sweep, j: usize) {
        self.swept[j] = match j.checked_sub(1) {
            Some(before) if kind == Sweep::Cumulative => self.swept[before],
            _ => self.base,
        };
    }

    /// σ where the quotients are taken.
    pub fn noise(&self) -> f64 {
        self.scale.noise(self.base)
    }

    /// How far a row lies inside its nearer limit; −∞ for the objective, which always counts.
    pub fn slack(&self) -> f64 {
        let slack = |[lower, upper]: [f64; 2]| (self.value - lower).min(upper - self.value);
        self.limits.map_or(f64::NEG_INFINITY, slack)
    }
}

/// The outputs that the current probes are for.
pub(crate) fn probed<T: Real>(outputs: &mut [Output<T>]) -> impl Iterator<Item = &mut Output<T>> {
    outputs.iter_mut().filter(|output| output.is_probed())
}

/// Gives the outputs that wait in this way their turn. Returns whether any output is probed now.
pub(crate) fn resume<T: Real>(outputs: &mut [Output<T>], waiting: Turn) -> bool {
    for output in outputs.iter_mut().filter(|output| output.turn == waiting) {
        output.turn = Turn::Probed;
    }
    outputs.iter().any(Output::is_probed)
}
