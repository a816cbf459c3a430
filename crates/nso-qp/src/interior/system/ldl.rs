//! The sparse LDLᵀ factor of the interior point system.
//!
//! That matrix is quasi-definite, and so has such a factor in any order (Vanderbei, *Symmetric
//! quasidefinite matrices*). The order is chosen for sparsity alone, which puts dense rows and
//! dense columns last. Only the level of a sum has no pivot of its own, and must wait for its rows.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::perm::PermRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::kkt::Kkt;

/// Right sides that are solved together.
const BATCH: usize = 4;
/// A factor with no more than so many numbers for each of the matrix is not worth a second analysis.
const SLIGHT_FILL: usize = 3;

pub(super) struct Ldl {
    matrix: Upper,
    symbolic: SymbolicCholesky<usize>,
    signs: Vec<i8>,
    /// Which blocks the order takes for sums.
    sums: Vec<bool>,
    entries: Vec<f64>,
    scratch: MemBuffer,
}

/// The upper triangle by columns, each of which ends with its diagonal entry. The variables come
/// first, then the rows, and then for each block its level, with the stiffness as its diagonal.
#[derive(Default)]
struct Upper {
    starts: Vec<usize>,
    indices: Vec<usize>,
    entries: Vec<f64>,
}

impl Upper {
    fn of(kkt: &Kkt) -> Self {
        let (mut matrix, n) = (Self::default(), kkt.variables());
        matrix.starts.push(0);
        (0..n).for_each(|_| matrix.push(std::iter::empty()));
        kkt.rows.rows().for_each(|row| matrix.push(row.iter()));
        for block in &kkt.compliance.blocks {
            matrix.push(block.rows.clone().map(|i| (n + i, 0.0)));
        }
        matrix
    }

    fn push(&mut self, column: impl Iterator<Item = (usize, f64)>) {
        for (index, entry) in column.chain([(self.starts.len() - 1, 0.0)]) {
            self.indices.push(index);
            self.entries.push(entry);
        }
        self.starts.push(self.entries.len());
    }

    /// The pattern in which these `columns`, which are in order, have only their diagonal.
    fn without(&self, columns: &[usize]) -> Self {
        let mut matrix = Self::default();
        matrix.starts.push(0);
        for (column, ends) in self.starts.windows(2).enumerate() {
            let kept = self.indices[ends[0]..ends[1] - 1].iter();
            let stays = columns.binary_search(&column).is_err();
            matrix.push(kept.filter(|_| stays).map(|&index| (index, 0.0)));
        }
        matrix
    }

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let size = self.starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.indices)
    }
}

impl Ldl {
    /// Room for the factor of this matrix, unless that has more than `most` entries.
    pub fn analyze(kkt: &Kkt, most: usize) -> Option<Box<Self>> {
        Self::of(Upper::of(kkt), kkt, most)
    }

    /// The same, with no new analysis if only the entries have changed.
    pub fn reload(mut self: Box<Self>, kkt: &Kkt, most: usize) -> Option<Box<Self>> {
        let old = std::mem::replace(&mut self.matrix, Upper::of(kkt));
        match old.indices == self.matrix.indices && self.sums == sums(kkt) {
            true => Some(self),
            false => Self::of(self.matrix, kkt, most),
        }
    }

    fn of(matrix: Upper, kkt: &Kkt, most: usize) -> Option<Box<Self>> {
        let mut symbolic = analysis(&matrix, kkt, &[])?;
        if symbolic.len_val() > SLIGHT_FILL * matrix.entries.len() {
            // The degree of a row that couples the terms of a sum is low, but it fills in all that they have.
            let coupling = rows_outside_blocks(kkt);
            if !coupling.is_empty() && coupling.len().pow(2) < symbolic.len_val() {
                let other = analysis(&matrix, kkt, &coupling)?;
                symbolic = std::cmp::min_by_key(symbolic, other, SymbolicCholesky::len_val);
            }
        }
        if symbolic.len_val() > most {
            return None;
        }
        let to_factorize =
            symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let to_solve = symbolic.solve_in_place_scratch::<f64>(BATCH, Par::Seq);
        let rows = kkt.variables()..kkt.variables() + kkt.rows.height();
        let sign = |index: usize| if rows.contains(&index) { -1 } else { 1 };
        Some(Box::new(Self {
            signs: (0..kkt.size()).map(sign).collect(),
            sums: sums(kkt),
            entries: vec![0.0; symbolic.len_val()],
            scratch: MemBuffer::new(to_factorize.or(to_solve)),
            symbolic,
            matrix,
        }))
    }

