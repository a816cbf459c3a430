//! A finished record, evaluated at any point.

use std::ops::Range;
use std::sync::Arc;

use nso_kernels::Matrix;
use nso_oracle::{Failure, Objective, VectorFunction};

use crate::error::require;
use crate::node::{Node, Scratch};
use crate::shape::{Class, shapes};
use crate::{FormulaError, Graph, jacobian};

/// Up to so many rows of a Jacobian are found by a backward pass each.
const FEW_ROWS: usize = 4;

/// How many rounding errors another way to compute an operation may make.
const ROUNDINGS: f64 = 1e4;

/// A recorded function. With one value it is an [`Objective`], and with any number a
/// [`VectorFunction`]. Clones share the record.
#[derive(Clone, Debug)]
pub struct Formula {
    pub(crate) graph: Arc<Graph>,
    pub(crate) results: Vec<usize>,
    /// The nodes on which the results and the seen slots depend.
    live: Vec<u32>,
    /// Of every slot, at the latest point.
    pub(crate) values: Vec<f64>,
    weights: Vec<f64>,
    scratch: Scratch,
}

impl Formula {
    pub(crate) fn of(graph: Arc<Graph>, results: Vec<usize>) -> Self {
        let (mut is_needed, mut live) = (vec![false; graph.values.len()], Vec::new());
        (results.iter().chain(&graph.seen)).for_each(|&slot| is_needed[slot] = true);
        for (k, node) in graph.nodes.iter().enumerate().rev() {
            if is_needed[node.results()].contains(&true) {
                let operands = node.operands.iter().flat_map(|slots| slots.iter());
                operands.for_each(|slot| is_needed[slot] = true);
                live.push(k as u32);
            }
        }
        live.reverse();
        Self {
            values: graph.values.clone(),
            weights: vec![0.0; graph.values.len()],
            scratch: Scratch::default(),
            graph,
            results,
            live,
        }
    }

    /// The number of its values.
    pub fn count(&self) -> usize {
        self.results.len()
    }

    /// Whether the record is the same at every point: nobody [looked](Graph::look) at a value.
    pub fn is_fixed(&self) -> bool {
        self.graph.seen.is_empty()
    }

    /// Whether the record holds at the latest point. If not, the function takes another branch there.
    pub fn holds(&self) -> bool {
        let is_same = |&slot: &usize| self.values[slot] == self.graph.values[slot];
        self.graph.seen.iter().all(is_same)
    }

    /// Computes the values at `x`, which becomes the latest point.
    pub fn at(&mut self, x: &[f64]) -> Result<impl Iterator<Item = f64> + '_, FormulaError> {
        let n = self.graph.dimension;
        require(x.len() == n, || {
            format!("the formula takes {n} variables, not {}", x.len())
        })?;
        let latest = &mut self.values[self.graph.variables()];
        if latest
            .iter()
            .zip(x)
            .any(|(a, b)| a.to_bits() != b.to_bits())
        {
            latest.copy_from_slice(x);
            for &k in &self.live {
                self.graph.nodes[k as usize].forward(&mut self.values, &mut self.scratch);
            }
        }
        Ok(self.results.iter().map(|&slot| self.values[slot]))
    }

    /// Whether `values` from elsewhere are those at the latest point, but for rounding.
    pub fn agrees_with(&mut self, values: &[f64]) -> bool {
        self.backward(0..self.count());
        let slots = (self.nodes().flat_map(Node::results)).chain(self.graph.variables());
        let (mut effects, mut largest) = (0.0, 0.0_f64);
        for slot in slots.filter(|&slot| (self.weights[slot] * self.values[slot]).is_finite()) {
            effects += (self.weights[slot] * self.values[slot]).abs();
            largest = largest.max(self.values[slot].abs());
        }
        // At a kink the slopes may be zero, and then only the sizes tell.
        let error = ROUNDINGS * f64::EPSILON * (effects + largest);
        let own = self.results.iter().map(|&slot| self.values[slot]);
        let agree =
            |(a, b): (f64, &f64)| (a - b).abs() <= error || !(a.is_finite() || b.is_finite());
        values.len() == self.count() && own.zip(values).all(agree)
    }

    /// A and b, if the record shows that the values are Ax − b.
    pub fn as_linear(&self) -> Option<(Matrix, Vec<f64>)> {
        let shapes = self.is_fixed().then(|| shapes(self))?;
        let is_linear = |&slot: &usize| shapes[slot].class == Class::Linear;
        (self.results.iter().all(is_linear)).then(|| self.clone().at_origin().ok())?
    }

    /// The Jacobian and the negated values at zero.
    pub(crate) fn at_origin(&mut self) -> Result<(Matrix, Vec<f64>), FormulaError> {
        let n = self.graph.dimension;
        let offsets = self.at(&vec![0.0; n])?.map(|value| -value).collect();
        let mut matrix = Matrix::new(n);
        self.append_jacobian(&mut matrix)?;
        Ok((matrix, offsets))
    }

    pub(crate) fn nodes(&self) -> impl DoubleEndedIterator<Item = &Node> {
        self.live.iter().map(|&k| &self.graph.nodes[k as usize])
    }

    /// A subgradient of the sum of `some` of the values, at the latest point.
    fn backward(&mut self, some: Range<usize>) -> &[f64] {
        let nodes = self.live.iter().map(|&k| &self.graph.nodes[k as usize]);
        self.weights[self.graph.variables()].fill(0.0);
        (nodes.clone()).for_each(|node| self.weights[node.results()].fill(0.0));
        (self.results[some].iter()).for_each(|&slot| self.weights[slot] += 1.0);
        for node in nodes.rev() {
            node.backward(&self.values, &mut self.weights, &mut self.scratch);
        }
        &self.weights[self.graph.variables()]
    }

    fn append_jacobian(&mut self, matrix: &mut Matrix) -> Result<(), FormulaError> {
        let (n, width) = (self.graph.dimension, matrix.width());
        require(n == width, || {
            format!("the Jacobian has {n} columns, not {width}")
        })?;
        if self.count() > FEW_ROWS {
            return jacobian::append(self, matrix);
        }
        (0..self.count()).for_each(|i| matrix.push_compactly(self.backward(i..i + 1)));
        Ok(())
    }

    pub(crate) fn only_result(&self) -> Result<usize, FormulaError> {
        let count = self.count();
        require(count == 1, || {
            format!("an objective must have one value, not {count}")
        })?;
        Ok(self.results[0])
    }
}

impl Objective for Formula {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<f64, Failure> {
        let (value, len) = (self.value(x)?, subgradient.len());
        require(len == x.len(), || {
            format!("the subgradient has {} entries, not {len}", x.len())
        })?;
        if value.is_finite() {
            subgradient.copy_from_slice(self.backward(0..1));
        }
        Ok(value)
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.graph.dimension)
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        self.only_result()?;
        Ok(self.at(x)?.sum())
    }
}

impl VectorFunction for Formula {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        let (count, len) = (self.count(), values.len());
        require(count == len, || {
            format!("the formula has {count} values, not {len}")
        })?;
        (values.iter_mut().zip(self.at(x)?)).for_each(|(to, value)| *to = value);
        Ok(())
    }

    fn has_jacobian(&self) -> bool {
        true
    }

    fn jacobian(&mut self, x: &[f64], jacobian: &mut Matrix) -> Result<(), Failure> {
        drop(self.at(x)?);
        Ok(self.append_jacobian(jacobian)?)
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.graph.dimension)
    }
}
