//! Recognizing an outermost operation as a loss of smooth residuals.

use nso_oracle::{Blend, Loss};

use crate::node::Node;
use crate::shape::{Class, Shape};
use crate::{Binary, Graph, Operation, Reduction, Unary};

/// `factor` times the difference of two slots.
#[derive(Clone, Copy)]
pub struct Residual {
    pub slot: usize,
    pub less: usize,
    pub factor: f64,
}

impl Residual {
    fn of(slot: usize, factor: f64) -> Self {
        Self {
            slot,
            less: 0,
            factor,
        }
    }
}

/// What a node's weighted results amount to.
#[derive(Default)]
pub struct Reading {
    pub losses: Vec<(Loss, Vec<Residual>)>,
    /// Changes to the weights of slots, after which they and the losses add up as before.
    pub changes: Vec<(usize, f64)>,
}

impl Reading {
    /// Residuals join those of the same loss, if that is a sum over them.
    pub fn add(&mut self, loss: Loss, residuals: impl IntoIterator<Item = Residual>) {
        match (self.losses.iter_mut()).find(|(known, _)| is_sum(loss) && *known == loss) {
            Some((_, known)) => known.extend(residuals),
            None => self.losses.push((loss, residuals.into_iter().collect())),
        }
    }
}

pub fn is_sum(loss: Loss) -> bool {
    !matches!(loss.blend(), Blend::Largest(_))
}

/// Reads nodes of a graph.
pub struct Reader<'a> {
    pub graph: &'a Graph,
    pub shapes: &'a [Shape],
    /// A node that makes more losses than this is not read.
    pub most_losses: usize,
}

impl Reader<'_> {
    pub fn read(&self, node: &Node, weights: &[f64]) -> Option<Reading> {
        let mut reading = Reading::default();
        let results = node.results().enumerate();
        for (i, result) in results {
            let is_taken = match node.operation {
                Operation::Sort(size) if i.is_multiple_of(size) => {
                    self.read_sorted(node, i, &weights[result..][..size], &mut reading);
                    false
                }
                _ => self
                    .read_result(node, i, weights[result], &mut reading)
                    .is_some(),
            };
            (reading.changes).extend(is_taken.then_some((result, -weights[result])));
            (reading.losses.len() <= self.most_losses).then_some(())?;
        }
        Some(reading)
    }

    fn smooth(&self, slot: usize) -> Option<usize> {
        (self.shapes[slot].class <= Class::Smooth).then_some(slot)
    }

    fn read_result(&self, node: &Node, i: usize, weight: f64, reading: &mut Reading) -> Option<()> {
        let at = |k: usize| self.smooth(node.operands[k].at(i));
        let is_minimum = node.operation == Operation::Binary(Binary::Minimum);
        (if is_minimum {
            weight < 0.0
        } else {
            weight > 0.0
        })
        .then_some(())?;
        match node.operation {
            Operation::Unary(Unary::Abs) => reading.add(Loss::L1, [Residual::of(at(0)?, weight)]),
            Operation::Unary(Unary::Square) => {
                reading.add(Loss::Squares, [Residual::of(at(0)?, (2.0 * weight).sqrt())]);
            }
            Operation::Binary(Binary::Huber) => {
                let delta = self.graph.constant(at(0)?).filter(|&delta| delta > 0.0)?;
                let factor = weight.sqrt();
                reading.add(Loss::Huber(factor * delta), [Residual::of(at(1)?, factor)]);
            }
            // w·max(a, b) = w·b + max(w(a − b), 0), and so for a minimum with w < 0.
            Operation::Binary(Binary::Maximum | Binary::Minimum) => {
                let (a, b) = (at(0)?, at(1)?);
                let (slot, less) = if self.graph.varies[a] { (a, b) } else { (b, a) };
                reading.add(
                    Loss::Hinge,
                    [Residual {
                        slot,
                        less,
                        factor: weight,
                    }],
                );
                reading.changes.push((less, weight));
            }
            Operation::Reduce(Reduction::Norm, size) => {
                let group = (i * size..(i + 1) * size).map(|j| self.smooth(node.operands[0].at(j)));
                let group = group.collect::<Option<Vec<_>>>()?.into_iter();
                let loss = if size == 1 {
                    Loss::L1
                } else {
                    Loss::Norm(size)
                };
                reading.add(loss, group.map(|slot| Residual::of(slot, weight)));
            }
            Operation::Reduce(Reduction::Max, size) => {
                let group = (i * size..(i + 1) * size)
                    .map(|j| Residual::of(node.operands[0].at(j), weight));
                let (loss, pieces) = self.pieces(group.collect())?;
                reading.add(loss, pieces);
            }
            _ => return None,
        }
        Some(())
    }

    /// The largest of a `group` as that of smooth pieces, through absolute values and inner maxima.
    fn pieces(&self, mut group: Vec<Residual>) -> Option<(Loss, Vec<Residual>)> {
        let (mut plain, mut absolute) = (Vec::new(), Vec::new());
        group.reverse();
        // Maxima that share their operands could make exponentially many pieces.
        for _ in 0..2 * (group.len() + self.graph.values.len()) {
            let Some(piece @ Residual { slot, factor, .. }) = group.pop() else {
                break;
            };
            if self.smooth(slot).is_some() {
                plain.push(piece);
                continue;
            }
            let (node, i) = self.graph.source(slot)?;
            let at = |k: usize, j: usize| Residual::of(node.operands[k].at(j), factor);
            match node.operation {
                Operation::Unary(Unary::Abs) => {
                    absolute.push(self.smooth(at(0, i).slot).and(Some(at(0, i)))?)
                }
                Operation::Binary(Binary::Maximum) => group.extend([at(1, i), at(0, i)]),
                Operation::Reduce(Reduction::Max, size) => {
                    group.extend((i * size..(i + 1) * size).rev().map(|j| at(0, j)));
                }
                _ => {
                    let (slot, more) =
                        self.graph.unscaled(slot).filter(|(_, more)| *more >= 0.0)?;
                    group.push(Residual::of(slot, factor * more));
                }
            }
        }
        group.is_empty().then_some(())?;
        if plain.is_empty() {
            return Some((Loss::MaxAbs, absolute));
        }
        let sides = |piece: &Residual| {
            [1.0, -1.0].map(|side| Residual::of(piece.slot, side * piece.factor))
        };
        plain.extend(absolute.iter().flat_map(sides));
        Some((Loss::Max, plain))
    }

    /// Each rise in the `weights` of sorted entries adds the sum of those from there on.
    fn read_sorted(&self, node: &Node, start: usize, weights: &[f64], reading: &mut Reading) {
        let size = weights.len();
        let slots = (start..start + size).map(|j| node.operands[0].at(j));
        let rises = (1..size).filter(|&j| weights[j] != weights[j - 1]);
        let is_smooth = slots.clone().all(|slot| self.smooth(slot).is_some());
        if !is_smooth || !weights.is_sorted() || rises.clone().count() > self.most_losses {
            return;
        }
        for j in rises {
            let residuals = slots
                .clone()
                .map(|slot| Residual::of(slot, weights[j] - weights[j - 1]));
            reading.add(
                if j + 1 == size {
                    Loss::Max
                } else {
                    Loss::Largest(size - j)
                },
                residuals,
            );
        }
        let sorted = (node.first as usize + start..).zip(weights);
        (reading.changes).extend(sorted.map(|(slot, weight)| (slot, -weight)));
        (reading.changes).extend(slots.map(|slot| (slot, weights[0])));
    }
}
