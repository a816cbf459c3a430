//! The length of each variable, measured by values alone.
//!
//! Differences take one short step to one side. They miss a variable whose unit is huge, and drown in one
//! whose unit is tiny. Here each variable moves both ways, for as far as it takes f to respond.

use std::mem::take;

use nso_discrete_gradient::GroupedProbes;
use nso_driver::{Evaluator, Flow, Real, Sampler, Sweep, marks_failure};

/// A variable's length changes f by about this share of its size.
const RESPONSE: f64 = 0.03;
/// A response within this factor of that will do.
const LEEWAY: f64 = 30.0;
/// The factor on a length that has shown nothing, or has failed.
const STRIDE: f64 = 100.0;
/// So many strides span the units that people use.
const MOST_STRIDES: i32 = 7;
/// A variable may cancel out of f, and leave only its rounding there. So it grows no longer than this, where that is still
/// below a response; or than two strides, if it is known to be long.
const LONGEST: f64 = RESPONSE * 1e12;
/// A few more rounds then narrow a bracket down.
const MOST_ROUNDS: usize = 12;

pub(super) struct Survey<T> {
    variables: Vec<Variable>,
    is_of_violation: bool,
    grouped: Option<GroupedProbes<T>>,
    moved: Vec<T>,
    values: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
struct Variable {
    length: f64,
    /// The length that was tried first.
    first: f64,
    finding: Finding,
    /// The longest length that has changed f too little, and the shortest that has changed it too much.
    bracket: [f64; 2],
    /// The side that was open in the last round, if the other failed or had a bound; otherwise 0.
    inward: f64,
    /// In this round: the largest finite change of f, the move that made it, and whether a probe has failed.
    change: f64,
    distance: f64,
    has_failed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Finding {
    Open,
    Measured,
    /// f has not responded.
    Flat,
}

impl<T: Real> Survey<T> {
    pub fn new(n: usize) -> Self {
        Self {
            variables: vec![Variable::of_length(0.0); n],
            is_of_violation: false,
            grouped: None,
            moved: vec![T::zero(); n],
            values: vec![0.0; n],
        }
    }

    /// Measures around the best point `x`: f, or the violation if that point is infeasible. All that starts from now on takes the lengths as its guesses.
    pub fn measure(&mut self, evaluator: &mut Evaluator<T>, x: &mut [T]) -> Flow<()> {
        self.is_of_violation = !evaluator.best_is_feasible();
        self.grouped = GroupedProbes::new(evaluator);
        let f = match self.is_of_violation {
            true => evaluator.violation(x)?,
            false => evaluator.best().1,
        };
        for (j, (variable, x)) in self.variables.iter_mut().zip(&*x).enumerate() {
            *variable =
                Variable::of_length(RESPONSE * evaluator.guessed_length(j).max(x.wide().abs()));
        }
        for _ in 0..MOST_ROUNDS {
            self.probe(evaluator, (x, f), 1.0)?;
            self.probe(evaluator, (x, f), -1.0)?;
            let wanted = if self.is_of_violation {
                RESPONSE * f
            } else {
                wanted_change(evaluator)
            };
            for j in 0..x.len() {
                let (first, span) = (self.variables[j].first, STRIDE.powi(MOST_STRIDES));
                let width = (evaluator.bounds()).map(|b| (b.upper()[j] - b.lower()[j]).wide());
                let longest = (width.unwrap_or(f64::INFINITY)).min(self.variables[j].longest());
                self.variables[j].adjust(wanted, [first / span, longest]);
            }
        }
        if !self.is_of_violation {
            self.measure_ties(evaluator, x, f)?;
        }
        evaluator.suggest_lengths(|j, guess| match self.variables[j].finding {
            Finding::Measured => self.variables[j].length / RESPONSE,
            _ => guess,
        });
        Ok(())
    }

    /// That of variable `j`, or zero if f has not responded to it.
    pub fn length(&self, j: usize) -> f64 {
        f64::from(self.variables[j].finding == Finding::Measured) * self.variables[j].length
    }

    /// The side to which variable `j` can move, if only to one; otherwise 0.
    pub fn inward(&self, j: usize) -> f64 {
        self.variables[j].inward
    }

    /// Moves each open variable by its length, to one `side`.
    fn probe(
        &mut self,
        evaluator: &mut Evaluator<T>,
        (x, f): (&mut [T], f64),
        side: f64,
    ) -> Flow<()> {
        for (j, variable) in self.variables.iter().enumerate() {
            let moved = x[j] + T::of(side * variable.length);
            self.moved[j] = if variable.is_open() && moved.is_finite() {
                moved
            } else {
                x[j]
            };
        }
        match &self.grouped {
            _ if self.is_of_violation => self.sweep_violation(evaluator, x)?,
            Some(grouped) => grouped.sweep(evaluator, (x, f), &mut self.moved, &mut self.values)?,
            None => evaluator.sweep(Sweep::Independent, x, f, &mut self.moved, &mut self.values)?,
        }
        let open = self
            .variables
            .iter_mut()
            .enumerate()
            .filter(|(_, variable)| variable.is_open());
        for (j, variable) in open {
            let (change, distance) = (
                (self.values[j] - f).abs(),
                (self.moved[j] - x[j]).wide().abs(),
            );
            let has_failed = marks_failure(self.values[j], f);
            variable.has_failed |= has_failed;
            let is_closed = has_failed || STRIDE * distance < variable.length.min(variable.first);
            variable.inward = f64::from(side < 0.0) * variable.inward - side * f64::from(is_closed);
            if !is_closed && change > variable.change {
                (variable.change, variable.distance) = (change, distance);
            }
        }
        Ok(())
    }

