//! What the record proves about each slot: whether it is linear, smooth, convex or of one sign.
//!
//! The rules are the usual ones for compositions. A function counts as +∞ where a convex one is
//! NaN, and −∞ where a concave one is.

use crate::node::Node;
use crate::partials::{Partials, linear_operands};
use crate::{Binary, Formula, Graph, Operation, Reduction, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Linear,
    Smooth,
    Kinked,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub class: Class,
    /// Unless it has kinks, no more variables than this have a bearing on it.
    pub reach: u32,
    pub is_convex: bool,
    pub is_concave: bool,
    is_nonnegative: bool,
    is_nonpositive: bool,
}

impl Shape {
    fn linear(constant: Option<f64>) -> Self {
        Self {
            class: Class::Linear,
            reach: u32::from(constant.is_none()),
            is_convex: true,
            is_concave: true,
            is_nonnegative: constant.is_some_and(|value| value >= 0.0),
            is_nonpositive: constant.is_some_and(|value| value <= 0.0),
        }
    }

    pub fn times(self, factor: f64) -> Self {
        match factor < 0.0 {
            true => Self {
                is_convex: self.is_concave,
                is_concave: self.is_convex,
                is_nonnegative: self.is_nonpositive,
                is_nonpositive: self.is_nonnegative,
                ..self
            },
            false => self,
        }
    }

    /// What holds of both, and so of their sum.
    fn and(self, other: Self) -> Self {
        Self {
            class: self.class.max(other.class),
            reach: self.reach.saturating_add(other.reach),
            is_convex: self.is_convex && other.is_convex,
            is_concave: self.is_concave && other.is_concave,
            is_nonnegative: self.is_nonnegative && other.is_nonnegative,
            is_nonpositive: self.is_nonpositive && other.is_nonpositive,
        }
    }

    /// A function of it of which only the `class` is known.
    fn under(self, class: Class) -> Self {
        Self {
            class: self.class.max(class),
            reach: self.reach,
            is_convex: false,
            is_concave: false,
            is_nonnegative: false,
            is_nonpositive: false,
        }
    }

    fn convex(self, is_convex: bool) -> Self {
        Self { is_convex, ..self }
    }

    fn concave(self, is_concave: bool) -> Self {
        Self { is_concave, ..self }
    }

    fn nonnegative(self, is_nonnegative: bool) -> Self {
        Self {
            is_nonnegative,
            ..self
        }
    }

    /// Whether its absolute value is convex.
    fn has_convex_size(self) -> bool {
        self.class == Class::Linear
            || (self.is_convex && self.is_nonnegative)
            || (self.is_concave && self.is_nonpositive)
    }

    /// A convex function of it that is least at zero, where it is not negative.
    fn under_bowl(self, class: Class) -> Self {
        (self.under(class).convex(self.has_convex_size())).nonnegative(true)
    }
}

/// One for each slot.
pub fn shapes(formula: &Formula) -> Vec<Shape> {
    let graph = &*formula.graph;
    let slots = 0..graph.values.len();
    let mut shapes: Vec<_> = slots
        .map(|slot| Shape::linear(graph.constant(slot)))
        .collect();
    for node in formula.nodes() {
        let (mut partials, mut of_group) = (None, Shape::linear(None));
        for (i, result) in node.results().enumerate() {
            shapes[result] = match linear_operands(node, result, &graph.varies) {
                Some(operands) => {
                    let mut sum = Shape::linear(Some(0.0));
                    let partials =
                        partials.get_or_insert_with(|| Partials::new(node, &graph.values));
                    partials.visit(result, operands, |slot, factor| {
                        sum = sum.and(shapes[slot].times(factor));
                    });
                    sum
                }
                None => of_nonlinear(graph, node, i, &shapes, &mut of_group),
            };
        }
    }
    shapes
}

