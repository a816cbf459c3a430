//! The iterate, and Newton's direction for its optimality conditions.
//!
//! These are z + q + Σyᵢaᵢ = 0, and for each row uᵢ − cᵢyᵢ − level + (lower slack) − (upper slack) = 0. The
//! level belongs to a sum of weights, and is otherwise zero. With the slacks eliminated, a row has the equation
//! aᵀΔz − C·Δy = e, for a *compliance* C and a right side e.

use nso_kernels::{all_finite, axpy, norm};

use super::ball::{Ball, Entry};
use super::program::{Program, TieKind};
use super::system::{Block, Compliance, System};

/// A weight with more of its range on one side than the first share is off that end, and one with less than
/// the second is on it, whatever the last step did to them.
const HEAVY: f64 = 1e-4;
const LIGHT: f64 = 1e-10;
/// The value of a row errs by about so many roundings.
const ROUNDINGS: f64 = 4.0;
/// The sign with which the lower and the upper end of a range enter.
pub(super) const SIGNS: [f64; 2] = [1.0, -1.0];

/// The distance of a weight from one end of its range, and that end's slack. Both stay positive, and their
/// product goes to zero.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pair {
    pub room: f64,
    pub slack: f64,
    /// Their changes along the present direction.
    changes: [f64; 2],
}

impl Pair {
    pub fn new(room: f64, slack: f64) -> Self {
        Self {
            room,
            slack,
            changes: [0.0; 2],
        }
    }

    pub fn ratio(&self) -> f64 {
        self.slack / self.room
    }

