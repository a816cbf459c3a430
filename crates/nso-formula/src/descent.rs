//! A formula's value as a weighted sum of constants, variables and nonlinear results.

use crate::Formula;
use crate::node::Node;
use crate::partials::{Partials, linear_operands};

/// Follows sums and constant factors down from the slot `result`, and returns the weight that is
/// left on each slot. `meet` sees each node on which some is left, and may take it away or pass it
/// on to the node's operands.
pub fn descend(
    formula: &Formula,
    result: usize,
    mut meet: impl FnMut(&Node, &mut [f64]),
) -> Vec<f64> {
    let graph = &formula.graph;
    let mut weights = vec![0.0; graph.values.len()];
    weights[result] = 1.0;
    for node in formula.nodes().rev() {
        let mut partials = None;
        for result in node.results().rev() {
            let operands = linear_operands(node, result, &graph.varies);
            if let Some(operands) = operands.filter(|_| weights[result] != 0.0) {
                let partials = partials.get_or_insert_with(|| Partials::new(node, &graph.values));
                partials.pass_on(result, operands, &mut weights);
                weights[result] = 0.0;
            }
        }
        if weights[node.results()].iter().any(|&weight| weight != 0.0) {
            meet(node, &mut weights);
        }
    }
    weights
}