/// `group` keeps what holds of all operands, for results that share them.
fn of_nonlinear(
    graph: &Graph,
    node: &Node,
    i: usize,
    shapes: &[Shape],
    group: &mut Shape,
) -> Shape {
    let slot = |k: usize, j: usize| node.operands[k].at(j);
    let at = |k: usize| shapes[slot(k, i)];
    let part = |start: usize, size| (start..start + size).map(|j| shapes[slot(0, j)]);
    let all =
        |parts: &mut dyn Iterator<Item = Shape>| parts.fold(Shape::linear(Some(0.0)), Shape::and);
    match node.operation {
        Operation::Unary(kind) => of_unary(kind, at(0)),
        Operation::Binary(kind) => {
            let constants = [0, 1].map(|k| graph.constant(slot(k, i)));
            of_binary(kind, [at(0), at(1)], constants, slot(0, i) == slot(1, i))
        }
        Operation::Accumulate(_, size) if i.is_multiple_of(size) => at(0),
        Operation::Accumulate(kind, _) => {
            let before = shapes[node.first as usize + i - 1];
            of_binary(kind, [before, at(0)], [None; 2], false)
        }
        Operation::Reduce(Reduction::Norm, size) => {
            all(&mut part(i * size, size).map(|a| a.under_bowl(Class::Kinked)))
        }
        Operation::Reduce(kind, size) => {
            let a = all(&mut part(i * size, size));
            let class = if kind == Reduction::Max {
                Class::Kinked
            } else {
                Class::Smooth
            };
            (a.under(class).convex(a.is_convex)).nonnegative(a.is_nonnegative)
        }
        Operation::Sort(size) => {
            if i.is_multiple_of(size) {
                *group = all(&mut part(i, size));
            }
            (group.under(Class::Kinked).nonnegative(group.is_nonnegative))
                .convex(group.is_convex && i % size == size - 1)
                .concave(group.is_concave && i.is_multiple_of(size))
        }
        Operation::Select | Operation::Interpolate => at(0).under(Class::Kinked),
        _ => {
            if i == 0 {
                let operands = node.operands.iter().flat_map(|slots| slots.iter());
                *group = all(&mut operands.map(|slot| shapes[slot]));
            }
            let (is_linear, kinked) = (group.class == Class::Linear, group.under(Class::Kinked));
            match node.operation {
                Operation::Eigenvalues(rows) => {
                    (kinked.convex(is_linear && i == rows - 1)).concave(is_linear && i == 0)
                }
                Operation::SingularValues(_) => {
                    kinked.convex(is_linear && i == 0).nonnegative(true)
                }
                _ => group.under(Class::Smooth),
            }
        }
    }
}

fn of_unary(kind: Unary, a: Shape) -> Shape {
    let smooth = a.under(Class::Smooth);
    match kind {
        Unary::Abs => a.under_bowl(Class::Kinked),
        Unary::Square | Unary::Cosh => a.under_bowl(Class::Smooth),
        Unary::Exp | Unary::Expm1 => smooth.convex(a.is_convex).nonnegative(kind == Unary::Exp),
        Unary::Sqrt => smooth.concave(a.is_concave).nonnegative(true),
        Unary::Log | Unary::Log1p | Unary::LogNdtr => smooth.concave(a.is_concave),
        Unary::Sign | Unary::Floor | Unary::Rint => a.under(Class::Kinked),
        _ => smooth,
    }
}

fn of_binary(
    kind: Binary,
    [a, b]: [Shape; 2],
    constants: [Option<f64>; 2],
    is_one_slot: bool,
) -> Shape {
    let both = a.and(b);
    let smooth = both.under(Class::Smooth);
    match (kind, constants) {
        (Binary::Maximum, _) => (both.under(Class::Kinked).convex(both.is_convex))
            .nonnegative(a.is_nonnegative || b.is_nonnegative),
        (Binary::Minimum, _) => {
            let negated = [a.times(-1.0), b.times(-1.0)];
            of_binary(Binary::Maximum, negated, [None; 2], false).times(-1.0)
        }
        (Binary::LogAddExp, _) => smooth.convex(both.is_convex),
        (Binary::Huber, [Some(_), _]) => b.under_bowl(Class::Smooth),
        (Binary::XLogY, _) if is_one_slot => smooth.convex(a.class == Class::Linear),
        (Binary::XLogY, [Some(factor), _]) => of_unary(Unary::Log, b).times(factor),
        (Binary::Power, [_, Some(power)])
            if power >= 1.0 && (a.is_nonnegative || power % 2.0 == 0.0) =>
        {
            a.under_bowl(Class::Smooth)
        }
        (Binary::Power, [_, Some(power)]) if power > 0.0 && power < 1.0 => of_unary(Unary::Sqrt, a),
        (Binary::Less | Binary::LessEqual | Binary::Equal, _) => both.under(Class::Kinked),
        _ => smooth,
    }
}
