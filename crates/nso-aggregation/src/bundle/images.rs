//! A bundle in a dense metric H = BBᵀ. It keeps the *image* ξ̂ = Bᵀξ of each slope, among which the
//! metric is Euclidean, and never sees B itself.

use nso_kernels::{Real, Rows, axpy, block_dots, block_update, dot};

use super::Bundle;
use crate::Role;

#[derive(Clone, Debug)]
pub(super) struct Images {
    pub rows: Rows<f64>,
    pub are_used: bool,
    /// Two inner products for each slot.
    along: [Vec<f64>; 2],
}

impl<T: Real> Bundle<T> {
    /// Allocates room for images, which doubles the memory.
    pub fn reserve_images(&mut self) {
        let (capacity, n) = (self.capacity(), self.by_coordinate.len());
        self.images.get_or_insert_with(|| Images {
            rows: Rows::new(capacity, n),
            are_used: false,
            along: [vec![0.0; capacity], vec![0.0; capacity]],
        });
    }

    /// Goes over to a dense metric that starts as B = diag(`factors`). From here each new cut must
    /// bring its image, and each change of B must be passed on.
    pub fn use_images(&mut self, factors: &[f64]) {
        self.reserve_images();
        if let Some(images) = &mut self.images {
            images.are_used = true;
            for slot in self.table.qp().occupied() {
                nso_kernels::copy(self.slopes.row(slot), images.rows.row_mut(slot));
            }
        }
        self.stretch_images(factors);
    }

    pub(super) fn used_images(&self) -> Option<&Rows<f64>> {
        let images = self.images.as_ref().filter(|images| images.are_used);
        images.map(|images| &images.rows)
    }

    /// The image of the objective's slope at the centre, if that cut is still there.
    pub fn centre_image(&self) -> Option<&[f64]> {
        Some(self.used_images()?.row(self.table.centre_slot()?))
    }

    /// Follows B ← B(I + abᵀ), which changes the Gram matrix by rank two.
    pub fn shear_images(&mut self, a: &[f64], b: &[f64]) {
        let Some(Images { rows, along, .. }) = &mut self.images else {
            return;
        };
        let [along_a, along_b] = along
            .each_mut()
            .map(|along| &mut along[..self.table.qp().extent()]);
        rows.dots(a, along_a);
        rows.dots(b, along_b);
        for slot in self.table.qp().occupied() {
            axpy(along_a[slot], b, rows.row_mut(slot));
        }
        (self.table.qp_mut()).add_rank_two([along_a, along_b], dot(b, b));
    }

    /// Follows B ← B·diag(`factors`). The Gram matrix is computed anew, free of old rounding.
    pub fn stretch_images(&mut self, factors: &[f64]) {
        self.change_images(|_, image| {
            block_update(image, (factors, factors, factors), |entry, f, _, _| {
                entry * f
            })
        });
    }

    /// Follows [`shift_slopes`](Self::shift_slopes), given the image of the shift.
    pub fn shift_images(&mut self, shift: &[f64]) {
        self.change_images(|role, image| axpy(f64::from(role == Role::Objective), shift, image));
    }

    fn change_images(&mut self, change: impl Fn(Role, &mut [f64])) {
        let Some(Images { rows, .. }) = &mut self.images else {
            return;
        };
        for (slot, cut) in self.table.cuts() {
            change(cut.role, rows.row_mut(slot));
        }
        self.listed.clear();
        self.listed.extend(self.table.qp().occupied());
        // Two rows by four columns at a time.
        let slot = |k: usize| self.listed[k.min(self.listed.len() - 1)];
        for row in (0..self.listed.len()).step_by(2) {
            let pair = [slot(row), slot(row + 1)];
            for column in (0..=row + 1).step_by(4) {
                let four = [0, 1, 2, 3].map(|k| slot(column + k));
                let tile = block_dots(
                    four.map(|j| rows.row(j)),
                    rows.row(pair[0]),
                    rows.row(pair[1]),
                );
                for (i, products) in pair.into_iter().zip(tile) {
                    for (j, product) in four.into_iter().zip(products) {
                        self.table.qp_mut().set_product(i, j, product);
                    }
                }
            }
        }
        self.table.qp_mut().accept_gram();
    }

    /// Writes p̂ = Σλξ̂ for the last weights. The proximal step is −tBp̂.
    pub fn aggregate_images(&self, out: &mut [f64]) {
        if let Some(images) = self.used_images() {
            images.combine(self.weights(), out);
        }
    }

    /// One round of iterative refinement: corrects the weights by how the active pieces differ at
    /// the `step` itself, and writes what p̂ gains. Returns `false` if nothing has changed.
    pub fn refine_images(&mut self, step: &[f64], t: f64, change: &mut [f64]) -> bool {
        let has_changed = self.level_at(step, t);
        if let Some(images) = self.used_images() {
            images.combine(&self.by_slot, change);
        }
        has_changed
    }
}
