//! A sum that a loop has built term by term becomes one inner product.

use std::sync::Arc;

use nso_kernels::Matrix;

use crate::slots::Slots;
use crate::{Binary, Graph, Operation};

/// Fewer terms are as fast apart.
const LEAST_TERMS: usize = 4;

impl Graph {
    /// Only partial sums that nothing else reads are absorbed, so no work is repeated.
    pub(crate) fn fuse_sums(&mut self, results: &[usize]) {
        if !self
            .nodes
            .iter()
            .any(|node| self.summands(node.first as usize).is_some())
        {
            return;
        }
        let mut readers = vec![0_u8; self.values.len()];
        let operands = self
            .nodes
            .iter()
            .flat_map(|node| &node.operands)
            .flat_map(Slots::iter);
        for slot in operands.chain(results.iter().chain(&self.seen).copied()) {
            readers[slot] = readers[slot].saturating_add(1);
        }
        for k in (0..self.nodes.len()).rev() {
            let sum = self.nodes[k].first as usize;
            let Some([a, b]) = self.summands(sum).filter(|_| readers[sum] > 0) else {
                continue;
            };
            let (mut open, mut terms) = (vec![b, a], Vec::new());
            while let Some((slot, sign)) = open.pop() {
                let is_private = readers[slot] == 1;
                if let Some([a, b]) = self.summands(slot).filter(|_| is_private) {
                    readers[slot] = 0;
                    open.extend([b, a].map(|(slot, factor)| (slot, sign * factor)));
                } else {
                    let scaled = self.unscaled(slot).filter(|_| is_private);
                    terms.push(scaled.map_or((slot, sign), |(slot, factor)| (slot, sign * factor)));
                }
            }
            if terms.len() >= LEAST_TERMS {
                let (slots, factors): (Vec<_>, Vec<_>) = terms.into_iter().unzip();
                let node = &mut self.nodes[k];
                node.operation = inner_product(&factors);
                node.operands = [Slots::new(&slots), Slots::NONE, Slots::NONE];
                node.varies = [true, false, false];
            }
        }
    }

    /// The two slots and their signs, if `slot` holds a lone sum or difference.
    fn summands(&self, slot: usize) -> Option<[(usize, f64); 2]> {
        let (node, _) = self.source(slot).filter(|(node, _)| node.len == 1)?;
        let sign = match node.operation {
            Operation::Binary(Binary::Add) => 1.0,
            Operation::Binary(Binary::Subtract) => -1.0,
            _ => return None,
        };
        Some([
            (node.operands[0].at(0), 1.0),
            (node.operands[1].at(0), sign),
        ])
    }
}

pub fn inner_product(factors: &[f64]) -> Operation {
    let mut row = Matrix::new(factors.len());
    row.push_zeros();
    row.entries_mut(0).copy_from_slice(factors);
    Operation::Linear(Arc::new(row))
}
