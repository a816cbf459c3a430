//! The cuts of an unconstrained model without their slopes: errors, ages and the QP.

use nso_aggregation::{Cut, SimplexQp};
use nso_driver::{Evaluator, Flow, Real};

#[derive(Clone, Copy)]
struct Record {
    cut: Cut,
    born: u64,
    used: u64,
}

/// Two cuts that become their weighted mean in the slot `kept`.
#[derive(Clone, Copy)]
pub(super) struct Merge {
    pub kept: usize,
    pub freed: usize,
    /// The weight of the freed cut in the mean.
    pub share: f64,
}

pub(super) struct Planes {
    pub qp: SimplexQp,
    /// A number for each slot: the new cut's inner products in the metric, or scratch.
    pub products: Vec<f64>,
    /// For each slot, the slope of its cut along the latest step.
    pub along_step: Vec<f64>,
    records: Vec<Record>,
    clock: u64,
    /// The slot of the centre's own cut, which never gives way.
    own: usize,
    /// The aggregate's locality error.
    error: f64,
}

impl Planes {
    /// With the centre's cut in slot 0, given the square of its slope.
    pub fn new(capacity: usize, square: f64) -> Self {
        let mut planes = Self {
            qp: SimplexQp::new(capacity),
            products: vec![square; capacity],
            along_step: vec![0.0; capacity],
            records: vec![
                Record {
                    cut: Cut::new(0.0, 0.0),
                    born: 0,
                    used: 0
                };
                capacity
            ],
            clock: 0,
            own: 0,
            error: 0.0,
        };
        planes.qp.set_cut(0, &planes.products);
        planes
    }

    pub fn error(&self) -> f64 {
        self.error
    }

    /// One more than the last slot in use, or than `slot`.
    pub fn extent_with(&self, slot: usize) -> usize {
        self.qp.occupied().fold(slot, usize::max) + 1
    }

    /// Finds the weights, and returns the predicted descent.
    pub fn solve<T: Real>(&mut self, evaluator: &Evaluator<T>, t: f64, gamma: f64) -> Flow<f64> {
        for (linear, record) in self.products.iter_mut().zip(&self.records) {
            *linear = record.cut.locality(gamma) / t;
        }
        self.qp.solve(&self.products, || evaluator.check().is_err());
        evaluator.check()?;
        let (support, weights) = (self.qp.support(), self.qp.weights());
        let mut square = 0.0;
        self.error = 0.0;
        for &i in support {
            self.records[i].used = self.clock;
            self.error += weights[i] * self.records[i].cut.locality(gamma);
            square += weights[i]
                * support
                    .iter()
                    .map(|&j| weights[j] * self.qp.gram(i, j))
                    .sum::<f64>();
        }
        Ok(t * square.max(0.0) + self.error)
    }

    /// A slot for a new cut: a vacant one, or the longest unused, or else one freed by merging the
    /// two oldest cuts, which keeps the aggregate in the model.
    pub fn make_room(&mut self, merge_slopes: impl FnOnce(Merge)) -> usize {
        let capacity = self.records.len();
        if let Some(vacant) = (0..capacity).find(|&slot| self.qp.kind(slot).is_none()) {
            return vacant;
        }
        let others = (0..capacity).filter(|&slot| slot != self.own);
        let unused = others
            .clone()
            .filter(|&slot| self.qp.weights()[slot] == 0.0);
        if let Some(slot) = unused.min_by_key(|&slot| self.records[slot].used) {
            self.qp.remove(slot);
            return slot;
        }
        let oldest_but = |but: usize| {
            let candidates = others.clone().filter(|&slot| slot != but);
            candidates
                .min_by_key(|&slot| self.records[slot].born)
                .unwrap_or(0)
        };
        let kept = oldest_but(self.own);
        let freed = oldest_but(kept);
        let weight = self.qp.weights()[kept] + self.qp.weights()[freed];
        let merge = Merge {
            kept,
            freed,
            share: self.qp.weights()[freed] / weight,
        };
        merge_slopes(merge);
        self.merge(merge, weight);
        freed
    }

    fn merge(&mut self, Merge { kept, freed, share }: Merge, weight: f64) {
        let mean = |kept: f64, freed: f64| (1.0 - share) * kept + share * freed;
        for (slot, product) in self.products.iter_mut().enumerate() {
            *product = mean(self.qp.gram(kept, slot), self.qp.gram(freed, slot));
        }
        self.products[kept] = mean(self.products[kept], self.products[freed]).max(0.0);
        let (a, b) = (self.records[kept].cut, self.records[freed].cut);
        self.records[kept].cut =
            Cut::new(mean(a.error(), b.error()), mean(a.distance(), b.distance()));
        self.qp.remove(freed);
        self.qp.set_cut(kept, &self.products);
        self.qp.set_weight(kept, weight);
    }

    /// Enters the cut whose `products` and `along_step` are in place, from a step of this `length`
    /// along which f changed by `rise`.
    pub fn enter(&mut self, slot: usize, rise: f64, length: f64) -> Option<Cut> {
        let cut = Cut::new(self.along_step[slot] - rise, length);
        self.clock += 1;
        self.records[slot] = Record {
            cut,
            born: self.clock,
            used: self.clock,
        };
        ((cut.error() + length).is_finite() && self.qp.set_cut(slot, &self.products)).then_some(cut)
    }

    /// Moves the centre along that step, to the cut in `slot`.
    pub fn move_centre(&mut self, slot: usize, rise: f64, length: f64) {
        for other in self.qp.occupied() {
            let cut = &mut self.records[other].cut;
            *cut = Cut::new(
                cut.error() + (rise - self.along_step[other]),
                cut.distance() + length,
            );
        }
        (self.own, self.records[slot].cut) = (slot, Cut::new(0.0, 0.0));
    }

    pub fn retain(&mut self, mut keep: impl FnMut(Cut) -> bool) {
        for (slot, record) in self.records.iter().enumerate() {
            if self.qp.kind(slot).is_some() && !keep(record.cut) {
                self.qp.remove(slot);
            }
        }
    }
}