    /// Returns whether the factor exists.
    pub fn factorize(&mut self, kkt: &Kkt) -> bool {
        let compliance = &kkt.compliance;
        let levels = &self.matrix.starts[kkt.variables() + kkt.rows.height()..];
        for (block, &start) in compliance.blocks.iter().zip(levels) {
            let direction = &compliance.direction[block.rows.clone()];
            self.matrix.entries[start..][..direction.len()].copy_from_slice(direction);
        }
        let diagonal = (kkt.diagonal.iter().copied())
            .chain(compliance.diagonal.iter().map(|entry| -entry))
            .chain(compliance.blocks.iter().map(|block| block.stiffness));
        for (end, entry) in self.matrix.starts[1..].iter().zip(diagonal) {
            self.matrix.entries[end - 1] = entry;
        }
        // A pivot that rounding has given the wrong sign drops its row or variable for this step.
        let regularization = LdltRegularization {
            dynamic_regularization_signs: Some(&self.signs),
            dynamic_regularization_delta: 1e30,
            dynamic_regularization_epsilon: 1e-300,
        };
        let matrix = SparseColMatRef::new(self.matrix.pattern(), &self.matrix.entries);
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

fn sums(kkt: &Kkt) -> Vec<bool> {
    (kkt.compliance.blocks.iter())
        .map(|block| block.stiffness == 0.0)
        .collect()
}

/// Their places in the matrix, in order. There are none if there is no block.
fn rows_outside_blocks(kkt: &Kkt) -> Vec<usize> {
    let mut is_outside = vec![!kkt.compliance.blocks.is_empty(); kkt.rows.height()];
    (kkt.compliance.blocks.iter()).for_each(|block| is_outside[block.rows.clone()].fill(false));
    (0..is_outside.len())
        .filter(|&i| is_outside[i])
        .map(|i| kkt.variables() + i)
        .collect()
}

/// The pattern of the factor, if those rows come `last`.
fn analysis(matrix: &Upper, kkt: &Kkt, last: &[usize]) -> Option<SymbolicCholesky<usize>> {
    let [forward, inverse] = match last {
        [] => order(matrix, kkt, last)?,
        _ => order(&matrix.without(last), kkt, last)?,
    };
    let order = SymmetricOrdering::Custom(PermRef::new_checked(&forward, &inverse, kkt.size()));
    factorize_symbolic_cholesky(matrix.pattern(), Side::Upper, order, Default::default()).ok()
}

/// The approximate minimum degree order with the level of each sum after its rows, and the inverse of that.
fn order(matrix: &Upper, kkt: &Kkt, last: &[usize]) -> Option<[Vec<usize>; 2]> {
    let (n, size) = (kkt.variables(), kkt.size());
    let (mut forward, mut places) = (vec![0; size], vec![0; size]);
    let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(size, matrix.entries.len()));
    amd::order(
        &mut forward,
        &mut places,
        matrix.pattern(),
        Default::default(),
        MemStack::new(&mut scratch),
    )
    .ok()?;

    let levels = (n + kkt.rows.height()..).zip(&kkt.compliance.blocks);
    for (level, block) in levels.filter(|(_, block)| block.stiffness == 0.0) {
        places[level] = (block.rows.clone().map(|i| places[n + i])).fold(places[level], usize::max);
    }
    last.iter().for_each(|&row| places[row] = size);
    forward.sort_by_key(|&index| (places[index], index));
    (forward.iter().enumerate()).for_each(|(place, &index)| places[index] = place);
    Some([forward, places])
}
