//! Writing a formula in Rust.

use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Neg, Range, Sub};
use std::rc::Rc;
use std::sync::Arc;

use nso_kernels::Matrix;

use crate::error::require;
use crate::{Binary, Formula, FormulaError, Graph, Operation, Reduction, Unary};

/// A vector that depends on the variables. Arithmetic works entry by entry, and one entry stands
/// for as many as the other side has. The first misfit is reported by [`Formula::new`].
#[derive(Clone, Debug)]
pub struct Expr<'g> {
    /// The record, or its first error.
    graph: &'g RefCell<Result<Graph, FormulaError>>,
    slots: Rc<[usize]>,
}

/// What can be combined with an [`Expr`]: another one, a number, or a slice of numbers.
pub trait Operand<'g> {
    /// Itself, in the record of `beside`.
    fn into_expr(self, beside: &Expr<'g>) -> Expr<'g>;
}

impl<'g> Operand<'g> for &Expr<'g> {
    fn into_expr(self, beside: &Expr<'g>) -> Expr<'g> {
        let is_own = std::ptr::eq(self.graph, beside.graph);
        beside.record(|_| {
            require(is_own, || "an operand belongs to another formula".into())?;
            Ok(self.slots.clone())
        })
    }
}

impl<'g> Operand<'g> for Expr<'g> {
    fn into_expr(self, beside: &Expr<'g>) -> Expr<'g> {
        (&self).into_expr(beside)
    }
}

impl<'g> Operand<'g> for &[f64] {
    fn into_expr(self, beside: &Expr<'g>) -> Expr<'g> {
        beside.record(|graph| graph.constants(self).map(Range::collect))
    }
}

impl<'g> Operand<'g> for f64 {
    fn into_expr(self, beside: &Expr<'g>) -> Expr<'g> {
        [self][..].into_expr(beside)
    }
}

impl Formula {
    /// Records a `function` of `n` variables.
    pub fn new(
        n: usize,
        function: impl for<'g> FnOnce(&Expr<'g>) -> Expr<'g>,
    ) -> Result<Self, FormulaError> {
        let graph = Graph::new(&vec![0.0; n]);
        let slots = graph.variables().collect();
        let graph = RefCell::new(Ok(graph));
        let results = function(&Expr {
            graph: &graph,
            slots,
        })
        .slots;
        graph.into_inner()?.finish(&results)
    }
}

impl<'g> Expr<'g> {
    fn record(&self, step: impl FnOnce(&mut Graph) -> Result<Rc<[usize]>, FormulaError>) -> Self {
        let (graph, mut state) = (self.graph, self.graph.borrow_mut());
        let slots = state.as_mut().map_err(|error| error.clone()).and_then(step);
        let slots = slots
            .map_err(|error| *state = Err(error))
            .unwrap_or_default();
        Self { graph, slots }
    }

    /// Any `operation`, of this and the `others`.
    pub fn apply(&self, operation: Operation, others: &[&Self]) -> Self {
        let others: Vec<_> = others.iter().map(|&other| other.into_expr(self)).collect();
        let operands: Vec<_> = [self]
            .into_iter()
            .chain(&others)
            .map(|e| &*e.slots)
            .collect();
        self.record(|graph| graph.apply(operation, &operands).map(Range::collect))
    }

    /// The entries at these `indices`, which may be a range and may repeat.
    pub fn select(&self, indices: impl IntoIterator<Item = usize>) -> Self {
        let (indices, len) = (Vec::from_iter(indices), self.slots.len());
        let slot = |&i: &usize| {
            require(i < len, || format!("there is no entry {i} among {len}"))?;
            Ok(self.slots[i])
        };
        self.record(|_| indices.iter().map(slot).collect())
    }

    /// Entry `i`.
    pub fn at(&self, i: usize) -> Self {
        self.select([i])
    }

    /// Its entries, and then those of the `other`.
    pub fn join(&self, other: impl Operand<'g>) -> Self {
        let other = other.into_expr(self);
        self.record(|_| Ok([&*self.slots, &*other.slots].concat().into()))
    }

    /// The `matrix` times it.
    pub fn transform(&self, matrix: &Matrix) -> Self {
        let (width, len) = (matrix.width(), self.slots.len());
        let fitting = self.record(|_| {
            require(width == len, || {
                format!("a matrix has {width} columns, but the vector {len} entries")
            })?;
            Ok(self.slots.clone())
        });
        fitting.apply(Operation::Linear(Arc::new(matrix.clone())), &[])
    }

    /// A function of each entry.
    pub fn map(&self, function: Unary) -> Self {
        self.apply(Operation::Unary(function), &[])
    }

    /// A function of each entry and that of the `other`.
    pub fn zip(&self, function: Binary, other: impl Operand<'g>) -> Self {
        let other = other.into_expr(self);
        let spread = |one: &Self, like: &Self| match one.slots.len() {
            1 => one.select(like.slots.iter().map(|_| 0)),
            _ => one.clone(),
        };
        spread(self, &other).apply(Operation::Binary(function), &[&spread(&other, self)])
    }

    /// A function of all entries.
    pub fn reduce(&self, function: Reduction) -> Self {
        self.apply(Operation::Reduce(function, self.slots.len()), &[])
    }

    /// The absolute values.
    pub fn abs(&self) -> Self {
        self.map(Unary::Abs)
    }

    /// The squares.
    pub fn square(&self) -> Self {
        self.map(Unary::Square)
    }

    /// The larger of each entry and that of the `other`.
    pub fn maximum(&self, other: impl Operand<'g>) -> Self {
        self.zip(Binary::Maximum, other)
    }

    /// The sum of the entries.
    pub fn sum(&self) -> Self {
        self.reduce(Reduction::Sum)
    }

    /// The largest entry.
    pub fn max(&self) -> Self {
        self.reduce(Reduction::Max)
    }

    /// The Euclidean norm.
    pub fn norm(&self) -> Self {
        self.reduce(Reduction::Norm)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $kind:ident),*) => {$(
        operators!(@for $name $method $kind, Expr<'g>, &Expr<'g>);
    )*};
    (@for $name:ident $method:ident $kind:ident, $($side:ty),*) => {$(
        impl<'g, R: Operand<'g>> $name<R> for $side {
            type Output = Expr<'g>;

            fn $method(self, other: R) -> Expr<'g> {
                self.zip(Binary::$kind, other)
            }
        }

        impl<'g> $name<$side> for f64 {
            type Output = Expr<'g>;

            fn $method(self, other: $side) -> Expr<'g> {
                self.into_expr(&other).zip(Binary::$kind, other)
            }
        }
    )*};
}

operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);

impl<'g> Neg for &Expr<'g> {
    type Output = Expr<'g>;

    fn neg(self) -> Expr<'g> {
        self.map(Unary::Negative)
    }
}

impl Neg for Expr<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        -&self
    }
}