    fn sweep_violation(&mut self, evaluator: &mut Evaluator<T>, x: &mut [T]) -> Flow<()> {
        if let Some(bounds) = evaluator.bounds() {
            bounds.project(&mut self.moved);
        }
        for j in (0..x.len()).filter(|&j| self.variables[j].is_open()) {
            let own = std::mem::replace(&mut x[j], self.moved[j]);
            let violation = evaluator.violation(x);
            (x[j], self.values[j]) = (own, violation?);
        }
        Ok(())
    }

    /// Whether the lengths differ widely, from each other or from what was guessed.
    pub fn has_found_odd_units(&self) -> bool {
        let is_wide = |measure: fn(&Variable) -> f64| {
            let measured = (self.variables.iter()).filter(|v| v.finding == Finding::Measured);
            let (least, most) = (measured.map(measure))
                .fold((f64::INFINITY, 0.0), |(least, most), m| {
                    (m.min(least), m.max(most))
                });
            most > LEEWAY * LEEWAY * least
        };
        is_wide(|v| v.length) || is_wide(|v| v.length / v.first)
    }

    /// Pieces that tie may fall only if all their variables leave their bounds or walls together.
    fn measure_ties(&mut self, evaluator: &mut Evaluator<T>, x: &[T], f: f64) -> Flow<()> {
        for round in 0..=MOST_STRIDES {
            self.moved.copy_from_slice(x);
            for j in (0..x.len()).filter(|&j| self.variables[j].finding == Finding::Flat) {
                let variable = &self.variables[j];
                let length = (STRIDE.powi(round) * variable.first).min(variable.longest());
                self.moved[j] = x[j] + T::of(variable.inward * length);
            }
            if self.moved == x {
                break;
            } else if LEEWAY * (evaluator.probe(&mut self.moved)? - f).abs()
                > wanted_change(evaluator)
            {
                // The steps must not go back to where the pieces tie.
                evaluator.note_pole();
                for j in (0..x.len()).filter(|&j| self.moved[j] != x[j]) {
                    self.variables[j].length = (self.moved[j] - x[j]).wide().abs();
                    self.variables[j].finding = Finding::Measured;
                }
                break;
            }
        }
        Ok(())
    }
}

impl Variable {
    fn of_length(length: f64) -> Self {
        Self {
            length,
            first: length,
            finding: Finding::Open,
            bracket: [0.0, f64::INFINITY],
            inward: 0.0,
            change: 0.0,
            distance: 0.0,
            has_failed: false,
        }
    }

    fn longest(&self) -> f64 {
        LONGEST.max(STRIDE * STRIDE * self.first)
    }

    fn is_open(&self) -> bool {
        self.finding == Finding::Open
    }

    /// Ends a round in which f should have changed by the `wanted` amount.
    fn adjust(&mut self, wanted: f64, [shortest, longest]: [f64; 2]) {
        let (change, has_failed) = (take(&mut self.change), take(&mut self.has_failed));
        // Less than in proportion, which would overshoot where f is a square.
        let fitting = (wanted / change).powf(0.75);
        let next = if !self.is_open() {
            return;
        } else if change > LEEWAY * wanted {
            self.bracket[1] = self.distance;
            fitting * self.distance
        } else if LEEWAY * change > wanted {
            return (self.length, self.finding) = (self.distance, Finding::Measured);
        } else if has_failed {
            self.bracket[1] = self.length;
            self.length / STRIDE
        } else {
            self.bracket[0] = self.length;
            (fitting.min(STRIDE) * self.length).min(longest)
        };
        let [short, long] = self.bracket;
        (self.length, self.finding) = match (short * long).sqrt() {
            middle if middle.is_normal() && long < LEEWAY.sqrt() * short => {
                (short, Finding::Measured)
            }
            middle if middle.is_normal() => (middle, Finding::Open),
            // One that fails at any length lies on a wall.
            _ if long <= shortest || short >= longest => (next, Finding::Flat),
            _ => (next.max(shortest), Finding::Open),
        };
    }
}

/// The probes themselves show how much f varies, so this may grow with each round.
fn wanted_change<T: Real>(evaluator: &mut Evaluator<T>) -> f64 {
    let accuracy = evaluator.accuracy();
    let least = (2.0 * LEEWAY * accuracy.rounding())
        .max(accuracy.tolerance() * evaluator.best().1.abs())
        .max(f64::MIN_POSITIVE);
    (RESPONSE * accuracy.size()).max(least)
}
