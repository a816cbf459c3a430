//! Whether the record proves a formula convex.

use crate::descent::descend;
use crate::node::Node;
use crate::shape::{Class, Shape};
use crate::{Formula, Operation};

pub fn is_convex(formula: &Formula, result: usize, shapes: &[Shape]) -> bool {
    let mut is_convex = formula.is_fixed();
    descend(formula, result, |node, weights| {
        let weights = &weights[node.results()];
        let mut terms = weights.iter().zip(&shapes[node.results()]);
        is_convex &= terms.all(|(&weight, shape)| weight == 0.0 || shape.times(weight).is_convex)
            || is_ordered_sum(node, weights, shapes);
    });
    is_convex
}

/// A sum of ordered values is convex if the larger ones weigh more: it is the largest of the sums
/// over all orders.
fn is_ordered_sum(node: &Node, weights: &[f64], shapes: &[Shape]) -> bool {
    let all = |holds: fn(&Shape) -> bool| node.operands[0].iter().all(|slot| holds(&shapes[slot]));
    let is_linear = || all(|a| a.class == Class::Linear);
    let is_rising = weights.iter().all(|&weight| weight >= 0.0);
    let is_falling = weights.iter().all(|&weight| weight <= 0.0);
    match node.operation {
        Operation::Sort(size) => {
            weights.chunks(size).all(<[f64]>::is_sorted)
                && (is_linear()
                    || is_rising && all(|a| a.is_convex)
                    || is_falling && all(|a| a.is_concave))
        }
        Operation::Eigenvalues(_) => weights.is_sorted() && is_linear(),
        Operation::SingularValues(_) => {
            weights.iter().rev().is_sorted() && is_rising && is_linear()
        }
        _ => false,
    }
}
