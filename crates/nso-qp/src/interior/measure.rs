//! What an iterate is worth, by the program's own objective and not by the method's slacks.

use std::ops::Range;

use nso_kernels::{dot, linear, norm};

use super::iterate::Iterate;
use super::program::{Program, TieKind, Weight};

/// Constraints contradict each other if they could be met only so many times further off than the farthest one.
const FARTHEST: f64 = 1e8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Progress {
    /// The objective at z less the dual one at y; infinite if z violates a constraint.
    pub gap: f64,
    /// How far the weights' plane lies below the terms at z = 0.
    pub error: f64,
    /// About what the solution gains on z = 0.
    pub gain: f64,
    /// The sum of the squares of the terms in q + Σya.
    pub terms: f64,
}

impl Progress {
    pub const NONE: Self = Self {
        gap: f64::INFINITY,
        error: 0.0,
        gain: 0.0,
        terms: 0.0,
    };
}

impl Iterate {
    /// Computes the residuals too.
    pub fn measure(&mut self, program: &Program) -> Progress {
        linear(1.0, &self.z, 1.0, &program.slope, &mut self.residual);
        (program.rows).add_combination(1.0, &self.weights, &mut self.residual);
        program.rows.products(&self.z, &mut self.by_row);
        let square = dot(&self.z, &self.z);
        let mut progress = Progress {
            gap: 0.5 * dot(&self.residual, &self.residual),
            error: 0.0,
            gain: square,
            terms: dot(&program.slope, &program.slope),
        };
        let mut balls = 0..;
        for (rows, tie) in program.blocks() {
            match tie.map(|k| program.ties[k].kind) {
                Some(TieKind::Ball(radius)) => {
                    self.measure_ball(balls.next().unwrap_or(0), radius, &mut progress)
                }
                Some(TieKind::Sum(total)) => {
                    self.measure_rows(program, rows, Some(total), square, &mut progress)
                }
                None => self.measure_rows(program, rows, None, square, &mut progress),
            }
        }
        progress
    }

    /// One row, or those whose weights have this `total`, where ‖z‖² is `square`.
    #[inline]
    fn measure_rows(
        &mut self,
        program: &Program,
        rows: Range<usize>,
        total: Option<f64>,
        square: f64,
        progress: &mut Progress,
    ) {
        // The level is that of the stiffest row, which is the nearest to a kink.
        let (mut level, mut least_ratio) = (0.0, f64::INFINITY);
        for i in rows.clone() {
            let row = &mut self.rows[i];
            let slacks: f64 = row.pairs().map(|(sign, pair)| sign * pair.slack).sum();
            row.residual = self.by_row[i] + row.offset
                - program.weights[i].compliance * self.weights[i]
                + slacks;
            if total.is_some() && row.ratio() < least_ratio {
                (level, least_ratio) = (row.residual, row.ratio());
            }
        }
        for i in rows {
            let (row, weight, y) = (&mut self.rows[i], &program.weights[i], self.weights[i]);
            row.residual -= level;
            let value = self.by_row[i] + row.offset - level;
            let upper = total.map_or(weight.range[1], |total| weight.range[1].min(total));
            progress.terms += y * y * row.square;
            let Some(tolerance) = weight.tolerance else {
                let at_start = shortfall(weight, upper, y, row.offset);
                progress.gap += shortfall(weight, upper, y, value);
                (progress.error, progress.gain) =
                    (progress.error + at_start, progress.gain + at_start);
                continue;
            };
            let violation = if weight.is_equality() {
                value.abs()
            } else {
                value
            };
            let rounding = 1e-14 * self.by_row[i].abs() + 1e-15 * (row.square * square).sqrt();
            progress.gap += match violation <= tolerance + rounding {
                true => (y * value).abs(),
                false => (upper - y).abs() * violation,
            };
            progress.error -= y * row.offset;
            progress.gain += (y * row.offset).abs();
        }
    }

    fn measure_ball(&mut self, k: usize, radius: f64, progress: &mut Progress) {
        let ball = &self.balls[k];
        let (mut squares, mut products) = ([0.0; 2], [0.0; 2]);
        for (i, slack) in ball.rows.clone().zip(ball.slacks(&self.entries)) {
            let (row, y) = (&mut self.rows[i], self.weights[i]);
            let values = [self.by_row[i] + row.offset, row.offset];
            row.residual = values[0] + slack;
            squares = [0, 1].map(|at| squares[at] + values[at] * values[at]);
            products = [0, 1].map(|at| products[at] + y * values[at]);
            progress.terms += y * y * row.square;
        }
        let [gap, error] = [0, 1].map(|at| (radius * squares[at].sqrt() - products[at]).max(0.0));
        progress.gap += gap;
        (progress.error, progress.gain) = (progress.error + error, progress.gain + error);
    }

    /// Farkas' lemma: the weights blend the constraints into one that is violated and has next to no slope.
    pub fn proves_infeasibility(&mut self, program: &Program) -> bool {
        let (mut violation, mut farthest) = (0.0, 0.0_f64);
        for (rows, tie) in program.blocks() {
            let (i, weight) = (rows.start, &program.weights[rows.start]);
            let is_hard = tie.is_none() && weight.range[1].is_infinite();
            let Some(tolerance) = weight.tolerance.filter(|_| is_hard) else {
                self.by_row[rows].fill(0.0);
                continue;
            };
            let (row, y) = (&self.rows[i], self.weights[i]);
            let excess = if weight.is_equality() {
                row.offset.abs()
            } else {
                row.offset
            };
            if excess > tolerance && row.square == 0.0 {
                return true;
            } else if excess > tolerance {
                farthest = farthest.max(excess / row.square.sqrt());
            }
            self.by_row[i] = y;
            violation += y * row.offset - y.abs() * tolerance;
        }
        violation > 0.0 && {
            self.by_variable.fill(0.0);
            (program.rows).add_combination(1.0, &self.by_row, &mut self.by_variable);
            violation > FARTHEST * farthest * norm(&self.by_variable)
        }
    }
}

/// By how much the term of a row with this `value` exceeds what the weight `y` makes of it. The best weight is at
/// most `upper`.
#[inline]
fn shortfall(weight: &Weight, upper: f64, y: f64, value: f64) -> f64 {
    let best = match weight.compliance {
        0.0 if value > 0.0 => upper,
        0.0 => weight.range[0],
        compliance => (value / compliance).clamp(weight.range[0], upper),
    };
    ((best - y) * (value - 0.5 * weight.compliance * (best + y))).abs()
}

/// The sum over the losses of their steepest slope's square.
pub(super) fn squares(program: &Program) -> f64 {
    let of_block = |(rows, tie): (Range<usize>, Option<usize>)| {
        let weight = &program.weights[rows.start];
        let size = match tie.map(|k| program.ties[k].kind) {
            _ if weight.tolerance.is_some() => return 0.0,
            Some(TieKind::Sum(size) | TieKind::Ball(size)) => size,
            None if weight.width().is_finite() => weight.width(),
            None => program.offsets[rows.start] / weight.compliance,
        };
        let squares = rows
            .map(|i| program.rows.row(i).entries())
            .map(|a| dot(a, a));
        size * size * squares.fold(0.0, f64::max)
    };
    program.blocks().map(of_block).sum()
}