    /// Whether the room goes to zero while the slack stays: Tapia's indicator, which needs no scale (El-Bakry,
    /// Tapia and Zhang, *A study of indicators for identifying zero variables in interior-point methods*).
    fn is_closing(&self) -> bool {
        self.changes[0] / self.room <= self.changes[1] / self.slack
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RowState {
    /// Of the lower and the upper end, where they are finite.
    pub ends: [Option<Pair>; 2],
    /// ‖a‖², and b less the level at z = 0.
    pub square: f64,
    pub offset: f64,
    /// The left side of its equation.
    pub residual: f64,
}

impl RowState {
    pub fn pairs(&self) -> impl Iterator<Item = (f64, &Pair)> {
        (SIGNS.into_iter().zip(&self.ends)).filter_map(|(sign, end)| Some((sign, end.as_ref()?)))
    }

    fn pairs_mut(&mut self) -> impl Iterator<Item = (f64, &mut Pair)> {
        (SIGNS.into_iter().zip(&mut self.ends))
            .filter_map(|(sign, end)| Some((sign, end.as_mut()?)))
    }

    /// What the ends add to its compliance.
    pub fn ratio(&self) -> f64 {
        self.pairs().map(|(_, pair)| pair.ratio()).sum()
    }
}

#[derive(Default)]
pub(super) struct Iterate {
    pub z: Vec<f64>,
    pub weights: Vec<f64>,
    pub rows: Vec<RowState>,
    pub balls: Vec<Ball>,
    /// The entries of the balls' cones, one ball after another.
    pub entries: Vec<Entry>,
    /// z + q + Σya.
    pub residual: Vec<f64>,
    /// Δz and Δy, or whatever `measure` needs for each variable and each row.
    pub by_variable: Vec<f64>,
    pub by_row: Vec<f64>,
    compliance: Compliance,
}

impl Iterate {
    /// C, with a block for each tie. The `terms` of q + Σya have this sum of squares.
    pub fn compliance(&mut self, program: &Program, terms: f64) -> &Compliance {
        let Compliance {
            diagonal,
            direction,
            blocks,
        } = &mut self.compliance;
        diagonal.clear();
        diagonal.extend(
            (self.rows.iter().zip(&program.weights))
                .map(|(row, weight)| weight.compliance + row.ratio()),
        );
        // Dependent constraints contradict each other by rounding. That must not blow up their weights.
        let (length, noise) = (norm(&self.z), ROUNDINGS * f64::EPSILON / terms.sqrt());
        for (i, row) in self.rows.iter().enumerate().filter(|_| noise.is_finite()) {
            if program.weights[i].tolerance.is_some() {
                diagonal[i] += noise * (row.offset.abs() * row.square.sqrt() + length * row.square);
            }
        }
        direction.clear();
        direction.resize(diagonal.len(), 1.0);
        blocks.clear();
        let mut balls = self.balls.iter_mut();
        for tie in &program.ties {
            let rows = tie.rows.clone();
            let ball = (!matches!(tie.kind, TieKind::Sum(_)))
                .then(|| balls.next())
                .flatten();
            let stiffness = ball.map_or(0.0, |ball| {
                ball.scale(
                    &mut self.entries,
                    &mut diagonal[rows.clone()],
                    &mut direction[rows.clone()],
                )
            });
            blocks.push(Block { rows, stiffness });
        }
        &self.compliance
    }

    /// Finds the direction that brings each product to the `target`, and removes the second-order term of the
    /// last direction. With no target it is the direction to zero.
    pub fn find_direction(
        &mut self,
        program: &Program,
        system: &mut System,
        target: Option<f64>,
        interrupt: &dyn Fn() -> bool,
    ) {
        for (row, right_side) in self.rows.iter_mut().zip(&mut self.by_row) {
            *right_side = -row.residual;
            for (sign, pair) in row.pairs_mut() {
                // For now the slack's change is what it would be if the room stayed.
                let product =
                    target.map_or(0.0, |target| target - pair.changes[0] * pair.changes[1]);
                pair.changes[1] = product / pair.room - pair.slack;
                *right_side -= sign * pair.changes[1];
            }
        }
        for ball in &self.balls {
            ball.aim(
                &mut self.entries,
                target,
                &mut self.by_row[ball.rows.clone()],
            );
        }
        (self.by_variable.iter_mut().zip(&self.residual)).for_each(|(out, entry)| *out = -entry);

        system.solve(program, &mut self.by_variable, &mut self.by_row, interrupt);

        self.compliance.keep_sums(&mut self.by_row);
        for (row, change) in self.rows.iter_mut().zip(&self.by_row) {
            for (sign, pair) in row.pairs_mut() {
                pair.changes = [
                    sign * change,
                    pair.changes[1] - pair.ratio() * sign * change,
                ];
            }
        }
        for ball in &self.balls {
            ball.complete(&mut self.entries, &self.by_row[ball.rows.clone()]);
        }
    }

    fn all_pairs(&self) -> impl Iterator<Item = &Pair> {
        self.rows.iter().flat_map(|row| row.ends.iter().flatten())
    }

    /// The number of products.
    pub fn pairs(&self) -> f64 {
        (self.all_pairs().count() + self.balls.len()) as f64
    }

    /// The sum of the products after this share of the present direction.
    pub fn complementarity(&self, share: f64) -> f64 {
        let product = |pair: &Pair| {
            (pair.room + share * pair.changes[0]) * (pair.slack + share * pair.changes[1])
        };
        let of_balls = self.entries.iter().map(|entry| entry.product(share));
        self.all_pairs().map(product).chain(of_balls).sum()
    }

    /// The largest multiple of the present direction that stays inside.
    pub fn longest_step(&self) -> f64 {
        let fall = |pair: &Pair| (-pair.changes[0] / pair.room).max(-pair.changes[1] / pair.slack);
        let of_balls = self.balls.iter().map(|ball| ball.fall(&self.entries));
        self.all_pairs()
            .map(fall)
            .chain(of_balls)
            .fold(0.0, f64::max)
            .recip()
    }

    /// Moves by this share of the present direction. Returns `false`, and stays, if that is not finite.
    pub fn advance(&mut self, share: f64) -> bool {
        if !(all_finite(&self.by_variable)
            && all_finite(&self.by_row)
            && self.complementarity(share).is_finite())
        {
            return false;
        }
        axpy(share, &self.by_variable, &mut self.z);
        axpy(share, &self.by_row, &mut self.weights);
        for pair in self
            .rows
            .iter_mut()
            .flat_map(|row| row.ends.iter_mut().flatten())
        {
            pair.room += share * pair.changes[0];
            pair.slack += share * pair.changes[1];
        }
        self.entries
            .iter_mut()
            .for_each(|entry| entry.advance(share));
        true
    }

    /// Writes the weights with each on the end that it is heading for.
    pub fn purify(&self, program: &Program, active: &mut Vec<f64>) {
        active.clone_from(&self.weights);
        for (rows, tie) in program.blocks() {
            let total = match tie.map(|k| program.ties[k].kind) {
                Some(TieKind::Sum(total)) => Some(total),
                _ => None,
            };
            let mut freest = (0.0, rows.start);
            for i in rows.clone() {
                let (row, weight) = (&self.rows[i], &program.weights[i]);
                let width = weight.width().min(total.unwrap_or(f64::INFINITY));
                let is_reached = |pair: &Pair| match weight.tolerance {
                    // Without so light a weight, z would move by less than the slack.
                    Some(_) => pair.room * row.square < pair.slack || pair.is_closing(),
                    None if width.is_infinite() => pair.is_closing(),
                    None => {
                        pair.room <= LIGHT * width
                            || pair.room <= HEAVY * width && pair.is_closing()
                    }
                };
                let room = row
                    .pairs()
                    .map(|(_, pair)| pair.room)
                    .fold(f64::INFINITY, f64::min);
                match row
                    .ends
                    .iter()
                    .position(|end| end.is_some_and(|pair| pair.room == room && is_reached(&pair)))
                {
                    Some(end) => active[i] = weight.range[end],
                    None if room > freest.0 => freest = (room, i),
                    None => {}
                }
            }
            if let Some(total) = total.filter(|_| freest.0 > 0.0) {
                active[freest.1] += total - active[rows].iter().sum::<f64>();
            }
        }
    }
}
