//! Sparse Jacobians: each slot's row is a combination of those of its operands.

use std::ops::Range;

use nso_kernels::Matrix;

use crate::elementwise::chain;
use crate::partials::Partials;
use crate::{Formula, FormulaError};

/// The sum of sparse rows, in time proportional to their entries.
struct RowSum {
    sums: Vec<f64>,
    is_present: Vec<bool>,
    columns: Vec<usize>,
}

impl RowSum {
    fn add(&mut self, factor: f64, row: &[(usize, f64)]) {
        for &(column, entry) in row {
            if !std::mem::replace(&mut self.is_present[column], true) {
                self.columns.push(column);
            }
            self.sums[column] += chain(factor, entry);
        }
    }

    fn move_to(&mut self, entries: &mut Vec<(usize, f64)>) -> Range<usize> {
        let start = entries.len();
        self.columns.sort_unstable();
        for column in self.columns.drain(..) {
            self.is_present[column] = false;
            entries.push((column, std::mem::take(&mut self.sums[column])));
        }
        start..entries.len()
    }
}

/// Appends the rows of a `formula` at its latest point. A slope that happens to be zero there keeps
/// its place, so that the pattern of smooth residuals does not change.
pub fn append(formula: &Formula, matrix: &mut Matrix) -> Result<(), FormulaError> {
    let (graph, n) = (&formula.graph, formula.graph.dimension);
    let mut entries: Vec<_> = (0..n).map(|column| (column, 1.0)).collect();
    let mut rows = vec![0..0; formula.values.len()];
    (graph.variables().enumerate()).for_each(|(j, slot)| rows[slot] = j..j + 1);
    let mut sum = RowSum {
        sums: vec![0.0; n],
        is_present: vec![false; n],
        columns: Vec::new(),
    };
    for node in formula.nodes() {
        let mut partials = Partials::new(node, &formula.values);
        for result in node.results() {
            partials.visit(result, node.varies, |slot, slope| {
                sum.add(slope, &entries[rows[slot].clone()]);
            });
            rows[result] = sum.move_to(&mut entries);
            if size_of_val(&entries[..]) > graph.max_memory {
                return Err(FormulaError::TooLarge(graph.max_memory));
            }
        }
    }
    formula.results.iter().try_for_each(|&slot| {
        let row = entries[rows[slot].clone()].iter().copied();
        (matrix.push_sparse(row)).map_err(|bad| FormulaError::Misfit(bad.to_string()))
    })
}
