//! The sparse LDLᵀ factor of the interior point system.
//!
//! That matrix is quasi-definite, and so has such a factor in any order (Vanderbei, *Symmetric
//! quasidefinite matrices*). The order is chosen for sparsity alone, which puts dense rows and
//! dense columns last.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::kkt::Kkt;

/// Right sides that are solved together.
const BATCH: usize = 4;

pub(super) struct Ldl {
    symbolic: SymbolicCholesky<usize>,
    signs: Vec<i8>,
    entries: Vec<f64>,
    scratch: MemBuffer,
}

fn pattern(kkt: &Kkt) -> SymbolicSparseColMatRef<'_, usize> {
    SymbolicSparseColMatRef::new_checked(kkt.size(), kkt.size(), &kkt.starts, None, &kkt.indices)
}

impl Ldl {
    /// Room for the factor of matrices with this pattern, unless that has more than `most` entries.
    pub fn analyze(kkt: &Kkt, most: usize) -> Option<Self> {
        let order = SymmetricOrdering::Amd;
        let symbolic =
            factorize_symbolic_cholesky(pattern(kkt), Side::Upper, order, Default::default());
        let symbolic = symbolic
            .ok()
            .filter(|symbolic| symbolic.len_val() <= most)?;
        let to_factorize =
            symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let to_solve = symbolic.solve_in_place_scratch::<f64>(BATCH, Par::Seq);
        let sign = |index: usize| if index < kkt.variables { 1 } else { -1 };
        Some(Self {
            signs: (0..kkt.size()).map(sign).collect(),
            entries: vec![0.0; symbolic.len_val()],
            scratch: MemBuffer::new(to_factorize.or(to_solve)),
            symbolic,
        })
    }

    /// Returns whether the factor exists.
    pub fn factorize(&mut self, kkt: &Kkt) -> bool {
        // A pivot that rounding has given the wrong sign drops its row or variable for this step.
        let regularization = LdltRegularization {
            dynamic_regularization_signs: Some(&self.signs),
            dynamic_regularization_delta: 1e30,
            dynamic_regularization_epsilon: 1e-300,
        };
        let matrix = SparseColMatRef::new(pattern(kkt), &kkt.entries);
        let (entries, stack) = (&mut self.entries, MemStack::new(&mut self.scratch));
        (self.symbolic)
            .factorize_numeric_ldlt(
                entries,
                matrix,
                Side::Upper,
                regularization,
                Par::Seq,
                stack,
                Default::default(),
            )
            .is_ok()
    }

    pub fn solve(&mut self, columns: &mut [f64], interrupt: &dyn Fn() -> bool) {
        let (size, factor) = (
            self.signs.len(),
            LdltRef::new(&self.symbolic, &self.entries),
        );
        for batch in columns
            .chunks_mut(BATCH * size)
            .take_while(|_| !interrupt())
        {
            let count = batch.len() / size;
            let batch = MatMut::from_column_major_slice_mut(batch, size, count);
            factor.solve_in_place_with_conj(
                Conj::No,
                batch,
                Par::Seq,
                MemStack::new(&mut self.scratch),
            );
        }
    }
}
