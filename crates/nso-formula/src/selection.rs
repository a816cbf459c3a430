//! A choice between two branches that meet where it turns, as in `where(r > 0, r, 0)`, is their maximum or minimum.
//! Only so spelled is it known to be continuous, and can be read as a loss.

use crate::{Binary, Graph, Operation, Unary};

/// A longer sum is followed no further, so that recording takes linear time.
const MOST_TERMS: usize = 32;

/// Slots in ascending order, each with its factor. `None` stands for the number one.
type Combination = Vec<(Option<usize>, f64)>;

impl Graph {
    /// The operation on the two branches that does the same as choosing by these `conditions`, if there is one.
    pub(crate) fn extremum(
        &self,
        conditions: &[usize],
        [first, second]: [&[usize]; 2],
    ) -> Option<Binary> {
        let mut kinds = (0..conditions.len()).map(|i| {
            let (node, k) = self.source(conditions[i])?;
            matches!(
                node.operation,
                Operation::Binary(Binary::Less | Binary::LessEqual)
            )
            .then_some(())?;
            let margin = self.difference(node.operands[1].at(k), node.operands[0].at(k))?;
            let ratio = ratio(&self.difference(first[i], second[i])?, &margin)?;
            Some(if ratio > 0.0 {
                Binary::Maximum
            } else {
                Binary::Minimum
            })
        });
        let kind = kinds.next()??;
        kinds.all(|other| other == Some(kind)).then_some(kind)
    }

    /// a − b, with its sums and constant factors multiplied out.
    fn difference(&self, a: usize, b: usize) -> Option<Combination> {
        let (mut open, mut terms) = (vec![(a, 1.0), (b, -1.0)], Combination::new());
        for _ in 0..MOST_TERMS {
            let Some((slot, factor)) = open.pop() else {
                terms.sort_by_key(|term| term.0);
                let alike = terms.chunk_by(|a, b| a.0 == b.0);
                let merged = alike.map(|alike| (alike[0].0, alike.iter().map(|term| term.1).sum()));
                return Some(merged.filter(|term| term.1 != 0.0).collect());
            };
            let source = self
                .source(slot)
                .map(|(node, i)| (&node.operation, move |k: usize| node.operands[k].at(i)));
            match (self.constant(slot), self.unscaled(slot), source) {
                (Some(value), ..) => terms.push((None, factor * value)),
                (_, Some((inner, more)), _) => open.push((inner, factor * more)),
                (.., Some((Operation::Binary(Binary::Add), at))) => {
                    open.extend([(at(0), factor), (at(1), factor)])
                }
                (.., Some((Operation::Binary(Binary::Subtract), at))) => {
                    open.extend([(at(0), factor), (at(1), -factor)])
                }
                (.., Some((Operation::Unary(Unary::Negative), at))) => open.push((at(0), -factor)),
                _ => terms.push((Some(slot), factor)),
            }
        }
        None
    }
}

/// The number c with `a` = c·`b`, to rounding.
fn ratio(a: &Combination, b: &Combination) -> Option<f64> {
    let ratio = a.last()?.1 / b.last()?.1;
    let agrees = |(a, b): (&(_, f64), &(_, f64))| {
        a.0 == b.0 && (a.1 - ratio * b.1).abs() <= 1e-14 * a.1.abs()
    };
    (ratio.is_normal() && a.len() == b.len() && a.iter().zip(b).all(agrees)).then_some(ratio)
}
