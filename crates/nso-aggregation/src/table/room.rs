//! Which cut gives way to a new one.

use std::ops::Range;

use super::{CutTable, Role};

/// Two cuts that become their weighted mean. Whatever the caller keeps by slot must follow.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Merge {
    /// The slot of the mean.
    pub kept: usize,
    /// The slot that is vacant afterwards.
    pub freed: usize,
    /// The weight of the freed cut in the mean.
    pub share: f64,
}

impl CutTable {
    /// A slot for a new cut in this role: a vacant one, or that of the longest unused cut, or else
    /// one freed by a `merge` of two cuts of one function. That keeps the last aggregate in the
    /// model, and so keeps a bundle method convergent down to two cuts.
    ///
    /// `None` if every slot holds a cut that is new, or is the last active one of its function.
    pub fn make_room(&mut self, role: Role, merge: impl FnOnce(Merge)) -> Option<usize> {
        let slots = self.slots_for(role);
        let slot = (slots.clone().find(|&slot| self.qp.kind(slot).is_none()))
            .or_else(|| self.longest_unused(slots.clone(), self.solved, self.own))
            .or_else(|| {
                let pair = self.oldest_pair(slots.clone(), self.own);
                let pair = pair.or_else(|| self.oldest_pair(slots.clone(), None))?;
                Some(self.merge(pair, merge))
            })
            .or_else(|| self.longest_unused(slots, self.solved, None))?;
        self.qp.remove(slot);
        Some(slot)
    }

    /// [`make_room`](Self::make_room), at the cost of a merged half-space or a new cut if need be.
    pub fn force_room(&mut self, role: Role, mut merge: impl FnMut(Merge)) -> usize {
        let slots = self.slots_for(role);
        let slot = (self.make_room(role, &mut merge))
            .or_else(|| {
                let is_half_space = |&slot: &usize| self.records[slot].cut.role == Role::HalfSpace;
                let mut active = self.weighted(slots.clone(), None).filter(is_half_space);
                let pair = [active.next()?, active.next()?];
                drop(active);
                Some(self.merge(pair, merge))
            })
            .or_else(|| self.longest_unused(slots.clone(), self.clock, None))
            .unwrap_or(slots.start.min(self.capacity() - 1));
        self.qp.remove(slot);
        slot
    }

    /// Whether the objective can get further active cuts without merging any.
    pub fn has_room(&self) -> bool {
        let slots = self.slots_for(Role::Objective);
        10 * self.weighted(slots.clone(), None).count() <= 9 * slots.len()
    }

    fn slots_for(&self, role: Role) -> Range<usize> {
        match (self.objective_slots, role) {
            (None, _) => 0..self.capacity(),
            (Some(count), Role::Objective) => 0..count.min(self.objective_limit),
            (Some(count), _) => count..self.capacity(),
        }
    }

    fn longest_unused(
        &self,
        slots: Range<usize>,
        born_by: u64,
        but: Option<usize>,
    ) -> Option<usize> {
        slots
            .filter(|&slot| self.qp.weights()[slot] == 0.0 && Some(slot) != but)
            .filter(|&slot| self.records[slot].born <= born_by)
            .min_by_key(|&slot| self.records[slot].used)
    }

    fn weighted(&self, slots: Range<usize>, but: Option<usize>) -> impl Iterator<Item = usize> {
        slots.filter(move |&slot| self.qp.weights()[slot] > 0.0 && Some(slot) != but)
    }

    /// The oldest active cut that has another of its function, and the oldest such other.
    fn oldest_pair(&self, slots: Range<usize>, but: Option<usize>) -> Option<[usize; 2]> {
        let age = |&slot: &usize| self.records[slot].born;
        let cuts = || {
            let is_cut = |&slot: &usize| self.records[slot].cut.role != Role::HalfSpace;
            self.weighted(slots.clone(), but).filter(is_cut)
        };
        let partners = |slot: usize| {
            cuts().filter(move |&other| other != slot && self.qp.kind(other) == self.qp.kind(slot))
        };
        let paired = cuts().filter(|&slot| partners(slot).next().is_some());
        let kept = paired.min_by_key(age)?;
        Some([kept, partners(kept).min_by_key(age)?])
    }

    /// Returns the freed slot.
    fn merge(&mut self, [kept, freed]: [usize; 2], follow: impl FnOnce(Merge)) -> usize {
        let weight = self.qp.weights()[kept] + self.qp.weights()[freed];
        let share = self.qp.weights()[freed] / weight;
        follow(Merge { kept, freed, share });

        let mean = |kept: f64, freed: f64| (1.0 - share) * kept + share * freed;
        for slot in self.qp.occupied() {
            self.by_slot[slot] = mean(self.qp.gram(kept, slot), self.qp.gram(freed, slot));
        }
        self.by_slot[kept] = mean(self.by_slot[kept], self.by_slot[freed]);
        let cut = (self.records[kept].cut).blend(1.0 - share, self.records[freed].cut, share);
        self.records[kept].cut = cut;
        self.own.take_if(|own| [kept, freed].contains(own));
        self.qp.remove(freed);
        self.qp.set_slot(kept, cut.kind(), &self.by_slot);
        self.qp.set_weight(kept, weight);
        freed
    }
}
