//! Which cut gives way to a new one.

use nso_kernels::Real;

use super::{Bundle, Role};

impl<T: Real> Bundle<T> {
    /// Returns a vacant slot.
    pub(super) fn make_room(&mut self) -> usize {
        if let Some(vacant) = (0..self.capacity()).find(|&slot| self.qp.kind(slot).is_none()) {
            return vacant;
        }
        let slot = (self.longest_unused(self.solved))
            .or_else(|| self.merge_two())
            .or_else(|| self.longest_unused(self.clock))
            .unwrap_or(0);
        self.qp.remove(slot);
        slot
    }

    fn longest_unused(&self, born_by: u64) -> Option<usize> {
        (self.qp.occupied())
            .filter(|&slot| self.weights()[slot] == 0.0 && self.records[slot].born <= born_by)
            .min_by_key(|&slot| self.records[slot].used)
    }

    fn weighted(&self, role: Role) -> impl Iterator<Item = usize> + '_ {
        self.qp
            .occupied()
            .filter(move |&slot| self.weights()[slot] > 0.0 && self.records[slot].cut.role == role)
    }

    /// Replaces the two oldest cuts of one role by their weighted mean. Returns the freed slot.
    fn merge_two(&mut self) -> Option<usize> {
        let count = |role| self.weighted(role).count();
        let role = match (count(Role::Objective), count(Role::Constraint)) {
            (0..2, 0..2) => Role::HalfSpace,
            (objective, constraint) if objective >= constraint => Role::Objective,
            _ => Role::Constraint,
        };
        let age = |&slot: &usize| self.records[slot].born;
        let kept = self.weighted(role).min_by_key(age)?;
        let freed = self
            .weighted(role)
            .filter(|&slot| slot != kept)
            .min_by_key(age)?;

        let weight = self.weights()[kept] + self.weights()[freed];
        let (a, b) = (
            self.weights()[kept] / weight,
            self.weights()[freed] / weight,
        );
        self.slopes.blend(a, kept, b, freed);
        self.records[kept].cut = self.records[kept].cut.blend(a, self.records[freed].cut, b);
        self.qp.remove(freed);
        self.enter(kept);
        self.qp.set_weight(kept, weight);
        Some(freed)
    }
}
