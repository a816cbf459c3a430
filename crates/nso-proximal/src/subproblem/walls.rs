//! The tangent planes of the domain's walls, as half-spaces in the bundle. The model numbers them.

use nso_aggregation::Cut;
use nso_driver::Real;
use nso_kernels::{Row, lane_sum};

use super::Subproblem;

impl<T: Real> Subproblem<T> {
    pub fn wall_slots(&self) -> usize {
        self.storage.wall_slots
    }

    /// Makes plane `k` the one with this `slack` and the normal `factor`·`slope`. Returns whether there was room.
    pub fn set_wall(&mut self, k: usize, slack: f64, factor: f64, slope: &[T]) -> bool {
        self.bundle.retain(|cut| self.sides.wall(cut) != Some(k));
        let cut = Cut::half_space(slack).numbered(self.sides.wall_number(k));
        factor.is_normal() && self.add(cut, factor, Row::dense(slope))
    }

    /// Moves each plane outwards by its `gain`.
    pub fn widen_walls(&mut self, gain: impl Fn(usize) -> f64) {
        let slack = |cut: Cut| cut.error() + self.sides.wall(cut).map_or(0.0, &gain);
        self.bundle.table_mut().set_slacks(slack);
    }

    /// Whether rounding has let the step from x to y pass a plane by more than this `distance`.
    pub fn passes_wall(&self, [x, y]: [&[T]; 2], distance: f64) -> bool {
        let mut walls = (self.bundle.cuts()).filter(|&(_, cut)| self.sides.wall(cut).is_some());
        let rise = |slot| {
            lane_sum(self.bundle.slope(slot), y, x, |normal, y, x| {
                normal * (y - x)
            })
        };
        walls.any(|(slot, cut)| rise(slot) > cut.error() + distance)
    }

    pub fn is_held_by_wall(&self) -> bool {
        (self.bundle.table().active()).any(|(_, cut, _)| self.sides.wall(cut).is_some())
    }

    pub fn forget_walls(&mut self) {
        self.bundle.retain(|cut| self.sides.wall(cut).is_none());
    }
}
