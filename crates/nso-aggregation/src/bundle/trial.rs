//! The cut of a trial point. One pass over the slopes serves both a null step and a serious one.

use nso_kernels::{Real, block_dots, block_update, copy, dot, pass};

use super::Bundle;
use super::diagonal::{BLOCK, GROUP};
use crate::{Cut, Role};

/// A cut that [`Bundle::add_trial`] has added.
#[derive(Clone, Copy, Debug)]
pub struct TrialCut {
    slot: usize,
    cut: Cut,
}

impl TrialCut {
    /// The cut as seen from the centre; its distance is the length of the step.
    pub fn cut(&self) -> Cut {
        self.cut
    }
}

impl<T: Real> Bundle<T> {
    /// Adds the objective's cut at the trial point `y`, where f exceeds that at the centre `x` by
    /// `rise`. The step has this `length`, or else its Euclidean one. A bundle that uses images needs
    /// that of the `slope`. `None` if anything overflows.
    pub fn add_trial(
        &mut self,
        [x, y]: [&[T]; 2],
        (rise, length): (f64, Option<f64>),
        (slope, image): (&[T], &[f64]),
    ) -> Option<TrialCut> {
        let slot = self.force_room(Role::Objective);
        let length = length.unwrap_or(self.measure(slot, [x, y], slope));
        if let Some(images) = self.images.as_mut().filter(|images| images.are_used) {
            copy(image, images.rows.row_mut(slot));
            let extent = self.table.qp().extent().max(slot + 1);
            images.rows.dots(image, &mut self.by_slot[..extent]);
        }
        let cut = Cut::new(self.along_step[slot] - rise, length);
        (self.table.enter(slot, cut, &self.by_slot)).then_some(TrialCut { slot, cut })
    }

    /// Makes the latest trial point the centre. `rise` says by how much each cut's function is
    /// higher there. No cut may have been added since.
    pub fn move_to_trial(&mut self, trial: TrialCut, rise: impl Fn(Cut) -> f64) {
        let change = |slot: usize, cut| rise(cut) - self.along_step[slot];
        (self.table).move_centre(Some(trial.slot), trial.cut.distance, change);
    }

    /// Stores `slope` in `slot`, and finds every slope's product with it in the diagonal metric, and
    /// with the step. Returns the length of the step.
    fn measure(&mut self, slot: usize, [x, y]: [&[T]; 2], slope: &[T]) -> f64 {
        self.listed.clear();
        self.listed.extend(self.table.qp().occupied().chain([slot]));
        let diagonal = self.diagonal.entries();
        let (newest, others) = self.slopes.split_row(slot);
        let mut squared_length = 0.0;
        for (group, slots) in self.listed.chunks(GROUP).enumerate() {
            let (sums, square) = pass(x.len(), [&mut *newest], |block, [newest]| {
                let step = &mut [0.0; BLOCK][..block.len()];
                let weighted = &mut [0.0; BLOCK][..block.len()];
                let (y, x) = (&y[block.clone()], &x[block.clone()]);
                let (g, d) = (&slope[block.clone()], &diagonal[block.clone()]);
                block_update(step, (y, x, x), |_, y, x, _| y - x);
                block_update(weighted, (g, d, d), |_, g, d, _| g * d);
                let (mut products, mut along_step) = ([0.0; GROUP], [0.0; GROUP]);
                for k in (0..slots.len()).step_by(4) {
                    let rows = [0, 1, 2, 3].map(|j| {
                        let row = others(slots[(k + j).min(slots.len() - 1)]);
                        &row.unwrap_or(slope)[block.clone()]
                    });
                    let [with_slope, with_step] = block_dots(rows, weighted, step);
                    products[k..k + 4].copy_from_slice(&with_slope);
                    along_step[k..k + 4].copy_from_slice(&with_step);
                }
                if group > 0 {
                    return ((products, along_step), 0.0);
                }
                copy(g, newest);
                ((products, along_step), dot(step, step))
            });
            for (k, &slot) in slots.iter().enumerate() {
                (self.by_slot[slot], self.along_step[slot]) = (sums.0[k], sums.1[k]);
            }
            squared_length += square;
        }
        squared_length.sqrt()
    }
}
