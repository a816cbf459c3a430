//! One recorded operation, with its passes over whole arrays.

use std::ops::Range;

use crate::partials::{Partials, segment};
use crate::slots::Slots;
use crate::{Operation, dense};

#[derive(Clone, Debug)]
pub struct Node {
    pub operation: Operation,
    pub operands: [Slots; 3],
    /// Whether an operand has an entry that depends on the variables.
    pub varies: [bool; 3],
    pub first: u32,
    pub len: u32,
}

/// Room for gathered operands, and for the shares of one.
#[derive(Clone, Debug, Default)]
pub struct Scratch {
    operands: [Vec<f64>; 3],
    shares: Vec<f64>,
}

impl Node {
    /// The slots of its results, which follow those of its operands.
    pub fn results(&self) -> Range<usize> {
        self.first as usize..(self.first + self.len) as usize
    }

    #[inline]
    fn read<'a>(&self, values: &'a [f64], spare: &'a mut [Vec<f64>; 3]) -> [&'a [f64]; 3] {
        let ([a, b, c], [for_a, for_b, for_c]) = (&self.operands, spare);
        [
            a.read(values, for_a),
            b.read(values, for_b),
            c.read(values, for_c),
        ]
    }

    /// Computes its results.
    pub fn forward(&self, values: &mut [f64], scratch: &mut Scratch) {
        let (before, out) = values[..self.results().end].split_at_mut(self.first as usize);
        let [a, b, c] = self.read(before, &mut scratch.operands);
        let mut or_nan = |found: Option<Vec<f64>>| match found {
            Some(found) => out.copy_from_slice(&found),
            None => out.fill(f64::NAN),
        };
        match self.operation {
            Operation::Solve(rows) => or_nan(dense::solve(a, b, rows)),
            Operation::LogDeterminant(rows) => or_nan(dense::log_determinant(a, rows)),
            Operation::Eigenvalues(rows) => or_nan(dense::eigenvalues(a, rows)),
            Operation::SingularValues(rows) => or_nan(dense::singular_values(a, rows)),
            Operation::Unary(kind) => kind.values(a, out),
            Operation::Binary(kind) => kind.values(a, b, out),
            Operation::Select => (out.iter_mut().zip(a).zip(b.iter().zip(c)))
                .for_each(|((out, &a), (&b, &c))| *out = if a != 0.0 { b } else { c }),
            Operation::Linear(ref matrix) => (a.chunks(matrix.width()))
                .zip(out.chunks_mut(matrix.height()))
                .for_each(|(group, out)| matrix.products(group, out)),
            Operation::Reduce(kind, size) => {
                (out.iter_mut().zip(a.chunks(size))).for_each(|(out, a)| *out = kind.value(a));
            }
            Operation::Accumulate(kind, size) => {
                out.copy_from_slice(a);
                for group in out.chunks_mut(size) {
                    (1..size).for_each(|i| group[i] = kind.value(group[i - 1], group[i]));
                }
            }
            Operation::Sort(size) => {
                // NaN of either sign goes last.
                (out.iter_mut().zip(a))
                    .for_each(|(to, &a)| *to = if a.is_nan() { f64::NAN } else { a });
                (out.chunks_mut(size)).for_each(|group| group.sort_unstable_by(f64::total_cmp));
            }
            Operation::Interpolate => {
                for (out, &a) in out.iter_mut().zip(a) {
                    let ([left, right], part) = segment(a, b);
                    *out = c[left] + part * (c[right] - c[left]);
                }
            }
        }
    }

    /// Passes the `weights` of its results on to its operands.
    pub fn backward(&self, values: &[f64], weights: &mut [f64], scratch: &mut Scratch) {
        let (before, own) = weights[..self.results().end].split_at_mut(self.first as usize);
        let (y, shares) = (&values[self.results()], &mut scratch.shares);
        let len = self.operands[0].len();
        shares.resize(shares.len().max(len), 0.0);
        let shares = &mut shares[..len];
        match self.operation {
            Operation::Unary(kind) => {
                let [a, ..] = self.read(values, &mut scratch.operands);
                kind.pull([a, y], own, shares);
            }
            Operation::Binary(kind) => {
                let [a, b, _] = self.read(values, &mut scratch.operands);
                for k in (0..2).filter(|&k| self.varies[k]) {
                    kind.pull(k, [a, b, y], own, shares);
                    self.operands[k].add(shares, before);
                }
                return;
            }
            Operation::Linear(ref matrix) => {
                shares.fill(0.0);
                let groups = shares.chunks_mut(matrix.width());
                for (out, own) in groups.zip(own.chunks(matrix.height())) {
                    // Under a maximum or a hinge most rows have no weight.
                    if 4 * own.iter().filter(|&&weight| weight != 0.0).count() < own.len() {
                        let rows = own.iter().enumerate().filter(|(_, weight)| **weight != 0.0);
                        rows.for_each(|(i, &weight)| matrix.row(i).add_to(weight, out));
                    } else {
                        matrix.add_combination(1.0, own, out);
                    }
                }
            }
            Operation::Reduce(kind, size) => {
                let [a, ..] = self.read(values, &mut scratch.operands);
                for (i, (group, out)) in a.chunks(size).zip(shares.chunks_mut(size)).enumerate() {
                    kind.pull(group, y[i], own[i], out);
                }
            }
            _ => return self.backward_by_entries(values, weights),
        }
        self.operands[0].add(shares, before);
    }

    fn backward_by_entries(&self, values: &[f64], weights: &mut [f64]) {
        let mut partials = Partials::new(self, values);
        for result in self.results().rev() {
            partials.pass_on(result, self.varies, weights);
        }
    }
}
