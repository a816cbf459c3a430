//! The slopes of one result of an operation along each of its operands.

use faer::Mat;

use crate::dense::{self, Spectrum};
use crate::elementwise::chain;
use crate::node::Node;
use crate::{Binary, Operation, Reduction, Unary};

/// The two knots around `a`, and how far it lies from the first to the second.
pub fn segment(a: f64, knots: &[f64]) -> ([usize; 2], f64) {
    let last = knots.len() - 1;
    if !(knots[0]..=knots[last]).contains(&a) || last == 0 {
        let end = if a < knots[0] { 0 } else { last };
        return ([end; 2], if a.is_nan() { a } else { 0.0 });
    }
    let right = knots.partition_point(|&knot| knot <= a).clamp(1, last);
    let (from, width) = (knots[right - 1], knots[right] - knots[right - 1]);
    match width > 0.0 {
        true => ([right - 1, right], (a - from) / width),
        false => ([right; 2], 0.0),
    }
}

/// What the slopes of all results of a node share.
enum Shared {
    Nothing,
    Knots(Vec<f64>),
    /// For each sorted entry, its place in the operand.
    Order(Vec<usize>),
    Inverse(Mat<f64>),
    Spectrum(Spectrum),
}

pub struct Partials<'a> {
    node: &'a Node,
    values: &'a [f64],
    shared: Shared,
    spare: [Vec<f64>; 2],
}

impl<'a> Partials<'a> {
    pub fn new(node: &'a Node, values: &'a [f64]) -> Self {
        let operand =
            |k: usize| -> Vec<f64> { node.operands[k].iter().map(|s| values[s]).collect() };
        let spectrum = |found: Option<Spectrum>| found.map_or(Shared::Nothing, Shared::Spectrum);
        let shared = match node.operation {
            Operation::Interpolate => Shared::Knots(operand(1)),
            Operation::Sort(size) => {
                let mut order: Vec<_> = operand(0).into_iter().zip(0..).collect();
                for group in order.chunks_mut(size) {
                    group.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
                }
                Shared::Order(order.into_iter().map(|(_, place)| place).collect())
            }
            Operation::Solve(rows) | Operation::LogDeterminant(rows) => {
                Shared::Inverse(dense::inverse(&operand(0), rows))
            }
            Operation::Eigenvalues(rows) => spectrum(dense::eigenvectors(&operand(0), rows)),
            Operation::SingularValues(rows) => spectrum(dense::singular_vectors(&operand(0), rows)),
            _ => Shared::Nothing,
        };
        let spare = Default::default();
        Self {
            node,
            values,
            shared,
            spare,
        }
    }

    /// Adds the weight of a `result`, times its slopes, to those of the `wanted` operands.
    pub fn pass_on(&mut self, result: usize, wanted: [bool; 3], weights: &mut [f64]) {
        let weight = weights[result];
        if weight != 0.0 {
            self.visit(result, wanted, |slot, slope| {
                weights[slot] += chain(weight, slope)
            });
        }
    }

    /// Gives each slot of the `wanted` operands on which the slot `result` depends, with the slope
    /// along it. A running result depends on the one before.
    pub fn visit(&mut self, result: usize, wanted: [bool; 3], mut visit: impl FnMut(usize, f64)) {
        let (node, values) = (self.node, self.values);
        let (i, y) = (result - node.first as usize, values[result]);
        let value = |k: usize, j: usize| values[node.operands[k].at(j)];
        let mut give = |k: usize, j: usize, slope: f64| {
            if wanted[k] {
                visit(node.operands[k].at(j), slope);
            }
        };
        match (&node.operation, &self.shared) {
            (Operation::Unary(kind), _) => {
                let mut slope = [0.0];
                kind.pull([&[value(0, i)], &[y]], &[1.0], &mut slope);
                give(0, i, slope[0]);
            }
            (Operation::Binary(kind), _) => (0..2)
                .filter(|&k| wanted[k])
                .for_each(|k| give(k, i, kind.slope(k, [value(0, i), value(1, i), y]))),
            (Operation::Select, _) => give(if value(0, i) != 0.0 { 1 } else { 2 }, i, 1.0),
            (Operation::Linear(matrix), _) => {
                let start = i / matrix.height() * matrix.width();
                (matrix.row(i % matrix.height()).iter()).for_each(|(j, a)| give(0, start + j, a));
            }
            (&Operation::Reduce(kind, size), _) => {
                let [group, slopes] = &mut self.spare;
                group.clear();
                group.extend((0..size).map(|j| value(0, i * size + j)));
                slopes.resize(size, 0.0);
                kind.pull(group, y, 1.0, slopes);
                (0..size).for_each(|j| give(0, i * size + j, slopes[j]));
            }
            (&Operation::Accumulate(_, size), _) if i.is_multiple_of(size) => give(0, i, 1.0),
            (Operation::Accumulate(kind, _), _) => {
                let at = [values[result - 1], value(0, i), y];
                give(0, i, kind.slope(1, at));
                visit(result - 1, kind.slope(0, at));
            }
            (_, Shared::Order(order)) => give(0, order[i], 1.0),
            (_, Shared::Knots(knots)) => {
                let ([left, right], part) = segment(value(0, i), knots);
                let rise = value(2, right) - value(2, left);
                let slope = chain(rise, 1.0 / (knots[right] - knots[left]));
                give(0, i, slope);
                for (j, share) in [(left, 1.0 - part), (right, part)] {
                    give(1, j, -share * slope);
                    give(2, j, share);
                }
            }
            (&Operation::Solve(rows), Shared::Inverse(inverse)) => {
                let (solution, width) = (&values[node.results()], node.len as usize / rows);
                let (row, column) = (i / width, i % width);
                for j in 0..rows {
                    give(1, j * width + column, inverse[(row, j)]);
                    for k in (0..rows).take_while(|_| wanted[0]) {
                        give(
                            0,
                            j * rows + k,
                            -inverse[(row, j)] * solution[k * width + column],
                        );
                    }
                }
            }
            (&Operation::LogDeterminant(rows), Shared::Inverse(inverse)) if i == 1 => {
                (0..rows * rows).for_each(|j| give(0, j, inverse[(j % rows, j / rows)]));
            }
            (_, Shared::Spectrum(Spectrum { left, right })) => {
                for (row, u) in left.col(i).iter().enumerate() {
                    let entries = right.col(i).iter().zip(row * right.nrows()..);
                    entries.for_each(|(v, j)| give(0, j, u * v));
                }
            }
            _ => {}
        }
    }
}

/// The operands in which a `result` is linear, if the others are constant there.
pub fn linear_operands(node: &Node, result: usize, varies: &[bool]) -> Option<[bool; 3]> {
    let is_fixed = |k: usize| !varies[node.operands[k].at(result - node.first as usize)];
    match node.operation {
        Operation::Unary(Unary::Negative)
        | Operation::Linear(_)
        | Operation::Reduce(Reduction::Sum, _)
        | Operation::Accumulate(Binary::Add, _) => Some([true, false, false]),
        Operation::Binary(Binary::Add | Binary::Subtract) => Some([true, true, false]),
        Operation::Binary(Binary::Multiply | Binary::Divide) if is_fixed(1) => {
            Some([true, false, false])
        }
        Operation::Binary(Binary::Multiply) if is_fixed(0) => Some([false, true, false]),
        Operation::Select if is_fixed(0) => Some([false, true, true]),
        Operation::Interpolate if is_fixed(0) && !node.varies[1] => Some([false, false, true]),
        Operation::Solve(_) if !node.varies[0] => Some([false, true, false]),
        _ => None,
    }
}
