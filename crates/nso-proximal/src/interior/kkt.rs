//! The sparse linear system of an interior point step.
//!
//! ```text
//! [ I + W   Aᵀ ]
//! [   A    −C  ]
//! ```
//!
//! W and C are positive diagonals, so the matrix is quasi-definite and has an LDLᵀ factor in any
//! order (Vanderbei, *Symmetric quasidefinite matrices*). The order is chosen for sparsity alone,
//! which puts dense rows and dense columns last.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

/// Right-hand sides that are solved together.
const BATCH: usize = 4;

#[derive(Default)]
pub(super) struct Kkt {
    /// The upper triangle by columns: a diagonal entry for each variable, and then each row of A
    /// followed by its diagonal entry.
    starts: Vec<usize>,
    indices: Vec<usize>,
    entries: Vec<f64>,
    variables: usize,
    analysis: Option<Analysis>,
    factor: Vec<f64>,
}

/// The order and the pattern of the factor, which hold as long as the pattern of A does.
struct Analysis {
    indices: Vec<usize>,
    symbolic: SymbolicCholesky<usize>,
    signs: Vec<i8>,
    scratch: Option<MemBuffer>,
}

impl Kkt {
    /// Starts a matrix with no rows.
    pub fn reset(&mut self, variables: usize) {
        self.variables = variables;
        self.starts.clear();
        self.starts.extend(0..=variables);
        self.indices.clear();
        self.indices.extend(0..variables);
        self.entries.clear();
        self.entries.resize(variables, 1.0);
    }

    /// Appends a row of A.
    pub fn push_row(&mut self, row: impl Iterator<Item = (usize, f64)>) {
        for (index, entry) in row.chain([(self.size(), -1.0)]) {
            self.indices.push(index);
            self.entries.push(entry);
        }
        self.starts.push(self.entries.len());
    }

    /// The number of variables and rows.
    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// Row `i` of A.
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let column = self.variables + i;
        let range = self.starts[column]..self.starts[column + 1] - 1;
        (self.indices[range.clone()].iter().copied()).zip(self.entries[range].iter().copied())
    }

    /// The diagonal entry of a variable, or after those of a row.
    pub fn diagonal_mut(&mut self, index: usize) -> &mut f64 {
        &mut self.entries[self.starts[index + 1] - 1]
    }

    /// Finds the order, unless the pattern is the last one. Returns the bytes that the matrix and
    /// its factor take, before the factor is allocated.
    pub fn analyze(&mut self) -> f64 {
        if (self.analysis.as_ref()).is_none_or(|analysis| analysis.indices != self.indices) {
            let order = SymmetricOrdering::Amd;
            let symbolic =
                factorize_symbolic_cholesky(self.pattern(), Side::Upper, order, Default::default());
            let sign = |index: usize| if index < self.variables { 1 } else { -1 };
            self.analysis = symbolic.ok().map(|symbolic| Analysis {
                indices: self.indices.clone(),
                symbolic,
                signs: (0..self.size()).map(sign).collect(),
                scratch: None,
            });
        }
        let words = |analysis: &Analysis| 2 * analysis.symbolic.len_val() + 6 * self.entries.len();
        (self.analysis.as_ref()).map_or(f64::INFINITY, |analysis| 8.0 * words(analysis) as f64)
    }

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let size = self.size();
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.indices)
    }

    /// Returns whether the factor exists.
    pub fn factorize(&mut self) -> bool {
        let Some(mut analysis) = self.analysis.take() else {
            return false;
        };
        let Analysis {
            symbolic,
            signs,
            scratch,
            ..
        } = &mut analysis;
        let scratch = scratch.get_or_insert_with(|| {
            let for_factor =
                symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
            MemBuffer::new(for_factor.or(symbolic.solve_in_place_scratch::<f64>(BATCH, Par::Seq)))
        });
        let mut factor = std::mem::take(&mut self.factor);
        factor.resize(symbolic.len_val(), 0.0);
        // A pivot that rounding has given the wrong sign drops its row or variable for this step.
        let regularization = LdltRegularization {
            dynamic_regularization_signs: Some(signs),
            dynamic_regularization_delta: 1e30,
            dynamic_regularization_epsilon: 1e-300,
        };
        let matrix = SparseColMatRef::new(self.pattern(), &self.entries);
        let stack = MemStack::new(scratch);
        let is_done = symbolic
            .factorize_numeric_ldlt(
                &mut factor,
                matrix,
                Side::Upper,
                regularization,
                Par::Seq,
                stack,
                Default::default(),
            )
            .is_ok();
        (self.analysis, self.factor) = (Some(analysis), factor);
        is_done
    }

    /// Solves in place for right-hand sides that lie one after another.
    pub fn solve(&mut self, columns: &mut [f64]) {
        let size = self.size();
        if let Some(Analysis {
            symbolic,
            scratch: Some(scratch),
            ..
        }) = &mut self.analysis
        {
            for batch in columns.chunks_mut(BATCH * size) {
                let count = batch.len() / size;
                let batch = MatMut::from_column_major_slice_mut(batch, size, count);
                let factor = LdltRef::new(symbolic, &self.factor);
                factor.solve_in_place_with_conj(Conj::No, batch, Par::Seq, MemStack::new(scratch));
            }
        }
    }
}
