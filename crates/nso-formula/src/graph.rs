//! The record of a formula while it is written.

use std::ops::Range;
use std::sync::Arc;

use nso_kernels::Matrix;

use crate::error::require;
use crate::node::{Node, Scratch};
use crate::slots::Slots;
use crate::{Formula, FormulaError, Operation};

/// The value, its copy and weight in a formula, and the flags.
const SLOT_BYTES: usize = 32;

/// The record of a formula, for those who write a front end. [`Formula::new`] is more convenient.
///
/// Every number has a *slot*. Slot 0 holds zero and the next ones hold the variables. An array is a
/// list of slots, so indexing, reshaping and joining need no operation. Each operation is computed
/// as it is recorded.
#[derive(Clone, Debug)]
pub struct Graph {
    pub(crate) dimension: usize,
    pub(crate) nodes: Vec<Node>,
    pub(crate) values: Vec<f64>,
    /// Whether a slot depends on the variables.
    pub(crate) varies: Vec<bool>,
    /// The slots whose values have steered the recording.
    pub(crate) seen: Vec<usize>,
    pub(crate) max_memory: usize,
    bytes: usize,
    scratch: Scratch,
}

impl Graph {
    /// An empty record at the point `x`.
    pub fn new(x: &[f64]) -> Self {
        Self {
            dimension: x.len(),
            nodes: Vec::new(),
            values: [&[0.0], x].concat(),
            varies: (0..=x.len()).map(|slot| slot > 0).collect(),
            seen: Vec::new(),
            max_memory: 2_000_000_000,
            bytes: 0,
            scratch: Scratch::default(),
        }
    }

    /// The most bytes that the record may take, and a Jacobian as well. The default is 2 GB.
    pub fn max_memory(mut self, bytes: usize) -> Self {
        self.max_memory = bytes;
        self
    }

    /// The slots of the variables.
    pub fn variables(&self) -> Range<usize> {
        1..1 + self.dimension
    }

    /// New slots with these `values`.
    pub fn constants(&mut self, values: &[f64]) -> Result<Range<usize>, FormulaError> {
        let slots = self.reserve(values.len(), 0, false)?;
        self.values[slots.clone()].copy_from_slice(values);
        Ok(slots)
    }

    /// Records an `operation`, and returns the slots of its results.
    pub fn apply(
        &mut self,
        operation: Operation,
        operands: &[&[usize]],
    ) -> Result<Range<usize>, FormulaError> {
        let lengths: Vec<_> = operands.iter().map(|slots| slots.len()).collect();
        let len = operation.result_len(&lengths)?;
        operands.iter().try_for_each(|slots| self.check(slots))?;
        if len == 0 {
            return Ok(0..0);
        }
        if let Some(results) = self.rewrite(&operation, operands) {
            return results;
        }
        let given = |k: usize| operands.get(k).copied().unwrap_or_default();
        let varies = [0, 1, 2].map(|k| given(k).iter().any(|&slot| self.varies[slot]));
        let operands = [0, 1, 2].map(|k| {
            operands
                .get(k)
                .map_or(Slots::NONE, |slots| Slots::new(slots))
        });
        let operation = match operation {
            Operation::Linear(matrix) => Operation::Linear(without_zeros(matrix)),
            other => other,
        };
        // A growing vector holds up to twice its length.
        let mut bytes = 2 * size_of::<Node>() + operands.iter().map(Slots::bytes).sum::<usize>();
        if let Operation::Linear(matrix) = &operation {
            bytes += matrix.stored() * size_of::<f64>();
        }
        let results = self.reserve(len, bytes, varies.contains(&true))?;
        let (first, len) = (results.start as u32, len as u32);
        let node = Node {
            operation,
            operands,
            varies,
            first,
            len,
        };
        node.forward(&mut self.values, &mut self.scratch);
        self.nodes.extend(varies.contains(&true).then_some(node));
        Ok(results)
    }

    /// The values in `slots`. The record then [holds](Formula::holds) only where they are the same.
    pub fn look(&mut self, slots: &[usize]) -> Result<Vec<f64>, FormulaError> {
        self.check(slots)?;
        self.reserve(0, size_of_val(slots), false)?;
        (self.seen).extend(slots.iter().filter(|&&slot| self.varies[slot]));
        Ok(slots.iter().map(|&slot| self.values[slot]).collect())
    }

    /// The formula whose values are those in the slots `results`.
    pub fn finish(mut self, results: &[usize]) -> Result<Formula, FormulaError> {
        self.check(results)?;
        self.fuse_sums(results);
        Ok(Formula::of(Arc::new(self), results.to_vec()))
    }

    /// The node that computes a `slot`, and the slot's place among its results.
    pub(crate) fn source(&self, slot: usize) -> Option<(&Node, usize)> {
        let after = (self.nodes).partition_point(|node| node.first as usize <= slot);
        let node = &self.nodes[after.checked_sub(1)?];
        (node.results().contains(&slot)).then(|| (node, slot - node.first as usize))
    }

    /// The value in a `slot` that does not depend on the variables.
    pub(crate) fn constant(&self, slot: usize) -> Option<f64> {
        (!self.varies[slot]).then(|| self.values[slot])
    }

    fn check(&self, slots: &[usize]) -> Result<(), FormulaError> {
        let (last, count) = (slots.iter().copied().max().unwrap_or(0), self.values.len());
        require(last < count, || {
            format!("there is no slot {last} among {count}")
        })
    }

    fn reserve(
        &mut self,
        len: usize,
        more: usize,
        varies: bool,
    ) -> Result<Range<usize>, FormulaError> {
        let slots = self.values.len()..self.values.len().saturating_add(len);
        let bytes = len
            .saturating_mul(SLOT_BYTES)
            .saturating_add(self.bytes + more);
        if bytes > self.max_memory || u32::try_from(slots.end).is_err() {
            return Err(FormulaError::TooLarge(self.max_memory));
        }
        self.bytes = bytes;
        self.values.resize(slots.end, 0.0);
        self.varies.resize(slots.end, varies);
        Ok(slots)
    }
}

/// People write differences and incidences as dense matrices.
fn without_zeros(matrix: Arc<Matrix>) -> Arc<Matrix> {
    let nonzeros = || {
        matrix
            .rows()
            .flat_map(|row| row.entries())
            .filter(|&&a| a != 0.0)
            .count()
    };
    let (width, stored) = (matrix.width(), matrix.stored());
    if stored < width * matrix.height() || 4 * nonzeros() > stored {
        return matrix;
    }
    let mut sparse = Matrix::new(width);
    (matrix.rows()).for_each(|row| sparse.push_compactly(row.entries()));
    Arc::new(sparse)
}
