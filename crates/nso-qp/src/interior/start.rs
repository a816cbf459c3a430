//! A first iterate that is well inside, with all products alike.

use std::ops::Range;

use nso_kernels::{dot, norm};

use super::ball::Ball;
use super::iterate::{Iterate, Pair, RowState, SIGNS};
use super::program::{Program, TieKind, Weight, even_share};

/// No product starts below this, so that its root can be squared again.
const LEAST_PRODUCT: f64 = 1e-200;

impl Iterate {
    /// Starts from z = 0. Returns whether the rows are finite.
    pub fn start(&mut self, program: &Program) -> bool {
        let (n, height) = (program.slope.len(), program.height());
        for (vector, length) in [
            (&mut self.z, n),
            (&mut self.residual, n),
            (&mut self.by_variable, n),
            (&mut self.weights, height),
            (&mut self.by_row, height),
        ] {
            vector.clear();
            vector.resize(length, 0.0);
        }
        self.rows.clear();
        self.rows.extend(
            (program.rows.rows().zip(&program.offsets)).map(|(row, &offset)| RowState {
                square: dot(row.entries(), row.entries()),
                offset,
                ..RowState::default()
            }),
        );
        self.balls.clear();
        self.entries.clear();

        self.weigh_losses(program);
        let product = self.typical_product(program);
        for (rows, tie) in program.blocks() {
            match tie.map(|k| program.ties[k].kind) {
                Some(TieKind::Ball(radius)) => {
                    let ball = Ball::new(
                        &mut self.entries,
                        rows.clone(),
                        &program.offsets[rows],
                        radius,
                        product,
                    );
                    self.balls.push(ball);
                }
                kind if program.weights[rows.start].tolerance.is_some() => {
                    self.start_constraints(program, rows, kind, product);
                }
                _ => rows.for_each(|i| self.start_loss(i, &program.weights[i], product)),
            }
        }
        product.is_finite() && self.rows.iter().all(|row| row.square.is_finite())
    }

    /// Gives each row that is no constraint a weight: zero if that is inside its range.
    fn weigh_losses(&mut self, program: &Program) {
        for (rows, tie) in program.blocks() {
            let (weights, first) = (&program.weights[rows.clone()], rows.start);
            match (tie.map(|k| program.ties[k].kind), weights[0].range) {
                _ if weights[0].tolerance.is_some() => {}
                (Some(TieKind::Sum(total)), _) => {
                    let share = even_share(weights, total);
                    let level = self.level(
                        rows.clone(),
                        share * weights.len() as f64 / weights[0].width(),
                    );
                    for (i, weight) in rows.zip(weights) {
                        self.weights[i] = weight.range[0] + share;
                        self.rows[i].offset -= level;
                    }
                }
                (_, [lower, upper]) if lower < 0.0 && 0.0 < upper => {}
                (_, [lower, upper]) => {
                    // An end is infinite only in a smoothed row.
                    let smooth =
                        (program.offsets[first].abs() / weights[0].compliance).max(f64::EPSILON);
                    self.weights[first] = match [lower, upper].map(f64::is_finite) {
                        [true, true] => 0.5 * (lower + upper),
                        [true, false] => lower + smooth,
                        _ => upper - smooth,
                    };
                }
            }
        }
    }

    /// The least offset that has weight at z = 0, if so many of these rows are `full` there.
    fn level(&mut self, rows: Range<usize>, full: f64) -> f64 {
        let offsets = &mut self.by_row[rows.clone()];
        (offsets.iter_mut().zip(&self.rows[rows])).for_each(|(out, row)| *out = row.offset);
        let rank = (full.ceil() as usize).clamp(1, offsets.len()) - 1;
        *offsets
            .select_nth_unstable_by(rank, |a, b| b.total_cmp(a))
            .1
    }

    /// What one row can gain or lose on the way to the solution. Too large a guess costs an iteration for each
    /// two digits, and too small a one costs many.
    fn typical_product(&mut self, program: &Program) -> f64 {
        self.residual.copy_from_slice(&program.slope);
        (program.rows).add_combination(1.0, &self.weights, &mut self.residual);
        let typical_z = norm(&self.residual) / (self.z.len() as f64).sqrt();

        let (mut stakes, mut kinks, mut violation) = (0.0, 0.0, LEAST_PRODUCT);
        for (rows, tie) in program.blocks() {
            for i in rows {
                let (row, weight) = (&self.rows[i], &program.weights[i]);
                let room = match tie.map(|k| program.ties[k].kind) {
                    Some(TieKind::Ball(radius)) => radius,
                    _ => room(self.weights[i], weight),
                };
                if weight.tolerance.is_some() {
                    let is_violated = weight.is_equality() || row.offset > 0.0;
                    let square = Some(row.offset.powi(2) / row.square)
                        .filter(|square| is_violated && square.is_finite());
                    violation = violation.max(square.unwrap_or(0.0));
                } else if room.is_finite() {
                    stakes += room * (row.offset.abs() + typical_z * row.square.sqrt());
                    kinks += 1.0;
                } else {
                    stakes += 0.5 * row.offset.powi(2) / weight.compliance;
                }
            }
        }
        violation.max(match kinks {
            0.0 => typical_z.powi(2) + stakes / self.z.len() as f64,
            _ => stakes / kinks,
        })
    }

    /// Its slacks satisfy its equation.
    fn start_loss(&mut self, i: usize, weight: &Weight, product: f64) {
        let (row, y) = (&mut self.rows[i], self.weights[i]);
        let (value, least) = (
            row.offset - weight.compliance * y,
            product / room(y, weight),
        );
        row.ends = std::array::from_fn(|end| {
            let slack = (-SIGNS[end] * value).max(0.0) + least;
            (weight.range[end].is_finite())
                .then(|| Pair::new(SIGNS[end] * (y - weight.range[end]), slack))
        });
    }

    /// One constraint, or those that share a price. Their slacks are as wide as z may move them.
    fn start_constraints(
        &mut self,
        program: &Program,
        rows: Range<usize>,
        tie: Option<TieKind>,
        product: f64,
    ) {
        if program.weights[rows.start].is_equality() {
            return;
        }
        let (price, rest) = match tie {
            Some(TieKind::Sum(price)) => (price, Some(rows.end - 1)),
            _ => (program.weights[rows.start].range[1], None),
        };
        let (mut unspent, most) = (price, 0.5 * price / rows.len() as f64);
        for i in rows.clone().filter(|&i| Some(i) != rest) {
            let row = &mut self.rows[i];
            let square = if row.square > 0.0 { row.square } else { 1.0 };
            let slack = (-row.offset).max((product * square).sqrt()).max(1e-150);
            self.weights[i] = (product / slack).min(most);
            unspent -= self.weights[i];
            row.ends[0] = Some(Pair::new(self.weights[i], product / self.weights[i]));
        }
        let of_rest = unspent
            .is_finite()
            .then(|| Pair::new(unspent, product / unspent));
        match rest {
            Some(i) => (self.weights[i], self.rows[i].ends[0]) = (unspent, of_rest),
            None => self.rows[rows.start].ends[1] = of_rest,
        }
    }
}

/// From `y` to the nearer end of its range.
fn room(y: f64, weight: &Weight) -> f64 {
    (y - weight.range[0]).min(weight.range[1] - y)
}
